"""Where a player has many actions, training steps only the few that a second network proposes."""

import numpy as np

from conjectural.planning.sampled.features import Singles
from conjectural.planning.sampled.network import Adam, Network
from conjectural.support.arrays import Bools, Floats

# With at most so many actions, all are stepped.
FEW_ACTIONS = 25

_FAVOURITES = 7
_OUTSIDERS = 5
_UNITS = 96
_RATE = 1.5e-3
_REMEMBERED = 8192
_BATCH = 128


class Shortlist:
    """Learns each action's regret, which is its Q less the least, from the actions that were stepped."""

    def __init__(self, inputs: int, actions: int, rng: np.random.Generator) -> None:
        self.work = 0.0
        self._rng = rng
        self._network = Network.untrained([inputs, _UNITS, actions], 1.0, rng)
        self._adam = Adam(self._network)
        self._features = np.zeros((_REMEMBERED, inputs), dtype=np.float32)
        self._regrets = np.zeros((_REMEMBERED, actions), dtype=np.float32)
        self._count = 0

    def propose(self, features: Singles, allowed: Bools, rng: np.random.Generator) -> Bools:
        """`[belief, action]`: those of least expected regret, and some at random so that none is missed."""
        self.work += len(features) * self._network.work
        regrets = self._network.activations(features)[-1]
        favourites = _least(np.where(allowed, regrets, np.inf), _FAVOURITES)
        lots = np.where(allowed & ~favourites, rng.random(allowed.shape), np.inf)
        return allowed & (favourites | _least(lots, _OUTSIDERS))

    def learn(self, features: Singles, q: Floats, scale: float) -> None:
        """`q[belief, action]` is infinite where the action was not stepped."""
        rows = np.flatnonzero(np.isfinite(q).any(axis=1))
        if not len(rows):
            return
        places = (self._count + np.arange(len(rows))) % _REMEMBERED
        self._features[places] = features[rows]
        # The root spreads the small regrets, among which the choice is made.
        self._regrets[places] = np.sqrt((q[rows] - q[rows].min(axis=1, keepdims=True)) / scale)
        self._count += len(rows)
        batch = self._rng.integers(min(self._count, _REMEMBERED), size=_BATCH)
        self._adam.step(self._features[batch], self._regrets[batch], _RATE)
        self.work += 4 * _BATCH * self._network.work


def _least(scores: Floats, count: int) -> Bools:
    chosen = np.zeros(scores.shape, dtype=np.bool_)
    np.put_along_axis(chosen, scores.argpartition(count, axis=1)[:, :count], True, axis=1)
    return chosen
