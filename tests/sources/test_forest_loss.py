"""The maps that alerts are made from."""

import json

import numpy as np
import pytest
import shapely

from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.project.open_data import open_alert_data, open_data
from tests.server import Server
from tests.sources import providers as synthetic
from tests.sources.providers import CORNERS, values_at

KEY = "k3y-0f-the-user"


def test_loss_years_are_zero_where_nothing_was_lost_and_blank_where_unmapped(project, providers):
    loaded = project(alerts={"hansen": "hansen"})

    assert open_data(loaded, None).project == loaded
    assert not providers.requests
    files = open_alert_data(loaded, None).project.alerts.hansen

    np.testing.assert_equal(values_at(files, CORNERS), [0, 21, np.nan, 21])
    assert open_raster(files).years == {2025}


def test_a_missing_tile_of_loss_years_is_no_absence_of_loss(ers, project, providers):
    project(alerts={"hansen": "hansen"})
    providers.fail("lossyear_00N_060W", 404)

    assert ers("fetch", "project.yaml").exit_code == 1


def test_the_key_goes_to_the_api_alone(ers, project, providers, cache, monkeypatch):
    monkeypatch.setenv("ERS_GFW_API_KEY", KEY)
    loaded = project(alerts={"gfw": "gfw_alerts"})
    with Server() as storage:
        storage.files = providers.files
        providers.files |= dict(synthetic.gfw(storage.url))

        done = ers("fetch", "project.yaml", "--json")

    assert json.loads(done.stdout)["sources"][0]["version"] == synthetic.GFW_VERSION
    assert {request.headers.get("x-api-key") for request in providers.requests} == {KEY}
    assert {request.headers.get("x-api-key") for request in storage.requests} == {None}
    assert KEY not in done.output + "".join(path.read_text() for path in cache.rglob("*.json"))
    files = open_alert_data(loaded, None).project.alerts.gfw
    assert values_at(files, CORNERS).tolist() == [30055, 30055, 0, 0]


@pytest.mark.parametrize("part", ["latest", "download"])
def test_a_refusal_names_where_the_key_goes(ers, project, providers, part):
    project(alerts={"gfw": "gfw_alerts"})
    providers.fail(part, 403)

    done = ers("fetch", "project.yaml")

    assert (done.exit_code, "ERS_GFW_API_KEY" in done.stderr) == (1, True)
    assert "may have expired" in done.stderr


def test_a_job_can_fail_on_alerts_that_are_stale(ers, project, providers):
    project(leakage={"belt_km": 0.1})

    def alerts(since):
        flags = "--gfw", "gfw_dist_alerts", "--fail-on", "stale", "--json"
        done = ers("alerts", "project.yaml", "--since", since, *flags)
        return done.exit_code, json.loads(done.stdout)["stale"], done.stderr

    fresh, ended = alerts("2024-01-05"), alerts("2024-01-06")
    providers.fail("latest", 403)
    expired = alerts("2024-01-05")

    assert [fresh[:2], ended[:2], expired[:2]] == [(0, False), (3, True), (3, True)]
    assert "Warning" not in fresh[2]  # The north was lost in 2015, and can alert again.
    assert "ends on 2024-01-05" in ended[2]
    assert "may have expired" in expired[2]


def test_the_disturbance_alerts_reach_beyond_the_tropics(project, providers):
    grid = (10, 50), 0.01, (1000, 1000)
    tile = synthetic.tile(*grid, lambda x, y: 30055, "uint16", (15, 45), nodata=0)
    providers.serve("/tiles/50N_010E.tif", tile)
    loaded = project(shapely.box(15, 45, 15.01, 45.01), alerts={"gfw": "gfw_dist_alerts"})

    files = open_alert_data(loaded, None).project.alerts.gfw

    assert values_at(files, [(15.005, 45.005)]).tolist() == [30055]


def test_alerts_follow_the_latest_version_and_say_when_they_cannot(project, providers):
    loaded = project(alerts={"gfw": "gfw_alerts"})
    open_alert_data(loaded, None)
    providers.files |= dict(synthetic.gfw(providers.url, "v20240106"))

    newer = open_alert_data(loaded, None)
    providers.stop()
    offline = open_alert_data(loaded, None)

    assert (newer.data_sets[0].version, newer.warnings) == ("v20240106", ())
    assert offline.project == newer.project
    assert "those of v20240106, and may be out of date" in offline.warnings[0]
