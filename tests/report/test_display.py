"""Results as a notebook shows them."""

import io
from html import escape

import pytest
from matplotlib.figure import Figure
from pytest import approx

import ers_pipeline as ers
from tests.report.conftest import NAME
from tests.synthetic import frame, pixels, stock


def drawn(shown):
    """A dollar sign that was read as a formula would fail here."""
    ax = shown.plot(ax=Figure().subplots())
    ax.figure.savefig(io.BytesIO(), dpi=30)
    return ax


def test_a_stock_has_a_row_and_a_bar_for_each_parcel(files):
    site = frame([pixels(0, 0, 1, 1), pixels(1, 0, 2, 1)], parcel=[NAME, "b"])
    measured = stock(site, files.raster("agb.tif", [[40, 80]]), by="parcel")

    table, ax = measured.to_frame(), drawn(measured)

    assert table.biomass_t.to_dict() == approx({NAME: 50, "b": 100})
    assert table.woody_ha.tolist() == approx([1, 1])
    assert [bar.get_width() for bar in ax.patches[:4]] == approx([40, 80, 10, 20])
    assert [label.get_text() for label in ax.get_yticklabels()] == [NAME, "b"]
    assert "150.00" in measured._repr_html_()
    assert "<img" not in measured._repr_html_()


def test_a_result_shows_its_units_and_warnings(result):
    units = [int(result.certification.pru), sum(cycle.issuable for cycle in result.cycles)]

    html, ax = result._repr_html_(), drawn(result)

    assert result.to_frame().units.tolist() == units
    assert [bar.get_width() for bar in ax.patches] == units
    assert ax.get_title("left") == NAME
    assert all(escape(text) in html for text in (NAME, f"{units[0]:,}", *result.warnings))


def test_a_result_gives_its_other_tables_by_name(result):
    assert result.to_frame("cycles").vru.to_dict() == {c.year: c.vru for c in result.cycles}
    assert result.to_frame("balance").index[0] == "clay"
    assert result.to_frame("biocarbon").empty
    with pytest.raises(ers.InputError, match="cycles"):
        result.to_frame("cylces")


def test_a_result_with_no_units_still_shows(files):
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))

    result = ers.run(files.project(start_year=2020, sites={"restoration": "site.gpkg"}))

    assert "no PRUs" in result._repr_html_()
    assert not drawn(result).patches


def test_control_plots_are_drawn_by_cluster(result):
    plots = result.baseline.plots

    legend = drawn(plots).get_legend()

    assert [label.get_text() for label in legend.get_texts()] == ["1", "2"]
    assert f"{len(plots.weight)} rows" in plots._repr_html_()
