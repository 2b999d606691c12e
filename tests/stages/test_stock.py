import math

import numpy as np
import pytest
import shapely
from pytest import approx

from ers_pipeline import Ecology, InputError
from tests.synthetic import CO2, frame, pixels, stock

AFRICA = Ecology(continent="africa", ecological_zone="tropical_rainforest")


@pytest.mark.parametrize(
    ("values", "site", "area_ha", "agb_t"),
    [
        ([[100, 100], [100, 100]], pixels(0.4, 0.4, 1.6, 1.6), 1.44, 144),
        ([[100, 100], [100, 100]], pixels(0.1, 0.1, 0.3, 0.3), 0.04, 4),
        ([[100, 100], [100, 100]], pixels(0, 0, 2, 2) - pixels(1, 1, 2, 2), 3, 300),
        ([[10, 20, 30, 40]], pixels(0.4, 0, 2.4, 1), 2, 2 * 19),
    ],
)
def test_a_pixel_counts_with_its_share_inside_the_site(files, values, site, area_ha, agb_t):
    found = stock(site, files.raster("agb.tif", values, dtype="int16"))

    assert (found.area_ha, found.woody_agb_t) == approx((area_ha, agb_t))


def test_every_pool_and_its_uncertainty(files):
    agb = files.raster("agb.tif", [[100, 300, 0, 0, 0, 0, 0]])
    se = files.raster("se.tif", [[30, 40, 9, 9, 9, 9, 9]])
    cover = files.raster("cover.tif", [[80, 10, 10, 20, 30, 40, 50]], dtype="uint8")

    found = stock(pixels(0, 0, 7, 1), agb, se, cover)

    assert vars(found.cover_ha) == approx(
        {"woody": 2, "shrubland": 2, "grassland": 1, "bare_or_crop": 1, "non_forestable": 1}
    )
    non_woody_t = 2 * 0.1 * 200 + 6.2
    biomass_t = 400 * 1.25 + non_woody_t * 16.1 / 6.2
    se_t = math.sqrt(0.99 * 50**2 + 0.01 * 70**2)
    assert found.forestable_ha == approx(6)
    assert (found.woody_se_t, found.non_woody_agb_t) == approx((se_t, non_woody_t))
    assert (found.biomass_t, found.stock_tco2e) == approx((biomass_t, biomass_t * CO2))
    assert found.uncertainty_tco2e == approx(math.hypot(1.96 * se_t, 0.75 * non_woody_t) * CO2)


def test_the_root_ratio_is_chosen_for_each_pixel_and_the_threshold_counts_as_below(files):
    agb = files.raster("agb.tif", [[100, 125, 126]])

    found = stock(pixels(0, 0, 3, 1), agb, ecology=AFRICA, root_shoot=None)

    assert found.woody_bgb_t == approx(225 * 0.825 + 126 * 0.532)
    assert [(default.value, default.source[:9]) for default in found.defaults] == [
        (0.825, "IPCC 2019"),
        (0.532, "IPCC 2019"),
    ]


def test_propagating_roots_scales_each_pixels_error_by_its_own_ratio(files):
    agb, site = files.raster("agb.tif", [[100, 200, 0]]), pixels(0, 0, 3, 1)
    ecology = AFRICA.model_copy(update={"climate_zone": "tropical_wet"})

    found = stock(
        site, agb, ecology=ecology, root_shoot=None, propagate_roots=True, pixel_correlation=0
    )

    woody_t = 1.96 * math.hypot(10 * 1.825, 20 * 1.532)
    assert found.uncertainty_tco2e == approx(math.hypot(woody_t, 0.75 * 16.1) * CO2)
    assert found.woody_se_t == approx(math.hypot(10, 20))


def test_a_ratio_from_2006_is_a_warning_only_where_it_is_used(files):
    agb = files.raster("agb.tif", [[100, 200]])
    steppe = Ecology(continent="americas", ecological_zone="subtropical_steppe")

    low, high = (
        stock(pixels(c, 0, c + 1, 1), agb, ecology=steppe, root_shoot=None) for c in (0, 1)
    )

    assert (low.woody_bgb_t, high.woody_bgb_t) == approx((133.8, 64))
    assert ["IPCC 2006" in str(found.warnings) for found in (low, high)] == [False, True]


@pytest.mark.parametrize(
    ("cover", "ecology", "root_shoot", "asks_for"),
    [
        ("bare", Ecology(), None, "continent and ecological_zone"),
        ("bare", Ecology(continent="asia", ecological_zone="polar"), None, "Give root_shoot"),
        ("grassland", Ecology(), 0.2, "climate_zone"),
        ("shrubland", Ecology(climate_zone="boreal"), 0.2, "forest_agb"),
    ],
)
def test_a_default_that_is_needed_and_unknown_is_asked_for(
    files, cover, ecology, root_shoot, asks_for
):
    agb = files.raster("agb.tif", [[100, 0]])

    with pytest.raises(InputError, match=asks_for):
        stock(pixels(0, 0, 2, 1), agb, cover=cover, ecology=ecology, root_shoot=root_shoot)


def test_shrubland_defaults_to_a_tenth_of_the_zones_forest(files):
    ecology = Ecology(ecological_zone="tropical_dry_forest", climate_zone="tropical_dry")

    found = stock(
        pixels(0, 0, 1, 1), files.raster("agb.tif", [[0]]), cover="shrubland", ecology=ecology
    )

    assert (found.non_woody_agb_t, found.biomass_t) == approx((13, 13 * 8.7 / 2.3))
    assert "Table 4.12" in found.defaults[0].source


def test_the_mask_decides_what_is_woody_and_otherwise_the_threshold(files):
    agb, site = files.raster("agb.tif", [[5, 10, 50]]), pixels(0, 0, 3, 1)
    mask = files.raster("mask.tif", [[1, 1, 0]], dtype="uint8", nodata=0)

    assert stock(site, agb, mask=mask, woody_min_agb=10).woody_agb_t == approx(15)
    assert stock(site, agb, woody_min_agb=10).woody_agb_t == approx(50)


@pytest.mark.parametrize(
    ("layer", "units", "stored", "expected_t"),
    [
        ("agb", "tc_ha", 47, 100 / 4),
        ("agb", "t_pixel", 30, 30),
        ("se", "tc_ha", 4.7, 10 / 4),
        ("se", "t_pixel", 3, 3),
        ("se", "ci95", 19.6, 10 / 4),
        ("se", "relative", 0.2, 16 / 4),
    ],
)
def test_units_are_converted(files, layer, units, stored, expected_t):
    given = {"path": files.raster("given.tif", [[stored]], pixel=50), "units": units}
    maps = {"agb": files.raster("agb.tif", [[80]], pixel=50), layer: given}

    found = stock(pixels(0, 0, 0.5, 0.5), **maps)

    assert getattr(found, f"woody_{layer}_t") == approx(expected_t)


def test_overlapping_parcels_each_count_in_full_and_the_site_once(files):
    site = frame([pixels(1, 0, 3, 1), pixels(0, 0, 2, 1)], name=["b", "a"])

    found = stock(site, files.raster("agb.tif", [[100, 100, 130]]), by="name")

    assert [parcel.id for parcel in found.parcels] == ["a", "b"]
    assert [part.woody_agb_t for part in (*found.parcels, found)] == approx([200, 230, 330])


def test_rows_with_one_id_are_one_parcel_and_a_shared_pixel_has_one_error(files):
    halves = [pixels(0, 0, 0.5, 1), pixels(0.5, 0, 1, 1), pixels(1, 0, 2, 1)]

    found = stock(frame(halves, plot=[7, 7, 8]), files.raster("agb.tif", [[100, 50]]), by="PLOT")

    assert {parcel.id: parcel.woody_se_t for parcel in found.parcels} == approx({7: 10, 8: 5})


def test_another_legend_replaces_worldcovers(files):
    agb, cover = (
        files.raster("agb.tif", [[0, 0]]),
        files.raster("c.tif", [[30, 312]], dtype="int32"),
    )
    legend = {"non_forestable": [30], 312: "Grassland"}

    found = stock(pixels(0, 0, 2, 1), agb, cover=cover, land_cover_classes=legend)

    assert (found.cover_ha.non_forestable, found.cover_ha.grassland) == approx((1, 1))
    with pytest.raises(InputError, match=r"unknown land-cover codes: 312.*land_cover_classes"):
        stock(pixels(0, 0, 2, 1), agb, cover=cover)


def test_an_unknown_code_beside_the_site_is_no_fault(files):
    cover = files.raster("cover.tif", [[30, 7], [30, 7]], pixel=50, dtype="uint8")

    found = stock(pixels(0, 0, 0.5, 1), files.raster("agb.tif", [[0]]), cover=cover)

    assert found.cover_ha.grassland == approx(0.5)


@pytest.mark.parametrize("grid", ["0 to 360", "two tiles", "UTM"])
def test_a_site_across_180_degrees(files, grid):
    ring = shapely.Polygon([(179.99, -17), (-179.99, -17), (-179.99, -16.99), (179.99, -16.99)])

    def tiles(name, value, **options):
        return [
            files.raster(
                f"{name}{i}.tif", np.full((9, 5), value), "EPSG:4326", 0.005, (x, -16.98), **options
            )
            for i, x in enumerate([179.975, -180])
        ]

    agb = {
        "0 to 360": files.raster(
            "a.tif", np.full((9, 10), 5), "EPSG:4326", 0.005, (179.975, -16.98)
        ),
        "two tiles": tiles("agb", 5),
        "UTM": files.raster("u.tif", np.full((60, 60), 5), "EPSG:32760", 100, (817_000, 8_121_000)),
    }[grid]

    site = frame(ring, "EPSG:4326")
    found = stock(site, agb, cover=tiles("cover", 40, dtype="uint8"), woody_min_agb=9)

    assert (found.area_ha, found.cover_ha.bare_or_crop) == approx((235.7, 235.7), abs=0.05)
    assert found.gap_ha == 0


def test_a_rounded_scale_factor_does_not_lift_a_pixel_over_the_threshold(files):
    agb = files.raster("agb.tif", [[1250]], dtype="int16", scales=[float(np.float32(0.1))])

    found = stock(pixels(0, 0, 1, 1), agb, ecology=AFRICA, root_shoot=None)

    assert found.woody_bgb_t == approx(125 * 0.825)
