"""One method on one seed. A job carries all that it needs, so a worker needs no shared disk."""

import pickle
import threading
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from time import perf_counter
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np

from conjectural.experiments.study.methods import Trainee
from conjectural.game.kinds import AnyGame
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.simulation.match import Match
from conjectural.simulation.world.drift import Drift
from conjectural.solving.theory import best_response
from conjectural.support.arrays import Floats, Ints
from conjectural.support.files import replacing
from conjectural.support.stored import StoredFormat

JOB = StoredFormat("a job's record", 1, "It is run again.")
_UNCHECKED = np.array(-1)
_UNKNOWN = np.array(np.nan)
_unpacked = threading.local()


@dataclass(frozen=True)
class JobSetup:
    game: AnyGame
    agents: Sequence[Agent | Trainee]
    drift: Drift
    seat: int
    steps: int
    episodes: int  # one after the other, for agents that keep what they learn
    seed: int
    audited: bool  # whether to measure the discrepancy
    exploited: bool  # whether to find the worst case


class Record(NamedTuple):
    """What the studied player went through. Only an audited learner has posteriors and what follows."""

    costs: Floats  # [episode, step]
    seconds: Floats  # [episode, step] since the job began
    posteriors: Floats  # [step + 1, conjecture]
    discrepancies: Floats  # [step + 1, conjecture]
    misfit_at: Ints = _UNCHECKED  # one number, as in `Learning`, or -1
    worst_case: Floats = _UNKNOWN  # one number, as in `exploit`, or NaN


def run_job(key: str, packed: bytes, index: int) -> Record:
    """Run one seed. `packed` is a `JobSetup` that the study's own process pickled, and never a file."""
    if getattr(_unpacked, "key", None) != key:
        _unpacked.setup = pickle.loads(packed)
        _unpacked.key = key
    setup: JobSetup = _unpacked.setup
    rng = np.random.default_rng([setup.seed, index, 1])
    agents = [agent.make(rng) if isinstance(agent, Trainee) else agent for agent in setup.agents]
    match = Match(setup.game, agents, setup.steps, 1, setup.seed, False, setup.audited, setup.drift)
    clock = [perf_counter()]
    episodes = [
        match.play(index, lambda _: clock.append(perf_counter()), lap) for lap in range(setup.episodes)
    ]
    costs = np.array([episode.costs[:, setup.seat] for episode in episodes])
    nothing = np.empty((setup.steps + 1, 0))
    learning = episodes[0].learning.get(setup.game.players[setup.seat]) if setup.audited else None
    return Record(
        costs,
        (np.array(clock[1:]) - clock[0]).reshape(costs.shape),
        learning.posteriors if learning else nothing,
        learning.discrepancy.paper if learning and learning.discrepancy else nothing,
        np.array(learning.misfit_at) if learning and learning.misfit_at is not None else _UNCHECKED,
        _worst_case(agents[setup.seat]) if setup.exploited else _UNKNOWN,
    )


def _worst_case(agent: Agent) -> Floats:
    if not isinstance(agent, Learner | Scheduled | Controlled):
        return _UNKNOWN
    return np.array(best_response(agent, hostile=True).costs[agent.game.players[agent.seat]])


def save_record(record: Record, path: Path) -> None:
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez_compressed(file, allow_pickle=False, format=JOB.version, **record._asdict())


def load_record(path: Path) -> Record | None:
    """A stored record, or None if it is absent or damaged, so that the job is run again."""
    try:
        with np.load(path, allow_pickle=False) as stored:
            JOB.check_version(stored["format"].item())
            return Record(**{field: stored[field] for field in Record._fields if field in stored})
    except (OSError, ValueError, KeyError, TypeError, EOFError, BadZipFile, zlib.error):
        return None
