"""Files stay open during one pass over the blocks, within an allowance, and no longer."""

from concurrent.futures import CancelledError

import dask
import numpy as np
import pytest
from pytest import approx

from ers_pipeline.engine.scheduler import map_blocks
from ers_pipeline.io.raster import datasets as open_files
from ers_pipeline.io.raster.datasets import ALLOWANCE_BYTES, BYTES_PER_FILE, opened
from tests.synthetic import pixels, stock


@pytest.fixture
def handles(monkeypatch):
    """Every dataset that is opened for reading pixels."""
    found, reopen = [], open_files.reopen

    def noting(*key):
        found.append(reopen(*key))
        return found[-1]

    monkeypatch.setattr(open_files, "reopen", noting)
    return found


def one_pass(work, blocks, threads):
    return map_blocks(work, blocks, [], threads)


def look(path, decoded_bytes=0):
    with opened(path, None, decoded_bytes) as file:
        return file.read(1).item()


def test_a_pass_opens_a_file_once_and_closes_it(files, handles):
    path = files.raster("agb.tif", [[7]])

    assert list(one_pass(look, [path] * 5, 1)) == [7] * 5
    assert [file.closed for file in handles] == [True]


@pytest.mark.parametrize("threads", [1, 3])
def test_a_pass_that_fails_closes_its_files(files, handles, threads):
    path = files.raster("agb.tif", [[7]])

    with pytest.raises(ZeroDivisionError):
        list(one_pass(lambda by: look(path) / by, [1, 2, 0, 3, 4], threads))

    assert handles
    assert all(file.closed for file in handles)


def test_a_block_still_queued_when_its_pass_fails_opens_no_file(files, handles):
    path, queued = files.raster("agb.tif", [[7]]), []

    def failing_scheduler(graph, keys):
        queued.extend(graph.values())
        raise ZeroDivisionError

    with dask.config.set(scheduler=failing_scheduler), pytest.raises(ZeroDivisionError):
        list(one_pass(look, [path], 3))

    with pytest.raises(CancelledError):
        queued[0]()
    assert handles == []


def test_the_heavy_file_is_closed_and_the_light_one_kept(files, handles):
    light, heavy = (files.raster(name, [[7]]) for name in ("light.tif", "heavy.tif"))

    list(one_pass(lambda _: look(light) + look(heavy, ALLOWANCE_BYTES), range(3), 1))

    assert [file.name for file in handles] == [str(light), *[str(heavy)] * 3]


def test_a_heavy_file_of_several_years_lasts_for_one_block(files, handles):
    stack = files.raster("years.tif", [[[1]], [[2]], [[3]]])

    list(one_pass(lambda _: [look(stack, ALLOWANCE_BYTES) for _ in range(3)], range(2), 1))

    assert len(handles) == 2


def test_few_of_many_tiles_are_open_at_once(files, handles):
    most = ALLOWANCE_BYTES // BYTES_PER_FILE
    tiles = [files.raster(f"{number}.tif", [[7]]) for number in range(most + 5)]

    def open_after(tile):
        look(tile)
        return sum(not file.closed for file in handles)

    assert max(one_pass(open_after, tiles, 1)) == most


def test_a_map_that_is_replaced_between_two_stocks_is_read_anew(files):
    for t_ha in (100, 50):
        agb = files.raster("agb.tif", np.full((2, 2), t_ha))

        assert stock(pixels(0, 0, 2, 2), agb).woody_agb_t == approx(4 * t_ha)
