"""How time and memory grow with steps, servers and conjectures."""

import gc
import pickle
import sys
import tracemalloc
from types import FunctionType, ModuleType

import numpy as np

from bench.cases import Stopwatch, as_printed, defender, spread_game, step_seconds
from bench.tools import duration, table, timed, times, verdict
from conjectural import Conjecture, simulate

_WINDOW = 100
_MARKS = (100, 1000, 10_000)


def run():
    table(
        "Steps of `intrusion-as-printed`, uncached",
        ["update", "step 100", "step 10,000", "ratio", "target", "memory at step 1,000", "at step 10,000"],
        map(_steps, ("latest", "average")),
    )
    small = _servers(64)
    large = _servers(640)
    table(
        "Servers, at 26,178 observations",
        ["what", "64", "640", "ratio", "target"],
        [
            [
                name,
                show(small[name]),
                show(large[name]),
                times(large[name] / small[name]),
                verdict("100×", large[name] <= 100 * small[name]),
            ]
            for name in small
            for show in [_megabytes if "memory" in name else duration]
        ],
    )
    steps = {count: _conjectures(count) for count in (4, 16, 64, 256)}
    table(
        'Conjectures, uncached, with `decide = "mix"`',
        ["conjectures", "a step", "per conjecture", "target"],
        [
            [
                count,
                duration(took),
                duration(took / count),
                verdict("linear", took / count <= 1.2 * steps[4] / 4),
            ]
            for count, took in steps.items()
        ],
    )


def _megabytes(size):
    return f"{size / 1e6:.3g} MB"


def _held_bytes(root):
    """The size of everything that an object refers to."""
    seen = set()
    waiting = [root]
    total = 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | ModuleType | FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += [item.base] if isinstance(item, np.ndarray) else gc.get_referents(item)
    return total


class _Recorder:
    """An agent that keeps a copy of its learner at each mark, and the feedback that followed."""

    def __init__(self, learner):
        self.learner = learner
        self.copies = {}
        self.memory = {}
        self.feedback = []
        self.reset = learner.reset
        self.act = learner.act

    def observe(self, feedback):
        if (t := len(self.feedback)) in _MARKS:
            self.copies[t] = pickle.dumps(self.learner)
            self.memory[t] = _held_bytes(self.learner)
        self.feedback.append(feedback)
        self.learner.observe(feedback)


def _steps(update):
    """The copies take their steps in turn, so that a change in the machine's speed hits both alike."""
    game = spread_game(10)
    learner, attacker = as_printed(game, update)
    recorder = _Recorder(learner)
    simulate(game, [recorder, attacker], steps=_MARKS[2] + _WINDOW)
    watches = {mark: Stopwatch(pickle.loads(recorder.copies[mark]), cached=False) for mark in _MARKS[::2]}
    for offset in range(_WINDOW):
        for mark, watch in watches.items():
            watch.act(None)
            watch.observe(recorder.feedback[mark + offset])
    early, late = (np.median(watch.seconds) for watch in watches.values())
    held = [_megabytes(recorder.memory[mark]) for mark in _MARKS[1:]]
    return [
        update,
        duration(early),
        duration(late),
        times(late / early),
        verdict("1.2×", late <= 1.2 * early),
        *held,
    ]


def _servers(servers):
    def set_up():
        learner, attacker = as_printed(spread_game(servers))
        learner.decide()
        return learner, attacker

    took, (learner, attacker) = timed(set_up)
    measured = {
        "set-up": took,
        "a step of `intrusion-as-printed`, uncached": step_seconds(
            learner, [attacker], steps=12, cached=False
        ),
        "a step with lookahead 2 and every class, uncached": step_seconds(
            defender(learner.game, lookahead=2, classes=10**4), steps=40, cached=False
        ),
    }
    tracemalloc.start()
    agents = set_up()
    simulate(agents[0].game, agents, steps=6)
    measured["peak memory"] = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return measured


def _conjectures(count):
    conjectures = [Conjecture(str(pace), [1 - pace, pace]) for pace in np.linspace(0.02, 0.9, count)]
    learner = defender(spread_game(10), conjectures, decide="mix", beliefs="per-conjecture", forgetting=0.02)
    return step_seconds(learner, steps=30, cached=False)
