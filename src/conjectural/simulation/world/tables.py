"""The true game, where it is in tables."""

from collections.abc import Sequence

import numpy as np

from conjectural.game.feedback import reveal
from conjectural.game.tables.game import Game
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.world.drift import Drift, Timeline
from conjectural.simulation.world.offers import Offer
from conjectural.simulation.world.protocol import Turn
from conjectural.support.arrays import Bools, draw
from conjectural.support.errors import ConjecturalError, quote


class TableWorld:
    """A `World`. What it offers a player does not give the state away."""

    ended = False
    is_played_again = False
    first_observations: Sequence[int] | None = None

    def __init__(self, game: Game, drift: Drift = ()) -> None:
        self._game = game
        self._timeline = Timeline(game, drift)
        self.begin(0, np.random.default_rng(0))

    def begin(self, t: int, rng: np.random.Generator) -> None:
        game = self._timeline.at(t)
        self._rng = rng
        self._state = draw(game.start, rng)
        self._offers = [Offer(game, seat) for seat in range(len(game.players))]

    def seen_state(self, seat: int) -> int | None:
        return self._state if "state" in self._game.sees[seat] else None

    def told_state(self, seat: int) -> str | None:
        return self._game.states[self._state] if "state" in self._game.sees[seat] else None

    def told_observation(self, seat: int) -> None:
        return None

    def offered(self, seat: int) -> Bools:
        return self._offers[seat].actions(self._state)

    def legal(self, seat: int) -> Bools:
        return self._game.choices[seat].legal_in(self._state)

    def choice_of(self, agent: Agent, seat: int) -> int:
        return self._offers[seat].choice_of(agent, self._state, self._rng)

    def play_turn(self, t: int, actions: tuple[int, ...]) -> Turn:
        game = self._timeline.at(t)
        moves = game.moves
        state = self._state
        move = _move(game, state, actions)
        begin, end = moves.first_edge[move], moves.first_edge[move + 1]
        edge = begin + draw(moves.probability[begin:end], self._rng)
        observations = _observations(game, edge, self._rng)
        self._state = int(moves.next_state[edge])
        feedback = [reveal(game, seat, self._state, actions, observations) for seat in range(len(actions))]
        for offer, seen in zip(self._offers, feedback, strict=True):
            offer.observe(game, seen)
        return Turn(state, actions, observations, moves.costs[:, move], feedback, self._state)


def _observations(game: Game, edge: int, rng: np.random.Generator) -> tuple[int, ...]:
    if not game.correlated:
        return tuple([kernel.draw(edge, rng) for kernel in game.kernels])
    joint = game.kernel_of_all.draw(edge, rng)
    return tuple(map(int, np.unravel_index(joint, [len(names) for names in game.observations])))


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
