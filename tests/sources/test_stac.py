"""An asset of a STAC item, on the disk or on a server, gives what its file gives."""

import json

import pytest
import rasterio
from pytest import approx

import ers_pipeline
from tests.server import Reply
from tests.sources.providers import item
from tests.synthetic import pixels

SECRET = "s3cr3t-t0ken"


@pytest.fixture(params=["local", "remote"])
def stock(request, ers, files, server):
    """Returns the tonnes on two pixels that store 300 and 400, or else the error."""
    (files.folder / "items").mkdir()
    files.boundary("site.gpkg", pixels(0, 0, 2, 1))
    files.raster("my agb.tif", [[300, 400]])

    def measure(content, *flags, name="items/2020.json", **settings):
        (files.folder / "items/2020.json").write_bytes(content)
        for path in [*files.folder.glob("*.tif"), files.folder / "items/2020.json"]:
            server.serve(f"/{path.relative_to(files.folder).as_posix()}", path.read_bytes())
        path = name if request.param == "local" else f"{server.url}/{name}"
        done = ers(
            *("stock", "site.gpkg", "--agb", json.dumps({"path": path, "asset": "agb"} | settings)),
            *("--agb-se", "10%", "--land-cover", "bare", "--root-shoot", 0.2, "--json", *flags),
        )
        assert done.exit_code in (0, 2), done.stderr
        return done.stderr if done.exit_code else json.loads(done.stdout)["woody_agb_t"]

    return measure


@pytest.mark.parametrize(
    ("fields", "settings", "agb_t"),
    [
        ({}, {}, 700),
        ({"raster:bands": [{"scale": 0.1, "offset": 5, "unit": "Mg/ha"}]}, {}, 80),
        ({"raster:scale": 0.1, "bands": [{"name": "agb", "nodata": "nan"}]}, {}, 70),
        ({"raster:bands": [{"scale": 0.1}]}, {"scale": 0.5}, 350),
        ({"unit": "Mg C/ha", "raster:scale": 0.047}, {"units": "tc_ha"}, 70),
    ],
)
def test_the_item_says_how_values_are_stored(stock, fields, settings, agb_t):
    assert stock(item("../my%20agb.tif", **fields), **settings) == approx(agb_t)


def test_an_items_scale_is_applied_once_and_must_agree_with_the_files(stock, files):
    files.raster("tenths.tif", [[300, 400]], scales=[0.1])

    assert "notes the scale 0.1, but its provider declares 0.5" in stock(
        item("../tenths.tif", **{"raster:scale": 0.5}), band=1
    )
    assert stock(item("../tenths.tif", **{"raster:scale": 0.1})) == approx(70)


def test_an_items_scale_must_agree_with_a_tag_too(stock, files):
    with rasterio.open(files.raster("tagged.tif", [[300, 400]]), "r+") as file:
        file.update_tags(1, scale_factor=0.01)

    assert "notes a scale of 0.01" in stock(item("../tagged.tif", **{"raster:scale": 0.1}))


def test_a_local_item_is_among_the_hashed_inputs(project, files):
    files.raster("a.tif", [[7]], "EPSG:4326", 1, (-60.5, 0.5))
    (files.folder / "item.json").write_bytes(item("a.tif"))
    layers = {"agb": {"path": "item.json", "asset": "agb"}, "agb_se": "10%", "land_cover": "bare"}

    result = ers_pipeline.run(project(layers=layers).path)

    assert {"item.json", "a.tif"} <= {file.path for file in result.provenance.inputs}


def test_items_by_year(stock):
    assert stock(item("../my agb.tif"), "--year", 2020, name="items/{year}.json") == approx(700)


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        (item("a.tif"), {"asset": "biomass"}, "no asset biomass. Choose from agb, thumbnail."),
        (item("a.tif"), {"asset": None}, "name one of its assets"),
        (item("none.tif"), {}, "none.tif does not exist"),
        (item("ftp://127.0.0.1/a.tif"), {}, "address"),
        (item("../my agb.tif", nodata=300), {}, "1.00 ha has no data"),
        (item("../my agb.tif", unit="Mg C/ha"), {}, "Mg C/ha"),
        (item("a.tif", bands=[{"raster:scale": 0.1}, {}]), {}, "Choose a `band`"),
        (item("a.tif", **{"raster:scale": "a tenth"}), {}, "not a valid STAC item"),
        (b'{"type": "FeatureCollection", "features": []}', {}, "not a valid STAC item"),
        (b"<html>", {}, "not a valid STAC item"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_rightly_is_refused(stock, content, settings, message):
    assert message in stock(content, **settings)


def test_a_signed_asset_is_fetched_for_offline_use_and_leaves_no_secret(
    ers, project, files, server, cache
):
    tif = files.raster("a.tif", [[7]], "EPSG:4326", 1, (-60.5, 0.5)).read_bytes()
    url = server.serve("/a.tif", lambda asked: tif if asked.query["sig"] == SECRET else Reply(403))
    signed = server.serve("/item.json", item(f"{url}?sig={SECRET}", **{"raster:scale": 2}))
    project(layers={"agb": {"path": signed, "asset": "agb"}, "agb_se": "10%", "land_cover": "bare"})

    ers("fetch", "project.yaml")
    server.stop()
    done = ers("run", "project.yaml", "--json")

    stock = json.loads(done.stdout)["certification"]["restoration"]
    assert stock["woody_agb_t"] == approx(14 * stock["area_ha"])
    assert SECRET not in done.output + "".join(path.read_text() for path in cache.rglob("*.json"))
