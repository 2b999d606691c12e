"""What servers and networks do wrong, and that none of it becomes a figure."""

import json
import shutil

import numpy as np
import pytest
from pytest import approx

from ers_pipeline.errors import DownloadError
from ers_pipeline.io.raster.opening import open_raster
from ers_pipeline.pipeline.fetch import fetch
from ers_pipeline.project.open_data import open_data
from ers_pipeline.sources import web
from tests.server import Reply
from tests.sources.providers import TILED, tile

CCI = {"agb": "cci", "agb_se": "10%", "land_cover": "bare"}
ONE_TILE = "N00W070_ESACCI"
FAULTS = [429, 503, "stall", "cut", "short"]
NOISE = np.random.default_rng(0).integers(1, 400, (270, 270))


@pytest.fixture
def noisy(server, project):
    """A project whose map takes several requests."""
    grid = (-60.12, 0.12), 1 / 1125, (270, 270)
    url = server.serve("/agb.tif", tile(*grid, lambda x, y: NOISE, "uint16", reach=1, **TILED))
    return project(layers=CCI | {"agb": url}, baseline={"search_km": 20})


def fail(server, monkeypatch, part, kind, **when):
    if kind == "stall":
        monkeypatch.setattr(web, "SILENCE_S", 0.5)
    server.fail(part, kind, **when)


def pieces(cache):
    return {path.name: path.read_bytes() for path in cache.rglob("*.tif")}


@pytest.mark.parametrize("after", [0, 1])
@pytest.mark.parametrize("kind", FAULTS)
def test_a_passing_failure_is_survived(noisy, server, monkeypatch, kind, after):
    monkeypatch.setattr("ers_pipeline.sources.remote_raster.SIDECARS", ())
    fail(server, monkeypatch, "agb.tif", kind, times=1, after=after)

    raster = open_raster(open_data(noisy, None).project.layers.agb)

    np.testing.assert_equal(raster.read(raster.grid), NOISE)
    assert server.requests[after].headers["range"] == server.requests[after + 1].headers["range"]


@pytest.mark.parametrize("after", [0, 1])
@pytest.mark.parametrize("kind", [*FAULTS, 403, "part_as_200"])
def test_a_lasting_failure_stops_the_run_and_leaves_nothing(
    ers, noisy, server, cache, monkeypatch, kind, after
):
    monkeypatch.setattr("ers_pipeline.sources.remote_raster.SIDECARS", ())
    monkeypatch.setattr(web, "WAITS_S", ())
    fail(server, monkeypatch, "agb.tif", kind, after=after)

    done = ers("run", "project.yaml")

    assert (done.exit_code, done.stdout) == (1, "")
    assert done.stderr.startswith(f"Error: {server.url}/agb.tif ")
    assert [path.name for path in cache.rglob("*") if path.is_file()] in ([], ["lock"])


def test_waits_grow_and_heed_the_server(server, monkeypatch):
    waits, replies = (
        [],
        iter([Reply(503), Reply(429, headers={"Retry-After": "30"}), Reply(503), b"ok"]),
    )
    monkeypatch.setattr(web, "WAITS_S", (1, 2, 4))
    monkeypatch.setattr(web.time, "sleep", waits.append)

    assert web.Web().read(server.serve("/a", lambda _: next(replies))) == b"ok"
    assert waits == [1, 30, 4]


def test_a_server_that_knows_no_ranges_is_asked_once(noisy, server):
    server.knows_ranges = False

    raster = open_raster(open_data(noisy, None).project.layers.agb)

    np.testing.assert_equal(raster.read(raster.grid), NOISE)
    assert server.sent_bytes() == len(server.files["/agb.tif"])


@pytest.mark.parametrize(
    "layout", [TILED | {"blockxsize": 16, "blockysize": 16}, {"compress": None}]
)
def test_a_file_that_is_cut_short_on_the_server_never_reads_as_zeros(noisy, server, layout):
    whole = tile(
        (-60.12, 0.12), 1 / 1125, (270, 270), lambda x, y: NOISE, "uint16", reach=1, **layout
    )

    for length in [6, 100, 300, 500, 1000, 2000, 3000, 20_000, len(whole) - 1]:
        server.serve("/agb.tif", whole[:length])
        with pytest.raises(DownloadError, match="cut short or damaged"):
            open_data(noisy, None)


def test_a_file_that_changes_or_goes_while_it_is_read_is_not_pieced_together(noisy, server):
    whole = server.files["/agb.tif"]
    for then in (whole + b"more", Reply(404)):
        server.serve("/agb.tif", lambda _, replies=iter([whole, then]): next(replies))  # noqa: B008
        with pytest.raises(DownloadError, match="changed while it was read"):
            open_data(noisy, None)


def test_a_404_beside_tiles_that_exist_is_a_gap_and_not_zero(ers, project, providers):
    providers.fail(ONE_TILE, 404)
    project(layers=CCI, parameters={"root_shoot": 0.25, "nodata_means": "non_woody"})

    fetched, done = ers("fetch", "project.yaml"), ers("run", "project.yaml")

    assert "ESA CCI Biomass has no tile N00W070" in fetched.stderr
    assert done.exit_code == 2
    assert "78.78 ha (25%) is a gap" in done.stderr
    assert "78.78 ha lies outside ESA CCI Biomass." in done.stderr


def test_a_404_for_every_tile_is_a_wrong_address_and_is_not_remembered(ers, project, providers):
    providers.fail("/cci", 404, times=4)
    project(layers=CCI)

    done = ers("fetch", "project.yaml")

    assert done.exit_code == 1
    assert "set ERS_CCI_URL" in done.stderr
    assert ers("run", "project.yaml").exit_code == 0


@pytest.mark.parametrize("fault", [403, 500, "cut"])
def test_no_other_failure_is_an_absent_tile(project, providers, fault):
    providers.fail(ONE_TILE, fault)

    with pytest.raises(DownloadError, match=ONE_TILE):
        open_data(project(layers=CCI), None)


def test_an_interrupted_fetch_goes_on_and_ends_in_the_same_bytes(project, providers, cache):
    path = project(layers=CCI).path
    fetch(path)
    at_once = pieces(cache)
    shutil.rmtree(cache)

    def interrupt(*_):
        if len(pieces(cache)) == 2:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fetch(path, progress=interrupt)
    kept = {piece: piece.stat().st_ino for piece in cache.rglob("*.tif")}
    (cache / "draft").write_bytes(b"what a killed process left")
    fetch(path)

    assert len(at_once) == 4
    assert pieces(cache) == at_once
    assert {piece: piece.stat().st_ino for piece in kept} == kept
    assert not (cache / "draft").exists()


def test_a_whole_file_goes_on_from_where_it_broke(project, providers):
    providers.fail("Ecoregions2017.zip", "cut", times=2)

    fetch(project(baseline={"indicators": {"biome": "resolve"}}).path)

    assert len(providers.requests) == 3
    assert providers.sent_bytes() == len(providers.files["/resolve/Ecoregions2017.zip"])


@pytest.mark.parametrize("name", ["Ecoregions2017.zip", "states.geojson"])
def test_half_a_file_with_headers_to_match_is_not_kept(project, providers, cache, name):
    baseline = {"jurisdiction": "geoboundaries:BRA", "indicators": {"biome": "resolve"}}
    providers.fail(name, "short")

    with pytest.raises(DownloadError, match=r"cut short or damaged|not whole JSON"):
        fetch(project(baseline=baseline).path)
    providers.faults.clear()
    assert len(fetch(project(baseline=baseline).path).sources) == 2


def test_a_damaged_piece_is_fetched_again_and_never_used(ers, project, providers, cache):
    project(layers=CCI)
    first = ers("run", "project.yaml", "--json").stdout
    piece, other, *_ = sorted(cache.rglob("*.tif"))

    piece.write_bytes(other.read_bytes())
    assert ers("run", "project.yaml", "--json").stdout == first

    piece.write_bytes(other.read_bytes())
    providers.stop()
    assert ers("run", "project.yaml").exit_code == 1


def test_only_refresh_replaces_what_is_cached_and_a_failed_one_loses_nothing(ers, noisy, server):
    def agb_t_ha():
        stock = json.loads(ers("run", "project.yaml", "--json").stdout)["certification"][
            "restoration"
        ]
        return stock["woody_agb_t"] / stock["area_ha"]

    noisy.path.write_text(noisy.path.read_text().replace("baseline:\n  search_km: 20\n", ""))
    before = agb_t_ha()
    server.serve("/agb.tif", tile((-60.12, 0.12), 1 / 1125, (270, 270), lambda x, y: 9, "uint16"))
    server.fail("agb.tif", 503, times=3)

    assert ers("fetch", "project.yaml", "--refresh").exit_code == 1
    assert agb_t_ha() == before == approx(NOISE[126:144, 126:144].mean())
    assert ers("fetch", "project.yaml", "--refresh").exit_code == 0
    assert agb_t_ha() == approx(9)
