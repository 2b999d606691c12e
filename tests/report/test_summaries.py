"""The tables that the commands print."""

import io
from dataclasses import replace

from rich.console import Console, Group

from ers_pipeline.pipeline.portfolio import Entry, portfolio_table
from ers_pipeline.render.stocks import stock_summary
from ers_pipeline.report.terminal import result_summary
from ers_pipeline.standards.ers.tables import CYCLE_ROWS, cycle_summaries
from tests.synthetic import frame, pixels, stock

NAME, SHOWN = "[red]a\u00a0b\x1b[2J", "[red]a\u00a0b\\x1b[2J"


def printed(summary):
    file = io.StringIO()
    Console(file=file, width=80).print(summary)
    return file.getvalue()


def test_a_parcels_name_stays_text(files):
    site = frame(pixels(0, 0, 1, 1), parcel=[NAME])

    measured = stock(site, files.raster("agb.tif", [[40]]), by="parcel")

    assert SHOWN in printed(stock_summary(measured))


def test_so_do_the_names_in_a_project(result):
    baseline = replace(
        result.baseline,
        removed=(replace(result.baseline.removed[0], rule=NAME),),
        balance=(replace(result.baseline.balance[0], indicator=NAME),),
    )

    said = printed(result_summary(replace(result, name=NAME, baseline=baseline, missing=(NAME,))))

    assert said.count(SHOWN) == 4


def test_a_portfolios_prus_are_rounded_down_as_in_each_report():
    entry = Entry("north.yaml", "north", status=0, figures={"pru": 1999.9})

    assert printed(portfolio_table([entry])).split()[-2:] == ["north", "1,999"]


def test_no_figure_of_a_large_project_is_broken_across_lines():
    cycle = dict.fromkeys(CYCLE_ROWS, 123_456_789.12)
    cycle |= {"year": 2022, "issuable": 1, "buffer_units": 0, "loss_events": []}
    cycle |= {"deficit_tco2e": 0.0, "change_tco2e": 2 * 123_456_789.12}

    said = printed(Group(*cycle_summaries([cycle] * 4, is_provisional=True)))

    assert said.count("246,913,578.24") == 4
    assert said.count("123,456,789.12") == 4 * (len(CYCLE_ROWS) - 1)
