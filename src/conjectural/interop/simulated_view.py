"""What an environment shows a player of a simulated game."""

from typing import Any

import numpy as np
from gymnasium import spaces

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch
from conjectural.support.errors import ConjecturalError


class SimulatedView:
    """`FeedbackView` for a simulator. A state or an unlisted observation is an array, at first of zeros."""

    def __init__(self, game: SimulatedGame, seat: int) -> None:
        sees = game.sees[seat]
        example = game.example
        observations = [
            spaces.Discrete(len(names) + 1) if names else _box(observation, "observations")
            for other, (names, observation) in enumerate(
                zip(game.observations, example.observations, strict=True)
            )
            if other == seat or "observations" in sees
        ]
        counts = np.array([len(names) + 1 for names in game.actions])
        parts: dict[str, spaces.Space[Any]] = {"action": spaces.Discrete(counts[seat])}
        parts["observation"] = observations[seat if "observations" in sees else 0]
        if "state" in sees:
            parts["state"] = _box(example.states, "states")
        if "actions" in sees:
            parts["actions"] = spaces.MultiDiscrete(counts)
        if "observations" in sees:
            parts["observations"] = spaces.Tuple(observations)
        self._parts = parts
        self.space: spaces.Space[Any] = spaces.Dict(parts)

    def first(self, state: Any) -> dict[str, Any]:
        return {key: _cast(space, state if key == "state" else None) for key, space in self._parts.items()}

    def next(self, feedback: Feedback) -> dict[str, Any]:
        return {key: _cast(space, getattr(feedback, key)) for key, space in self._parts.items()}


def _box(example: Batch, what: str) -> spaces.Box:
    value = np.asarray(example[0])
    if value.dtype.kind not in "biuf":
        raise ConjecturalError(
            f"an environment shows numbers, so the simulator's {what} must be listed or be arrays."
        )
    if value.dtype.kind == "f":
        return spaces.Box(-np.inf, np.inf, value.shape, np.float64)
    return spaces.Box(-(2**62), 2**62, value.shape, np.int64)


def _cast(space: Any, value: Any) -> Any:
    """A value as an element of its space. None means that nothing has been seen yet."""
    if isinstance(space, spaces.Tuple):
        return tuple(_cast(part, None if value is None else value[i]) for i, part in enumerate(space.spaces))
    if isinstance(space, spaces.Box):
        return np.zeros(space.shape, space.dtype) if value is None else np.array(value, dtype=space.dtype)
    nothing = (space.n if isinstance(space, spaces.Discrete) else space.nvec) - 1
    return np.array(nothing if value is None else value, dtype=np.int64)[()]
