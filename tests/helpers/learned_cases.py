"""Small games and learned conjectures that several test files share."""

import numpy as np

from conjectural import (
    Conjecture,
    Family,
    Game,
    Learner,
    Player,
)

LEARNED = Conjecture("learned", learn=True)
BY_STATE = Conjecture("learned", learn="by_state")
UNIT = {"rate": (0, 1)}


def rng(seed=0):
    return np.random.default_rng(seed)


def mixed(rate):
    return [1 - rate, rate]


RATES = Family("learned", mixed, parameters=UNIT)


def guessing(actions=3, **options):
    """The first player pays unless it matches the second."""
    miss = 1 - np.eye(actions)[None]
    return Game(1, [Player("me", actions, miss), Player("you", actions, -miss)], repeated=True, **options)


def watcher(game, conjectures, seat=0, **settings):
    return Learner(game, seat, conjectures, rng=rng(), **{"base": "uniform", "tremble": 0.0} | settings)


def arms(left, right):
    """Each action wins with its own chance, and the state shows whether the last one did."""
    transition = np.tile([mixed(left), mixed(right)], (2, 1, 1))
    return Game(2, [Player("me", 2, [[0, 0], [-1, -1]], sees=["state"])], transition, start="0")
