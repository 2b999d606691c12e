"""Blocks on a dask.distributed cluster. A task is one block, and its outcome a small table."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

from dask.base import get_scheduler
from dask.task_spec import Task
from distributed import Client, KilledWorker, get_worker

from ers_pipeline import __version__
from ers_pipeline.errors import ClusterError, InputError

CONNECT_S, WITHOUT_WORKERS_S, POLL_S = 10, 60, 5
SAME_EVERYWHERE = (
    f"The scheduler and every worker need ers-pipeline {__version__}, and workers need the maps "
    "at the same paths."
)


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Connect to the cluster at an address, so that blocks run there until the context ends."""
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


def is_worker() -> bool:
    """Return whether this code runs inside a task of a cluster."""
    with suppress(ValueError):
        get_worker()
        return True
    return False


def chosen_client() -> Client | None:
    """Return the client that dask would compute with, if it would use one."""
    owner = getattr(get_scheduler(), "__self__", None)  # type: ignore[no-untyped-call]
    return owner if isinstance(owner, Client) else None


@dataclass(frozen=True)
class Cluster:
    """Runs batches of blocks on a cluster, which gives those of a worker that dies to another."""

    client: Client

    @property
    def threads(self) -> int:
        """The threads of all workers. A cluster that has no worker is given some time."""
        deadline = time.monotonic() + WITHOUT_WORKERS_S
        while not (threads := sum(self.client.nthreads().values())):
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The scheduler has had no worker for {WITHOUT_WORKERS_S} s. Start some with "
                    f"`dask worker {self.client.scheduler.address}`."
                )
            time.sleep(0.2)
        return int(threads)

    def compute(
        self, graph: dict[Any, Any], wanted: list[Any], kept: list[Any]
    ) -> tuple[Iterator[Any], dict[Any, Any]]:
        """Return the values of the wanted keys as they come. The kept stay on the workers."""
        for key in wanted:
            block = graph[key]
            graph[key] = Task(key, partial(_on_worker, __version__, block.func), *block.args)
        with _explained():
            futures, held = self.client.get(graph, [wanted, kept], sync=False)
        return map(self._outcome, futures), dict(zip(kept, held, strict=True))

    def _outcome(self, future: Any) -> Any:
        with _explained():
            while True:
                with suppress(TimeoutError):
                    outcome, hashes = future.result(POLL_S)
                    break
                _ = self.threads
        # Only GDAL's words tell of a mosaic's lost tile.
        if isinstance(outcome, InputError) and "No such file" in str(outcome):
            raise ClusterError(f"A worker cannot find a map: {outcome} {SAME_EVERYWHERE}")
        return outcome, hashes


def _on_worker(version: str, task: Callable[..., Any], *chunks: Any) -> Any:
    if version != __version__:
        raise ClusterError(f"A worker has ers-pipeline {__version__}. Install {version} on all.")
    return task(*chunks)


@contextmanager
def _explained() -> Iterator[None]:
    """Turn a cluster's failures into a ClusterError that names the likely fix."""
    try:
        yield
    except KilledWorker:
        raise ClusterError(
            f"A block killed every worker that tried it. Give each thread 1 GB. {SAME_EVERYWHERE}"
        ) from None
    except ClusterError:
        raise
    except (CancelledError, OSError, RuntimeError, ImportError) as error:
        cause = str(error).partition("\n")[0] or type(error).__name__
        raise ClusterError(f"The cluster failed ({cause}). {SAME_EVERYWHERE}") from error
