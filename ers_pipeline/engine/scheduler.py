"""Doing independent pieces of work at once, with the outcomes in a fixed order."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from ers_pipeline.io.raster.datasets import Outcome, Piece, keeping_files_open

MOST_DEFAULT_THREADS = 8  # each holds a block in memory
AHEAD = 4  # pieces begun or waiting, for each thread


def in_order(
    work: Callable[[Piece], Outcome], pieces: Iterable[Piece], threads: int | None
) -> Iterator[Outcome]:
    """On the active dask.distributed client if there is one, and else on threads.

    The work and its pieces should be small, and open their files themselves.
    """
    if "distributed" in sys.modules:  # It is slow to import, and no client exists without it.
        from ers_pipeline.engine.cluster import active_client, on_cluster

        if client := active_client():
            return on_cluster(client, work, pieces, ahead)
    return on_threads(work, pieces, threads)


def on_threads(
    work: Callable[[Piece], Outcome], pieces: Iterable[Piece], threads: int | None
) -> Iterator[Outcome]:
    """In this process. After a failure, no further piece is begun."""
    threads = threads or default_threads()
    with keeping_files_open(work) as work:
        if threads == 1:  # A new thread would have to build its own coordinate transformers.
            yield from map(work, pieces)
            return
        with ThreadPoolExecutor(threads) as pool:
            for future in ahead(lambda piece: pool.submit(work, piece), pieces, threads):
                yield future.result()


def ahead(submit: Callable[[Piece], Any], pieces: Iterable[Piece], threads: int) -> Iterator[Any]:
    """Each piece's future, with only some submitted beyond it, so that memory stays level."""
    futures: deque[Any] = deque()
    try:
        for piece in pieces:
            futures.append(submit(piece))
            if len(futures) > AHEAD * threads:
                yield futures.popleft()
        while futures:
            yield futures.popleft()
    finally:
        for future in futures:
            future.cancel()


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_DEFAULT_THREADS)
