import csv
import json
from dataclasses import replace

import pytest
from pytest import approx

from ers_pipeline.pipeline import portfolio
from tests.history import TCO2E_PER_T, History


@pytest.fixture
def projects(files):
    history = History(files)
    history.map(2022, 70)
    text = history.project().read_text()
    files.text("good.yaml", f"name: '=HYPERLINK(\"x\")'\n{text}")
    files.text("bad.yaml", text.replace("site.gpkg", "lost.gpkg"))
    files.text("other.yaml", text.replace("0.25", "0.6"))


@pytest.mark.usefixtures("projects")
def test_a_bad_project_stops_no_other_and_sets_the_status(ers, tmp_path):
    done = ers("run", "good.yaml", "bad.yaml", "other.yaml", "-o", "out", "--no-rasters")

    assert done.exit_code == 2
    assert "bad.yaml: sites.restoration" in done.stderr
    with (tmp_path / "out/summary.csv").open(encoding="utf-8-sig") as file:
        rows = list(csv.DictReader(file))
    assert [(row["status"], row["issuable"]) for row in rows] == [
        ("0", str(int(2000 * TCO2E_PER_T))),
        ("2", ""),
        ("0", str(int(2000 * TCO2E_PER_T * 1.6 / 1.25))),
    ]
    assert rows[0]["name"] == '\'=HYPERLINK("x")'
    result = json.loads((tmp_path / "out/good/result.json").read_text())
    assert result["certification"]["pru"] == approx(25_000 * TCO2E_PER_T)


@pytest.mark.usefixtures("projects")
def test_nor_does_a_failure_outside_the_input(ers, monkeypatch):
    def write_outputs(result, folder, rasters):
        if folder.parent.name == "good":
            raise OSError(28, "No space left on device")

    monkeypatch.setattr("ers_pipeline.pipeline.result.write_outputs", write_outputs)

    done = ers("run", "good.yaml", "other.yaml", "--json")

    assert done.exit_code == 1
    assert [entry["status"] for entry in json.loads(done.stdout)["projects"]] == [1, 0]
    assert ers("run", "good.yaml", "./good.yaml").exit_code == 2


def test_a_forecast_is_not_listed_as_verified_units(files, monkeypatch):
    monkeypatch.setattr("ers_pipeline.pipeline.result.write_outputs", lambda *_: None)
    unit = {"name": "teak", "system": "conservation", "stem_volume": {30: 300}, "bcef": 0.8}
    gold = {
        "modelling_units": [unit | {"root_shoot": 0.25}],
        "baseline": [{"name": "bare", "area_ha": 100, "tree_agb": 0, "non_tree_agb": 0}],
    }
    project = History(files).project(gold_standard=gold)

    (entry,) = portfolio.run_portfolio([project], files.folder / "out", False, 1, None)

    assert entry.figures["gold_standard_vers"] == 0
    assert entry.figures["gold_standard_planned_units"] == round(
        100 * 300 * 0.8 * 1.25 * 0.475 * 44 / 12
    )


@pytest.mark.parametrize("has_ers", [False, True])
def test_ers_evidence_is_asked_only_of_projects_with_ers_units(files, monkeypatch, has_ers):
    biocarbon = {"strata": [{"area_ha": 1, "tree_agb": {2020: 0, 2025: 9}}]}
    result = portfolio.run(History(files).project(biocarbon=biocarbon))
    result = replace(result, cycles=None, biocarbon=replace(result.biocarbon, missing=()))
    result = result if has_ers else replace(result, certification=None)
    monkeypatch.setattr(portfolio, "run_into", lambda *_: result)

    (entry,) = portfolio.run_portfolio([files.folder], files.folder / "out", False, 1, None)

    assert entry.provisional == has_ers


def test_a_faulty_project_file_is_named_once(ers, files):
    (files.folder / "north").mkdir()
    for name in ("a.yaml", "north/b.yaml"):
        files.text(name, "start_year: 2020")

    assert ers("run", "a.yaml", "north/b.yaml").stderr.splitlines()[:2] == [
        "Error: a.yaml: sites: this key is required. Add it, with `restoration` under it.",
        "Error: north/b.yaml: sites: this key is required. Add it, with `restoration` under it.",
    ]
