"""What a synthetic map says of itself is heeded, in any spelling."""

import numpy as np
import pytest
import rasterio
import shapely
import xarray as xr
from pytest import approx
from rasterio import Affine

from ers_pipeline import InputError, open_maps
from ers_pipeline.io.raster.metadata import check_meaning
from ers_pipeline.io.references import RasterFile
from tests.synthetic import EQUAL_AREA, frame, pixels, stock

ONE, TWO = pixels(0, 0, 1, 1), pixels(0, 0, 2, 1)


def check(tags, layer="agb", **settings):
    return check_meaning(RasterFile(path="a.tif", **settings), tags, layer)


def tagged(path, band=0, **tags):
    with rasterio.open(path, "r+") as file:
        file.update_tags(band, **tags)
    return path


def netcdf(path, name, row, **attributes):
    values = (("y", "x"), np.array([row, row]), {"crs": EQUAL_AREA, **attributes})
    xr.Dataset({name: values}, {"y": [-50.0, -150], "x": [50.0, 150]}).to_netcdf(path)
    return path


CARBON, CO2, SCALE = {"units": "tc_ha"}, {"units": "tc_ha", "scale": 12 / 44}, {"scale": 0.1}


@pytest.mark.parametrize(
    ("key", "texts", "settings"),
    [
        ("UNITS", ["MgC/ha", "tC ha-1", "MgCha-1", "tonnes of carbon per hectare"], CARBON),
        ("Unit", ["t CO₂e/ha", "MgCO2 ha-1", "tCO2eq"], CO2),
        ("unit_type", ["kg/m²", "kg m**-2", "kg ha-1", "g/m2", "tons/acre", "t/km2"], SCALE),
        ("agb#units", ["0.1 Mg/ha", "Mg/ha*10", "t ha-1 x 10", "tenths of t/ha", "dt/ha"], SCALE),
        ("data_units", ["Mg/pixel", "tonnes"], {"units": "t_pixel"}),
        ("long_name", ["Aboveground Biomass Carbon", "AGC_2020", "AGB for 2020 (tC/ha)"], CARBON),
        ("standard_name", ["vegetation_carbon_content", "carbonDensity", "carbon2020"], CARBON),
        ("DESCRIPTION", ["agb_x10", "AGB (kg/m2)", "Biomass, multiplied by 100"], SCALE),
        *((key, ["0.1", "10", "0,1"], SCALE) for key in ("Scale", "SCALE_FACTOR", "scalefactor")),
        ("Offset", ["-5"], {"offset": -5}),
        ("name", ["agb_cv", "Relative standard error"], {"units": "relative"}),
        ("name", ["Uncertainty (%)", "se_pct"], {"units": "relative", "scale": 0.01}),
        ("name", ["agb_ci95", "95% confidence interval"], {"units": "ci95"}),
    ],
)
def test_a_label_needs_each_setting_that_it_implies(key, texts, settings):
    for text in texts:
        assert check({key: text}, "agb_se", **settings) == [], text
        for lacking in settings:
            with pytest.raises(InputError, match=f"`{lacking}"):
                check({key: text}, "agb_se", **settings | {lacking: None})


@pytest.mark.parametrize(
    ("tags", "meaning"),
    [
        ({"long_name": "agb_sd"}, "an error"),
        ({"long_name": "Above- and below-ground biomass"}, "with roots"),
        ({"long_name": "Total biomass"}, "with roots"),
        ({"long_name": "log_agb"}, "a logarithm"),
        ({"long_name": "AGB variance"}, "a variance"),
        ({"long_name": "agb_upper"}, "one end of an interval"),
        ({"long_name": "canopy_height"}, "a height"),
        ({"units": "m3/ha"}, "a volume"),
        ({"units": "Mg/ha/yr"}, "a change"),
    ],
)
def test_a_map_of_something_else_is_refused_until_the_user_insists(tags, meaning):
    with pytest.raises(InputError, match=meaning):
        check(tags)
    (warning,) = check(tags, units="t_ha")
    assert meaning in warning
    assert check(tags, layer=None) == []


@pytest.mark.parametrize(
    "tags",
    [
        {"long_name": "Total above-ground biomass for carbon accounting", "units": "Mg ha-1"},
        {"long_name": "AGB from canopy height, with uncertainty", "units": "t d.m./ha"},
        {"description": "Biomass, 100 x 100 m pixels", "title": "Carbon Monitoring System"},
        {"name": "ESA Climate Change Initiative AGB", "scale": "1:50000", "offset": "0"},
        {"name": "post_median_AGBD", "scale": 30, "x#units": "m", "units": "1"},
        {"long_name": ("agb", "agb_sd"), "units": "Mgha-1", "scale_factor": 1.0},
    ],
)
def test_an_honest_label_needs_no_setting(tags):
    assert check(tags) == []


@pytest.mark.parametrize(
    ("tags", "settings", "warning"),
    [
        ({"long_name": "Above-ground biomass"}, CARBON, "read in tc_ha as asked"),
        ({"units": "Mg/ha"}, {"units": "t_pixel"}, "read in t_pixel as asked"),
        ({"units": "furlongs"}, {}, "not known"),
        ({"TIFFTAG_IMAGEDESCRIPTION": "Forest carbon stocks"}, {}, "`units: tc_ha`"),
    ],
)
def test_a_doubtful_label_is_a_warning(tags, settings, warning):
    assert warning in check(tags, **settings)[0]


def test_carbon_in_a_name_is_found_in_every_format(files):
    name = "aboveground_live_carbon_density"
    named = files.raster("a.tif", [[47, 47]], descriptions=[name])
    vrt = files.text(
        "a.vrt",
        f"""<VRTDataset rasterXSize="2" rasterYSize="1"><SRS>{EQUAL_AREA}</SRS>
        <GeoTransform>0, 100, 0, 0, 0, -100</GeoTransform><VRTRasterBand dataType="Byte" band="1">
        <SimpleSource><SourceFilename relativeToVRT="1">a.tif</SourceFilename></SimpleSource>
        </VRTRasterBand></VRTDataset>""",
    )
    for path in [
        named,
        vrt,
        tagged(files.raster("b.tif", [[47]], descriptions=["2020"]), long_name=name),
        netcdf(files.folder / "a.nc", name, [47, 47]),
        netcdf(files.folder / "b.nc", "value", [47, 47], long_name=name),
    ]:
        with pytest.raises(InputError, match=f"names its band {name}, which is carbon"):
            stock(ONE, path)
        assert stock(ONE, {"path": path, "units": "tc_ha"}).woody_agb_t == approx(100)


def test_biomass_in_tenths_is_a_mean_that_no_forest_has(files):
    path = files.raster("a.tif", [[1200, 1800]], dtype="int16", nodata=-9999)

    assert "mean of 1,500 t/ha" in stock(TWO, path).warnings[-1]
    assert "`scale`" in stock(TWO, path).warnings[-1]
    assert "mean of" not in str(stock(TWO, {"path": path, "scale": 0.1}).warnings)


@pytest.mark.parametrize("agb_t_ha", [15, 200])
def test_errors_that_are_shares_are_too_small_for_tonnes(files, agb_t_ha):
    agb, shares = files.raster("a.tif", [[agb_t_ha]]), files.raster("b.tif", [[0.3]])

    assert "`units: relative`" in stock(ONE, agb, shares).warnings[-1]
    right = stock(ONE, agb, {"path": shares, "units": "relative"})
    assert right.woody_se_t == approx(0.3 * agb_t_ha)
    assert "too small" not in str(right.warnings)


CATEGORIES = "<Category/>" * 10 + "<Category>Cropland</Category>"
ATTRIBUTE_TABLE = (
    "<FieldDefn><Name>Value</Name></FieldDefn><FieldDefn><Name>Class</Name></FieldDefn>"
    "<Row><F>10</F><F>Cropland</F></Row>"
)


@pytest.mark.parametrize(
    "legend",
    [
        "netcdf",
        "vat",
        {"flag_values": "{10,50}", "flag_meanings": "cropland_rainfed tree_broadleaved"},
        {"LEGEND": "10  Cropland\n50  Trees"},
        {"classes": '{"10": "Cultivos", "50": "Bosque"}'},
        {"Map_class_values": "10,50", "Map_class_names": "Rainfed crops,Tree cover"},
        {"CLASS_10": "Agriculture"},
        f"<CategoryNames>{CATEGORIES}</CategoryNames>",
        f"<GDALRasterAttributeTable>{ATTRIBUTE_TABLE}</GDALRasterAttributeTable>",
    ],
)
def test_a_cover_with_its_own_legend_is_not_read_as_worldcover(files, legend):
    agb, cover = files.raster("a.tif", [[0, 0]]), files.raster("c.tif", [[10, 10]], dtype="uint8")
    if legend == "netcdf":
        flags = {"flag_values": np.uint8([10, 50]), "flag_meanings": "cropland_rainfed trees"}
        cover = netcdf(files.folder / "c.nc", "lccs_class", np.uint8([10, 10]), **flags)
    elif legend == "vat":
        files.boundary("c.tif.vat.shp", ONE, Value=[10], Cover=["Cropland"])
    elif isinstance(legend, dict):
        tagged(cover, **legend)
    else:
        band = f'<PAMRasterBand band="1">{legend}</PAMRasterBand>'
        files.text("c.tif.aux.xml", f"<PAMDataset>{band}</PAMDataset>")

    with pytest.raises(InputError, match=r"own legend, in which 10 is .*`land_cover_classes`"):
        stock(TWO, agb, cover=cover)
    right = stock(TWO, agb, cover=cover, land_cover_classes={10: "bare_or_crop"})
    assert right.stock_tco2e == 0
    assert "legend" not in str(right.warnings)
    assert "legend" in str(stock(TWO, agb, cover=cover, land_cover_classes={10: "trees"}).warnings)


def test_worldcovers_own_legend_agrees_with_the_default_classes(files):
    legend = (
        "10  Tree cover\n20  Shrubland\n30  Grassland\n40  Cropland\n50  Built-up\n"
        "60  Bare/sparse vegetation\n70  Snow and ice\n80  Permanent water bodies\n"
        "90  Herbaceous wetland\n95  Mangroves\n100 Moss and lichen\n"
    )
    cover = tagged(files.raster("c.tif", [[30]], dtype="uint8"), legend=legend)
    agb = files.raster("a.tif", [[0]])

    assert len(open_maps(agb=agb, agb_se="5%", land_cover=cover).land_cover.legend) == 11
    assert "legend" not in str(stock(ONE, agb, cover=cover).warnings)
    assert "30 is Weide" in str(stock(ONE, agb, cover=tagged(cover, legend="30 Weide")).warnings)


def test_a_mask_whose_legend_is_the_other_way_round_is_refused():
    assert check({"flag_values": [0, 1], "flag_meanings": "non_forest forest"}, "woody_mask") == []
    with pytest.raises(InputError, match="0 is forest"):
        check({"flag_values": [0, 1], "flag_meanings": "forest non_forest"}, "woody_mask")


def test_nodata_none_makes_a_class_of_the_declared_nodata(files):
    agb = files.raster("a.tif", [[0, 0]])
    cover = files.raster("c.tif", [[0, 2]], dtype="uint8", nodata=0)
    classes = {"land_cover_classes": {0: "non_forestable", 2: "grassland"}}

    for source in (cover, {"path": cover, "nodata": np.nan}):
        with pytest.raises(InputError, match="`nodata: none`"):
            stock(TWO, agb, cover=source, **classes)
    found = stock(TWO, agb, cover={"path": cover, "nodata": "None"}, **classes)
    assert found.to_dict()["cover_ha"]["non_forestable"] == approx(1)


def test_one_band_beside_an_alpha_band_needs_no_choice(files):
    path = files.raster("a.tif", [[[9, 7]], [[0, 255]]], dtype="uint8", alpha="YES")

    found = stock(TWO, path, max_gap=0.6)

    assert (found.gap_ha, found.woody_agb_t) == approx((1, 14))


@pytest.mark.parametrize(
    "stored",
    [
        lambda axis: axis.round(6),
        lambda axis: axis.round(5),
        lambda axis: axis.astype("float32"),
        lambda axis: axis.astype("float32").astype("float64"),
        lambda axis: axis.round(5).astype("float32"),
    ],
)
def test_rounded_axes_give_the_stock_of_the_exact_grid_and_match_it(files, stored):
    step, agb = 100 / 111_319.49, np.random.default_rng(0).uniform(50, 250, (100, 100))
    place = Affine(step, 0, -62.3, 0, -step, -10.4)
    exact = files.raster("a.tif", agb, "EPSG:4326", transform=place)
    centres = (np.arange(100) + 0.5) * step
    axes = {"lat": stored(-10.4 - centres), "lon": stored(-62.3 + centres)}
    xr.Dataset({"agb": (("lat", "lon"), agb)}, axes).to_netcdf(rounded := files.folder / "a.nc")
    site = frame(shapely.box(-62.28, -10.47, -62.25, -10.43), "EPSG:4326")

    expected = stock(site, exact, exact)

    for layers in ((rounded, exact), (exact, rounded)):
        found = stock(site, *layers)
        assert found.woody_agb_t == approx(expected.woody_agb_t, rel=1e-4)
        assert found.woody_se_t == approx(expected.woody_se_t, rel=1e-4)


@pytest.mark.parametrize("lon", [[10, 10.1, 10.3, 10.4], [10, 10.1013, 10.2, 10.3001], [10] * 4])
def test_an_axis_that_rounding_does_not_explain_is_refused(files, lon):
    cube = xr.Dataset({"agb": (("lat", "lon"), np.ones((2, 4)))}, {"lat": [0.0, 1], "lon": lon})
    cube.to_netcdf(files.folder / "a.nc")

    with pytest.raises(InputError, match="lon is not evenly spaced"):
        open_maps(agb=files.folder / "a.nc", agb_se="5%", land_cover="bare")
