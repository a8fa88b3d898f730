"""Jobs on a Dask cluster, whose workers may come, go or run other code."""

import logging
import warnings
from asyncio import CancelledError
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from queue import Empty, SimpleQueue
from typing import Any
from uuid import uuid4

from conjectural.support.errors import ClusterWarning, ConjecturalError
from conjectural.support.extras import require_extra
from conjectural.support.release import release

_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_POLL_SECONDS = 2


def run_on_cluster(
    run: Callable[[str, bytes, int], Any], jobs: Sequence[tuple[str, bytes, int]], address: str
) -> Iterator[tuple[int, Any]]:
    """Each job's place in `jobs`, with its record or its error, as they end."""
    require_extra("cluster", "--scheduler")
    release_there, run_there = _for_workers(run.__module__, run.__name__, release())
    with _connected(address) as client:
        _check_releases(client.run(release_there, on_error="ignore"))
        # As tasks, and not scattered, the set-ups outlive the worker that held them.
        batch = uuid4().hex
        setups = {key: packed for key, packed, _ in jobs}
        sent = {key: client.submit(bytes, setup, key=f"setup-{batch}-{key}") for key, setup in setups.items()}
        places = {
            client.submit(run_there, key, sent[key], index, key=f"job-{batch}-{place}"): place
            for place, (key, _, index) in enumerate(jobs)
        }
        for future in _as_they_end(client, list(places), address):
            try:
                theirs, outcome = future.result()
            except (Exception, CancelledError) as error:
                _count_workers(client)  # raises if the scheduler is the cause
                theirs = release()
                outcome = error
            _check_releases({"that joined later": theirs})
            yield places[future], outcome


def _for_workers(module: str, name: str, ours: str) -> tuple[Callable[[], str], Callable[..., Any]]:
    """The functions to send to workers. Being local they travel as code, and need no package there."""

    def release_there() -> str:
        from importlib import import_module, metadata

        try:
            return str(import_module("conjectural.support.release").release())
        except ImportError:
            try:
                return f"conjectural {metadata.version('conjectural')} (other source)"
            except ImportError:
                return "no conjectural"

    def run_there(key: str, packed: bytes, index: int) -> tuple[str, Any]:
        from importlib import import_module

        theirs = release_there()
        return theirs, getattr(import_module(module), name)(key, packed, index) if theirs == ours else None

    return release_there, run_there


def _check_releases(by_worker: Mapping[str, str]) -> None:
    for worker, theirs in by_worker.items():
        if theirs != release():
            raise ConjecturalError(
                f"the Dask worker {worker} has {theirs}, but this is {release()}. Another release may give "
                "other results, so none of its are used. Install the same release there, and restart it."
            )


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """A client of a scheduler that has a worker."""
    import distributed

    dask: Any = distributed
    with _without_dask_log():
        try:
            client = dask.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConjecturalError(
                f"no Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
            ) from None
        try:
            _wait_for_worker(client, address)
            yield client
        except (OSError, CancelledError, dask.client.ClosedClientError):
            raise ConjecturalError(
                f"the Dask scheduler at {address} is gone. Start it again, and repeat the command."
            ) from None
        finally:
            client.close()


def _wait_for_worker(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
    except TimeoutError:
        raise ConjecturalError(
            f"the scheduler at {address} has no worker. Start one with `dask worker`."
        ) from None


@contextmanager
def _without_dask_log() -> Iterator[None]:
    """Silence Dask, which logs a traceback for each broken connection. We report what matters."""
    levels = {log: log.level for log in map(logging.getLogger, ("distributed", "distributed.client"))}
    for log in levels:
        log.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _count_workers(client: Any) -> int:
    if client.status != "running":
        raise ConnectionError
    return len(client.nthreads())


def _as_they_end(client: Any, futures: Sequence[Any], address: str) -> Iterator[Any]:
    ended: SimpleQueue[Any] = SimpleQueue()
    for future in futures:
        future.add_done_callback(ended.put)
    left = len(futures)
    had_workers = True
    while left:
        try:
            future = ended.get(timeout=_POLL_SECONDS)
        except Empty:
            has_workers = _count_workers(client) > 0
            if had_workers and not has_workers:
                warnings.warn(
                    f"the last worker of {address} is gone, with {left:,} jobs left. "
                    "They wait until you start one with `dask worker`.",
                    ClusterWarning,
                    stacklevel=2,
                )
            had_workers = has_workers
        else:
            left -= 1
            yield future
