"""The true game, one step at a time."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple, TypeAlias

import numpy as np

from conjectural.game.game import Game
from conjectural.game.simulated.game import GameLike, with_tables
from conjectural.learning.conjecture import check_same_shape
from conjectural.support.arrays import Floats, draw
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

    def at(self, t: int) -> Game:
        """The true game at step `t`, from 0."""
        return self.versions[bisect_right(self._ends, t)]

    def first_state(self, rng: np.random.Generator) -> int:
        return draw(self.versions[0].start, rng)

    def step(self, t: int, state: int, actions: tuple[int, ...], rng: np.random.Generator) -> Outcome:
        game = self.at(t)
        moves, move = game.moves, _move(game, state, actions)
        begin, end = moves.first_edge[move], moves.first_edge[move + 1]
        edge = begin + draw(moves.probability[begin:end], rng)
        kernels = [game.kernel_of_all] if game.correlated else game.kernels
        seen = [kernel.draw(edge, rng) for kernel in kernels]
        if game.correlated:
            (rest,), seen = seen, []
            for names in reversed(game.observations):
                rest, own = divmod(rest, len(names))
                seen.insert(0, own)
        return Outcome(moves.costs[:, move], int(moves.next_state[edge]), tuple(seen))


def _move(game: Game, state: int, actions: tuple[int, ...]) -> int:
    offset = 0
    for player, choices, action in zip(game.players, game.choices, actions, strict=True):
        if (place := choices.place_in(state, action)) is None:
            raise ConjecturalError(
                f"player {quote(player)} took action {action}, which is not legal in state "
                f"{quote(game.states[state])}. What a player sees must tell it a legal action."
            )
        offset = offset * (choices.first[state + 1] - choices.first[state]) + place
    return int(game.moves.first[state] + offset)
