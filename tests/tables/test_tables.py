import math
from itertools import pairwise, product
from typing import get_args

import pytest

from ers_pipeline import Ecology, Parameters
from ers_pipeline.settings import ClimateZone, Continent, EcologicalZone
from ers_pipeline.tables import rows, vegetation
from ers_pipeline.tables.vegetation import root_bands
from tests.synthetic import ROOT

TABLES = sorted((ROOT / "ers_pipeline" / "tables").glob("*.csv"))


def ratios(continent, zone, species=None):
    ecology = Ecology(continent=continent, ecological_zone=zone, species_group=species)
    return [(b.up_to_t_ha, b.ratio, b.is_fallback) for b in root_bands(ecology, Parameters())]


@pytest.mark.parametrize("table", TABLES, ids=lambda path: path.stem)
def test_every_value_has_a_source(table):
    assert rows(table.stem)
    assert all(row["source"].strip() for row in rows(table.stem))


def test_the_zones_that_users_may_name_are_those_of_the_tables():
    zones = {row["ecological_zone"] for row in rows("fao_gez2010_codes")} - {"water"}

    assert set(get_args(EcologicalZone)) == zones
    assert set(get_args(ClimateZone)) == {row["climate_zone"] for row in rows("ers_m001_grassland")}


@pytest.mark.parametrize(
    ("place", "expected"),
    [
        (("south_america", "tropical_moist_forest"), [(125, 0.2845), (math.inf, 0.284)]),
        (
            ("asia", "tropical_rainforest"),
            [(125, 0.207), (math.inf, 0.212)],
        ),  # natural, not planted
        (("europe", "boreal_coniferous_forest"), [(75, 0.39), (math.inf, 0.24)]),
        (("north_america", "temperate_oceanic_forest"), [(125, 0.337), (math.inf, 0.19)]),
        (("oceania", "temperate_oceanic_forest", "eucalyptus"), [(125, 0.464), (math.inf, 0.257)]),
        (
            ("europe", "temperate_oceanic_forest", "other_broadleaf"),
            [(125, 0.192), (math.inf, 0.172)],
        ),
    ],
)
def test_root_ratios_are_those_printed_in_ipcc_2019(place, expected):
    assert ratios(*place) == [(*band, False) for band in expected]


def test_ipcc_2006_fills_only_the_holes():
    assert ratios("americas", "subtropical_steppe") == [(125, 1.338, False), (math.inf, 0.32, True)]
    assert ratios("africa", "subtropical_dry_forest") == [(20, 0.56, True), (math.inf, 0.28, True)]


def test_bands_cover_every_agb_once_in_every_zone():
    for continent, zone in product(get_args(Continent), get_args(EcologicalZone)):
        bands = root_bands(Ecology(continent=continent, ecological_zone=zone), Parameters())

        assert (bands[0].above_t_ha, bands[-1].up_to_t_ha) == (-math.inf, math.inf)
        assert all(low.up_to_t_ha == high.above_t_ha for low, high in pairwise(bands))


@pytest.mark.parametrize(
    ("zone", "agb", "total"),
    [
        ("boreal", 1.7, 8.5),
        ("cold_temperate_dry", 1.7, 6.5),
        ("cold_temperate_moist", 2.4, 12),
        ("warm_temperate_dry", 1.6, 6.1),
        ("warm_temperate_moist", 2.7, 13.5),
        ("tropical_dry", 2.3, 8.7),
        ("tropical_moist", 6.2, 16.1),
        ("tropical_wet", 6.2, 16.1),
        ("tropical_montane", 6.2, 16.1),
    ],
)
def test_grassland_is_as_printed_in_appendix_2(zone, agb, total):
    grass = vegetation.grassland(Ecology(climate_zone=zone))

    assert (grass.agb_t_ha, grass.relative_uncertainty) == (agb, 0.75)
    assert agb * (1 + grass.root_shoot) == pytest.approx(total)
