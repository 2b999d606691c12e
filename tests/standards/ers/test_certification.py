"""The figures of the project in conftest.py, worked out here by hand."""

import dataclasses
import hashlib
import json
import math
import pickle

import numpy as np
import pytest
from pytest import approx

import ers_pipeline as ers
from tests.synthetic import CO2, pixels


def uncertainty_t(pixel_count, se_t):
    """Eq. 23 and 24 for equal pixels."""
    return 1.96 * se_t * math.sqrt(0.99 * pixel_count + 0.01 * pixel_count**2)


INITIAL = (10 * 20 * 1.25 + 85 * 16.1) * CO2
INITIAL_UNCERTAINTY = math.hypot(uncertainty_t(10, 2), 0.75 * 85 * 6.2) * CO2
REFERENCE_PER_HA = 15 * 300 * 1.25 * CO2 / 20
REFERENCE_UNCERTAINTY_PER_HA = uncertainty_t(15, 30) * CO2 / 20
CONSERVATIVE = (
    95 * (REFERENCE_PER_HA - REFERENCE_UNCERTAINTY_PER_HA) - INITIAL - INITIAL_UNCERTAINTY
)
FOREST_PER_HA = 100 * 1.25 * CO2


def test_prus_come_from_forestable_land_and_the_references_woody_biomass(project):
    found = ers.run(project()).certification

    assert found.restoration.stock_tco2e == approx(INITIAL)
    assert found.reference.stock_tco2e == approx(20 * REFERENCE_PER_HA)
    assert (found.reference.cover_ha.grassland, found.reference.non_woody_agb_t) == approx((5, 0))
    assert found.capacity_tco2e == approx(95 * REFERENCE_PER_HA - INITIAL)
    assert (found.capacity_conservative_tco2e, found.pru) == approx((CONSERVATIVE, CONSERVATIVE))


def test_open_land_in_the_reference_gains_no_trees_for_want_of_land_cover(project, files):
    files.raster("site_only.tif", np.full((10, 10), 30), origin=(2000, -2000), dtype="uint8")

    result = ers.run(project(layers={"land_cover": "site_only.tif"}))

    assert result.certification.reference.stock_tco2e == approx(20 * REFERENCE_PER_HA)
    assert "5.00 ha of non-woody land has no land cover" in result.warnings[-1]


def test_hosting_areas_lose_their_whole_stock_as_one_site(project, files):
    files.boundary("h.gpkg", [pixels(0, 3, 2, 5), pixels(1, 4, 2, 5), pixels(50, 50, 53, 51)])

    found = ers.run(project(leakage={"hosting_areas": "h.gpkg"})).certification

    hosting = 5 * FOREST_PER_HA + 2 * 16.1 * CO2
    uncertainty = math.hypot(uncertainty_t(5, 10), 0.75 * 2 * 6.2) * CO2
    assert (found.leakage.hosting_tco2e, found.leakage.total_tco2e) == approx((hosting, hosting))
    assert found.leakage.uncertainty_tco2e == approx(uncertainty)
    assert found.pru == approx(CONSERVATIVE - hosting - uncertainty)


def test_displaced_activities_take_the_mean_of_the_belts_plots(project, files):
    files.boundary("grazing.shp", pixels(20, 20, 25, 24))
    files.boundary("h.gpkg", pixels(50, 50, 51, 51))
    activities = [{"area": "grazing.shp", "share": "40%"}, {"area_ha": 4, "share": 0.5}]
    section = {"belt_km": 1, "displaced_activities": activities, "hosting_areas": "h.gpkg"}

    found = ers.run(project(leakage=section)).certification.leakage

    # The plots' grid has the same origin as the map's, so each plot is one pixel.
    displaced_ha, plots_uncertainty_per_ha = 20 * 0.4 + 4 * 0.5, uncertainty_t(100, 10) * CO2 / 100
    uncertainty = math.hypot(1.96 * 10 * CO2, displaced_ha * plots_uncertainty_per_ha)
    assert found.belt.area_ha == approx(4 * 100 + math.pi * 100, rel=1e-4)
    assert (found.belt.plots, found.belt.mean_tco2e_ha) == approx((100, FOREST_PER_HA))
    assert found.displaced_tco2e == approx(displaced_ha * FOREST_PER_HA)
    assert found.uncertainty_tco2e == approx(uncertainty)
    assert found.conservative_tco2e == approx((displaced_ha + 1) * FOREST_PER_HA + uncertainty)


def test_the_belt_needs_maps_only_for_displaced_activities(project):
    assert ers.run(project(leakage={"belt_km": 5})).certification.pru == approx(CONSERVATIVE)
    with pytest.raises(ers.InputError, match=r"belt_km: 5.* lies outside agb_2020.tif"):
        ers.run(project(leakage={"displaced_activities": [{"area_ha": 1, "share": 1}]}))


def test_growth_in_one_piece_does_not_hide_earlier_clearing_in_another(project, files):
    earlier = np.full((60, 60), 100.0)
    earlier[40, 40:42], earlier[50, 50] = 180, 30
    files.raster("agb_2018.tif", earlier)
    files.boundary("a.shp", [pixels(40, 40, 42, 41), pixels(50, 50, 51, 51)])
    files.boundary("again.shp", pixels(41, 40, 42, 41))
    cleared = [{"area": name, "since": 2018} for name in ("a.shp", "again.shp")]

    found = ers.run(project(leakage={"pre_submission": cleared})).certification

    loss = 2 * 80 * 1.25 * CO2
    assert (found.leakage.pre_submission_tco2e, found.leakage.total_tco2e) == approx((loss, loss))
    assert found.pru == approx(CONSERVATIVE - loss)


def test_default_biomass_that_lowers_earlier_clearing_is_reported(project, files):
    files.raster("agb_2018.tif", np.full((60, 60), 100.0))
    files.boundary("a.shp", pixels(0, 3, 5, 4))

    result = ers.run(project(leakage={"pre_submission": [{"area": "a.shp", "since": 2018}]}))

    assert result.certification.leakage.total_tco2e == approx(5 * (FOREST_PER_HA - 16.1 * CO2))
    assert f"by up to {5 * 16.1 * CO2:.0f} tCO2e" in result.warnings[-1]


def test_a_map_that_names_no_year_cannot_stand_for_two(project, files):
    files.boundary("a.shp", pixels(40, 40, 42, 41))
    cleared = {"pre_submission": [{"area": "a.shp", "since": 2018}]}

    with pytest.raises(ers.InputError, match=r"layers.agb: .* stands for 2020 alone.* 2018"):
        ers.run(project(layers={"agb": "agb_2020.tif"}, leakage=cleared))


def test_prus_are_never_negative(project, files):
    files.boundary("h.gpkg", pixels(35, 35, 60, 60))

    result = ers.run(project(leakage={"hosting_areas": "h.gpkg"}))

    assert result.certification.pru == 0
    assert "would be negative" in result.warnings[-1]


def test_a_reference_inside_the_site_is_refused(project, files):
    files.boundary("inside.shp", pixels(20, 20, 25, 21))

    with pytest.raises(ers.InputError, match=r"sites.reference: 5.00 ha of inside.shp lies inside"):
        ers.run(project(sites={"reference": "inside.shp"}))


def test_a_reference_heavier_than_its_zones_forests_is_questioned(project):
    dry = {"continent": "africa", "ecological_zone": "tropical_dry_forest"}

    result = ers.run(project(ecology=dry))

    assert f"225 t/ha, is above the {69.6 + 1.96 * 47.5:.0f} t/ha" in result.warnings[-1]


def test_without_a_reference_site_there_is_no_certification(project):
    document = ers.run(project(sites={"reference": None})).to_dict()

    assert "certification" not in document
    assert "sites.reference" in document["warnings"][0]


def test_missing_evidence_follows_the_project_file(project):
    assert "baseline" in ers.run(project()).missing[0]
    indicators, exclusions = ers.run(project(baseline={"jurisdiction": "site.shp"})).missing
    assert "baseline.indicators" in indicators
    assert "baseline.exclude" in exclusions


def test_provenance_has_the_hash_of_every_file_that_was_read(project, files):
    provenance = ers.run(project()).to_dict()["provenance"]

    assert {entry["path"]: entry["sha256"] for entry in provenance["inputs"]} == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest() for path in files.folder.iterdir()
    }
    assert provenance["versions"]["ers_pipeline"] == ers.__version__
    assert provenance["parameters"]["pixel_correlation"] == 0.01
    assert provenance["defaults"][0]["value"] == 6.2


def test_evidence_that_does_not_exist_is_no_evidence(project):
    with pytest.raises(ers.InputError, match=r"baseline.exclude: .*lost.gpkg does not exist"):
        ers.run(project(baseline={"jurisdiction": "site.shp", "exclude": "lost.gpkg"}))


def test_evidence_is_hashed_and_an_exclusion_may_be_empty(project, files):
    files.text("none.geojson", '{"type": "FeatureCollection", "features": []}')

    result = ers.run(
        project(baseline={"jurisdiction": "site.shp", "exclude": ["none.geojson"] * 3})
    )

    assert "baseline.exclude" not in str(result.missing)
    assert "none.geojson" in [file.path for file in result.provenance.inputs]


def test_a_result_is_plain_data_to_pickle_or_to_dump(project):
    result = ers.run(project(), progress=lambda *_: None)

    assert pickle.loads(pickle.dumps(result)) == result
    dumped = json.loads(json.dumps(dataclasses.asdict(result)))
    assert dumped["certification"]["pru"] == result.certification.pru
