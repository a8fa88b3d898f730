"""The true game, where it is a simulator."""

from bisect import bisect_right
from itertools import accumulate
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback, reveal
from conjectural.game.simulated.checker import check_briefly
from conjectural.game.simulated.game import SimulatedGame
from conjectural.game.simulated.values import Batch
from conjectural.learning.sampled_opponents import version_of
from conjectural.simulation.world import Drift
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError, quote, within


class SimulatedWorld:
    """Runs a simulator, one episode at a time. Players are told which actions are legal in the true state."""

    def __init__(self, game: SimulatedGame, drift: Drift = ()) -> None:
        check_briefly(game)
        self._game, self._versions = game, []
        for index, (_, version) in enumerate(drift):
            with within("drift", index, "game"):
                self._versions.append(version_of(version, game))
        self._ends = list(accumulate(steps for steps, _ in drift))[:-1]
        self.ended = True

    def _at(self, t: int) -> SimulatedGame:
        return self._versions[bisect_right(self._ends, t)] if self._versions else self._game

    def begin(self, t: int, rng: np.random.Generator) -> None:
        """Start an episode, or the next play of a repeated game."""
        self._states: Batch = self._at(t).start(1, rng)
        self.ended = False

    def seen_state(self, seat: int) -> Any:
        return self._states.copy()[0] if "state" in self._game.sees[seat] else None

    def legal(self, seat: int) -> Bools:
        if self.ended:
            return np.ones(len(self._game.actions[seat]), dtype=np.bool_)
        return np.array(self._game.legal(seat, self._states)[0])

    def step(
        self, t: int, actions: tuple[int, ...], rng: np.random.Generator
    ) -> tuple[Floats, list[Feedback]]:
        """Take one step, and return each player's cost and feedback."""
        game = self._at(t)
        for seat, action in enumerate(actions):
            if not (0 <= action < len(game.actions[seat]) and self.legal(seat)[action]):
                raise ConjecturalError(
                    f"player {quote(game.players[seat])} took action {action}, which is not legal."
                )
        self._states, observations, costs = game.careful_step(self._states, np.array([actions]), rng)
        self.ended = bool(game.ended(self._states)[0])
        each = zip(observations, game.observations, strict=True)
        seen = tuple(int(own[0]) if names else own.copy()[0] for own, names in each)
        return costs[0], [
            reveal(game, seat, self.seen_state(seat), actions, seen) for seat in range(len(actions))
        ]
