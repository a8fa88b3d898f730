"""Several defenders on many seeds. A job is one seed, and carries all that it needs."""

import pickle
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from conjectural.jobs.executors import Job, execute
from conjectural.rehearsal.defenders import Setting, play
from conjectural.rehearsal.twin.episode import Outcome
from conjectural.rehearsal.twin.twin import Twin
from conjectural.support.errors import ConjecturalError

Played = dict[Setting, list[Outcome]]  # [seed]


@dataclass
class Runner:
    """Plays defenders on a twin's seeds. `progress` is called as each seed ends."""

    twin: Twin
    seeds: int
    seed: int = 0
    workers: int = 1
    scheduler: str | None = None
    progress: Callable[[], object] = lambda: None

    def play(self, settings: Iterable[Setting], *, for_tuning: bool) -> Played:
        """Play each setting on every seed. Tuning has seeds of its own.

        Single responses are kept only for the first seed, and never in tuning.
        """
        distinct = list(dict.fromkeys(settings))
        by_seed = {}
        packed = pickle.dumps((self.twin, distinct, self.seed, for_tuning))
        jobs = [Job("rehearsal", packed, index) for index in range(self.seeds)]
        for job, outcomes in execute(run_seed, jobs, self.workers, self.scheduler):
            if isinstance(outcomes, BaseException):
                cause = str(outcomes) or type(outcomes).__name__
                raise ConjecturalError(
                    f"seed {job.seed_index} of the rehearsal failed: {cause}"
                ) from outcomes
            by_seed[job.seed_index] = outcomes
            self.progress()
        return {
            setting: [by_seed[index][place] for index in range(self.seeds)]
            for place, setting in enumerate(distinct)
        }


def run_seed(key: str, packed: bytes, index: int) -> list[Outcome]:
    """Play one seed. `packed` was pickled by the rehearsal's own process, and never comes from a file."""
    twin, settings, seed, for_tuning = pickle.loads(packed)
    outcomes = play(twin, twin.draw(seed, index, for_tuning), settings)
    return [outcome._replace(answers=()) if for_tuning or index else outcome for outcome in outcomes]
