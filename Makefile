PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo lint quick test docs bench fixtures

demo: .venv/installed  ## Write the synthetic example project and run it
	rm -rf build/demo
	$(BIN)/ers demo build/demo

lint: .venv/installed-dev  ## Check the style, the types and the imports
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

quick: lint  ## Lint, and run all but the slowest tests
	$(BIN)/pytest --numprocesses auto --dist loadfile -m "not slow" --ignore notebooks

test: lint  ## Lint, and run all tests
	$(BIN)/pytest --numprocesses auto --dist loadfile

docs: .venv/installed-dev  ## Build the manual as a site: open build/docs/index.html
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/docs

bench: .venv/installed-dev  ## Run every benchmark, and fail at the end if any missed a target
	status=0; for name in stock analyses baseline accuracy placebos outputs; do \
		$(BIN)/python -m benchmarks.$$name || status=1; \
	done; exit $$status

fixtures: .venv/installed  ## Write data_fixtures/ again from the demo's generator
	rm -rf data_fixtures
	$(BIN)/python -c "import ers_pipeline; ers_pipeline.write_demo('data_fixtures')"

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ .venv/installed
