"""NetCDF and Zarr files give what a GeoTIFF of the same values gives."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio.shutil
import shapely
import xarray as xr
from pyproj import CRS
from pytest import approx

from ers_pipeline import InputError, open_maps
from tests.synthetic import EQUAL_AREA, frame, pixels, stock

pytestmark = pytest.mark.filterwarnings("ignore:Consolidated metadata")

# Each value tells its pixel's row and column. The site has 12, 13, 22 and 23.
PLACES = np.add.outer([10.0, 20, 30], [1, 2, 3, 4])
SITE, SITE_T = pixels(1, 0, 3, 2), 70
FORMS = ["netcdf4", "classic", "zarr2", "zarr3"]


def cube(values=PLACES, **attributes):
    return xr.Dataset(
        {
            "agb": (("y", "x"), values, {"grid_mapping": "projection", **attributes}),
            "projection": ((), 0, CRS(EQUAL_AREA).to_cf()),
        },
        {"y": [-50.0, -150, -250], "x": [50.0, 150, 250, 350]},
    )


@pytest.fixture
def save(tmp_path):
    def write(dataset, form="netcdf4", **options):
        path = tmp_path / ("map.zarr" if "zarr" in form else "map.nc")
        if "zarr" in form:
            dataset.to_zarr(path, mode="w", zarr_format=int(form[-1]), **options)
        else:
            dataset.to_netcdf(path, engine="scipy" if form == "classic" else "h5netcdf", **options)
        return path

    return write


def maps(agb, **others):
    return open_maps(**{"agb": agb, "agb_se": "5%", "land_cover": "bare"} | others)


def values(source, **others):
    raster = maps(source, **others).agb
    return raster.read(raster.grid)


@pytest.mark.parametrize("form", ["netcdf4", "zarr3"])
@pytest.mark.parametrize("axes", [("y", "x"), ("x", "y")])
@pytest.mark.parametrize("reversed_axes", ["", "y", "x", "xy"])
def test_axes_may_come_in_any_order_and_direction(save, form, axes, reversed_axes):
    turned = cube().transpose(*axes).isel(dict.fromkeys(reversed_axes, slice(None, None, -1)))

    assert stock(SITE, save(turned, form)).woody_agb_t == approx(SITE_T)


@pytest.mark.parametrize(("driver", "name"), [("netCDF", "a.nc"), ("Zarr", "a.zarr")])
def test_what_gdal_writes_is_read(files, driver, name):
    rasterio.shutil.copy(files.raster("a.tif", PLACES), files.folder / name, driver=driver)

    assert stock(SITE, files.folder / name).woody_agb_t == approx(SITE_T)


@pytest.mark.parametrize("form", FORMS)
def test_scale_offset_and_fill_value_apply(save, form):
    packing = {
        "dtype": "int16",
        "scale_factor": np.float32(0.1),
        "add_offset": np.float32(5),
        "_FillValue": -9999,
    }
    if "zarr" in form:
        packing |= {"scale_factor": 0.1, "add_offset": 5}
    gappy = np.where(PLACES == 12, np.nan, PLACES)

    np.testing.assert_allclose(
        values(save(cube(gappy), form, encoding={"agb": packing})), gappy, 1e-12
    )


@pytest.mark.parametrize(
    ("attributes", "gaps"),
    [
        ({"missing_value": [12, 13]}, [12, 13]),
        ({"valid_range": [12, 33]}, [11, 34]),
        ({"valid_max": 32}, [33, 34]),
    ],
)
def test_every_mark_of_no_data_applies(save, attributes, gaps):
    found = values(save(cube(PLACES.astype("int16"), **attributes)))

    assert PLACES[np.isnan(found)].tolist() == gaps


def test_a_classic_files_bytes_may_be_unsigned(save):
    stored = np.uint8([[200, 255, 1, 1]] * 3).view("int8")
    path = save(cube(stored, _Unsigned="true", missing_value=np.int8(-1)), "classic")

    np.testing.assert_equal(values(path)[0], [200, np.nan, 1, 1])


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("west", [-60, 300])
def test_latitude_and_longitude_mean_wgs_84(save, dtype, west):
    steps = (np.arange(100) + 0.5) / 1125
    axes = {"lat": (1 - steps).astype(dtype), "lon": (west + steps).astype(dtype)}
    path = save(xr.Dataset({"agb": (("lat", "lon"), np.tile(np.arange(100.0), (100, 1)))}, axes))

    found = stock(
        frame(shapely.box(-60 + 9 / 1125, 0.95, -60 + 12 / 1125, 0.96), "EPSG:4326"), path
    )

    assert found.woody_agb_t / found.area_ha == approx(10, abs=0.01)


@pytest.mark.parametrize(
    "time",
    [
        pd.to_datetime(["2020-01-01", "2022-12-31"]),
        ("time", [2020.0, 2022.0]),
        ("time", ["2020", "2022"]),
        ("time", [0, 2], {"units": "years since 2020-07-01"}),
        ("time", [11, 24], {"units": "months since 2020-01-01"}),
        ("time", [359, 720], {"units": "days since 2020-01-01", "calendar": "360_day"}),
    ],
)
def test_a_time_axis_names_the_years(save, time):
    years = xr.concat([cube(PLACES * 2).agb, cube().agb], "time")
    dated = cube().assign(agb=years).assign_coords(time=time)
    path = save(dated.transpose("x", "time", "y"))

    assert values(path, year=2020)[0, 0] == 22
    assert values(path, year=2022)[0, 0] == 11
    with pytest.raises(InputError, match="no band for 2021, only for 2020, 2022"):
        maps(path, year=2021)


@pytest.mark.parametrize("is_axis", [False, True])
def test_a_map_of_one_date_is_not_taken_for_another_year(save, is_axis):
    dated = cube().assign_coords(time=pd.Timestamp("2018-01-01"))
    path = save(dated.assign(agb=dated.agb.expand_dims("time")) if is_axis else dated)

    with pytest.raises(InputError, match="no band for 2020, only for 2018"):
        maps(path, year=2020)


@pytest.mark.parametrize("form", ["netcdf4", "zarr3"])
def test_a_project_takes_two_variables_of_one_file_and_hashes_it(ers, files, save, form):
    path = save(cube().assign(sd=cube(PLACES * 0 + 3).agb), form)
    files.boundary("site.gpkg", pixels(0, 0, 1, 1))
    files.boundary("forest.gpkg", SITE)
    layers = {
        key: {"path": path.name, "variable": name}
        for key, name in [("agb", "agb"), ("agb_se", "sd")]
    }
    files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg", "reference": "forest.gpkg"},
        layers=layers | {"land_cover": "bare"},
        parameters={"root_shoot": 0.2},
    )

    result = json.loads(ers("run", "project.yaml", "--json").stdout)

    site = result["certification"]["restoration"]
    assert (site["woody_agb_t"], site["woody_se_t"]) == approx((11, 3))
    assert "both the AGB" not in str(result["warnings"])
    hashed = {file["path"] for file in result["provenance"]["inputs"]}
    assert hashed >= ({"map.nc"} if form == "netcdf4" else {"map.zarr/agb/c/0/0", "map.zarr/x/c/0"})
    assert ers("check", "project.yaml").exit_code == 0


def test_what_would_need_a_guess_is_refused(save, files):
    monthly = cube().agb.expand_dims(time=pd.to_datetime(["2020-01-01", "2020-07-01"]))
    for dataset, settings, message in [
        (cube().assign(sd=cube().agb), {}, "several variables: agb, sd"),
        (cube(), {"variable": "abg"}, r"no variable abg. Did you mean agb\?"),
        (cube().drop_vars("projection"), {}, "has no CRS"),
        (cube().assign_coords(x=[50.0, 150, 250, 400]), {}, "axis x is not evenly spaced"),
        (cube().drop_vars("x"), {}, "does not say where pixels lie"),
        (cube().rename(x="i", y="j"), {}, "no variable lies on axes"),
        (cube().assign(agb=monthly), {}, r"several bands: 1 \(2020-01-01\), 2 \(2020-07-01\)"),
        (cube().assign(agb=monthly.expand_dims(run=2)), {}, "the axes run, time besides"),
        (cube(units="Mg C ha-1"), {}, "not dry matter"),
        (cube(PLACES.astype("int16"), scale_factor=0.1, valid_max=3.0), {}, "stored or of scaled"),
    ]:
        with pytest.raises(InputError, match=message):
            maps({"path": save(dataset), **settings}, year=2020)
    with pytest.raises(InputError, match="has bands, not variables"):
        maps({"path": files.raster("a.tif", PLACES), "variable": "agb"})


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("name", "lost_bytes"), [("agb", 8), ("agb", 60), ("x", 8)])
def test_a_file_that_is_cut_short_is_refused(save, form, name, lost_bytes):
    path = save(cube()[["projection", "agb"]], form)
    cut = {"zarr2": path / name / "0", "zarr3": path / name / "c/0"}.get(form, path)
    if "zarr" in form and name == "agb":
        cut = cut.with_name("0.0") if form == "zarr2" else cut / "0"
    cut.write_bytes(cut.read_bytes()[:-lost_bytes])

    with pytest.raises(InputError, match="cut short or damaged"):
        values(path)


def test_a_zarr_folder_that_lacks_chunks_says_so(save):
    path = save(cube(PLACES.astype("int16")), "zarr3", encoding={"agb": {"chunks": (1, 2)}})
    assert "lacks" not in str(maps(path).warnings)

    shutil.rmtree(path / "agb/c/1")

    assert "map.zarr lacks 2 of the 6 chunks of agb" in maps(path).warnings[0]
