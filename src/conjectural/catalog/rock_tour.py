"""The rover's base strategy: it minds one rock at a time.

For the rock in hand it solves a small problem exactly: move closer, check, sample, or give it up. That
problem knows only the cell and this rock's log odds, and takes the later rocks as unchecked. Which rock comes
next depends on the cell. On a large map it is one of the first few that remain in a fixed order.
"""

from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, inlined

NORTH, SOUTH, EAST, WEST, SAMPLE, CHECK = range(6)
PRIZE = 10.0
_GIVE_UP = -1
# Log odds are rounded to levels: so many to a unit, up to this far from 0.
_PER_UNIT = 4
_REACH = 6
_EVEN = _PER_UNIT * _REACH
_SWEEPS = 6
_MOST_ENTRIES = 4_000_000
_LEAVING = -1


class Tour(NamedTuple):
    """A stage is a rock in hand, with a set of rocks still to come."""

    rocks: Ints  # [stage]
    actions: Batch  # [stage, x, y, level]
    following: Ints  # [stage, x, y] the next stage, if the rock is done with there


def plan_tour(
    rocks: Ints, first: tuple[int, int], accuracy: Floats, evidence: Floats, discount: float
) -> tuple[Tour, int]:
    """The tour, and its first stage."""
    size = len(accuracy)
    levels = 2 * _EVEN + 1
    order = _best_order(np.vstack([rocks, first]), size, discount).tolist()
    x, y = np.indices((size, size))
    cells = [np.argsort((abs(x - to_x) + abs(y - to_y)).ravel(), kind="stable") for to_x, to_y in rocks]
    accuracy, evidence = (table.transpose(2, 0, 1).copy() for table in (accuracy, evidence))
    # By the places in the order that remain: `[x, y]` their value, and the stage to take them up with.
    solved = {frozenset[int](): (PRIZE * discount ** (size - 1.0 - x), np.full((size, size), _LEAVING))}
    in_hand = []
    actions = []
    following = []
    for remaining, places in _choices(len(order), _MOST_ENTRIES // (size**2 * levels)).items():
        values = []
        for place in places:
            (afterwards, then) = solved[remaining - {place}]
            rock = order[place]
            value, policy = _solve(rock, cells[rock], afterwards, accuracy[rock], evidence[rock], discount)
            values.append(value)
            in_hand.append(rock)
            actions.append(policy)
            following.append(then)
        solved[remaining] = np.max(values, axis=0), len(in_hand) - len(places) + np.argmax(values, axis=0)
    tour = Tour(
        np.array(in_hand, dtype=np.int64),
        np.array(actions, dtype=np.int8).reshape(-1, size, size, levels),
        np.array(following, dtype=np.int64).reshape(-1, size, size),
    )
    return tour, int(solved[frozenset(range(len(order)))][1][first])


def _choices(count: int, most_stages: int) -> dict[frozenset[int], list[int]]:
    """For each set of places that may remain, smallest first, those that may come next."""
    widest: dict[frozenset[int], list[int]] = {}
    for width in range(1, count + 1):
        choices: dict[frozenset[int], list[int]] = {}
        sets = {frozenset(range(count))}
        for _ in range(count):
            layer = {
                rocks_left: [at for at in sorted(rocks_left) if at < min(rocks_left) + width]
                for rocks_left in sets
            }
            choices |= layer
            sets = {rocks_left - {place} for rocks_left, places in layer.items() for place in places}
        if widest and sum(len(places) for places in choices.values()) > most_stages:
            break
        widest = dict(reversed(choices.items()))
    return widest


@compiled
def follow_tour(memories: Batch, rocks: Ints, actions: Batch) -> Ints:
    chosen = np.full(len(memories), EAST)
    for i in range(len(memories)):
        stage = int(memories[i, -1])
        if stage != _LEAVING:
            level = _level(memories[i, 2 + rocks[stage]])
            chosen[i] = actions[stage, int(memories[i, 0]), int(memories[i, 1]), level]
    return chosen


@compiled
def move_on(memories: Batch, rocks: Ints, actions: Batch, following: Ints) -> None:
    """Bring each memory's stage to a rock that is not given up."""
    for i in range(len(memories)):
        x = int(memories[i, 0])
        y = int(memories[i, 1])
        stage = int(memories[i, -1])
        if x == actions.shape[1]:
            stage = _LEAVING
        while stage != _LEAVING and actions[stage, x, y, _level(memories[i, 2 + rocks[stage]])] == _GIVE_UP:
            stage = following[stage, x, y]
        memories[i, -1] = stage


@inlined
def _level(odds: float) -> int:
    return int(max(min(odds * _PER_UNIT + _EVEN + 0.5, 2.0 * _EVEN), 0.0))


@compiled
def _solve(
    rock: int, cells: Ints, afterwards: Floats, accuracy: Floats, evidence: Floats, discount: float
) -> tuple[Floats, Batch]:
    """Solve for the rock at `cells[0]`: the value `[x, y]` while unchecked, and actions `[x, y, level]`."""
    size = len(afterwards)
    levels = 2 * _EVEN + 1
    values = np.empty((size, size, levels))
    actions = np.full((size, size, levels), _GIVE_UP, dtype=np.int8)
    good = 1 / (1 + np.exp((_EVEN - np.arange(levels)) / _PER_UNIT))
    good[0] = 0
    good[-1] = 1
    to_x, to_y = divmod(cells[0], size)
    for cell in cells:
        x, y = divmod(cell, size)
        value = values[x, y]
        action = actions[x, y]
        right = accuracy[x, y]
        value[:] = afterwards[x, y]
        for move, is_closer, next_x, next_y in (
            (NORTH, y < to_y, x, y + 1),
            (SOUTH, y > to_y, x, y - 1),
            (EAST, x < to_x, x + 1, y),
            (WEST, x > to_x, x - 1, y),
            (SAMPLE, cell == cells[0], x, y),
        ):
            for level in range(levels if is_closer else 0):
                worth = discount * values[next_x, next_y, level]
                if move == SAMPLE:
                    worth = PRIZE * (2 * good[level] - 1) + discount * afterwards[x, y]
                if worth > value[level] + 1e-9:
                    value[level] = worth
                    action[level] = move
        shift = int(min(evidence[x, y] * _PER_UNIT + 0.5, levels))
        for _ in range(_SWEEPS):
            for level in range(1, levels - 1):
                seems_good = good[level] * right + (1 - good[level]) * (1 - right)
                up, down = value[min(level + shift, levels - 1)], value[max(level - shift, 0)]
                worth = discount * (seems_good * up + (1 - seems_good) * down)
                if worth > value[level] + 1e-9:
                    value[level] = worth
                    action[level] = CHECK + rock
    return values[:, :, _EVEN].copy(), actions


@compiled
def _best_order(places: Ints, size: int, discount: float) -> Ints:
    """Order the rocks west to east, then improve by moving or reversing stretches.

    The last of `places` is the start.
    """
    count = len(places) - 1
    fading = np.empty((count + 1, count + 1))
    for i in range(count + 1):
        for j in range(count + 1):
            fading[i, j] = discount ** (abs(places[i, 0] - places[j, 0]) + abs(places[i, 1] - places[j, 1]))
    leaving = PRIZE * discount ** (size - 1.0 - places[:, 0])
    order = np.argsort(places[:count, 0], kind="mergesort")
    best = _worth(order, fading, leaving, discount)
    improved = True
    while improved:
        improved = False
        for i in range(count):
            for j in range(i + 1, count):
                for change in range(3):
                    other = order.copy()
                    length = j + 1 - i
                    for k in range(length):
                        other[i + k] = order[i + (length - 1 - k, k + 1, k + length - 1)[change] % length]
                    worth = _worth(other, fading, leaving, discount)
                    if worth > best + 1e-9:
                        order = other
                        best = worth
                        improved = True
    return order


@compiled
def _worth(order: Ints, fading: Floats, leaving: Floats, discount: float) -> float:
    """The value of an order if a check never erred."""
    value = leaving.copy()
    for rock in order[::-1]:
        at_rock = PRIZE + discount * value[rock]
        for here in range(len(value)):
            value[here] = max(value[here], discount * (fading[here, rock] * at_rock + value[here]) / 2)
    return float(value[-1])
