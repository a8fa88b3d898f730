"""What may explain an incident. Each explanation is a conjecture of the library's learner.

The learner's observations are *signs*: how one host's finding relates to the rest of its incident. All
numbers here are stated priors.
"""

from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from functools import cache
from typing import NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game, Player
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.learning.learner import Learner
from conjectural.learning.population import Population

LONE_INTRUDER = "intruder on one host"
MOVING_INTRUDER = "moving intruder"
OUTBREAK = "outbreak"
SWEEP = "sweep from outside"
OWN_CHANGE = "own change"

Posterior = dict[str, float]  # by explanation

# The chance, with each sign, that the incident has turned into another kind.
_FORGETTING = 0.01
# The hosts of one window are no independent witnesses.
_MOST_ALIKE = 6


class Sign(IntEnum):
    """An *echo* is a new signature that another host of the incident has shown."""

    ALONE = 0  # something on one host, or from it to a stranger
    PROBE = 1  # a stranger tries a host
    FURTHER_PROBE = 2  # and then another
    MOVE = 3  # a host sends something new to another of ours
    SEQUEL = 4  # a host that was sent something shows a finding itself
    GRAVE_ECHO = 5
    MILD_ECHO = 6  # mostly of low grades, or of a signature or two
    QUICK_ECHO = 7  # neither grave nor mild, and soon after the last host
    SLOW_ECHO = 8


class Explanation(NamedTuple):
    prior: float
    signs: Sequence[float]  # [sign], in proportion to how often it predicts each
    exposure: float  # the chance that it has attacked a host whose finding fits it


EXPLANATIONS = {
    LONE_INTRUDER: Explanation(0.60, (75, 18, 1, 3, 0.5, 0.5, 1, 0.5, 0.5), 0.0002),
    MOVING_INTRUDER: Explanation(0.12, (30, 5, 1, 25, 20, 3, 2, 2, 12), 0.02),
    OUTBREAK: Explanation(0.03, (20, 2, 1, 6, 6, 60, 1, 2, 2), 0.02),
    SWEEP: Explanation(0.10, (2, 15, 80, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5), 0.002),
    OWN_CHANGE: Explanation(0.15, (20, 3, 2, 2, 0.5, 0.5, 42, 27, 3), 0.0),
}


class Explainer:
    """The learner that all incidents share. An incident's state is its posterior."""

    def __init__(self, without: Collection[str] = ()) -> None:
        conjectures = [
            Conjecture(name, game=_game(explanation.signs), prior=explanation.prior)
            for name, explanation in EXPLANATIONS.items()
            if name not in without
        ]
        learner = Learner(
            _game([1.0] * len(Sign)),
            "defender",
            conjectures,
            rng=np.random.default_rng(0),
            base="continue",
            tremble=0.0,
            beliefs="per-conjecture",
            decide="mix",
            forgetting=_FORGETTING,
        )
        self._population = Population(learner)
        self._names = self._population.conjectures
        self.prior: Posterior = dict(zip(self._names, self._population.start.tolist(), strict=True))

    def updated(
        self, posteriors: Sequence[Posterior], signs: Sequence[Mapping[Sign, int]]
    ) -> list[Posterior]:
        """Each incident's posterior after one window's signs."""
        joints = np.array([[posterior.get(name, 0.0) for name in self._names] for posterior in posteriors])
        for sign in sorted(set().union(*signs)):
            times = np.array([min(counts.get(sign, 0), _MOST_ALIKE) for counts in signs])
            joints = self._population.observe(joints, Feedback(0, int(sign)), times)
        return [dict(zip(self._names, joint, strict=True)) for joint in joints.tolist()]


@cache
def shared_explainer() -> Explainer:
    return Explainer()


def _game(signs: Sequence[float]) -> Game:
    """An incident as a game in which the defender only watches. Responses are decided host by host."""
    kernel = np.array([signs]) / sum(signs)
    names = [sign.name.lower() for sign in Sign]
    cost = np.zeros((1, 1, 1))
    players = [
        Player(
            "defender", ["continue"], cost, observations=names, observation_kernel=kernel, base="continue"
        ),
        Player("cause", ["continue"], cost, base="continue"),
    ]
    return Game(["under way"], players, np.ones((1, 1, 1, 1)), start="under way", discount=0.5)
