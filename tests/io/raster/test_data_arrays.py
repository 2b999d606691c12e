"""A DataArray gives the figures of its file, however it was opened, cut or arranged."""

import datetime

import numpy as np
import pytest
import rioxarray
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from rasterio import Affine

import ers_pipeline as ers
from tests.synthetic import EQUAL_AREA, WET, Files, frame, numbers, pixels, stock

SITE = shapely.Polygon([(330, -210), (2140, -460), (1720, -1650), (900, -900), (410, -1530)])
STORAGE = {
    "floats": {"dtype": "float32", "nodata": -9999},
    "tenths": {"dtype": "int16", "nodata": -1, "scales": [0.1]},
    "offset": {"dtype": "uint16", "nodata": 65535, "scales": [0.03], "offsets": [2.5]},
    "zero is nodata": {"dtype": "uint16", "nodata": 0},
    "255 undeclared": {"dtype": "uint8"},
}


def figures(site, agb, se="10%", cover="grassland", **options):
    return numbers(stock(site, agb, se, cover, max_gap=0.5, **options).to_dict())


def same(found, expected):
    assert found == approx(expected, rel=1e-9, abs=1e-9)


def plain(values, **attrs):
    """An array on the pixels of `Files.raster`."""
    height, width = np.shape(values)
    coords = {"y": -50 - 100.0 * np.arange(height), "x": 50 + 100.0 * np.arange(width)}
    return xr.DataArray(values, coords, attrs=attrs).rio.write_crs(EQUAL_AREA)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """For each way to store a map: its files, and their figures."""
    files, random, found = Files(tmp_path_factory.mktemp("maps")), np.random.default_rng(1), {}
    codes = random.choice([0, 10, 20, 30, 80], (60, 72), p=[0.02, 0.2, 0.28, 0.3, 0.2])
    cover = files.raster("cover.tif", codes, pixel=100 / 3, dtype="uint8", nodata=0)
    for index, (name, options) in enumerate(STORAGE.items()):
        agb = random.integers(1, 250, (20, 24)) * (random.random((20, 24)) < 0.6)
        agb[random.random(agb.shape) < 0.05] = options.get("nodata", 255)
        se = random.integers(1, 40, agb.shape)
        paths = [files.raster(f"{n}{index}.tif", v, **options) for n, v in (("a", agb), ("e", se))]
        found[name] = [*paths, cover], figures(SITE, *paths, cover)
    return found


@st.composite
def arrangements(draw):
    """A function that opens a file as an array, and arranges it in some way."""
    opening = draw(st.sampled_from([{}, {"masked": True}, {"mask_and_scale": True}]))
    chunks = draw(st.sampled_from(["lazy", "loaded", "dask", "dask"]))
    sizes = {axis: draw(st.integers(5, 30)) for axis in "yx"}
    steps = {axis: slice(None, None, draw(st.sampled_from([1, -1]))) for axis in "yx"}
    is_cut, is_squeezed = draw(st.booleans()), draw(st.booleans())
    order = draw(st.permutations(["band", "y", "x"]))

    def arranged(path):
        array = rioxarray.open_rasterio(path, **opening)
        array = {"lazy": lambda: array, "loaded": array.load, "dask": lambda: array.chunk(sizes)}[
            chunks
        ]()
        array = array.sel(x=slice(200, 2300), y=slice(-100, -1800)) if is_cut else array
        array = array.isel(steps).transpose(*order)
        return array.squeeze("band") if is_squeezed else array

    return arranged


@given(st.sampled_from(list(STORAGE)), arrangements(), arrangements())
def test_an_array_gives_the_figures_of_its_file(stored, storage, one_way, another):
    (agb, se, cover), expected = stored[storage]

    same(figures(SITE, one_way(agb), another(se), another(cover)), expected)


def test_land_cover_in_another_crs_gives_the_figures_of_its_file(files):
    codes = np.random.default_rng(2).choice([20, 30, 80], (90, 110))
    place = Affine(0.0002, 0, -62.0005, 0, -0.0002, -9.9995)
    cover = files.raster("cover.tif", codes, "EPSG:4326", transform=place, dtype="uint8")
    agb = files.raster("agb.tif", np.zeros((20, 24)))

    found = figures(SITE, agb, cover=rioxarray.open_rasterio(cover, chunks={"x": 7, "y": 5}))

    same(found, figures(SITE, agb, cover=cover))


@pytest.fixture
def yearly(files):
    """A cube of two years, in which the site holds 100 t and then 300 t."""
    maps = [plain(np.full((4, 5), t_ha, "float32"), units="Mg/ha") for t_ha in (25, 75)]
    dates = np.array(["2020-07-01", "2022-07-01"], "datetime64[ns]")
    return xr.concat(maps, xr.DataArray(dates, dims="time")).rename("agb")


def woody_t(agb, years=(2020, 2022)):
    maps = ers.open_maps(agb=agb, agb_se="10%", land_cover={years[0]: "bare"}, year=years)
    found = ers.stocks(frame(pixels(1, 1, 3, 3)), maps, WET, ers.Parameters(root_shoot=0.2))
    return found.woody_agb_t.values.tolist()


def test_years_are_dates_numbers_band_names_or_keys(yearly, files):
    as_bands = files.raster("stack.tif", yearly.values, descriptions=["AGB 2020", "AGB 2022"])
    stack = rioxarray.open_rasterio(as_bands)

    for agb in [
        yearly,
        yearly.chunk(time=2, x=2).transpose("x", "time", "y").isel(time=[1, 0]),
        yearly.convert_calendar("noleap"),
        yearly.rename(time="year").assign_coords(year=[2020, 2022]),
        yearly.expand_dims(band=[1]),
        {2020: yearly.sel(time="2020"), 2022: yearly.isel(time=1, drop=True)},
        stack,
        {2020: stack.sel(band=1), 2022: stack.sel(band=[2])},
    ]:
        assert woody_t(agb) == approx([100, 300])


def test_a_map_of_one_year_never_stands_for_another(yearly):
    with pytest.raises(ers.InputError, match="no band for 2022, only for 2020"):
        woody_t(yearly.isel(time=0))
    with pytest.raises(ers.InputError, match="names no year"):
        woody_t(yearly.isel(time=0, drop=True))


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_cubes_that_xarray_opens_work_as_they_come(yearly, tmp_path):
    """By default xarray leaves the CRS behind in the Dataset."""
    yearly.encoding |= {"dtype": "int16", "scale_factor": 0.1, "_FillValue": -1}
    yearly.to_dataset().to_zarr(tmp_path / "cube.zarr")
    for step in range(2):
        yearly.isel(time=[step]).to_netcdf(tmp_path / f"{step}.nc")

    for cube in [
        xr.open_zarr(tmp_path / "cube.zarr"),
        xr.open_zarr(tmp_path / "cube.zarr", chunks=None),
        xr.open_zarr(tmp_path / "cube.zarr", mask_and_scale=False, decode_times=False),
        xr.open_mfdataset(f"{tmp_path}/*.nc", data_vars="all"),
        xr.open_mfdataset(f"{tmp_path}/*.nc", data_vars="all", decode_coords="all"),
    ]:
        with cube:
            assert woody_t(cube.agb) == approx([100, 300], rel=1e-9)
    assert woody_t(xr.load_dataset(tmp_path / "0.nc").agb, [2020]) == approx([100])


def test_a_cube_from_a_stac_catalogue_works_as_it_comes(files):
    import odc.stac
    import pystac

    crs, place, items = "EPSG:32720", Affine(100, 0, 600_000, 0, -100, 8_900_000), []
    site = frame(shapely.box(600_130, 8_899_640, 600_420, 8_899_910), crs)
    for year in 2020, 2022:
        values = np.arange(30).reshape(5, 6) + year - 2000
        values[2, 2] = 65535
        path = files.raster(
            f"{year}.tif", values, crs, transform=place, dtype="uint16", nodata=65535
        )
        outline = site.buffer(1000).to_crs(4326)[0]
        item = pystac.Item(
            str(year),
            shapely.geometry.mapping(outline),
            outline.bounds,
            datetime.datetime(year, 6, 1),
            {"proj:epsg": 32720, "proj:shape": [5, 6], "proj:transform": place[:6]},
            stac_extensions=[
                "https://stac-extensions.github.io/projection/v1.1.0/schema.json",
                "https://stac-extensions.github.io/raster/v1.1.0/schema.json",
            ],
        )
        bands = {"raster:bands": [{"nodata": 65535, "data_type": "uint16"}]}
        item.add_asset("agb", pystac.Asset(str(path), None, None, "image/tiff", ["data"], bands))
        items.append(item)
    cube = odc.stac.load(items, chunks={"x": 4, "y": 4})

    def measured(agb):
        maps = ers.open_maps(agb=agb, agb_se="10%", land_cover="bare", year=[2020, 2022])
        return ers.stocks(site, maps, WET, ers.Parameters(root_shoot=0.2, max_gap=0.3))

    xr.testing.assert_allclose(measured(cube.agb), measured(files.folder / "{year}.tif"), rtol=1e-9)


def test_stackstac_labels_pixels_by_their_corners():
    array = plain([[10.0, 20], [30, 40]]).drop_vars("spatial_ref").drop_encoding()
    array = array.assign_coords(x=[0.0, 100], y=[0.0, -100])
    array.attrs = {"spec": None, "crs": EQUAL_AREA, "transform": Affine(100, 0, 0, 0, -100, 0)}

    assert stock(pixels(1, 0, 2, 2), array).woody_agb_t == approx(60)


@pytest.mark.parametrize("names", [("lat", "lon"), ("latitude", "longitude")])
def test_latitudes_and_longitudes_need_no_crs(files, names):
    values = np.arange(1.0, 13).reshape(3, 4)
    path = files.raster("agb.tif", values, "EPSG:4326", 0.01, (10, 5))
    axes = 4.995 - 0.01 * np.arange(3), 10.005 + 0.01 * np.arange(4)
    site = frame(shapely.box(10.003, 4.976, 10.031, 4.998), "EPSG:4326")

    found = figures(site, xr.DataArray(values, dict(zip(names, axes, strict=True))))

    same(found, figures(site, path))


def test_a_comparison_is_a_mask_whatever_attributes_it_inherits():
    agb = plain([[100, 2000]], scale_factor=0.1, _FillValue=1, units="t/ha").rio.write_transform(
        Affine(100, 0, 0, 0, -100, 0)
    )
    mask = (agb > 500).assign_attrs(agb.attrs)

    assert stock(pixels(0, 0, 2, 1), agb, mask=mask).woody_agb_t == approx(200)


def test_a_valid_range_and_a_masked_chunk_are_gaps():
    values = [[10, 20], [30, 900]]
    masked = plain(np.ones((2, 2))).chunk()
    masked.data = masked.data.map_blocks(lambda _: np.ma.masked_equal(values, 900) * 1.0)

    for agb in plain(values, valid_max=500), masked:
        found = stock(pixels(0, 0, 2, 2), agb, max_gap=0.3)
        assert (found.gap_ha, found.woody_agb_t) == approx((1, 80))


def test_reading_an_array_does_not_change_it():
    agb = plain(np.array([[-9999.0, 5], [5, 5]]), _FillValue=-9999.0)
    before = agb.copy(deep=True)

    stock(pixels(0, 0, 2, 2), agb, max_gap=0.3)

    xr.testing.assert_identical(agb, before)


SECRET = plain(np.full((3, 3), 123.456))
MONTHS = np.array(["2020-01", "2020-02"], "datetime64[ns]")


@pytest.mark.parametrize(
    ("agb", "message"),
    [
        (SECRET.drop_vars("spatial_ref"), r"no CRS.*\.rio\.write_crs"),
        (SECRET.drop_vars("spatial_ref").assign_attrs(grid_mapping="crs"), "decode_coords"),
        (SECRET.assign_coords(x=[50, 150, 400]), "x is not evenly spaced"),
        (SECRET.drop_vars("x"), "x has no numbers as coordinates"),
        (SECRET.rename(x="column"), "dimensions are y, column.*Rename"),
        (SECRET.isel(x=[0]), "one pixel long in x"),
        (SECRET.sel(y=slice(-300, 0)), "empty.*which way"),
        (SECRET.astype(str), "real numbers or booleans"),
        (SECRET.expand_dims(time=MONTHS), "2 time steps in 2020"),
        (SECRET.expand_dims(band=2), "several bands"),
        (SECRET.assign_attrs(units="Mg C/ha"), "Mg C/ha.*tc_ha"),
        (SECRET.round(1).assign_attrs(scale_factor=0.1).drop_encoding(), "scaled already"),
        (SECRET.to_dataset(name="agb"), "Choose one of its variables: agb"),
        (SECRET.values, "ndarray cannot be used.*DataArray with coordinates"),
    ],
)
def test_a_bad_array_is_refused_without_quoting_its_values(agb, message):
    with pytest.raises(ers.InputError, match=message) as refusal:
        stock(pixels(0, 0, 1, 1), agb)

    assert "123" not in str(refusal.value)
