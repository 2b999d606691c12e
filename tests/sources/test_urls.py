"""A raster by URL gives what the same file gives on the disk."""

import json
import logging
import re
import shutil

import numpy as np
import pytest
import rasterio
import xarray as xr
from pytest import approx
from rasterio.transform import Affine

from ers_pipeline import InputError, open_maps
from ers_pipeline.errors import DownloadError
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.project.open_data import open_data
from tests.server import Reply, Server
from tests.synthetic import EQUAL_AREA, FIXTURES, numbers, pixels

# Each value tells its pixel's row and column.
PLACES = np.add.outer([10, 20, 30], [1, 2, 3, 4])
SECRET = "s3cr3t-t0ken"


@pytest.fixture
def publish(server, files):
    """Serves everything in the scratch folder, and gives the URL of one name in it."""

    def url_of(name):
        for path in filter(lambda path: path.is_file(), files.folder.rglob("*")):
            server.serve(f"/{path.relative_to(files.folder).as_posix()}", path.read_bytes())
        return f"{server.url}/{name}"

    return url_of


@pytest.fixture
def stock(ers, files):
    def measure(agb, *flags, site=(1, 0, 3, 2)):
        files.boundary("site.gpkg", pixels(*site))
        agb = agb if isinstance(agb, str) else json.dumps(agb)
        done = ers(
            *("stock", "site.gpkg", "--agb", agb, "--agb-se", "10%", "--land-cover", "bare"),
            *("--root-shoot", 0.2, "--json", *flags),
        )
        return json.loads(done.stdout)["woody_agb_t"] if done.exit_code == 0 else done

    return measure


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize(
    ("stored", "options", "settings"),
    [
        (PLACES, {"dtype": "uint8"}, {}),
        (PLACES, {"dtype": "float32", "bigtiff": "yes", "endianness": "big"}, {}),
        ((PLACES - 5) * 10, {"dtype": "int16", "scales": [0.1], "offsets": [5]}, {}),
        (PLACES * 10, {}, {"scale": 0.1}),
        (PLACES * 0.47, {}, {"units": "tc_ha"}),
        (PLACES[::-1], {"transform": Affine(100, 0, 0, 0, 100, -300)}, {}),
        (PLACES, {"crs": None}, {"crs": EQUAL_AREA}),
        ([PLACES * 0, PLACES], {}, {"band": 2}),
    ],
)
def test_every_way_to_store_a_map_gives_its_values(
    stock, files, publish, stored, options, settings
):
    files.raster("agb.tif", stored, **options)

    assert stock({"path": publish("agb.tif"), **settings}) == approx(12 + 13 + 22 + 23)


@pytest.mark.parametrize("kind", ["nodata", "mask", "sidecar mask", "alpha"])
def test_no_data_stays_a_gap(stock, files, publish, kind):
    is_data = np.where(PLACES == 12, 0, 255).astype("uint8")
    options = {"nodata": {"nodata": 12}, "alpha": {"alpha": "YES"}}.get(kind, {})
    path = files.raster(
        "a.tif", [PLACES, is_data][: 1 + (kind == "alpha")], dtype="uint8", **options
    )
    if "mask" in kind:
        with (
            rasterio.Env(GDAL_TIFF_INTERNAL_MASK=kind == "mask"),
            rasterio.open(path, "r+") as file,
        ):
            file.write_mask(is_data)

    assert "1.00 ha has no data in a.tif" in stock({"path": publish("a.tif"), "band": 1}).stderr


def test_a_scale_in_a_sidecar_applies(stock, files, publish):
    files.raster("a.tif", PLACES * 10)
    band = '<PAMRasterBand band="1"><Scale>0.1</Scale></PAMRasterBand>'
    files.text("a.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")

    assert stock(publish("a.tif")) == approx(70)


def test_a_scale_or_offset_is_never_lost_on_the_way(stock, files, publish):
    files.raster("a.tif", PLACES * 10)
    files.text("a.tif.aux.xml", '<PAMDataset><PAMRasterBand band="1"><Scale>0.')
    with rasterio.open(files.raster("b.tif", PLACES), "r+") as file:
        file.update_tags(1, add_offset=5)

    assert "a.tif.aux.xml is damaged" in stock(publish("a.tif")).stderr
    assert "notes an offset of 5" in stock(publish("b.tif")).stderr


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_vrt_cannot_hide_what_its_tiles_note(stock, files, publish, is_remote):
    def vrt(name, *tiles, own="", converted=""):
        sources = "".join(
            f"""<ComplexSource><SourceFilename relativeToVRT="1">{tile}.tif</SourceFilename>
            <SrcRect xOff="0" yOff="0" xSize="1" ySize="1"/>{converted}
            <DstRect xOff="{column}" yOff="0" xSize="1" ySize="1"/></ComplexSource>"""
            for column, tile in enumerate(tiles)
        )
        files.text(
            f"{name}.vrt",
            f"""<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
            <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
            <VRTRasterBand dataType="Float64" band="1">{own}{sources}</VRTRasterBand>
            </VRTDataset>""",
        )
        return stock(publish(f"{name}.vrt") if is_remote else f"{name}.vrt", site=(0, 0, 2, 1))

    files.raster("plain.tif", [[30]])
    files.raster("tenths.tif", [[300]], scales=[0.1])
    files.raster("shifted.tif", [[25]], offsets=[5])
    with rasterio.open(files.raster("carbon.tif", [[14]]), "r+") as file:
        file.units = ["tC/ha"]

    assert vrt("a", "tenths", "tenths", own="<Scale>0.1</Scale>") == approx(60)
    assert vrt("b", "tenths", "tenths", converted="<ScaleRatio>0.1</ScaleRatio>") == approx(60)
    assert "notes a scale of 0.1" in vrt("c", "tenths", "tenths").stderr
    assert "notes an offset of 5" in vrt("d", "shifted", "shifted").stderr
    assert "differ in scale or offset" in vrt("e", "plain", "tenths").stderr
    assert "gives its unit as tC/ha" in vrt("f", "plain", "carbon").stderr


@pytest.mark.parametrize("is_remote", [False, True])
def test_a_vrt_whose_gaps_would_read_as_zero_is_refused(stock, files, publish, is_remote):
    def vrt(name, source, skipped="", declared=""):
        files.text(
            name,
            f"""<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
            <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
            <VRTRasterBand dataType="Float64" band="1">{declared}<ComplexSource>
            <SourceFilename relativeToVRT="1">{source}</SourceFilename>{skipped}
            </ComplexSource></VRTRasterBand></VRTDataset>""",
        )
        return stock(publish(name) if is_remote else name, site=(0, 0, 2, 1)).stderr

    files.raster("a.tif", [[100, -9]], nodata=-9)
    skipped = "<NODATA>-9</NODATA>"

    assert "1.00 ha has no data" in vrt("a.vrt", "a.tif", skipped, "<NoDataValue>-9</NoDataValue>")
    assert "gaps would read as 0" in vrt("b.vrt", "a.tif", skipped)
    assert "b.vrt is a VRT inside a VRT" in vrt("c.vrt", "b.vrt")


def test_years_come_from_a_pattern_or_from_bands(stock, files, publish):
    files.raster("agb_2022.tif", PLACES)
    files.raster("all.tif", [PLACES * 0, PLACES], descriptions=["2020", "2022"])

    for name in ("agb_{year}.tif", "all.tif"):
        assert stock(publish(name), "--year", 2022) == approx(70)
        assert "2021" in stock(publish(name), "--year", 2021).stderr
        assert "which --year" in stock(publish(name)).stderr


def test_tiles_may_be_local_remote_or_far_away(stock, files, publish):
    files.raster("west.tif", PLACES[:, :2])
    files.raster("east.tif", PLACES[:, 2:], origin=(200, 0))
    files.raster("far.tif", PLACES, origin=(90_000, 0))

    assert stock(["west.tif", publish("east.tif"), publish("far.tif")]) == approx(70)
    assert "does not reach the site" in stock(publish("far.tif")).stderr


@pytest.mark.parametrize("source", ["tiles/a.tif", "/vsicurl/{url}/tiles/a.tif"])
def test_the_empty_part_of_a_vrt_stays_outside_the_map(stock, files, server, publish, source):
    (files.folder / "tiles").mkdir()
    files.raster("tiles/a.tif", [[100, 200]])
    files.text(
        "mosaic.vrt",
        f"""<VRTDataset rasterXSize="4" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
        <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
        <VRTRasterBand dataType="Float64" band="1"><SimpleSource>
        <SourceFilename relativeToVRT="1">{source.format(url=server.url)}</SourceFilename>
        <SrcRect xOff="0" yOff="0" xSize="2" ySize="1"/>
        <DstRect xOff="1" yOff="0" xSize="2" ySize="1"/>
        </SimpleSource></VRTRasterBand></VRTDataset>""",
    )
    url = publish("mosaic.vrt")

    assert stock(url, site=(1, 0, 3, 1)) == approx(300)
    assert (
        "2.00 ha lies outside"
        in stock(url, "--nodata-means", "non_woody", site=(0, 0, 4, 1)).stderr
    )
    if "vsicurl" in source:
        assert "reads tiles from the network" in stock("mosaic.vrt").stderr


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("form", ["netcdf4", "classic", "zarr2", "zarr3", "sharded"])
def test_netcdf_and_zarr_are_read_in_windows(stock, files, server, publish, form):
    agb = np.random.default_rng(0).integers(1, 3000, (2, 600, 600), "int16")
    agb[1, :3, :4] = PLACES * 10
    centres, attributes = 100 * np.arange(600) + 50.0, {"scale_factor": 0.1, "crs": EQUAL_AREA}
    cube = xr.Dataset(
        dict.fromkeys(["agb", "se"], (("year", "y", "x"), agb, attributes)),
        {"year": np.int32([2020, 2022]), "y": -centres, "x": centres},
    )
    name, chunks = "map.nc" if form in ("netcdf4", "classic") else "map.zarr", (1, 100, 100)
    if form == "netcdf4":
        cube.to_netcdf(
            files.folder / name, engine="h5netcdf", encoding={"agb": {"chunksizes": chunks}}
        )
    elif form == "classic":
        cube.to_netcdf(files.folder / name, engine="scipy")
    else:
        layout = {"chunks": chunks} | ({"shards": (2, 600, 600)} if form == "sharded" else {})
        version = 2 if form == "zarr2" else 3
        cube.to_zarr(files.folder / name, zarr_format=version, encoding={"agb": layout})

    assert stock({"path": publish(name), "variable": "agb"}, "--year", 2022) == approx(70)
    assert form == "classic" or server.sent_bytes() < agb.nbytes / 4
    assert "several variables: agb, se" in stock(publish(name)).stderr
    server.fail(name, 503, after=1 if form in ("netcdf4", "classic") else 4)
    failed = stock({"path": publish(name), "variable": "se"}, "--year", 2022)
    assert (failed.exit_code, "503" in failed.stderr) == (1, True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("none.tif", "none.tif does not exist (404 Not Found)"),
        ("page.html", "is no GeoTIFF"),
        ("none.zarr", "is no Zarr folder"),
        ("a.tif?token=${HOME}", "Begin that variable's name with ERS_TOKEN"),
        ("a.tif?token=${ERS_TOKEN_UNSET}", "needs the environment variable ERS_TOKEN_UNSET"),
    ],
)
def test_a_wrong_url_is_bad_input(stock, files, publish, name, message):
    files.text("page.html", "<html>Sign in</html>")

    done = stock(publish(name))

    assert done.exit_code == 2
    assert message in done.stderr


@pytest.mark.parametrize("token", [SECRET, "${ERS_TOKEN}"])
def test_a_token_reaches_the_server_and_nothing_else(
    ers, files, server, cache, monkeypatch, caplog, token
):
    monkeypatch.setenv("ERS_TOKEN", SECRET)
    caplog.set_level(logging.DEBUG)
    content = files.raster("a.tif", PLACES).read_bytes()
    url = server.serve(
        "/a.tif", lambda asked: content if asked.query["key"] == SECRET else Reply(403)
    )
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    files.boundary("forest.gpkg", pixels(1, 1, 2, 2))
    files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg", "reference": "forest.gpkg"},
        layers={"agb": f"{url}?key={token}", "agb_se": "10%", "land_cover": "bare"},
        parameters={"root_shoot": 0.2},
    )
    server.fail("a.tif", "cut", times=3)

    failed, done = ers("run", "project.yaml"), ers("run", "project.yaml", "--json")

    assert (failed.exit_code, done.exit_code) == (1, 0)
    assert json.loads(done.stdout)["provenance"]["sources"][0]["address"] == url
    notes = [f"{path} {path.read_text()}" for path in cache.rglob("*.json")]
    assert "HTTP Request" in caplog.text
    assert SECRET not in str([failed.output, done.output, caplog.text, notes])


def test_a_later_years_map_may_be_yet_to_come(project, server, files, publish):
    files.raster("agb_2020.tif", [[7]], "EPSG:4326", 1, (-60.5, 0.5))
    layers = {"agb": publish("agb_{year}.tif"), "agb_se": "10%", "land_cover": "bare"}
    loaded = project(layers=layers, verification={"years": [2022]})

    first = open_data(loaded, None)
    server.serve("/agb_2022.tif", server.files["/agb_2020.tif"])
    second = open_data(loaded, None).project.layers.agb

    assert list(first.project.layers.agb) == [2020]
    assert "no map of agb for 2022" in first.warnings[0]
    assert open_raster(second[2022]).years == {2022}
    assert second[2020] == first.project.layers.agb[2020]


@pytest.mark.parametrize("is_pattern", [True, False])
def test_a_later_years_403_is_awaited_only_while_year_0_answers(
    project, server, files, publish, is_pattern
):
    files.raster("agb_2020.tif", [[7]], "EPSG:4326", 1, (-60.5, 0.5))
    url = publish("agb_{year}.tif")
    agb = url if is_pattern else {year: url.format(year=year) for year in (2020, 2022)}
    layers = {"agb": agb, "agb_se": "10%", "land_cover": "bare"}
    loaded = project(layers=layers, verification={"years": [2022]})
    server.fail("agb_2022", 403)

    first = open_data(loaded, None)
    server.fail("agb_2020", 403)  # The key has expired, and year 0 is in the cache.
    with pytest.raises(DownloadError, match=r"agb_2022.tif is refused \(403"):
        open_data(loaded, None)
    server.stop()
    offline = open_data(loaded, None)

    assert list(first.project.layers.agb) == [2020]
    assert "taken as not yet published" in first.warnings[0]
    assert (offline.project, offline.warnings) == (first.project, first.warnings)


def test_land_cover_is_looked_for_past_the_years_that_give_403(project, server, files, publish):
    files.raster("a_2018.tif", [[10]], "EPSG:4326", 1, (-60.5, 0.5))
    layers = {"agb": "a_2018.tif", "agb_se": "10%", "land_cover": publish("a_{year}.tif")}
    server.fail("a_2020", 403)
    server.fail("a_2019", 403)

    assert list(open_data(project(layers=layers), None).project.layers.land_cover) == [2018]
    server.fail("a_", 403)
    with pytest.raises(DownloadError, match="403"):
        open_data(project(layers=layers), None)


def test_a_403_within_a_map_that_exists_is_a_failure(project, server, files, publish):
    files.raster("agb_2020.tif", [[7]], "EPSG:4326", 1, (-60.5, 0.5))
    files.raster("agb_2022.tif", np.ones((200, 200)), "EPSG:4326", 0.005, (-60.5, 0.5))
    layers = {"agb": publish("agb_{year}.tif"), "agb_se": "10%", "land_cover": "bare"}
    server.fail("agb_2022", 403, after=1)

    with pytest.raises(DownloadError, match="403"):
        open_data(project(layers=layers, verification={"years": [2022]}), None)


def test_a_later_years_band_may_be_yet_to_come(project, files, publish):
    def years(bands, start_year=2020):
        files.raster("all.tif", [[[7]]] * bands, "EPSG:4326", 1, (-60.5, 0.5))
        agb = {2020 + 2 * n: {"path": publish("all.tif"), "band": n + 1} for n in range(2)}
        layers = {"agb": agb, "agb_se": "10%", "land_cover": "bare"}
        found = open_data(project(layers=layers, start_year=start_year), None)
        return list(found.project.layers.agb)

    assert years(1) == [2020]
    with pytest.raises(InputError, match="has no band 2, only 1"):
        years(1, start_year=2022)
    assert years(2) == [2020, 2022]


def test_a_stack_is_asked_again_until_it_has_the_years_in_use(project, server, files, publish):
    def bands(*years):
        values, names = [[[7]]] * len(years), list(map(str, years))
        files.raster("all.tif", values, "EPSG:4326", 1, (-60.5, 0.5), descriptions=names)
        layers = {"agb": publish("all.tif"), "agb_se": "10%", "land_cover": "bare"}
        found = open_data(project(layers=layers, verification={"years": [2022]}), None)
        with rasterio.open(found.project.layers.agb[0].path) as piece:
            return piece.count

    assert [bands(2020), bands(2020, 2022), bands(2020, 2022, 2023)] == [1, 2, 2]


def test_a_whole_project_by_url_gives_offline_what_its_files_give(ers, files, server):
    """Later years lack a land cover, and eligibility and the baseline read maps before year 0."""
    shutil.copytree(FIXTURES, files.folder, dirs_exist_ok=True)
    for path in FIXTURES.glob("*.tif"):
        server.serve(f"/{path.name}", path.read_bytes())
    text = (FIXTURES / "project.yaml").read_text(encoding="utf-8")
    files.text("urls.yaml", re.sub(r"[\w{}]+\.tif", rf"'{server.url}/\g<0>'", text))

    ers("fetch", "urls.yaml")
    server.stop()
    local, remote = (
        json.loads(ers("run", name, "--json").stdout) for name in ("project.yaml", "urls.yaml")
    )

    assert "open-data/urls/" in str(remote["provenance"])
    assert remote["cycles"][-1]["vru"]
    assert numbers(remote) == approx(numbers(local), rel=1e-6, abs=1e-6)


def test_a_url_with_no_site_to_cut_it_to_says_what_to_do(server):
    with pytest.raises(InputError, match=r"a.tif has not been downloaded. Run `ers fetch`"):
        open_maps(agb=f"{server.url}/a.tif", agb_se="5%", land_cover="bare")


def test_the_real_worldcover_tile_gives_its_classes_for_a_fraction_of_its_bytes(
    ers, files, server, real_data
):
    name = "ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"
    content = (real_data / "sao-tome" / name).read_bytes()
    server.serve(f"/worldcover/v200/2021/map/{name}", content)
    files.raster("agb.tif", np.zeros((120, 120)), "EPSG:4326", 1 / 1125, (6.6, 0.45))

    done = ers(
        *("stock", real_data / "sao-tome" / "site.geojson", "--agb", "agb.tif", "--agb-se", "0%"),
        *("--land-cover", "worldcover", "--climate-zone", "tropical_wet", "--forest-agb", 200),
        "--json",
    )

    found = list(json.loads(done.stdout)["cover_ha"].values())
    assert found == approx([0, 1385.06, 640.56, 14.33, 58.39], abs=0.006)
    assert server.sent_bytes() < len(content) / 4


@pytest.mark.parametrize("source", ["{url}/a.tif?key=${{ERS_TOKEN}}", "//{host}/a.tif"])
def test_a_vrt_cannot_pass_a_token_to_another_host(stock, files, publish, monkeypatch, source):
    monkeypatch.setenv("ERS_TOKEN", SECRET)
    with Server() as other:
        other.serve("/a.tif", files.raster("a.tif", [[100, 200]]).read_bytes())
        tile = source.format(url=other.url, host=other.url.removeprefix("http://"))
        files.text(
            "mosaic.vrt",
            f"""<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
            <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform>
            <VRTRasterBand dataType="Float64" band="1"><SimpleSource>
            <SourceFilename>{tile}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>""",
        )

        assert stock(publish("mosaic.vrt") + "?key=${ERS_TOKEN}", site=(0, 0, 2, 1)) == approx(300)
        assert other.requests
        assert SECRET not in repr(other.requests)
