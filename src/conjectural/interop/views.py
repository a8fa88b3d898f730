"""What an environment shows a player: its feedback, or its belief."""

from collections.abc import Mapping
from typing import Any, Protocol

import numpy as np
from gymnasium import spaces
from numpy.typing import NDArray

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.simulation.agents.belief_tracker import BeliefTracker
from conjectural.support.arrays import Floats


class View(Protocol):
    space: spaces.Space[Any]

    def first(self, state: int | None) -> Any: ...

    def next(self, feedback: Feedback) -> Any: ...


class FeedbackView:
    """Shows feedback as a dictionary of indices. Before the first step, each is one past the last."""

    def __init__(self, game: Game, seat: int) -> None:
        sees = game.sees[seat]
        actions = np.array([len(names) for names in game.actions])
        observations = np.array([len(names) for names in game.observations])
        everyone = {"actions": actions, "observations": observations}
        self._nothing = {"action": actions[seat], "observation": observations[seat]}
        self._nothing |= {sight: counts for sight, counts in everyone.items() if sight in sees}
        parts: dict[str, spaces.Space[Any]] = {
            key: spaces.MultiDiscrete(count + 1) if count.ndim else spaces.Discrete(count + 1)
            for key, count in self._nothing.items()
        }
        if "state" in sees:
            parts["state"] = spaces.Discrete(len(game.states))
        self.space: spaces.Space[Any] = spaces.Dict(parts)

    def first(self, state: int | None) -> dict[str, Any]:
        return _as_arrays(self._nothing | {"state": state})

    def next(self, feedback: Feedback) -> dict[str, Any]:
        return _as_arrays(feedback._asdict())


def _as_arrays(parts: Mapping[str, Any]) -> dict[str, Any]:
    return {key: np.array(value, dtype=np.int64)[()] for key, value in parts.items() if value is not None}


class BeliefView:
    """Shows the belief. A player who sees the state gets the other's belief, then the state, one-hot."""

    def __init__(self, tracker: BeliefTracker) -> None:
        self._tracker = tracker
        self._informed = "state" in tracker.game.sees[tracker.seat]
        size = len(tracker.game.states) * (1 + self._informed)
        self.space: spaces.Space[Any] = spaces.Box(0, 1, (size,), np.float32)

    def first(self, state: int | None) -> NDArray[np.float32]:
        self._tracker.reset(state)
        return self._now()

    def next(self, feedback: Feedback) -> NDArray[np.float32]:
        self._tracker.observe(feedback)
        return self._now()

    def _now(self) -> NDArray[np.float32]:
        parts: list[Floats] = [self._tracker.acted_on, *[self._tracker.knowledge.belief] * self._informed]
        return np.concatenate(parts, dtype=np.float32)
