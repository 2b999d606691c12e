import json
import math
import re

import pytest
import shapely
from pytest import approx

from ers_pipeline import read_boundary
from ers_pipeline.io.vector.boundary import overlap_ha
from ers_pipeline.pipeline.loading import load_project
from tests.sources.providers import REFERENCE, SITE
from tests.synthetic import frame, pixels

ZONES = {
    "continent": "south_america",
    "ecological_zone": "tropical_rainforest",
    "climate_zone": "tropical_wet",
}


def fill_in_zones(path):
    text = path.read_text(encoding="utf-8")
    for key, value in ZONES.items():
        text = text.replace(f"  {key}:\n", f"  {key}: {value}\n")
    path.write_text(text + "verification: {years: [2022]}\n", encoding="utf-8")


def test_from_two_boundaries_to_units_and_the_same_again_offline(ers, files, providers, cache):
    files.boundary("site.gpkg", SITE, "EPSG:4326")
    files.boundary("forest.gpkg", REFERENCE, "EPSG:4326")
    ers("init", "site.gpkg", "--start-year", 2020, "--reference", "forest.gpkg", "--search-km", 8)
    fill_in_zones(files.folder / "project.yaml")

    fetched = json.loads(ers("fetch", "project.yaml", "--json").stdout)
    requests = len(providers.requests)
    online = ers("run", "project.yaml", "--json", "-o", "online")
    providers.stop()
    offline = ers("run", "project.yaml", "--json", "-o", "offline")

    assert (online.exit_code, offline.stdout) == (0, online.stdout)
    assert len(providers.requests) == requests
    result = json.loads(online.stdout)
    # 25 t/ha on the site and 300 in the forest, with IPCC's roots of 0.221 for both.
    capacity_tco2e = 2.56 * 123.0907 * (300 - 25) * 1.221 * 0.47 * 44 / 12
    assert result["certification"]["capacity_tco2e"] == approx(capacity_tco2e, rel=1e-5)
    assert 0.98 * capacity_tco2e < result["certification"]["pru"] < capacity_tco2e
    clusters = result["baseline"]["clusters"]
    assert sum(cluster["area_ha"] for cluster in clusters) == approx(2.56 * 123.0907, rel=1e-4)
    assert all(cluster["plots"] for cluster in clusters)
    # All young land gains 6 t/ha in the cycle, so the control plots gain what the site does.
    gain_tco2e = capacity_tco2e * 6 / (300 - 25)
    assert result["cycles"][0]["baseline_tco2e"] == approx(gain_tco2e, rel=1e-4)
    names = [source["name"] for source in fetched["sources"]]
    assert [source["name"] for source in result["provenance"]["sources"]] == names
    assert len(names) == 8
    assert str(cache) not in online.stdout
    hashed = {
        file["path"].split("/")[1] for file in result["provenance"]["inputs"] if "/" in file["path"]
    }
    assert len(hashed) == 8
    # The baseline's context takes the oldest map of the ten years before year 0.
    paths = " ".join(file["path"] for file in result["provenance"]["inputs"])
    assert set(re.findall(r"cci_v7.0_agb_(\d{4})", paths)) == {"2010", "2020", "2022"}


def test_a_check_downloads_nothing_and_says_what_to_fetch(ers, project, providers):
    project(layers={"agb": "cci", "agb_se": "10%", "land_cover": "worldcover"})

    before = ers("check", "project.yaml")
    asked = len(providers.requests)
    ers("fetch", "project.yaml")

    assert (before.exit_code, asked) == (2, 0)
    assert "layers.agb: cci has not been downloaded. Run `ers fetch`" in before.stderr
    assert ers("check", "project.yaml").exit_code == 0


def test_the_order_holds_the_search_area_and_a_far_reference_site(ers, files):
    files.boundary("site.gpkg", pixels(0, 0, 10, 10))
    forest = files.boundary("forest.gpkg", pixels(900, 0, 910, 10))

    done = ers("init", "site.gpkg", "--start-year", 2020, "--reference", forest, "--json")

    order = read_boundary(files.folder / "project-order.geojson")
    needed = read_boundary(
        frame([pixels(0, 0, 10, 10).buffer(50_000, 256), pixels(900, 0, 910, 10)])
    )
    assert overlap_ha(needed, order) == approx(needed.area_ha, rel=1e-9)
    exact_ha = 100 * (1 + 4 * 50 + math.pi * 50**2) + 100
    assert exact_ha < json.loads(done.stdout)["order_ha"] < 1.02 * exact_ha


def test_an_order_across_180_degrees_is_cut_in_two(ers, files):
    files.boundary("site.gpkg", shapely.box(179.98, -17, 179.99, -16.99), "EPSG:4326")

    ers("init", "site.gpkg", "--start-year", 2020)

    order = shapely.from_geojson((files.folder / "project-order.geojson").read_text()).geoms[0]
    assert sorted(round(part.centroid.x) for part in order.geoms) == [-180, 180]
    assert order.bounds[::2] == (-180, 180)


@pytest.mark.parametrize("name", ["null", "São João #2: a", "$name {x} [1]", "it's - 50%", "cci"])
def test_any_name_stays_a_name(ers, files, name):
    site = files.boundary("plain.gpkg", pixels(0, 0, 1, 1), layer="a: #b").rename(
        files.folder / f"{name}.gpkg"
    )

    done = ers(
        "init",
        json.dumps({"path": site.name, "layer": "a: #b"}),
        "--start-year",
        2020,
        "-o",
        "a/b.yaml",
    )

    loaded = load_project(files.folder / "a" / "b.yaml")
    assert (done.exit_code, loaded.name, loaded.sites.reference) == (0, name, None)
    assert read_boundary(loaded.sites.restoration).area_ha == approx(1)


def test_every_example_in_the_file_is_valid(ers, files):
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    ers("init", "site.gpkg", "--start-year", 2020)
    path = files.folder / "project.yaml"
    example = r"(?m)^( *)# (?= *(- \{|[a-z_]+:( |$)))"

    path.write_text(re.sub(example, r"\1", path.read_text(encoding="utf-8")), encoding="utf-8")

    loaded = load_project(path)
    assert loaded.verification.years == (2022, 2024)
    assert loaded.leakage.pre_submission[0].since == 2018
    assert None not in dict(loaded.baseline.exclude).values()
    assert loaded.alerts.gfw[0].remote == "gfw_alerts"


def test_what_the_open_data_lacks_is_said(ers, files):
    files.boundary("site.gpkg", shapely.box(25, 62, 25.01, 62.01), "EPSG:4326")

    done = ers("init", "site.gpkg", "--start-year", 2026)

    assert "no map of 2026" in done.stderr
    assert "forest_height" not in load_project(files.folder / "project.yaml").baseline.indicators


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["site.gpkg", "--start-year", 20], "--start-year: 20 is not valid"),
        (["none.kml", "--start-year", 2020], "BOUNDARY: none.kml does not exist"),
        (["site.gpkg", "--start-year", 2020, "--search-km", 0], "--search-km: 0.0 is not valid"),
        (["site.gpkg", "--start-year", 2020, "--search-km", 1e6], "--search-km: "),
        (["site.gpkg", "--start-year", 2020, "-o", "mine.yaml"], "mine.yaml exists"),
        (["site.gpkg", "--start-year", 2020, "-o", "."], ". exists"),
    ],
)
def test_bad_input_writes_and_replaces_nothing(ers, files, words, message):
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    files.text("mine.yaml", "mine")

    done = ers("init", *words)

    assert (done.exit_code, message in done.stderr) == (2, True), done.stderr
    assert sorted(path.name for path in files.folder.iterdir()) == ["mine.yaml", "site.gpkg"]
    assert (files.folder / "mine.yaml").read_text() == "mine"
