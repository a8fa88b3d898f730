"""Sparse games: time and memory as they grow, and the cost beside the plainest rule."""

import json
import re
import subprocess
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from scipy.sparse import csc_array

from bench.planning.large_games import field, pomdp_text, pursuit_text, ring, tangle
from bench.tools import ROOT, duration, measure_processor, table, times, verdict
from conjectural import Learner, simulate

_GAMES = {"field": field, "field, lost": partial(field, lost=True), "tangle": tangle, "ring": ring}
_COMMAND = [sys.executable, "-m", "conjectural"]
_RUN = ["--seeds", "4", "--steps", "50"]
_MOST_BYTES = 4e9


def run():
    table("Model files, by the command", ["file", "command", "time", "memory", "target"], _commands())
    headers = ["game", "10,000 states", "100,000", "growth", "target", "bounds", "our cost", "less QMDP's"]
    table("Built, solved, and played for 4 seeds of 50 steps", headers, map(_growth, _GAMES))


def _commands():
    files = {
        "pursuit-3x5.osposg": lambda: pursuit_text(3, 5),
        "pursuit-3x7.osposg": lambda: pursuit_text(3, 7),
        "field-100000.pomdp": lambda: pomdp_text(field(100_000)),
    }
    with TemporaryDirectory() as folder:
        for name, text in files.items():
            (path := Path(folder, name)).write_text(text())
            for words, most in ((["inspect"], 30), (["run", *_RUN], 120)):
                took, memory = measure_processor([*_COMMAND, *words, path])
                target = verdict(f"{most} s, 4 GB", took <= most and memory <= _MOST_BYTES)
                yield [name, words[0], duration(took), f"{memory / 1e6:.0f} MB", target]


def _growth(name):
    def in_a_process(states, seeds):
        command = [sys.executable, "-m", "bench.planning.large", name, str(states), str(seeds)]
        return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)

    small = in_a_process(10_000, 2)
    large = in_a_process(100_000, 40)
    growth = [large[key] / small[key] for key in ("seconds", "bytes")]
    met = max(growth) <= 15 and large["seconds"] <= 120 and large["bytes"] <= _MOST_BYTES
    return [
        name,
        *(f"{duration(one['seconds'])}, {one['bytes'] / 1e6:.0f} MB" for one in (small, large)),
        ", ".join(map(times, growth)),
        verdict("120 s, 4 GB, 15×", met),
        "{:.3g} to {:.3g}".format(*large["bounds"]),
        *("{:.2f} ± {:.2f}".format(*large[key]) for key in ("cost", "difference")),
    ]


class Qmdp:
    """It keeps the exact belief, and acts as if it would see the state from the next step on."""

    def __init__(self, game):
        count = len(game.actions[0])
        self._start = game.start
        self._moves = [game.transition[action::count].T.tocsr() for action in range(count)]
        self._kernel = csc_array(game.kernels[0].table)
        self._q = game.costs[0]
        for _ in range(200):
            self._q = game.costs[0] + game.discount * (game.transition @ self._q.min(axis=1)).reshape(
                -1, count
            )

    def reset(self, rng, state=None):
        self._belief = self._start

    def act(self, legal):
        return int((self._belief @ self._q).argmin())

    def observe(self, feedback):
        likelihood = self._kernel[:, [feedback.observation]].toarray()[:, 0]
        belief = likelihood * (self._moves[feedback.action] @ self._belief)
        self._belief = belief / belief.sum()


def _peak_bytes():
    """Of this program alone. `getrusage` would also count the parent's peak, from before the fork."""
    return 1024 * int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def _measured(name, states, seeds):
    game = _GAMES[name](states)
    learner = Learner(game, 0, rng=np.random.default_rng(0))
    simulate(game, [learner], steps=50, seeds=4, beliefs=False)
    seconds = process_time()
    peak = _peak_bytes()
    played = (simulate(game, [one], steps=90, seeds=seeds, beliefs=False) for one in (learner, Qmdp(game)))
    ours, plain = (one.costs(0) @ game.discount ** np.arange(90) for one in played)
    (solution,) = learner.table_planner.base.solutions.values()
    cost, difference = ([one.mean(), 2 * one.std(ddof=1) / seeds**0.5] for one in (ours, ours - plain))
    bounds = solution.lower, solution.upper
    return {"seconds": seconds, "bytes": peak, "bounds": bounds, "cost": cost, "difference": difference}


if __name__ == "__main__":
    print(json.dumps(_measured(sys.argv[1], *map(int, sys.argv[2:]))))
