"""Control plots on real layers. The sites are ours, and no real projects."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
import yaml

import ers_pipeline as ers


def guadeloupe(files, data):
    data = data / "guadeloupe"
    files.boundary("site.gpkg", shapely.box(-61.45, 16.28, -61.43, 16.30), "EPSG:4326")
    layers = {"elevation": "altitude.tif", "roads": "roads_PROJ.shp"}
    baseline = {
        "jurisdiction": str(data / "ctry_PROJ.shp"),
        "exclude": str(data / "pa_PROJ.shp"),
        "indicators": {name: str(data / file) for name, file in layers.items()},
    }
    return files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        layers={"agb": str(data / "AGB.tif"), "agb_se": "20%", "land_cover": "bare"},
        parameters={"root_shoot": 0.24},
        baseline=baseline,
    )


def neiba(files, data):
    data = data / "neiba"
    files.boundary("site.gpkg", shapely.box(-71.56, 18.585, -71.54, 18.60), "EPSG:4326")
    indicators = {
        "land_cover": str(data / "W080N20_LC100_v3.0.1_2015.tif"),
        "elevation": str(data / "srtm_22_09.tif"),
        "clay": str(data / "clay_0-5cm_mean.tif"),
        "biome": {"path": str(data / "wwf_terr_ecos.gpkg"), "field": "BIOME"},
        "tree_cover": str(data / "Hansen_GFC-2020-v1.8_treecover2000_20N_080W.tif"),
    }
    return files.project(
        start_year=2020,
        sites={"restoration": "site.gpkg"},
        leakage={"belt_km": 1},
        baseline={"exclude": str(data / "sierra_de_neiba_478140.gpkg"), "indicators": indicators},
    )


def khao_yai(files, data):
    data = data / "khao-yai"
    keys = yaml.safe_load((data / "project.yaml").read_text())
    keys["sites"] = {"restoration": str(data / "restoration.shp")}
    keys["layers"]["agb"] = str(data / "agb_{year}.tif")
    baseline = {"search_km": 10, "indicators": {"agb": str(data / "agb_2017.tif")}}
    return files.project(**keys, leakage={"belt_km": 0.2}, baseline=baseline)


@pytest.mark.filterwarnings("ignore:.*winding order")
@pytest.mark.parametrize("place", [guadeloupe, neiba])
def test_plots_are_balanced_and_outside_protected_land(files, real_data, place):
    path = place(files, real_data)

    baseline = ers.run(path).baseline

    matched = [row for row in baseline.balance if row.indicator != "biomass_year_0"]
    assert max(abs(row.smd_before) for row in matched) > 1
    assert max(abs(row.smd_after) for row in matched) < 0.25
    protected = geopandas.read_file(yaml.safe_load(path.read_text())["baseline"]["exclude"])
    plots = baseline.plots.to_frame(protected.crs)
    assert not plots.intersects(protected.make_valid().union_all()).any()


def test_slope_and_distance_agree_with_the_authors_own_maps_once_in_true_metres(files, real_data):
    """Theirs are on the Mercator plane, where the ground is stretched by 1 / cos(latitude)."""
    pool = ers.find_candidates(guadeloupe(files, real_data)).to_frame().iloc[::50]
    points = pool.centroid.to_crs("EPSG:3395").get_coordinates().to_numpy()
    theirs = {}
    for name in ("slope", "dist_road"):
        with rasterio.open(real_data / f"guadeloupe/{name}.tif") as file:
            theirs[name] = np.array([*file.sample(points)], float)[:, 0]

    is_far, is_steep = theirs["dist_road"] > 2000, theirs["slope"] > 10
    stretch = 1 / np.cos(np.radians(16.2))
    assert np.median((theirs["dist_road"] / pool.roads)[is_far]) == pytest.approx(stretch, rel=0.03)
    assert np.median((pool.slope / theirs["slope"])[is_steep]) == pytest.approx(stretch, rel=0.05)


def test_a_placebo_on_lidar_maps(files, real_data):
    found = ers.placebo(khao_yai(files, real_data))

    assert found.sites >= 10
    assert found.matched.mae_tco2e_ha < found.regional.mae_tco2e_ha
