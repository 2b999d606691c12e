import hashlib
import json
import re
import zipfile
from dataclasses import replace

import openpyxl
import pytest
from pytest import approx

from ers_pipeline import __version__, run, verify
from ers_pipeline.render.workbook.formulas import Cell, Number
from ers_pipeline.render.workbook.functions import total
from ers_pipeline.report.workbook import write_workbook
from tests import planted
from tests.history import TCO2E_PER_T, History
from tests.spreadsheets import beside, cells
from tests.synthetic import ROOT, pixels


@pytest.fixture(scope="module")
def result():
    return run(ROOT / "configs" / "leakage.yaml")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "calculations.xlsx"


def test_the_manuals_example_reads_the_stored_value_of_a_formula(ers):
    done = ers("run", ROOT / "configs" / "minimal.yaml", "-o", "results", "--json", "--no-rasters")
    manual, names = (ROOT / "docs" / "workbook.md").read_text(encoding="utf-8"), {}

    exec(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1], names)

    assert names["pru"] == approx(json.loads(done.stdout)["certification"]["pru"])
    formulas = cells("results/calculations.xlsx", formulas=True)
    assert beside(formulas, "Summary")["PRUs"].startswith("=Certification!")


def test_only_marked_inputs_are_typed_and_every_reported_figure_has_its_unit(result, path):
    write_workbook(result, path)

    book = openpyxl.load_workbook(path)
    filled = [c for sheet in book for row in sheet for c in row if c.value is not None]
    typed = {cell.fill.fgColor.rgb for cell in filled if cell.data_type in "nb"}
    assert typed == {"FFFFF8DC"}
    for _, equation, unit, value, *_ in book["Certification"].values:
        if str(value).startswith("="):
            assert equation.startswith("Eq. ")
            assert unit in ("ha", "tCO2e", "tCO2e/ha")


def test_the_same_result_gives_the_same_bytes_with_no_time_or_path(result, path, tmp_path):
    write_workbook(result, path)
    write_workbook(result, tmp_path / "again.xlsx")

    assert path.read_bytes() == (tmp_path / "again.xlsx").read_bytes()
    with zipfile.ZipFile(path) as archive:
        text = "".join(archive.read(name).decode() for name in archive.namelist())
        assert {entry.date_time[0] for entry in archive.infolist()} == {1980}
    assert set(re.findall(r"(\d{4})-\d\d-\d\dT", text)) == {"1980"}
    assert str(ROOT) not in text


def test_a_figure_that_the_formulas_do_not_give_is_counted(result, path):
    wrong = replace(result.certification, pru=result.certification.pru + 0.01)

    write_workbook(replace(result, certification=wrong), path)

    summary = beside(cells(path), "Summary")
    assert [count for label, count in summary.items() if label.endswith("that differ")] == [1]
    assert "Fault" in cells(path).values()


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("=1+1", "=1+1"),
        ("{=SUM(A1)}", "{=SUM(A1)}"),
        ("http://localhost/", "http://localhost/"),
        ("<r>&</r>", "<r>&</r> "),
        ("a\x1b[2J\ufffe", r"a\x1b[2J\ufffe"),
        ("Côte\u00a0Nord\u3000a\u200cb", "Côte\u00a0Nord\u3000a\u200cb"),
        ("a\u202eb", r"a\u202eb"),
        ("é" * 40_000, "é" * 2000),
    ],
    ids=["formula", "array", "link", "markup", "control", "spaces", "reversed", "long"],
)
def test_names_stay_text(files, path, name, shown):
    stratum = {"name": "hills", "area_ha": 100, "tree_agb": {2020: 0, 2025: 40}}
    leakage = [{"name": "maize", "area_ha": 1, "tree_agb": 10}]
    result = planted.run(files, biocarbon={"strata": [stratum], "leakage": leakage})
    leaks = (replace(result.biocarbon.displacements[0], name=name),)
    biocarbon = replace(result.biocarbon, displacements=leaks)

    write_workbook(replace(result, name=name, warnings=(name,), biocarbon=biocarbon), path)

    book = openpyxl.load_workbook(path)
    named = [c for sheet in book for row in sheet for c in row if c.value == shown]
    assert [(cell.data_type, cell.hyperlink) for cell in named] == [("s", None)] * 3


def test_a_ledgers_records_agree_after_restated_maps_and_an_amendment(files, tmp_path):
    history, ledger = History(files), tmp_path / "ledger"
    history.map(2022, 70, around=52, hosts=(20, 50))
    verify(history.project(True, leakage={"hosting_areas": "hosts.gpkg"}), ledger, rasters=False)
    history.map(2022, 90, around=56, hosts=(20, 50))
    history.map(2024, 85, around=57, hosts=(20, 50))
    files.boundary("fewer.gpkg", pixels(0, 0, 2, 2))
    amended = history.project(True, leakage={"hosting_areas": "fewer.gpkg"})

    (_, cycle) = verify(amended, ledger, amend="fewer hosts", rasters=False).cycles

    summary = beside(cells(ledger / "2024" / "calculations.xlsx"), "Summary")
    assert (cycle["leakage_tco2e"], cycle["reversal"]) == (0, True)
    assert summary["VRUs, 2022 to 2024"] == approx((1500 - 100 - 400) * TCO2E_PER_T)
    assert [count for label, count in summary.items() if label.endswith("that differ")] == [0]


def test_a_project_with_no_units_says_so(files, path):
    write_workbook(planted.run(files), path)

    assert any("no units yet" in str(value) for value in cells(path).values())


def test_a_project_under_biocarbon_alone_lacks_no_evidence_for_ers(files, path):
    stratum = {"area_ha": 100, "tree_agb": {2020: 0, 2025: 40}}
    result = planted.run(files, biocarbon={"strata": [stratum]})

    write_workbook(result, path)

    said = set(cells(path).values())
    assert result.missing
    assert said & {*result.missing, *result.biocarbon.missing} == set(result.biocarbon.missing)


def test_maps_of_carbon_are_said_to_need_another_run(files, path):
    layers = {"agb": {"path": "agb_{year}.tif", "units": "tc_ha"}}
    history = History(files)
    history.map(2022, 70)

    write_workbook(run(history.project(layers=layers)), path)

    assert any("The maps hold carbon" in str(value) for value in cells(path).values())


def test_formulas_keep_the_order_of_their_arithmetic():
    two, three = Number(2), Number(3)

    assert (two - (three - -1)).text("") == "2-(3-(-1))"
    assert ((two + three) ** 2 / (two * 1e-9)).text("") == "(2+3)^2/(2*1E-09)"
    with pytest.raises(TypeError):
        max(two, three)


def test_only_neighbours_in_one_line_make_a_range():
    places = [(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (4, 2)]
    own = [Cell(1, "t", sheet="Field plots", row=row, column=column) for row, column in places]

    assert total(own).text("Field plots") == "SUM(A1:A3,B3:C3,C5)"
    assert total(own[:2]).text("Summary") == "SUM('Field plots'!A1:A2)"


def test_the_workbook_names_its_inputs_its_version_and_its_ranges_of_agb(landscape, path):
    result = run(landscape.project(has_baseline=False))

    write_workbook(result, path)

    book = openpyxl.load_workbook(path, data_only=True)
    listed = {row[0]: row[1] for row in book["Inputs"].values}
    site = landscape.files.folder / "site.gpkg"

    assert listed["site.gpkg"] == hashlib.sha256(site.read_bytes()).hexdigest()
    assert {file.path for file in result.provenance.inputs} <= listed.keys()
    assert listed["ers_pipeline"] == __version__
    ratios = {row[0]: row[3] for row in book["Stocks"].values}
    assert ratios["Woody pixels with AGB up to 125 t/ha: root-to-shoot ratio"] == 0.825
    assert ratios["Woody pixels with AGB above 125 t/ha: root-to-shoot ratio"] == 0.532
