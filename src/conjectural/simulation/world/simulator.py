"""The true game, where it is a simulator."""

from typing import Any

import numpy as np

from conjectural.game.feedback import reveal
from conjectural.game.simulator.checker import check_briefly
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.world.drift import Drift, Timeline
from conjectural.simulation.world.protocol import NOTHING, Turn
from conjectural.support.arrays import Bools
from conjectural.support.errors import ConjecturalError, quote


class SimulatedWorld:
    """A `World`. Players are told which actions are legal in the true state."""

    def __init__(self, game: SimulatedGame, drift: Drift = ()) -> None:
        check_briefly(game)
        self._game = game
        self._timeline = Timeline(game, drift)
        self.is_played_again = game.repeated
        self.ended = True

    def begin(self, t: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._states: Batch = self._timeline.at(t).start(1, rng)
        self.ended = False

    def seen_state(self, seat: int) -> Any:
        return self._states.copy()[0] if "state" in self._game.sees[seat] else None

    def told_state(self, seat: int) -> Any:
        return self.seen_state(seat)

    def offered(self, seat: int) -> Bools:
        return self.legal(seat)

    def legal(self, seat: int) -> Bools:
        if self.ended:
            return np.ones(len(self._game.actions[seat]), dtype=np.bool_)
        return np.array(self._game.legal(seat, self._states)[0])

    def choice_of(self, agent: Agent, seat: int) -> int:
        return agent.act(self.legal(seat))

    def play_turn(self, t: int, actions: tuple[int, ...]) -> Turn:
        game = self._timeline.at(t)
        chosen = [self._checked(seat, action) for seat, action in enumerate(actions)]
        self._states, batches, costs = game.careful_step(self._states, np.array([actions]), self._rng)
        self.ended = bool(game.ended(self._states)[0])
        listed = game.observations
        seen = tuple(int(batch[0]) if listed[seat] else batch.copy()[0] for seat, batch in enumerate(batches))
        indices = [observation if listed[seat] else NOTHING for seat, observation in enumerate(seen)]
        feedback = [reveal(game, seat, self.seen_state(seat), actions, seen) for seat in range(len(actions))]
        return Turn(NOTHING, chosen, indices, costs[0], feedback)

    def _checked(self, seat: int, action: int) -> int:
        """The action as a `Turn` records it."""
        legal = self.legal(seat)
        if not (0 <= action < len(legal) and legal[action]):
            player = quote(self._game.players[seat])
            raise ConjecturalError(f"player {player} took action {action}, which is not legal.")
        return NOTHING if self.is_played_again and legal.sum() == 1 else action
