"""Bring your own simulator: a warden learns which way a hidden poacher drifts, and heads it off."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from conjectural import Conjecture, Fixed, Learner, check_simulator, simulate

MOVES = {"left": -1, "stay": 0, "right": 1}


@dataclass
class Patrol:
    """Both walk around a lake. The state is how far the poacher is to the warden's right."""

    shore: int = 12
    discount: float = 0.8
    actions: ClassVar = {"warden": list(MOVES), "poacher": list(MOVES)}

    def start(self, rng):
        return int(rng.integers(self.shore))

    def step(self, gap, actions, rng):
        gap = (gap - MOVES[actions[0]] + MOVES[actions[1]]) % self.shore
        side = "here" if gap == 0 else "right" if gap < self.shore / 2 else "left"
        heard = side if rng.random() < 0.7 else "nothing"
        loss = float(gap != 0)
        return gap, [heard, None], [loss, -loss]


game = Patrol()
print(*check_simulator(game), sep="\n")

drifts = {"leftwards": {"left": 0.6, "stay": 0.4}, "rightwards": {"right": 0.6, "stay": 0.4}, "idle": "stay"}
conjectures = [Conjecture(name, strategy) for name, strategy in drifts.items()]
wardens = {
    "learner": Learner(game, "warden", conjectures, rng=np.random.default_rng(0), budget=3000),
    "wanderer": Fixed(game, "warden", "uniform"),
}
for name, warden in wardens.items():
    results = simulate(game, [warden, Fixed(game, "poacher", drifts["rightwards"])], steps=40, seeds=2)
    summary = results.summary()["players"]["warden"]
    learned = {name: round(series[-1], 2) for name, series in summary["posterior"].items()}
    print(
        f"{name}: the poacher is unwatched in {summary['cost_per_step']['mean']:.0%} of steps", learned or ""
    )
