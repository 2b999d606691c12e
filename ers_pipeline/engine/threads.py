"""Doing independent pieces of work on threads, with the results in a fixed order."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

MOST_DEFAULT_THREADS = 8  # each holds a block in memory

Piece = TypeVar("Piece")
Outcome = TypeVar("Outcome")


def in_order(
    work: Callable[[Piece], Outcome], pieces: Iterable[Piece], threads: int | None
) -> Iterator[Outcome]:
    """The outcome of each piece. After a failure, no further piece is begun."""
    if threads == 1:  # A new thread would have to build its own coordinate transformers.
        yield from map(work, pieces)
        return
    with ThreadPoolExecutor(threads or default_threads()) as pool:
        try:
            yield from pool.map(work, pieces)
        finally:
            pool.shutdown(cancel_futures=True)


def default_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MOST_DEFAULT_THREADS)
