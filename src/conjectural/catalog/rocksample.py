"""RockSample (Smith and Simmons, 2004): a rover samples the good rocks on a grid, and leaves by the east."""

from collections.abc import Sequence
from math import inf, log
from typing import Any

import numpy as np

from conjectural.catalog.rock_tour import (
    CHECK,
    EAST,
    NORTH,
    PRIZE,
    SAMPLE,
    SOUTH,
    WEST,
    follow_tour,
    move_on,
    plan_tour,
)
from conjectural.game.simulator.protocol import Simulator
from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.jit import compiled

_ROCKS = ((2, 0), (0, 1), (3, 1), (6, 3), (2, 4), (3, 4), (5, 5), (1, 6))
_NONE, _GOOD, _BAD = range(3)
_PENALTY = 100.0
_HALVING_DISTANCE = 20.0
_LARGEST_SIZE = 100
_MOST_ROCKS = 62
_CERTAIN = 1e6  # in log odds


def rocksample(
    size: int = 7,
    rocks: Sequence[Sequence[int]] | int = _ROCKS,
    start: Sequence[int] | None = None,
    *,
    discount: float = 0.95,
    map_seed: int = 0,
) -> Simulator:
    """The RockSample benchmark as a simulator: a "rover" samples the good rocks and leaves by the east.

    The belief is `[x, y, the chance that each rock is good]`.

    Args:
        size: The side of the square grid.
        rocks: Their cells `[x, y]`, or how many to place at random by `map_seed`.
        start: The rover's first cell. By default the middle of the west edge.
    """
    with within("size"):
        if not 1 <= size <= _LARGEST_SIZE:
            raise ConjecturalError(f"must be from 1 to the limit of {_LARGEST_SIZE}, not {size}.")
    with within("start"):
        first = _cell((0, size // 2) if start is None else start, size)
    with within("rocks"):
        most = min(_MOST_ROCKS, size**2)
        if not 0 <= (rocks if isinstance(rocks, int) else len(rocks)) <= most:
            raise ConjecturalError(f"must number from 0 to the limit of {most}.")
        if isinstance(rocks, int):
            drawn = np.random.default_rng(map_seed).choice(size**2, rocks, replace=False)
            rocks = [divmod(cell, size) for cell in drawn.tolist()]
        cells = [_cell(rock, size) for rock in rocks]
        if len(set(cells)) < len(cells):
            raise ConjecturalError("two lie in one cell.")
    return _RockSample(size, np.array(cells, dtype=np.int64).reshape(-1, 2), first, discount)


def _cell(given: Any, size: int) -> tuple[int, int]:
    is_pair = isinstance(given, Sequence | np.ndarray) and len(given) == 2
    if not is_pair or not all(
        isinstance(coordinate, int | np.integer) and 0 <= coordinate < size for coordinate in given
    ):
        raise ConjecturalError(f"{quote(given)} is no cell. Give [x, y], each from 0 to {size - 1}.")
    return int(given[0]), int(given[1])


class _RockSample:
    """RockSample as a batched simulator.

    A state is `[x, y, a bit for each good rock]`, and a memory `[x, y, each rock's log odds, stage]`.
    """

    batched = True
    draws = 1

    def __init__(self, size: int, rocks: Ints, first: tuple[int, int], discount: float) -> None:
        self.discount = discount
        self._size = size
        self._first = first
        self._count = len(rocks)
        checks = [f"check-{rock}" for rock in range(len(rocks))]
        self.actions = {"rover": ["north", "south", "east", "west", "sample", *checks]}
        self.observations = {"rover": ["none", "good", "bad"]}
        self.strategies = {"wander": self._wander}
        self._rock_at = np.full((size, size), -1)
        self._rock_at[rocks[:, 0], rocks[:, 1]] = np.arange(len(rocks))
        x, y = np.ogrid[:size, :size]
        distances = np.hypot(x[..., None] - rocks[:, 0], y[..., None] - rocks[:, 1])
        self._accuracy = (1 + 2 ** (-distances / _HALVING_DISTANCE)) / 2  # [x, y, rock]
        with np.errstate(divide="ignore"):
            self._evidence = np.minimum(np.log(self._accuracy / (1 - self._accuracy)), _CERTAIN)
        self._tour, self._first_stage = plan_tour(rocks, first, self._accuracy, self._evidence, discount)

    def start(self, count: int, rng: np.random.Generator) -> Ints:
        return self.draw_states(0, self.first_belief(0), count, rng)

    def step(self, states: Ints, actions: Ints, uniforms: Floats) -> tuple[Ints, list[Ints], Floats]:
        seen, costs = _step(states, actions, uniforms, self._rock_at, self._accuracy)
        return states, [seen], costs

    def ended(self, states: Ints) -> Bools:
        return np.asarray(states[:, 0] == self._size)

    def first_memory(self, seat: int) -> Batch:
        memory = np.array([*self._first, *[0] * self._count, self._first_stage], dtype=np.float32)
        move_on(memory[None], *self._tour)
        return memory

    def remember(self, seat: int, memories: Batch, actions: Ints, observations: Ints) -> Batch:
        _remember(memories, actions, observations, self._rock_at, self._evidence)
        move_on(memories, *self._tour)
        return memories

    def base(self, seat: int, memories: Batch) -> Ints:
        return follow_tour(memories, self._tour.rocks, self._tour.actions)

    def _wander(self, seat: int, memories: Batch) -> Floats:
        """Uniform over the actions that carry no penalty."""
        x = memories[:, 0].astype(np.int64)
        y = memories[:, 1].astype(np.int64)
        safe = np.ones((len(memories), CHECK + self._count))
        safe[:, NORTH] = y < self._size - 1
        safe[:, SOUTH] = y > 0
        safe[:, WEST] = x > 0
        safe[:, SAMPLE] = self._rock_at[x, y] >= 0
        return np.asarray(safe / safe.sum(axis=1, keepdims=True))

    def first_belief(self, seat: int) -> Floats:
        return np.array([*self._first, *[0.5] * self._count])

    def update_belief(
        self, seat: int, belief: Floats, action: int, observation: int, _: Any
    ) -> tuple[Floats, float]:
        """The next belief and the log likelihood. Both are exact, since the rocks stay independent."""
        (x, y) = belief[:2].round().astype(np.int64)
        good = belief[2:]
        if (action >= CHECK) == (observation == _NONE):
            return belief, -inf
        if action >= CHECK:
            rock = action - CHECK
            right = self._accuracy[x, y, action - CHECK]
            if_good = right if observation == _GOOD else 1 - right
            if not (chance := good[rock] * if_good + (1 - good[rock]) * (1 - if_good)):
                return belief, -inf
            good[rock] *= if_good / chance
            return belief, log(chance)
        if action == SAMPLE and self._rock_at[x, y] >= 0:
            good[self._rock_at[x, y]] = 0
        belief[:2] = _moved(x, y, action, self._size)
        return belief, 0.0

    def draw_states(self, seat: int, belief: Floats, count: int, rng: np.random.Generator) -> Ints:
        states = np.empty((count, 3), dtype=np.int64)
        states[:, :2] = belief[:2].round()
        states[:, 2] = (rng.random((count, self._count)) < belief[2:]) @ (1 << np.arange(self._count))
        return states


@compiled
def _moved(x: int, y: int, action: int, size: int) -> tuple[int, int]:
    x += (action == EAST) - (action == WEST and x > 0)
    return x, y + (action == NORTH and y < size - 1) - (action == SOUTH and y > 0)


@compiled
def _step(
    states: Ints, actions: Ints, uniforms: Floats, rock_at: Ints, accuracy: Floats
) -> tuple[Ints, Floats]:
    seen = np.full(len(states), _NONE)
    costs = np.zeros((len(states), 1))
    for i in range(len(states)):
        x = states[i, 0]
        y = states[i, 1]
        good = states[i, 2]
        action = actions[i, 0]
        if action >= CHECK:
            is_right = uniforms[i, 0] < accuracy[x, y, action - CHECK]
            seen[i] = _GOOD if (good >> (action - CHECK)) & 1 == is_right else _BAD
        elif action != SAMPLE:
            states[i, 0], states[i, 1] = _moved(x, y, action, len(rock_at))
            is_blocked = states[i, 0] == x and states[i, 1] == y
            costs[i, 0] = _PENALTY if is_blocked else -PRIZE if states[i, 0] == len(rock_at) else 0.0
        elif rock_at[x, y] < 0:
            costs[i, 0] = _PENALTY
        else:
            rock = rock_at[x, y]
            costs[i, 0] = -PRIZE if (good >> rock) & 1 else PRIZE
            states[i, 2] &= ~(1 << rock)
    return seen, costs


@compiled
def _remember(memories: Batch, actions: Ints, observations: Ints, rock_at: Ints, evidence: Floats) -> None:
    for i in range(len(memories)):
        x = int(memories[i, 0])
        y = int(memories[i, 1])
        action = actions[i]
        if action >= CHECK:
            sign = 1 if observations[i] == _GOOD else -1
            memories[i, 2 + action - CHECK] += sign * evidence[x, y, action - CHECK]
        elif action != SAMPLE:
            memories[i, 0], memories[i, 1] = _moved(x, y, action, len(rock_at))
        elif rock_at[x, y] >= 0:
            memories[i, 2 + rock_at[x, y]] = -_CERTAIN
