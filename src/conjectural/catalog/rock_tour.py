"""The rover's base strategy: it takes the rocks in a fixed order, and minds one at a time.

For the rock in hand it solves a small problem exactly: move closer, check, sample, or give it up for the
next. That problem knows only the cell and this rock's log odds, and takes the later rocks as unchecked.
"""

import numpy as np

from conjectural.game.simulated.values import Batch
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled

NORTH, SOUTH, EAST, WEST, SAMPLE, CHECK = range(6)
PRIZE = 10.0
_GIVE_UP = -1
# Log odds are rounded to levels: so many to a unit, up to this far from 0.
_PER_UNIT, _REACH = 4, 6
_EVEN = _PER_UNIT * _REACH
_SWEEPS = 6


def plan_tour(
    rocks: Ints, first: tuple[int, int], accuracy: Floats, evidence: Floats, discount: float
) -> tuple[Ints, Batch]:
    """The order of the rocks, and the action for each `[x, y, place in that order, level]`."""
    size = len(accuracy)
    order = _best_order(np.vstack([rocks, first]), size, discount)
    actions = np.empty((size, size, len(order), 2 * _EVEN + 1), dtype=np.int8)
    x, y = np.indices((size, size))
    afterwards = PRIZE * discount ** (size - 1.0 - x)
    for place, rock in reversed(list(enumerate(order.tolist()))):
        nearest_first = np.argsort((abs(x - rocks[rock, 0]) + abs(y - rocks[rock, 1])).ravel(), kind="stable")
        sensor = accuracy[:, :, rock].copy(), evidence[:, :, rock].copy()
        afterwards, actions[:, :, place] = _solve(rock, nearest_first, afterwards, *sensor, discount)
    return order, actions


@compiled
def follow_tour(memories: Batch, order: Ints, actions: Batch) -> Ints:
    chosen = np.full(len(memories), EAST)
    for i in range(len(memories)):
        x, y = int(memories[i, 0]), int(memories[i, 1])
        for place in range(len(order)):
            level = min(memories[i, 2 + order[place]] * _PER_UNIT + _EVEN + 0.5, 2.0 * _EVEN)
            if level >= 1 and actions[x, y, place, int(level)] != _GIVE_UP:
                chosen[i] = actions[x, y, place, int(level)]
                break
    return chosen


@compiled
def _solve(
    rock: int, cells: Ints, afterwards: Floats, accuracy: Floats, evidence: Floats, discount: float
) -> tuple[Floats, Batch]:
    """`[x, y]`: the value with the rock unchecked, and `[x, y, level]`: the actions. It is at `cells[0]`."""
    size, levels = len(afterwards), 2 * _EVEN + 1
    values, actions = np.empty((size, size, levels)), np.full((size, size, levels), _GIVE_UP, dtype=np.int8)
    good = 1 / (1 + np.exp((_EVEN - np.arange(levels)) / _PER_UNIT))
    good[0], good[-1] = 0, 1
    to_x, to_y = divmod(cells[0], size)
    for cell in cells:
        x, y = divmod(cell, size)
        value, action, right = values[x, y], actions[x, y], accuracy[x, y]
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
                    value[level], action[level] = worth, move
        shift = int(min(evidence[x, y] * _PER_UNIT + 0.5, levels))
        for _ in range(_SWEEPS):
            for level in range(1, levels - 1):
                seems_good = good[level] * right + (1 - good[level]) * (1 - right)
                up, down = value[min(level + shift, levels - 1)], value[max(level - shift, 0)]
                worth = discount * (seems_good * up + (1 - seems_good) * down)
                if worth > value[level] + 1e-9:
                    value[level], action[level] = worth, CHECK + rock
    return values[:, :, _EVEN].copy(), actions


@compiled
def _best_order(places: Ints, size: int, discount: float) -> Ints:
    """From west to east, improved by moving or reversing a stretch. The last of `places` is the start."""
    count = len(places) - 1
    fading = np.empty((count + 1, count + 1))
    for i in range(count + 1):
        for j in range(count + 1):
            fading[i, j] = discount ** (abs(places[i, 0] - places[j, 0]) + abs(places[i, 1] - places[j, 1]))
    leaving = PRIZE * discount ** (size - 1.0 - places[:, 0])
    order = np.argsort(places[:count, 0], kind="mergesort")
    best, improved = _worth(order, fading, leaving, discount), True
    while improved:
        improved = False
        for i in range(count):
            for j in range(i + 1, count):
                for change in range(3):
                    other, length = order.copy(), j + 1 - i
                    for k in range(length):
                        other[i + k] = order[i + (length - 1 - k, k + 1, k + length - 1)[change] % length]
                    worth = _worth(other, fading, leaving, discount)
                    if worth > best + 1e-9:
                        order, best, improved = other, worth, True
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
