"""LibreOffice works out the formulas, and must find what runs of the pipeline find."""

import shutil
from functools import partial

import pytest
import yaml
from pytest import approx

import ers_pipeline as ers
from ers_pipeline.ledger import recording
from ers_pipeline.report.workbook import write_workbook
from tests.report import workbook_projects as projects
from tests.spreadsheets import beside, cells, edited, libreoffice, recalculated
from tests.synthetic import ROOT, Files, numbers

SHIPPED = {path.stem: path for path in sorted(ROOT.glob("configs/*.yaml"))}
SHIPPED["demo"] = ROOT / "data_fixtures" / "project.yaml"
MADE = {
    "deficit": projects.deficit,
    "clusters": projects.clusters,
    "every_stand": projects.gold_standard,
    "version_1": partial(projects.gold_standard, version="1"),
    "every_pool": projects.biocarbon,
}
NAMES = [*SHIPPED, *MADE]
WITH_MAPS = [name for name in NAMES if name not in ("gold_standard", "version_1")]
OTHER = {"pixel_correlation": 0.3, "carbon_fraction": 0.5, "propagate_roots": True}
PARTS = ("certification", "cycles", "gold_standard", "biocarbon")
UNITS = (".pru", ".vru", ".issuable", ".vers", ".planned_units", ".verified_vers")


def figures(document):
    """By the keys of the sheet Checks."""
    return {
        "".join(f"[{s}]" if s.isdigit() else f".{s}" for s in path.split("/"))[2:]: float(value)
        for path, value in numbers(document).items()
    }


def checked(found):
    return {key: value for key, value in beside(found, "Checks").items() if " " not in key}


def differing(found):
    (count,) = (n for label, n in beside(found, "Summary").items() if label.endswith("that differ"))
    return count


def run_with(project, **parameters):
    keys = yaml.safe_load(project.read_text(encoding="utf-8"))
    keys["parameters"] = keys.get("parameters", {}) | parameters
    other = project.with_name("other.yaml")
    other.write_text(yaml.safe_dump(keys, sort_keys=False), encoding="utf-8")
    return ers.run(other).to_dict()


class Books:
    """By name: each workbook as written, as recalculated, and the result that it should match."""

    def __init__(self, folder):
        self.folder, self.results, self.written, self.copies = folder, {}, {}, []
        for name in ("configs", "data_fixtures"):
            shutil.copytree(ROOT / name, folder / name)
        for name, path in SHIPPED.items():
            self.add_project(name, folder / path.relative_to(ROOT))
        for name, make in MADE.items():
            (folder / name).mkdir()
            self.add_project(name, make(Files(folder / name)))
        self.add_ledger(folder / "deficit" / "project.yaml")
        self.recalculated = recalculated(self.copies, folder / "recalculated")

    def add(self, name, workbook, result, **parameters):
        self.results[name], self.written[name] = result, workbook
        self.copies.append(edited(workbook, self.folder / f"{name}.xlsx", **parameters))

    def add_project(self, name, project):
        result, workbook = ers.run(project), self.folder / "written" / f"{name}.xlsx"
        write_workbook(result, workbook)
        self.add(name, workbook, result.to_dict())
        if name in WITH_MAPS:
            self.add(f"{name}_other", workbook, run_with(project, **OTHER), **OTHER)
        if name == "deficit":
            only_r = {"pixel_correlation": 0.05}
            self.add("deficit_r", workbook, run_with(project, **only_r), **only_r)

    def add_ledger(self, project):
        """The record of the cycle that begins with a deficit."""
        results, workbook = [], self.folder / "written" / "record.xlsx"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(recording, "write_outputs", lambda result, *_: results.append(result))
            ers.verify(project, self.folder / "ledger", year=2026)
        write_workbook(results[-1], workbook)
        self.add("record", workbook, results[-1].to_dict())


@pytest.fixture(scope="module")
def books(tmp_path_factory):
    libreoffice()
    return Books(tmp_path_factory.mktemp("books"))


def assert_agrees(found, result):
    here, reported = checked(found), figures(result)
    assert here == approx({key: reported[key] for key in here}, rel=1e-9, abs=1e-7)
    units = {key for key in reported if key.startswith(PARTS) and key.endswith(UNITS)}
    assert units
    assert units <= here.keys()


@pytest.mark.parametrize("name", [*NAMES, "record"])
def test_recalculating_gives_the_figures_of_result_json_and_the_stored_values(books, name):
    found = books.recalculated[name]

    assert_agrees(found, books.results[name])
    assert differing(found) == 0
    stored = cells(books.written[name])
    assert found.keys() == stored.keys()
    amounts = {place: float(x) for place, x in stored.items() if not isinstance(x, str)}
    assert {place: float(found[place]) for place in amounts} == approx(amounts, 1e-9, 1e-7)


@pytest.mark.parametrize("name", [*(f"{name}_other" for name in WITH_MAPS), "deficit_r"])
def test_other_parameters_give_the_figures_of_a_run_with_them(books, name):
    found = books.recalculated[name]

    assert_agrees(found, books.results[name])
    assert differing(found) > 0


def test_r_moves_the_units_of_all_three_standards(books):
    for name, key in (
        ("demo", "certification.pru"),
        ("demo", "cycles[1].issuable"),
        ("demo", "biocarbon.periods[1].issuable"),
        ("every_stand", "gold_standard.years[1].vers"),
    ):
        before, after = (checked(books.recalculated[n])[key] for n in (name, f"{name}_other"))
        assert before != after


def test_the_projects_reach_deficits(books):
    assert [c["deficit_tco2e"] > 0 for c in books.results["deficit"]["cycles"]] == [0, 1, 1, 0]
    periods = books.results["every_pool"]["biocarbon"]["periods"]
    assert [period["deficit_tco2e"] > 0 for period in periods] == [1, 1, 1, 0]
