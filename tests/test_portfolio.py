import csv
import json

import pytest
from pytest import approx

from ers_pipeline import portfolio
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

    monkeypatch.setattr(portfolio, "write_outputs", write_outputs)

    done = ers("run", "good.yaml", "other.yaml", "--json")

    assert done.exit_code == 1
    assert [entry["status"] for entry in json.loads(done.stdout)["projects"]] == [1, 0]
    assert ers("run", "good.yaml", "./good.yaml").exit_code == 2
