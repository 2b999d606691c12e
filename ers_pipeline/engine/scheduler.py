"""Running blocks as dask tasks, on the scheduler that the user has chosen.

Blocks go to dask in batches, so that memory stays level and outcomes come in a fixed order. A
result that a later batch needs, such as a chunk that two blocks share, is kept until then. So no
task of the user's graph runs twice in a pass.
"""

import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from ers_pipeline.engine.footprints import Area, footprints_of
from ers_pipeline.errors import InputError
from ers_pipeline.io.raster.arrays import SUPPLIED
from ers_pipeline.io.raster.datasets import OpenFiles
from ers_pipeline.io.raster.raster import Raster
from ers_pipeline.io.raster.tasks import BlockGraph
from ers_pipeline.io.raster.tile_cache import small_cache

MOST_DEFAULT_THREADS = 8  # each holds a block in memory
BATCH_PER_THREAD = 16

AnyArea = TypeVar("AnyArea", bound=Area)
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Graph = Mapping[Any, Any]


def map_blocks(
    work: Callable[[AnyArea], Outcome],
    blocks: Iterable[AnyArea],
    rasters: Sequence[Raster],
    threads: int | None,
    per_thread: int = BATCH_PER_THREAD,
) -> Iterator[Outcome]:
    """Yield the outcome of `work` for each block, in the blocks' order.

    `rasters` are all those that the work reads. `per_thread` is how many outcomes may wait in
    memory for each thread. Inside a block's task, further blocks are simply done in turn.
    """
    if SUPPLIED.get() is not None:
        yield from map(work, blocks)
        return
    arrays = [raster for raster in rasters if any(tile.array for tile in raster.tiles)]
    _keep_freed_memory()
    with OpenFiles() as files:
        graph, keys, sources = BlockGraph("ers-block", files), [], []
        for index, block in enumerate(blocks):
            used = footprints_of(block, arrays)
            sources.append([footprint.band.source for footprint in used])
            is_hashed = any(source.is_being_hashed for source in sources[-1])
            task = partial(_attempt, work, block, arrays if is_hashed else [])
            keys.append(graph.add((index,), task, used))
        is_lean = all(tile.needs_little_cache for raster in rasters for tile in raster.tiles)
        outcomes = _in_batches(graph, keys, _scheduler(threads), per_thread, is_lean)
        for (outcome, hashes), of_block in zip(outcomes, sources, strict=True):
            if isinstance(outcome, InputError):
                raise outcome
            for source, sha256 in zip(of_block, hashes, strict=False):
                source.note_use(sha256)
            yield outcome


def on_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int | None
) -> list[Outcome]:
    """Return the outcome of `work` for each item, from dask's threads in this process.

    This is for work that reads no raster, and whose data is too large to send to a cluster.
    """
    from dask.task_spec import Task

    name = f"ers-thread-{uuid4().hex}"
    tasks = [Task((name, at), partial(work, item)) for at, item in enumerate(items)]
    graph = {task.key: task for task in tasks}
    return list(_local_threads(threads).get(graph, list(graph))) if graph else []


@contextmanager
def importing_meanwhile(module: str, threads: int | None) -> Iterator[None]:
    """Import a slow module on another thread while the context lasts, if threads are allowed.

    A failure is left to the later import that needs the module.
    """
    with ThreadPoolExecutor(1) as pool:
        if module not in sys.modules and _local_threads(threads).threads > 1:
            pool.submit(import_module, module)
        yield


def default_threads() -> int:
    """Return the threads to use if the user names no number: one for each core, up to a limit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_DEFAULT_THREADS)


def _keep_freed_memory() -> None:
    """Let a block reuse the last one's memory, which is quicker than getting new pages.

    glibc holds on to twice the largest allocation that it has seen freed, if that was under 32 MiB.
    This array is never filled, so it costs nothing on any system.
    """
    np.empty(31 * 2**20, np.uint8)


def _attempt(
    work: Callable[[AnyArea], Outcome], block: AnyArea, hashed: Sequence[Raster]
) -> tuple[Outcome | InputError, list[bytes]]:
    """Return a block's outcome, and a hash of what it used of each array.

    Bad input is returned and not raised, so that the first block's fault is always the one told.
    """
    try:
        return work(block), [footprint.sha256() for footprint in footprints_of(block, hashed)]
    except InputError as error:
        return error, []


@dataclass(frozen=True)
class Local:
    """One of dask's schedulers that returns values: threads, processes, or the user's own."""

    get: Callable[[Graph, list[Any]], Any]
    threads: int

    def compute(self, graph: Graph, wanted: list[Any], kept: list[Any]) -> tuple[Any, Graph]:
        """Return the values of the wanted keys, and graph entries that stand for the kept."""
        from dask.task_spec import DataNode

        values, held = self.get(graph, [wanted, kept])
        return values, {key: DataNode(key, value) for key, value in zip(kept, held, strict=True)}


def _scheduler(threads: int | None) -> Any:
    """Return the scheduler that `dask.config` or an active client names, or else threads."""
    import dask
    from dask.base import get_scheduler

    # distributed is slow to import, and no client exists without it.
    if "distributed" not in sys.modules and not dask.config.get("scheduler", None):
        return _local_threads(threads)
    if "distributed" in sys.modules:
        from ers_pipeline.engine import cluster

        if cluster.is_worker():  # A task that waited for other tasks could block the cluster.
            return _local_threads(threads)
        if client := cluster.chosen_client():
            return cluster.Cluster(client)
    get = get_scheduler()  # type: ignore[no-untyped-call]
    if get in (None, dask.threaded.get):
        return _local_threads(threads)
    return Local(get, threads or default_threads())


def _local_threads(threads: int | None) -> Local:
    import dask.threaded

    threads = threads or dask.config.get("num_workers", None) or default_threads()
    if threads == 1:  # A new thread would have to build its own coordinate transformers.
        return Local(dask.local.get_sync, 1)
    return Local(partial(dask.threaded.get, num_workers=threads), threads)


def _in_batches(
    blocks: BlockGraph, keys: list[Any], scheduler: Any, per_thread: int, with_small_cache: bool
) -> Iterator[Any]:
    """Yield the value of each key. A task runs with the first batch that needs it."""
    if not keys:
        return
    size, graph = scheduler.threads * per_thread, blocks.merged().cull(set(keys)).to_dict()
    batches = [keys[start : start + size] for start in range(0, len(keys), size)]
    new_tasks, last_needed = _assign_tasks(graph, batches)
    held: dict[Any, Any] = {}
    for number, (batch, new) in enumerate(zip(batches, new_tasks, strict=True)):
        kept = [key for key in new if last_needed.get(key, number) > number]
        with small_cache(scheduler.threads) if with_small_cache else nullcontext():
            values, fresh = scheduler.compute({key: graph[key] for key in new} | held, batch, kept)
        held = {key: entry for key, entry in held.items() if last_needed[key] > number} | fresh
        yield from values
        del values, fresh


def _assign_tasks(graph: Graph, batches: list[list[Any]]) -> tuple[list[list[Any]], dict[Any, int]]:
    """Return the tasks that each batch is the first to need, and the last batch to need each."""
    from dask.core import get_dependencies

    new_tasks, last_needed = [], dict[Any, int]()
    for number, batch in enumerate(batches):
        new = list(batch)
        for key in new:  # which grows as the loop goes on
            for dependency in get_dependencies(graph, key):
                if dependency not in last_needed:
                    new.append(dependency)
                last_needed[dependency] = number
        new_tasks.append(new)
    return new_tasks, last_needed
