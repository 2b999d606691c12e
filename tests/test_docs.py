"""The manual's examples run, and its links lead somewhere."""

import json
import re
import shlex
import shutil

import pytest
import yaml
from jsonschema import Draft7Validator

from ers_pipeline.pipeline.json_schema import json_schema
from tests.synthetic import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def page(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", page(name), re.DOTALL)


def test_the_python_examples_run_and_the_stages_agree_with_the_stock(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}

    exec("\n".join(blocks("python.md", "python")), names)

    assert float(names["totals"].woody_se_t) == pytest.approx(names["stock"].woody_se_t)
    assert names["plots"].to_frame().equals(names["result"].baseline.plots.to_frame())


def test_the_command_example_runs(ers, monkeypatch):
    monkeypatch.chdir(ROOT)
    (example,) = blocks("commands.md", "sh")

    done = ers(*shlex.split(example.replace("\\\n", ""))[1:])

    assert done.exit_code == 0
    assert "south-west" in done.stdout


@pytest.mark.parametrize("name", ["../README.md", "for-notebooks.md"])
def test_the_short_python_examples_run(name, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)

    exec("\n".join(blocks(name, "python")), {})

    printed = capsys.readouterr().out
    assert re.search(r"\d{5}", printed)
    assert "nan" not in printed.split()


@pytest.mark.slow
def test_the_analysts_guide_leads_to_final_units(ers, tmp_path):
    shutil.copytree(ROOT / "data_fixtures", tmp_path, dirs_exist_ok=True)
    (tmp_path / "project.yaml").write_text("".join(blocks("for-analysts.md", "yaml")))

    found = json.loads(ers("check", "project.yaml", "--json").stdout)

    assert (found["problems"], found["missing"]) == ([], [])


def test_every_part_of_a_project_file_in_the_manual_fits_the_schema():
    schema = json_schema() | {"required": []}
    parts = [
        (path.name, json.loads(json.dumps(keys)))
        for path in PAGES
        for keys in map(yaml.safe_load, blocks(path, "yaml"))
        if "jobs" not in keys and keys.keys() & schema["properties"].keys()
    ]

    assert len(parts) > 15
    validator = Draft7Validator(schema)
    assert [(name, keys) for name, keys in parts if not validator.is_valid(keys)] == []


@pytest.mark.parametrize("section", ["Ecology", "Layers", "LeakageSection", "Parameters", "Sites"])
def test_the_project_files_page_introduces_every_key_of_the_shared_sections(section):
    words = set(re.findall(r"\w+", page("project-file.md")))

    assert json_schema()["definitions"][section]["properties"].keys() - words == set()


def anchors(path):
    """The anchor that GitHub, and the site, give each heading of a page."""
    headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_leads_to_a_file_and_a_heading():
    broken = []
    for path in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
            target = path.parent / name if name else path
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{path.name}: {name}#{anchor}")

    assert broken == []
