"""Blocks on a dask.distributed cluster. A task is one block, and its outcome a small table."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from distributed import Client, KilledWorker, default_client, get_worker

from ers_pipeline import __version__
from ers_pipeline.errors import ClusterError, InputError
from ers_pipeline.io.raster.datasets import Outcome, Piece, keeping_files_open

CONNECT_S, WITHOUT_WORKERS_S, POLL_S = 10, 60, 5
SAME_EVERYWHERE = (
    f"The scheduler and every worker need ers-pipeline {__version__}, and workers need the maps "
    "at the same paths."
)


@contextmanager
def connected(address: str) -> Iterator[None]:
    """While it lasts, blocks run on the cluster at this address."""
    log = logging.getLogger("distributed")
    level = log.level
    log.setLevel(logging.CRITICAL)  # Its failures come with tracebacks, and are told below.
    try:
        try:
            client = Client(address, timeout=CONNECT_S)
        except (ValueError, AssertionError) as error:
            raise InputError(
                f"--scheduler: {address} is no address ({error}). Write it like tcp://host:8786."
            ) from None
        except OSError:
            raise ClusterError(
                f"No scheduler answered at {address} within {CONNECT_S} s. Start one with "
                "`dask scheduler`, or check the address."
            ) from None
        try:
            yield
        finally:
            with suppress(OSError):
                client.close(CONNECT_S)
    finally:
        log.setLevel(level)


def active_client() -> Client | None:
    """None on a worker, where a task does its own work."""
    with suppress(ValueError):
        get_worker()
        return None
    with suppress(ValueError):
        return default_client()
    return None


def on_cluster(
    client: Client,
    work: Callable[[Piece], Outcome],
    pieces: Iterable[Piece],
    ahead: Callable[[Callable[[Piece], Any], Iterable[Piece], int], Iterator[Any]],
) -> Iterator[Outcome]:
    """The scheduler gives the blocks of a worker that dies to another."""
    submit = partial(client.submit, partial(_on_worker, __version__, work), pure=False)
    try:
        for future in ahead(lambda piece: submit(_Sealed(piece)), pieces, _threads(client)):
            yield _outcome(client, future)
    except KilledWorker:
        raise ClusterError(
            f"A block killed every worker that tried it. Give each thread 1 GB. {SAME_EVERYWHERE}"
        ) from None
    except (InputError, ClusterError):
        raise
    except (CancelledError, OSError, RuntimeError, ImportError) as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise ClusterError(f"The cluster failed ({cause}). {SAME_EVERYWHERE}") from None


class _Sealed:
    """Keeps dask from searching a piece for tasks, and from rebuilding its dataclasses."""

    def __init__(self, piece: Any) -> None:
        self.piece = piece


def _on_worker(version: str, work: Callable[[Any], Outcome], sealed: _Sealed) -> Outcome:
    if version != __version__:
        raise ClusterError(f"A worker has ers-pipeline {__version__}. Install {version} on all.")
    try:
        with keeping_files_open(work) as work:
            return work(sealed.piece)
    except InputError as error:
        if "No such file" not in str(error):  # Only GDAL's words tell of a mosaic's lost tile.
            raise
        raise ClusterError(f"A worker cannot find a map: {error} {SAME_EVERYWHERE}") from None


def _outcome(client: Client, future: Any) -> Any:
    while True:
        with suppress(TimeoutError):
            return future.result(POLL_S)
        _threads(client)


def _threads(client: Client) -> int:
    """Those of all workers. A cluster that is starting, or has lost them all, gets some time."""
    deadline = time.monotonic() + WITHOUT_WORKERS_S
    while not (threads := sum(client.nthreads().values())):
        if time.monotonic() > deadline:
            raise ClusterError(
                f"The scheduler has had no worker for {WITHOUT_WORKERS_S} s. Start some with "
                f"`dask worker {client.scheduler.address}`."
            )
        time.sleep(0.2)
    return int(threads)
