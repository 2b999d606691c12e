import math

import numpy as np
import pytest
import shapely
from pytest import approx

from ers_pipeline import InputError
from tests.synthetic import frame, pixels, stock

SITE = pixels(0, 0, 100, 1)


def row(value, **changes):
    """100 pixels of one value, but for those named like `at3=7`."""
    values = np.full((1, 100), float(value))
    for name, other in changes.items():
        values[0, int(name[2:])] = other
    return values


def test_a_small_gap_takes_the_mean_of_the_rest(files):
    values = np.array([[np.nan] * 2 + [100] * 49 + [0] * 49])

    found = stock(SITE, files.raster("agb.tif", values))

    assert (found.area_ha, found.gap_ha, found.quality.no_agb_ha) == approx((100, 2, 2))
    assert (found.cover_ha.woody, found.cover_ha.grassland) == approx((50, 50))
    assert (found.woody_agb_t, found.non_woody_agb_t) == approx((5000, 310))
    assert found.woody_se_t == approx(math.sqrt(0.99 * 4900 + 0.01 * 490**2) * 100 / 98)
    assert "2.00 ha (2%) is a gap" in found.warnings[-1]


def test_a_gap_above_the_limit_is_refused_until_the_limit_is_raised(files):
    agb = files.raster("agb.tif", row(100, at1=-1, at2=-1, at3=-1), nodata=-1)

    with pytest.raises(InputError, match=r"3.00 ha \(3%\) is a gap.*max_gap.*no data in agb.tif"):
        stock(SITE, agb)
    assert stock(SITE, agb, max_gap="3%").woody_agb_t == approx(10_000)


@pytest.mark.parametrize("nodata_means", ["gap", "non_woody"])
def test_land_off_the_map_is_a_gap_and_never_zero(files, nodata_means):
    agb = files.raster("agb.tif", [[100, 100], [100, 100]])

    with pytest.raises(InputError, match=r"\(50%\) is a gap.*lies outside agb.tif"):
        stock(pixels(1, 0, 3, 2), agb, nodata_means=nodata_means)


def test_a_site_far_from_the_map_is_refused_with_its_place(files):
    agb = files.raster("agb.tif", np.ones((9, 9)), "EPSG:4326", 0.01, (-60.05, -9.95))

    with pytest.raises(InputError, match=r"latitude 20.5000, longitude 10.5000, wholly outside"):
        stock(frame(shapely.box(10, 20, 11, 21), "EPSG:4326"), agb)
    with pytest.raises(InputError, match="latitude and longitude swapped"):
        stock(frame(shapely.box(-10.01, -60.01, -10, -60), "EPSG:4326"), agb)


def test_a_declared_nodata_of_zero_is_no_biomass(files):
    agb = files.raster("agb.tif", [[0, 100]], dtype="uint16", nodata=0, scales=[1], offsets=[5])
    se = files.raster("se.tif", [[0, 10]], dtype="uint16", nodata=0)

    found = stock(pixels(0, 0, 2, 1), agb, se)

    assert (found.gap_ha, found.cover_ha.grassland, found.woody_agb_t) == approx((0, 1, 105))


def test_nodata_is_no_gap_where_the_land_is_known_to_be_non_woody(files):
    site, agb = pixels(0, 0, 2, 1), files.raster("agb.tif", [[np.nan, 100]])
    se, mask = files.raster("se.tif", [[np.nan, 10]]), files.raster("mask.tif", [[0, 1]])

    for found in (
        stock(site, agb, se, mask=mask),
        stock(site, agb, se, nodata_means="non_woody"),
        stock(site, files.raster("zero.tif", [[0, 100]]), se),
    ):
        assert (found.gap_ha, found.cover_ha.grassland, found.woody_agb_t) == approx((0, 1, 100))


def test_each_kind_of_gap_is_measured_apart(files):
    found = stock(
        pixels(0, 0, 100.5, 1),
        files.raster("agb.tif", row(100, at0=np.nan, at1=-5, at2=2001, at3=0, at4=2000)),
        files.raster("se.tif", row(10, at5=np.nan, at6=np.nan, at7=-1)),
        files.raster("cover.tif", row(10, at3=0, at9=0), dtype="uint8", nodata=0),
        files.raster("mask.tif", row(1, at3=0, at8=255), dtype="uint8", nodata=255),
        max_gap=0.1,
    )

    expected = {"outside_map": 0.5, "no_agb": 1, "no_se": 2, "no_mask": 1, "no_land_cover": 1}
    expected["impossible"] = 3
    assert {name: getattr(found.quality, f"{name}_ha") for name in expected} == approx(expected)
    assert found.gap_ha == approx(8.5)
    assert found.woody_agb_t == approx((91 * 100 + 2000) * 100.5 / 92)


@pytest.mark.parametrize(
    ("values", "hint"),
    [
        ([-9999, -9999, 100], "`nodata: -9999`"),
        ([65535, 100, 100], "`nodata: 65535`"),
        ([2500, 3100, 900], "from 2500 to 3100.*`scale`"),
        ([np.inf, 100, 100], "holds inf"),
    ],
)
def test_impossible_values_come_with_their_likely_cause(files, values, hint):
    with pytest.raises(InputError, match=f"impossible values: agb.tif.*{hint}"):
        stock(pixels(0, 0, 3, 1), files.raster("agb.tif", [values]))


def test_an_undeclared_nodata_in_the_error_map_is_no_error_of_65535(files):
    se = files.raster("se.tif", row(10, at0=65535), dtype="uint16")

    found = stock(SITE, files.raster("agb.tif", row(100)), se, pixel_correlation=1)

    assert found.woody_se_t == approx(1000)
    assert "se.tif holds 65535" in found.warnings[-1]


def test_woody_pixels_with_no_biomass_or_no_error_are_reported(files):
    agb, se = files.raster("agb.tif", row(100, at0=0)), files.raster("se.tif", row(9, at1=0, at2=0))

    found = stock(SITE, agb, se, mask=files.raster("mask.tif", row(1)))

    assert (found.quality.woody_zero_agb_ha, found.quality.woody_zero_se_ha) == approx((1, 2))
    assert "has no biomass" in found.warnings[-2]
    assert "standard error of 0" in found.warnings[-1]


def test_disagreement_between_mask_and_land_cover_is_measured(files):
    agb = files.raster("agb.tif", [[100, 100, 100, 0, 0, 0]])
    cover = files.raster("cover.tif", [[10, 20, 40, 10, 95, 30]], dtype="uint8")

    found = stock(pixels(0, 0, 6, 1), agb, cover=cover)

    assert (found.quality.trees_not_woody_ha, found.quality.woody_on_open_land_ha) == approx((2, 1))
    assert "disagree on 3.00 ha (50%)" in found.warnings[-1]


def test_maps_that_agree_give_no_warning(files):
    agb, se = files.raster("agb.tif", [[100, 0]]), files.raster("se.tif", [[10, 0]])
    cover = files.raster("cover.tif", [[10, 30]], dtype="uint8")

    assert stock(pixels(0, 0, 2, 1), agb, se, cover).warnings == ()


def test_a_mask_with_other_values_than_0_and_1_is_refused(files):
    mask = files.raster("mask.tif", [[1, 255]], dtype="uint8")

    with pytest.raises(InputError, match=r"mask.tif holds 255.*`nodata: 255`"):
        stock(pixels(0, 0, 2, 1), files.raster("agb.tif", [[9, 9]]), mask=mask)


def test_a_parcel_that_is_all_gap_takes_the_sites_mean_and_is_named(files):
    site = frame([pixels(0, 0, 1, 1), pixels(1, 0, 100, 1)], name=["cloudy", "clear"])

    found = stock(site, files.raster("agb.tif", row(80, at0=np.nan)), by="name")

    assert {p.id: p.woody_agb_t for p in found.parcels} == approx({"cloudy": 80, "clear": 99 * 80})
    assert found.warnings[-1].endswith("in these parts: cloudy.")


def test_nodata_as_non_woody_never_overrules_a_map_that_says_woody(files):
    agb = files.raster("agb.tif", row(100, at0=np.nan, at1=np.nan, at2=0))
    mask = files.raster("mask.tif", row(1, at1=np.nan, at2=np.nan, at3=np.nan))
    se = files.raster("se.tif", row(10, at0=np.nan, at4=np.nan))

    found = stock(SITE, agb, se, mask=mask, nodata_means="non_woody")

    checks = found.quality
    assert (checks.woody_zero_agb_ha, checks.no_mask_ha, checks.no_se_ha) == approx((1, 1, 1))
    assert (found.gap_ha, found.cover_ha.grassland) == approx((2, 2 * 100 / 98))


def test_a_relative_error_in_per_cent_is_questioned(files):
    per_cent = {"path": files.raster("cv.tif", row(15)), "units": "relative"}

    found = stock(SITE, files.raster("agb.tif", row(100)), per_cent)

    assert "15.0 times their AGB" in found.warnings[-1]


def test_an_impossible_error_is_quoted_as_stored_where_nodata_means_non_woody(files):
    agb, se = files.raster("agb.tif", [[np.nan, 100]]), files.raster("se.tif", [[-9999, 10]])

    with pytest.raises(InputError, match=r"se.tif holds -9999.*`nodata: -9999`"):
        stock(pixels(0, 0, 2, 1), agb, se, nodata_means="non_woody")
