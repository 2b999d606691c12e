"""A real scheduler and worker processes, on loopback."""

import json
import socket
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
import rasterio
import rioxarray
from dask import config
from distributed import Client
from pytest import approx

import ers_pipeline
from ers_pipeline.engine import cluster
from ers_pipeline.stages.measure import StockCalculator
from tests.synthetic import FIXTURES, ROOT, WET, numbers

HOST = "127.0.0.1"
LOCAL = "--host", HOST, "--no-dashboard", "--dashboard-address", f"{HOST}:0"


def free_address():
    with socket.socket() as probe:
        probe.bind((HOST, 0))
        return f"tcp://{HOST}:{probe.getsockname()[1]}"


@contextmanager
def dask(*words):
    command = [sys.executable, "-m", "dask", *words, *LOCAL]
    with subprocess.Popen(command, cwd=ROOT, stderr=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


def worker(address):
    return dask("worker", address, "--nthreads", "1", "--no-nanny")


@pytest.fixture(scope="module")
def address():
    address = free_address()
    with dask("scheduler", "--port", address.rpartition(":")[2]), worker(address):
        yield address


def tasks_done(client):
    """By each worker."""
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def test_two_workers_give_the_figures_of_threads_also_when_one_is_killed(ers, address, tmp_path):
    project = FIXTURES / "project.yaml"
    site = ers_pipeline.read_boundary(FIXTURES / "restoration.shp")
    layers = {"agb": "agb_2020.tif", "agb_se": "se_2020.tif", "land_cover": "cover_2020.tif"}
    maps = ers_pipeline.open_maps(**{key: FIXTURES / name for key, name in layers.items()})

    def in_small_blocks(progress=None):
        parameters = ers_pipeline.Parameters(root_shoot=0.25)
        return (
            StockCalculator(WET, parameters, None, progress, block_size=16)
            .measure(site, maps)
            .to_dict()
        )

    expected = json.loads(ers("run", project, "-o", "threads", "--json").stdout), in_small_blocks()

    with worker(address) as second, Client(address, timeout=60, set_as_default=False) as watcher:
        watcher.wait_for_workers(2, timeout=60)
        done = ers("run", project, "-o", "cluster", "--json", "--scheduler", address)
        assert min(tasks_done(watcher).values()) > 10
        with Client(address):  # as in a notebook
            survived = in_small_blocks(lambda _, done, total: done == 3 and second.kill())
        assert len(watcher.nthreads()) == 1

    for found, known in zip((json.loads(done.stdout), survived), expected, strict=True):
        assert numbers(found) == approx(numbers(known), rel=1e-12, abs=1e-12)
    for path in (tmp_path / "threads/rasters").glob("*.tif"):
        with (
            rasterio.open(path) as one,
            rasterio.open(tmp_path / "cluster/rasters" / path.name) as other,
        ):
            assert np.array_equal(one.read(), other.read(), equal_nan=True), path.name


def test_arrays_give_the_same_figures_on_every_scheduler_and_stay_on_a_cluster(address):
    """There are more blocks than one batch holds, so chunks are kept from one to the next."""
    path, site = FIXTURES / "agb_2020.tif", ers_pipeline.read_boundary(FIXTURES / "restoration.shp")
    lazy = rioxarray.open_rasterio(path, chunks=100)
    parameters = ers_pipeline.Parameters(root_shoot=0.25)

    def figures(agb):
        maps = ers_pipeline.open_maps(agb=agb, agb_se="10%", land_cover="grassland")
        stock = StockCalculator(WET, parameters, block_size=16).measure(site, maps)
        totals = ers_pipeline.aggregate(ers_pipeline.biomass(site, maps, WET, parameters))
        return {**numbers(stock.to_dict()), "stages": float(totals.stock_tco2e)}

    expected = approx(figures(path), rel=1e-12)
    assert figures(lazy) == expected
    with config.set(scheduler="synchronous"):
        assert figures(lazy.persist()) == expected
    with Client(address, timeout=60) as client:
        assert figures(lazy.compute()) == expected
        persisted = lazy.persist()
        before = sum(tasks_done(client).values())
        assert figures(persisted) == expected
        assert sum(tasks_done(client).values()) > before + 20


def test_bad_input_on_a_worker_is_still_bad_input(ers, address):
    maps = (
        "--agb",
        FIXTURES / "agb_2020.tif",
        "--agb-se",
        "10%",
        "--land-cover",
        FIXTURES / "dem.tif",
    )

    done = ers("stock", FIXTURES / "restoration.shp", *maps, "--scheduler", address)

    assert done.exit_code == 2
    assert "unknown land-cover codes" in done.stderr


def test_a_scheduler_that_does_not_answer(ers, monkeypatch):
    monkeypatch.setattr(cluster, "CONNECT_S", 1)

    done = ers("run", FIXTURES / "project.yaml", "--scheduler", free_address())

    assert done.exit_code == 1
    assert "No scheduler answered" in done.stderr


def test_a_scheduler_with_no_worker(ers, monkeypatch):
    monkeypatch.setattr(cluster, "WITHOUT_WORKERS_S", 0.5)
    address = free_address()

    with dask("scheduler", "--port", address.rpartition(":")[2]):
        Client(address, timeout=60).close()
        done = ers("run", FIXTURES / "project.yaml", "--scheduler", address)

    assert done.exit_code == 1
    assert f"dask worker {address}" in done.stderr
