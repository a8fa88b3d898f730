"""The true game, where it is a simulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback, reveal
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
        self.first_observations: Sequence[Any] | None = None

    def begin(self, t: int, rng: np.random.Generator) -> None:
        self._rng = rng
        self._states: Batch = self._timeline.at(t).start(1, rng)
        self.ended = False
        seen = self._timeline.at(t).first_observations(self._states, rng)
        self.first_observations = None if seen is None else self._values(seen)
        self._waiting_since: dict[int, int] = {}  # by the seat of each who waits, its last action

    def seen_state(self, seat: int) -> Any:
        return self._states.copy()[0] if "state" in self._game.sees[seat] else None

    def told_state(self, seat: int) -> Any:
        return self.seen_state(seat)

    def told_observation(self, seat: int) -> Any:
        if self.first_observations is None:
            return None
        names = self._game.observations[seat]
        return names[self.first_observations[seat]] if names else self.first_observations[seat]

    def offered(self, seat: int) -> Bools:
        return self.legal(seat)

    def legal(self, seat: int) -> Bools:
        if self.ended:
            return np.ones(len(self._game.actions[seat]), dtype=np.bool_)
        return np.array(self._game.legal(seat, self._states)[0])

    def choice_of(self, agent: Agent, seat: int) -> int:
        if seat in self._waiting_since:
            return int(self.legal(seat).argmax())
        return agent.act(self.legal(seat))

    def play_turn(self, t: int, actions: tuple[int, ...]) -> Turn:
        game = self._timeline.at(t)
        chosen = [self._checked(seat, action) for seat, action in enumerate(actions)]
        state = self._states.copy()[0]
        self._states, batches, costs = game.careful_step(self._states, np.array([actions]), self._rng)
        self.ended = bool(game.ended(self._states)[0])
        seen = self._values(batches)
        feedback = [reveal(game, seat, self.seen_state(seat), actions, seen) for seat in range(len(actions))]
        noticed = [self._noticed(*given) for given in enumerate(feedback)] if "waiting" in game.has else None
        return Turn(state, chosen, seen, costs[0], feedback, self._states.copy()[0], noticed)

    def _values(self, batches: Sequence[Batch]) -> tuple[Any, ...]:
        listed = self._game.observations
        return tuple(int(batch[0]) if listed[seat] else batch.copy()[0] for seat, batch in enumerate(batches))

    def _noticed(self, seat: int, feedback: Feedback) -> Feedback | None:
        """A player who waits is told nothing, not even that a turn has passed."""
        self._waiting_since.setdefault(seat, feedback.action)
        if self._game.is_wait(seat, feedback.observation):
            return None
        return feedback._replace(action=self._waiting_since.pop(seat))

    def _checked(self, seat: int, action: int) -> int:
        """The action as a `Turn` records it."""
        legal = self.legal(seat)
        if not (0 <= action < len(legal) and legal[action]):
            player = quote(self._game.players[seat])
            raise ConjecturalError(f"player {player} took action {action}, which is not legal.")
        return NOTHING if self.is_played_again and legal.sum() == 1 else action
