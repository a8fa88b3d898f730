"""Particles on a state that never changes: their error over 500 steps, and what late steps cost."""

from time import process_time

import numpy as np

from bench.tools import table
from conjectural import Feedback, Learner
from tests.helpers.small_simulators import Beacon, Urn, WeighedUrn

_STEPS = 500
_WINDOW = 50


def run():
    rows = [
        _row("three urns, with `likelihood`", WeighedUrn(), _urn_error),
        _row("three urns, without", Urn(), _urn_error),
        _row("two real numbers", Beacon(), _beacon_error),
    ]
    table("A state that never changes", ["game", "greatest error", "steps 451-500 over 26-75"], rows)


def _row(name, game, error):
    rng = np.random.default_rng(1)
    state = game.start(rng)
    learner = Learner(game, 0, rng=0, base="uniform")
    readings = [game.step(state, game.actions["me"], rng)[1][0] for _ in range(_STEPS)]
    beliefs = []
    seconds = []
    for reading in readings:
        began = process_time()
        learner.observe(Feedback(0, reading))
        seconds.append(process_time() - began)
        beliefs.append(learner.knowledge.belief)
    ratio = np.mean(seconds[-_WINDOW:]) / np.mean(seconds[_WINDOW // 2 :][:_WINDOW])
    return [name, error(game, readings, np.array(beliefs)), f"{ratio:.1f}"]


def _urn_error(game, draws, beliefs):
    return f"{abs(beliefs - game.exact(draws)).max():.3f}"


def _beacon_error(game, readings, beliefs):
    precision = np.arange(2, len(readings) + 2)[:, None]
    errors = abs(beliefs[:, :2] - np.concatenate(readings).cumsum(axis=0) / precision) * np.sqrt(precision)
    return f"{errors.max():.2f} standard deviations"
