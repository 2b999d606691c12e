import csv

import pytest
import rasterio

from ers_pipeline import verify
from tests.history import TCO2E_PER_T
from tests.ledger.plantation import UNITS_PER_T
from tests.ledger.test_verify import contents
from tests.synthetic import pixels


def test_the_page_tells_the_whole_history_and_the_csv_its_units(
    ers, history, plantation, ledger, files
):
    plantation.measure(2022, 30)
    verify(history.project(True, **plantation.sections()), ledger)
    history.map(2022, 68, around=52)
    history.map(2024, 40, around=52)
    with rasterio.open(files.folder / "agb_2024.tif") as file:
        files.raster("agb_2024.tif", file.read(1) * 1.4)
    files.boundary("site.gpkg", pixels(10, 10, 22, 20))
    plantation.measure(2024, 20)
    reasons = {"amend": "A <b>neighbour</b> joined", "accept": "A new sensor"}
    head = verify(history.project(True, **plantation.sections()), ledger, **reasons).head
    before = contents(ledger)

    done = ers("report", ledger)

    assert (done.exit_code, contents(ledger)) == (0, before)
    page = (files.folder / "ledger-report.html").read_text(encoding="utf-8")
    told = head, "A &lt;b&gt;neighbour", "120.00", "A new sensor", "1.40", "2022 were restated"
    assert [words for words in told if words not in page] == []
    assert f"A deficit of {1000 * UNITS_PER_T['gold_standard']:,.0f} tCO₂e" in page
    with (files.folder / "ledger-report.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    names = "ERS M001", "Gold Standard", "BioCarbon"
    totals = [sum(int(row["units"]) for row in rows if row["standard"] == n) for n in names]
    assert totals == [int(1800 * TCO2E_PER_T), *(int(3000 * t) for t in UNITS_PER_T.values())]


@pytest.mark.parametrize("output", ["ledger", "ledger/2022/page.html", "teak_2022.html"])
def test_neither_the_ledger_nor_a_table_of_plots_is_written_to(ers, plantation, ledger, output):
    plantation.measure(2022, 30)
    verify(plantation.project(), ledger)
    before = contents(ledger.parent)

    assert ers("report", ledger, "-o", output).exit_code == 2
    assert contents(ledger.parent) == before


def test_a_damaged_ledger_gets_no_page(ers, plantation, ledger):
    plantation.measure(2022, 30)
    verify(plantation.project(), ledger)
    (ledger / "2022/biocarbon.json").unlink()

    assert ers("report", ledger).exit_code == 1
    assert not list(ledger.parent.glob("ledger-*"))
