"""Run the jobs that a folder does not hold yet."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from conjectural.experiments.study.jobs import Record, load_record, run_job, save_record
from conjectural.experiments.study.plan import Arm
from conjectural.experiments.study.summary import ArmResults
from conjectural.jobs import executors


@dataclass(frozen=True)
class StudyRun:
    outcomes: list[ArmResults]  # of the arms with a finished seed
    failures: list[dict[str, Any]]
    set_up_seconds: dict[str, float]  # by arm's key, for those that were set up this time


def run_jobs(
    arms: Sequence[Arm],
    folder: Path,
    workers: int,
    scheduler: str | None,
    progress: Callable[[int, int], object],
) -> StudyRun:
    """Run a study's jobs. `progress` is called with the number that are done, and the total."""

    def path(key: str, index: int) -> Path:
        return folder / "jobs" / key / f"{index}.npz"

    wanted = {(arm.key, index): arm for arm in arms for index in range(arm.point.scenario.seeds)}
    records = {job: record for job in wanted if (record := load_record(path(*job)))}
    progress(len(records), len(wanted))
    packed = {}
    set_up = {}
    jobs = []
    for (key, index), arm in wanted.items():
        if (key, index) not in records:
            if key not in packed:
                began = perf_counter()
                packed[key] = arm.pack()
                set_up[key] = perf_counter() - began
            jobs.append(executors.Job(key, packed[key], index))
    errors = {}
    for (key, _, index), outcome in executors.execute(run_job, jobs, workers, scheduler):
        if isinstance(outcome, BaseException):
            errors[key, index] = str(outcome) or type(outcome).__name__
        else:
            save_record(outcome, path(key, index))
            records[key, index] = outcome
        progress(len(records) + len(errors), len(wanted))
    outcomes = []
    for arm in arms:
        if seeds := [index for index in range(arm.point.scenario.seeds) if (arm.key, index) in records]:
            arm_records = [records[arm.key, index] for index in seeds]
            outcomes.append(ArmResults(arm, seeds, Record(*map(np.array, zip(*arm_records, strict=True)))))
    failures = [
        {"method": arm.name, "settings": arm.settings, "seed": job[1], "error": errors[job]}
        for job, arm in wanted.items()
        if job in errors
    ]
    return StudyRun(outcomes, failures, set_up)
