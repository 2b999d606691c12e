"""report.html, as headless Chromium shows it."""

import base64
import io
import json
import math
import re
import shutil

import numpy as np
import pytest
import shapely
from PIL import Image
from pyproj import CRS
from pytest import approx

from ers_pipeline.render.canvas import Canvas
from tests.report.conftest import ACTIVITY, NAME
from tests.synthetic import EQUAL_AREA, pixels


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if program is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def show(browser):
    """Opens a report. Any request but the page's own, and any message, fails the test."""
    page, events = browser.new_page(offline=True, viewport={"width": 1000, "height": 800}), []
    page.on("request", lambda request: events.append(request.url))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", lambda error: events.append(str(error)))

    def open_report(folder, name="report.html"):
        events.clear()
        page.goto((folder / name).as_uri())
        assert [event for event in events if not event.startswith("data:")] == [page.url]
        assert page.evaluate("document.documentElement.scrollWidth") <= 1000
        return page

    yield open_report
    page.close()


def figure(text):
    return float(text.replace(",", ""))


def headlines(page):
    cards = page.locator(".card strong").all()
    return {card.get_attribute("id"): figure(card.inner_text()) for card in cards}


def test_the_demos_report_is_offline_and_agrees_with_result_json(demo, show):
    result = json.loads((demo / "results" / "result.json").read_text())

    page = show(demo / "results")

    assert headlines(page) == {
        "units-pru": math.floor(result["certification"]["pru"]),
        "units-vru": sum(cycle["issuable"] for cycle in result["cycles"]),
        "units-planned": result["gold_standard"]["planned_units"],
        "units-ver": result["gold_standard"]["verified_vers"],
        "units-biocarbon": sum(period["issuable"] for period in result["biocarbon"]["periods"]),
    }
    assert page.locator(".card:has(.badge)").count() == 0
    warnings = [text for text in result["warnings"] if not text.startswith("Assumption")]
    assert page.locator("#warnings li").count() == len(warnings)
    assert page.locator(".map").count() == 11
    assert page.locator(".balance .before").count() == len(result["baseline"]["balance"])
    inputs = page.inner_text("#inputs")
    assert all(
        f"{one['path']}\t{one['sha256']}" in inputs for one in result["provenance"]["inputs"]
    )
    assert page.locator("nav a").count() == page.locator("section").count() == 12


@pytest.mark.parametrize("section", ["prus", "vrus"])
def test_a_waterfall_adds_up_and_its_bars_are_to_scale(result, outputs, show, section):
    rows = show(outputs).locator(f"#{section} .waterfall tbody tr").all()
    values = [figure(row.locator(".n").inner_text()) for row in rows]
    widths = np.array([row.locator(".bar").bounding_box()["width"] for row in rows])

    level = values[0]
    for row, value in zip(rows[1:], values[1:], strict=True):
        if row.get_attribute("class") == "total":
            assert value == approx(level, abs=0.05)
        else:
            level += value
    kept = [cycle.vru - sum(one.tco2e for one in cycle.withheld) for cycle in result.cycles]
    ends = {"prus": result.certification.pru, "vrus": sum(kept)}
    assert values[-1] == approx(ends[section], abs=0.005)
    assert widths == approx(np.abs(values) * widths[0] / abs(values[0]), abs=1.6)


def test_the_first_screen_spells_its_terms_out_and_shows_no_key(demo, show):
    page = show(demo / "results")

    first, glossary = page.inner_text("header"), page.inner_text("#glossary")

    for name, term in [
        ("Verified Restoration Units", "VRU"),
        ("Projected Restoration Units", "PRU"),
        ("Verified Emission Reductions", "VER"),
    ]:
        assert first.index(term) == first.index(f"{name} ({term}s)") + len(f"{name} (")
        assert f"\n{term}\t" in glossary
    assert "No standard's body has issued" in first
    assert not re.search(
        r"[a-z]_[a-z]|\[\d\]", first + " ".join(page.locator(".notes span").all_inner_texts())
    )


def test_users_text_stays_text(outputs, show):
    page = show(outputs)

    assert page.inner_text("h1") == NAME
    assert ACTIVITY in page.inner_text("#prus")
    assert page.locator("script, img").count() == 0


def test_a_ledgers_record_shows_its_own_units_and_the_earlier_cycles(result, ledger, show):
    page = show(ledger / "2024")

    assert headlines(page) == {"units-vru": result.cycles[1].issuable}
    assert f"{result.cycles[0].vru:,.2f}" in page.inner_text("#vrus")
    assert f"{result.certification.pru:,.2f}" in page.inner_text("#prus")
    assert "provisional" in page.inner_text(".card")
    for file in (path for path in ledger.glob("*/**/*") if path.is_file()):
        assert str(ledger.parent.parent).encode() not in file.read_bytes(), file


def test_a_project_with_nothing_but_a_site_has_a_map(ers, files, show):
    files.boundary("site.gpkg", pixels(0, 0, 5, 4))

    ers("run", files.project(start_year=2020, sites={"restoration": "site.gpkg"}), "-o", "out")

    page = show(files.folder / "out")
    assert "no units yet" in page.inner_text("header")
    assert "20.0 hectares" in page.inner_text("header")
    assert page.locator(".map .site").first.is_visible()


def test_khao_yais_report_gives_its_units_and_assumptions(real_data, ers, tmp_path, show):
    done = ers("run", real_data / "khao-yai" / "project.yaml", "-o", "out", "--json")
    result = json.loads(done.stdout)

    page = show(tmp_path / "out")

    assert headlines(page)["units-vru"] == result["cycles"][0]["issuable"]
    assert "standard error is 15% of its above-ground" in page.inner_text("#assumptions")
    assert "100% of it is woody" in page.inner_text("#maps")
    assert "Cover, 2017" not in page.inner_text("#maps")


@pytest.mark.parametrize("west", [10, 179.99])
def test_a_map_shows_each_class_where_it_lies(ers, files, west):
    """Trees stand in the north-west quarter alone."""
    files.raster("agb.tif", [[50, 0], [0, 0]], "EPSG:4326", 0.01, (west, 0.01))
    files.boundary("site.gpkg", shapely.box(west, -0.01, west + 0.02, 0.01), "EPSG:4326")
    project = files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        layers={"agb": "agb.tif", "agb_se": "10%", "land_cover": "bare_or_crop"},
        parameters={"root_shoot": 0.25},
    )

    ers("run", project, "-o", "out", "--no-rasters")

    page = (files.folder / "out" / "report.html").read_text(encoding="utf-8")
    cover = Image.open(io.BytesIO(base64.b64decode(re.search(r'base64,(.*?)"', page)[1])))
    quarters = [cover.convert("RGB").getpixel((x, y)) for y in (120, 340) for x in (200, 400)]
    woody, bare = (
        re.search(rf'fill="#(\w+)"[^>]*></svg>{name}, ', page)[1]
        for name in ("Woody", "Bare or crop")
    )
    assert [bytes(colour).hex() for colour in quarters] == [woody, bare, bare, bare]


def test_the_scale_bar_is_as_long_as_the_land_that_it_names():
    canvas = Canvas.around([pixels(0, 0, 50, 10)], CRS(EQUAL_AREA))

    x = [float(x) for x in re.findall(r"([\d.]+),", canvas.path(pixels(0, 0, 10, 10)))]

    assert canvas.scale_bar == (approx(max(x) - min(x), abs=0.1), "1 km")


def test_an_outline_of_half_a_million_vertices_draws_small():
    centres = shapely.points(np.mgrid[0:100_000:1000, 0:100_000:1000].reshape(2, -1).T)
    parcels = shapely.multipolygons(shapely.buffer(centres, 400, quad_segs=13))

    path = Canvas.around([parcels], CRS(EQUAL_AREA)).path(parcels)

    assert path.count("M") == 10_000
    assert len(path) < 600_000


def test_the_placebos_chart_tells_its_dots_from_its_rings(demo, ers, show, tmp_path):
    assert ers("placebo", demo / "project.yaml", "-o", tmp_path).exit_code == 0

    circles = show(tmp_path, "placebo.html").locator("circle")

    fills = circles.evaluate_all("circles => circles.map(one => getComputedStyle(one).fill)")
    blue, orange = "rgb(0, 114, 178)", "rgb(213, 94, 0)"
    assert set(fills[::2]) == {"none"}
    assert set(fills[1::2]) <= {blue, orange}
