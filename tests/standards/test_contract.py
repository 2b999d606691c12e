"""A standard from another package takes part in everything, with no change to this one."""

import csv
import json
import math
import re
import shutil
import sys
from pathlib import Path

import openpyxl
import pyogrio
import pytest

import ers_pipeline
from ers_pipeline.standards import registry
from tests.history import TCO2E_PER_T, History
from tests.synthetic import ROOT

TOY = Path(__file__).with_name("toy_standard.py").read_text(encoding="utf-8")
# The site's 100 ha grow from 50 to 70 t/ha, and a quarter of that is credited.
UNITS = math.floor(0.25 * 100 * 20 * TCO2E_PER_T)


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Installs the toy's file as a distribution, with the given entry point."""

    def forget():
        registry.all_standards.cache_clear()
        registry.project_schema.cache_clear()
        sys.modules.pop("toy_standard", None)

    def install(target="toy_standard:Toy", code=TOY):
        record = tmp_path / "site-packages" / "toy_standard-1.0.dist-info"
        record.mkdir(parents=True)
        (record.parent / "toy_standard.py").write_text(code, encoding="utf-8")
        (record / "METADATA").write_text("Name: toy-standard\nVersion: 1.0\n")
        (record / "entry_points.txt").write_text(f"[ers_pipeline.standards]\ntoy = {target}\n")
        monkeypatch.syspath_prepend(record.parent)
        forget()

    yield install
    forget()


@pytest.fixture
def project(files):
    history = History(files)
    history.map(2022, 70)
    return history.project(toy={"year": 2022, "share": "25%"})


def test_a_toy_standard_appears_in_every_output(install, project, ers, tmp_path):
    install()

    done, out = ers("run", project, "-o", "out", "--no-rasters"), tmp_path / "out"

    assert done.exit_code == 0
    own, side_by_side = done.stdout.split("Side by side")
    assert all("Toy Standard" in said and f"{UNITS:,}" in said for said in (own, side_by_side))
    document = json.loads((out / "result.json").read_text())
    assert document["toy"]["units"] == UNITS
    assert [one["name"] for one in document["standards"]] == ["ERS M001", "Toy Standard"]
    page = (out / "report.html").read_text(encoding="utf-8")
    assert f'id="units-toy">{UNITS:,}<' in page
    assert '<section id="toy">' in page
    assert "the planting permit" in page.lower()
    workbook = openpyxl.load_workbook(out / "calculations.xlsx", data_only=True)
    assert UNITS in [cell for row in workbook["Toy"].values for cell in row]
    assert ("toy.units", UNITS, 0) in [row[:3] for row in workbook["Checks"].values]
    assert pyogrio.read_dataframe(out / "standard_layers.gpkg", layer="toy").units[0] == UNITS


def test_it_is_checked_framed_and_listed_in_a_portfolio(install, project, ers, monkeypatch):
    install()
    monkeypatch.setattr("ers_pipeline.pipeline.result.write_outputs", lambda *_: None)
    twin = shutil.copy(project, project.with_name("twin.yaml"))

    done = ers("run", project, twin, "-o", "out")

    assert "Toy Standard" in done.stdout
    with Path("out/summary.csv").open(encoding="utf-8-sig") as file:
        assert [row["toy_issuable"] for row in csv.DictReader(file)] == [str(UNITS)] * 2
    assert ers_pipeline.run(project).to_frame().units["toy"] == UNITS
    lacking = "for Toy Standard, the planting permit (toy.permit)"
    assert lacking in ers_pipeline.check(project).missing


def test_the_manuals_standard_works_with_the_defaults_alone(install, files):
    page = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")
    install("toy_standard:Half", re.search(r"```python\n(.*?)```", page, re.DOTALL)[1])
    history, half = History(files), math.floor(100 * 20 * TCO2E_PER_T / 2)
    history.map(2024, 70)

    result = ers_pipeline.run(history.project(half={"year": 2024}, verification={"years": None}))
    result.write(files.folder / "out", rasters=False)

    assert f"That leaves {half:,} units" in (files.folder / "out/report.html").read_text("utf-8")
    summary = openpyxl.load_workbook(files.folder / "out/calculations.xlsx")["Summary"]
    assert f"Issuable units: {half:,}" in [row[0] for row in summary.values]


@pytest.mark.parametrize(
    ("target", "cause"),
    [
        ("toy_standard:Gone", "no attribute"),
        ("pathlib:Path", "no subclass"),
        ("ers_pipeline.standards.ers.standard:ErsStandard", "key ers is taken"),
    ],
)
def test_a_faulty_standard_stops_only_the_projects_that_name_it(install, project, target, cause):
    install(target)

    with pytest.warns(UserWarning, match=f"toy .* was left out.*{cause}"):
        (problem,) = ers_pipeline.check(project).problems

    assert "toy: unknown key" in problem
    assert len(registry.all_standards()) == len(registry.BUILT_IN)
