import json
from datetime import date, timedelta

import geopandas
import numpy as np
import pytest
from exactextract import exact_extract
from pyproj import Geod
from pytest import approx

import ers_pipeline
from ers_pipeline.engine import plan
from tests.history import TCO2E_PER_T, History


@pytest.fixture
def history(files):
    return History(files)


@pytest.mark.parametrize("block_size", [1024, 4])
def test_hansen_patches_by_zone_with_their_carbon(history, files, monkeypatch, block_size):
    monkeypatch.setattr(plan, "BLOCK_SIZE", block_size)
    loss = np.zeros((30, 30))
    loss[11:13, 9:14] = 23  # 2 ha in the belt and 8 in the site
    loss[13, 14] = 23  # joined by a corner
    loss[13, 11:14] = 24  # touches it, but is of another year
    loss[18, 18], loss[15:18, 15], loss[0, 0:3], loss[26:, :] = 23, 21, 23, 23
    files.raster("loss.tif", loss, dtype="uint8")
    history.map(2022, 70)
    path = history.project(leakage={"hosting_areas": "hosts.gpkg"}, alerts={"hansen": "loss.tif"})

    found = ers_pipeline.alerts(path, "2023-01-01", min_ha=3).patches

    assert found[["patch", "zone", "date"]].values.tolist() == [
        [1, "site", "2023-01-01"],
        [2, "hosting", "2023-01-01"],
        [1, "belt", "2023-01-01"],
        [3, "site", "2024-01-01"],
    ]
    assert found.area_ha.tolist() == approx([9, 3, 2, 3])
    assert found.carbon_tco2e.tolist() == approx(np.array([630, 150, 100, 210]) * TCO2E_PER_T)


def test_gfw_alerts_count_their_days_from_the_end_of_2014(history, files):
    codes = np.zeros((30, 30))
    codes[11, 11:14], codes[15, 15] = [30055, 21847, 41850], 21846
    files.raster("gfw.tif", codes, dtype="uint16", nodata=0)

    found = ers_pipeline.alerts(history.project(), "2020-01-21", gfw=files.folder / "gfw.tif")

    (patch,) = found.to_dict()["patches"]
    assert (patch["date"], patch["last_date"]) == ("2020-01-21", "2020-01-24")
    assert (patch["confidence"], patch["area_ha"]) == ("highest", approx(2))
    assert "carbon_tco2e" not in patch  # There is no map from before it.


def test_the_file_is_a_loss_event_and_an_alert_fails_the_job(ers, history, files):
    loss = np.zeros((30, 30))
    loss[8:12, 10:20] = 21
    files.raster("loss.tif", loss, dtype="uint8")
    history.map(2022, np.where(loss[10:20, 10:20], 0, 60))
    command = "alerts", history.project(), "--hansen", "loss.tif", "--fail-on", "alert", "--since"

    found, quiet = ers(*command, "2021-01-01"), ers(*command, "2022-01-01", "--json")

    assert (found.exit_code, quiet.exit_code) == (3, 0)
    assert json.loads(quiet.stdout)["patches"] == []
    event = {"name": "felling", "area": "alerts_2021-01-01.gpkg", "before": 2020, "after": 2022}
    (cycle,) = ers_pipeline.run(history.project(verification={"loss_events": event})).cycles
    assert cycle.loss_events[0].change_tco2e == approx(-20 * 50 * TCO2E_PER_T, rel=1e-4)


@pytest.mark.parametrize(
    ("value", "flags", "message"),
    [
        (90, "--hansen loss.tif --since 2021", "holds 90"),
        (21, "--gfw loss.tif --since 2021", "holds 21"),
        (np.nan, "--gfw loss.tif --since 2021", "has no data around the site"),
        (0, "--hansen loss.tif --since 01/02/2021", "is no date"),
        (0, "--hansen loss.tif --since 2021 -o site.gpkg", "must be a new"),
        (0, "--hansen loss.tif --since 99999999999d", "is no date"),
        (0, "--since 2021", "no map of loss"),
    ],
)
def test_bad_input_is_refused(ers, history, files, value, flags, message):
    files.raster("loss.tif", np.full((30, 30), value))

    done = ers("alerts", history.project(), *flags.split())

    assert done.exit_code == 2
    assert message in done.stderr


def test_land_that_the_map_does_not_reach_is_a_warning(history, files):
    files.raster("loss.tif", np.zeros((15, 30)))

    found = ers_pipeline.alerts(history.project(), "2021", hansen=files.folder / "loss.tif")

    assert "A loss there is not seen" in found.warnings[0]


@pytest.mark.parametrize(("source", "code"), [("hansen", 15), ("gfw", 30055)])
def test_land_that_cannot_alert_again_is_a_warning(history, files, source, code):
    loss = np.zeros((30, 30))
    loss[11:13, 9:14] = code  # 2 ha in the belt and 8 in the site
    path = files.raster("loss.tif", loss, dtype="uint16")

    before, after = (
        ers_pipeline.alerts(history.project(), since, **{source: path})
        for since in ("2015", "2016")
    )

    (warning,) = after.warnings
    assert "10.00 ha of the site, the belt and the hosting areas (8.00 ha of the site)" in warning
    assert not any("alert again" in warning for warning in before.warnings)


def test_since_may_count_days_back_and_only_the_most_frequent_map_can_be_stale(history, files):
    hansen, gfw = (files.raster(name, np.zeros((30, 30))) for name in ("GFC-2020.tif", "gfw.tif"))

    alone = ers_pipeline.alerts(history.project(), "60d", hansen=hansen)
    both = ers_pipeline.alerts(history.project(), "60d", hansen=hansen, gfw=gfw)

    assert alone.since == date.today() - timedelta(days=60)
    assert (alone.stale, both.stale) == (True, False)


def test_neiba_agrees_with_exactextract_in_every_year(files, real_data):
    park = real_data / "neiba/sierra_de_neiba_478140.gpkg"
    loss = real_data / "neiba/Hansen_GFC-2020-v1.8_lossyear_20N_080W.tif"
    path = files.project(start_year=2000, sites={"restoration": str(park)})

    patches = ers_pipeline.alerts(path, "2001-01-01", hansen=loss, min_ha=0).patches

    shape = geopandas.read_file(park)[["geometry"]]
    cells = exact_extract(str(loss), shape, ["values", "coverage", "center_y"])[0]["properties"]
    y, geod = cells["center_y"], Geod(ellps="WGS84")
    zero = np.zeros(len(y))
    pixel_m2 = (
        geod.inv(zero, y, zero + 25e-5, y)[2] * geod.inv(zero, y - 125e-6, zero, y + 125e-6)[2]
    )
    expected_ha = np.bincount(cells["values"], cells["coverage"] * pixel_m2 / 1e4)[1:]
    by_year = patches[patches.zone == "site"].groupby("year").area_ha.sum()
    assert by_year.index.tolist() == list(range(2001, 2021))
    assert by_year.tolist() == approx(expected_ha, rel=1e-4)
