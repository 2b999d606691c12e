"""Public lidar maps, WorldCover and real boundaries, beside figures from polygon overlays."""

import json

import numpy as np
import pytest
from pytest import approx

from ers_pipeline import InputError, read_boundary
from tests.synthetic import numbers


@pytest.mark.parametrize("place", ["acre", "khao-yai"])
def test_certification(ers, real_data, place):
    expected = numbers(
        json.loads((real_data / place / "expected.json").read_text())["certification"]
    )

    done = ers("run", real_data / place / "project.yaml", "--json")

    found = numbers(json.loads(done.stdout)["certification"])
    assert len(expected) == 21
    assert {key: found[key] for key in expected} == approx(expected, rel=1e-4)


def test_nouragues_plots(ers, real_data):
    folder = real_data / "nouragues"
    band = {"path": str(folder / "nouragues_map_pred.tif"), "crs": "EPSG:2972"}

    done = ers(
        *("stock", folder / "plots.gpkg", "--by", "plot", "--json"),
        *("--agb", json.dumps(band | {"band": 2}), "--agb-se", json.dumps(band | {"band": 3})),
        *("--land-cover", "grassland", "--root-shoot", 0.2),
    )

    site = json.loads(done.stdout)
    stocks = [*site["parcels"], site]
    assert [parcel["id"] for parcel in site["parcels"]] == [201, 204, 213, 223]
    agb_t, se_t = ([stock[key] for stock in stocks] for key in ("woody_agb_t", "woody_se_t"))
    assert agb_t == approx([430.17, 470.62, 316.55, 304.49, 1521.83], abs=0.006)
    assert se_t == approx([21.54, 22.81, 15.53, 14.28, 41.55], abs=0.006)


@pytest.mark.parametrize(
    ("crs", "pixel", "origin", "tolerance_ha"),
    [
        ("EPSG:4326", 1 / 1125, (6.6, 0.45), 0.006),
        ("EPSG:32632", 100, (233_000, 48_000), 0.001 * 2098),
    ],
)
def test_sao_tome_cover(ers, files, real_data, crs, pixel, origin, tolerance_ha):
    folder = real_data / "sao-tome"
    nothing_woody = files.raster("agb.tif", np.zeros((120, 120)), crs, pixel, origin)

    done = ers(
        *("stock", folder / "site.geojson", "--agb", nothing_woody, "--agb-se", "0%", "--json"),
        *("--land-cover", folder / "ESA_WorldCover_10m_2021_v200_N00E006_Map.tif"),
        *("--climate-zone", "tropical_wet", "--forest-agb", 200),
    )

    found = json.loads(done.stdout)
    assert found["area_ha"] == approx(2098.34, abs=0.006)
    assert list(found["cover_ha"].values()) == approx(
        [0, 1385.06, 640.56, 14.33, 58.39], abs=tolerance_ha
    )


@pytest.mark.parametrize(
    ("name", "settings", "area_ha"),
    [
        ("Lemo_AR.zip", {}, 1005.01),
        ("redd_adpml.kml", {}, 123_162.9),
        ("redd_jari.kml", {"stray_holes": "land"}, 77_707.6),
        ("redd_jari.kml", {"stray_holes": "drop"}, 30_761.2),
        ("São Paulo [18 folders].kmz", {}, 5007.33),
        ("chloris_small_site2.geojson", {}, 276.15),
        ("martinique_two_layers.gpkg", {"layer": "subj"}, 111_798.3),
        ("pima_feet/Pima_County_Boundary.shp", {}, 2_379_700),
    ],
)
def test_odd_boundaries_have_their_known_area(real_data, name, settings, area_ha):
    boundary = read_boundary({"path": real_data / "boundaries" / name, **settings})

    assert boundary.area_ha == approx(area_ha, rel=2e-5)


@pytest.mark.parametrize(
    ("pattern", "message"),
    [
        ("redd_jari.kml", "77,707.6 ha if the hole is land, and 30,761.2 ha .* `stray_holes"),
        ("martinique_two_layers.gpkg", "several layers: aoi, subj"),
        ("limit_noprj/*.shp", "has no CRS"),
        ("para_wrong_prj/*.shp", "SAD69 / Brazil Polyconic, cannot hold"),
    ],
)
def test_ambiguous_boundaries_are_refused(real_data, pattern, message):
    (path,) = (real_data / "boundaries").glob(pattern)

    with pytest.raises(InputError, match=message):
        read_boundary(path)
