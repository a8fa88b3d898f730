"""The true game, one step at a time."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from conjectural.game.game import Game
from conjectural.game.simulated.game import GameLike, with_tables
from conjectural.learning.conjecture import check_same_shape
from conjectural.support.arrays import Floats, draw, draw_cumulative
from conjectural.support.errors import ConjecturalError, quote, within

# Versions of a game that are the true one in turn, each for a number of steps. The last holds on.
Drift: TypeAlias = Sequence[tuple[int, GameLike]]


def drift_in_tables(drift: Drift) -> list[tuple[int, Game]]:
    return [(steps, with_tables(version, "this")) for steps, version in drift]


class Outcome(NamedTuple):
    costs: Floats  # [player]
    state: int
    observations: tuple[int, ...]  # [player]


class World:
    def __init__(self, game: Game, drift: Drift = ()) -> None:
        self.versions = [] if drift else [game]
        for index, (_, version) in enumerate(drift):
            with within("drift", index, "game"):
                self.versions.append(check_same_shape(version, game))
        self._ends = list(accumulate(steps for steps, _ in drift))[:-1]
        self._cumulative = {version: _cumulative_kernels(version) for version in self.versions}

    def at(self, t: int) -> Game:
        """The true game at step `t`, from 0."""
        return self.versions[bisect_right(self._ends, t)]

    def first_state(self, rng: np.random.Generator) -> int:
        return draw(self.versions[0].start, rng)

    def step(self, t: int, state: int, actions: tuple[int, ...], rng: np.random.Generator) -> Outcome:
        game, joint = self.at(t), 0
        for seat, action in enumerate(actions):
            if not (0 <= action < len(game.actions[seat]) and game.legal[seat][state, action]):
                raise ConjecturalError(
                    f"player {quote(game.players[seat])} took action {action}, which is not legal in state "
                    f"{quote(game.states[state])}. What a player sees must tell it a legal action."
                )
            joint = joint * len(game.actions[seat]) + action
        row = state * game.costs.shape[2] + joint
        begin, end = game.transition.indptr[row], game.transition.indptr[row + 1]
        arrived = int(game.transition.indices[begin + draw(game.transition.data[begin:end], rng)])
        seen = [
            draw_cumulative(kernel[min(joint, len(kernel) - 1), arrived], rng)
            for kernel in self._cumulative[game]
        ]
        if game.correlated:
            (rest,), seen = seen, []
            for names in reversed(game.observations):
                rest, own = divmod(rest, len(names))
                seen.insert(0, own)
        return Outcome(game.costs[:, state, joint], arrived, tuple(seen))


def _cumulative_kernels(game: Game) -> list[Floats]:
    kernels = [game.joint_kernel] if game.correlated else map(game.own_kernel, range(len(game.players)))
    return [kernel.cumsum(axis=2) for kernel in kernels]
