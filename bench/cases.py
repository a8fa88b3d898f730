"""The games and learners that several parts measure."""

from time import perf_counter

import numpy as np

from bench.tools import forget_plans
from conjectural import Conjecture, Fixed, Learner, simulate
from conjectural.catalog.intrusion import game_with_bands

SLOW = [0.95, 0.05]


def spread_game(servers):
    """The intrusion game with its bands spread over the 26,178 counts that 10 servers have."""
    centres = np.linspace(7339 * 6 // 5, 7339 * 3, servers).astype(np.int64)
    return game_with_bands(np.vstack([[1339, 7339], np.column_stack([centres - 5500, centres + 5500])]), 0.99)


def defender(game, conjectures=None, **settings):
    conjectures = conjectures or [Conjecture("slow", SLOW)]
    return Learner(game, "defender", conjectures, rng=np.random.default_rng(0), **{"base": "stop"} | settings)


def as_printed(game, update="latest"):
    """The agents of `intrusion-as-printed`, for any number of servers."""
    settings = {"update": update, "first_action": "base", "ties": "last"}
    conjectures = [Conjecture(f"lookahead-{depth}", lookahead=depth) for depth in (1, 2)]
    attacker = Learner(
        game, "attacker", [Conjecture("base")], rng=np.random.default_rng(0), base=SLOW, **settings
    )
    return [defender(game, conjectures, **settings), attacker]


class Stopwatch:
    """An agent that times each whole step of a learner: its decision, and its update on the feedback."""

    def __init__(self, learner, cached):
        self.learner = learner
        self.cached = cached
        self.seconds = []

    def reset(self, rng, *, state=None):
        self.learner.reset(rng, state=state)

    def act(self, legal):
        if not self.cached:
            forget_plans(self.learner)
        began = perf_counter()
        action = self.learner.act()
        self.seconds.append(perf_counter() - began)
        return action

    def observe(self, feedback):
        began = perf_counter()
        self.learner.observe(feedback)
        self.seconds[-1] += perf_counter() - began


def step_seconds(learner, others=None, *, steps, cached):
    """The mean time of a step in the best of three episodes, once everything is compiled and solved."""
    if others is None:
        others = [Fixed(learner.game, seat, SLOW) for seat in range(1, len(learner.game.players))]
    simulate(learner.game, [learner, *others], steps=min(steps, 10), seed=1)
    stopwatches = [Stopwatch(learner, cached) for _ in range(3)]
    for stopwatch in stopwatches:
        simulate(learner.game, [stopwatch, *others], steps=steps)
    return min(np.mean(stopwatch.seconds) for stopwatch in stopwatches)
