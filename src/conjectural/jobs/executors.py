"""Where jobs run: in this process, in local processes, or on a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import NamedTuple, TypeVar

from conjectural.jobs.cluster import run_on_cluster
from conjectural.support.processes import process_pool


class Job(NamedTuple):
    key: str
    packed: bytes
    seed_index: int


Record = TypeVar("Record")
Run = Callable[[str, bytes, int], Record]  # it takes a job's fields, and a worker can import it
Outcomes = Iterator[tuple[Job, Record | BaseException]]


def execute(run: Run[Record], jobs: Sequence[Job], workers: int, scheduler: str | None) -> Outcomes[Record]:
    """Each job with its record or its error, as they end."""
    if scheduler and jobs:
        return ((jobs[place], outcome) for place, outcome in run_on_cluster(run, jobs, scheduler))
    return run_in_processes(run, jobs, workers) if workers > 1 else run_here(run, jobs)


def run_here(run: Run[Record], jobs: Sequence[Job]) -> Outcomes[Record]:
    for job in jobs:
        try:
            outcome: Record | Exception = run(*job)
        except Exception as error:
            outcome = error
        yield job, outcome


def run_in_processes(run: Run[Record], jobs: Sequence[Job], workers: int) -> Outcomes[Record]:
    """Run jobs in a pool. If a worker dies the pool does too, and the jobs under way are tried alone."""
    waiting = list(jobs)
    while waiting:
        lost = []
        for job, outcome in _run_in_pool(run, waiting, workers):
            if isinstance(outcome, BrokenProcessPool):
                lost.append(job)
            else:
                yield job, outcome
        lost.sort(key=waiting.index)
        for job in lost[:workers]:
            yield from _run_in_pool(run, [job], 1)
        waiting = lost[workers:]


def _run_in_pool(run: Run[Record], jobs: Sequence[Job], workers: int) -> Outcomes[Record]:
    pool = process_pool(min(workers, len(jobs)))
    try:
        futures = {pool.submit(run, *job): job for job in jobs}
        for future in as_completed(futures):
            yield futures[future], future.exception() or future.result()
    finally:
        pool.shutdown(cancel_futures=True)
