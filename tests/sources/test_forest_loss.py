"""The maps that alerts are made from."""

import json

import numpy as np
import pytest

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
