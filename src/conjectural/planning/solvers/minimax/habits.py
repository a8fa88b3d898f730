"""The game in which the opponent may be bound to a habit, a fixed rule that the player is not told."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import block_diag, csr_array, hstack, kron

from conjectural.planning.solvers.minimax.arena import Arena, as_scipy
from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit
from conjectural.support.sparse import from_scipy, owners, starts


class Habits(NamedTuple):
    rules: Floats  # [habit, choice of the opponent]
    prior: Floats  # [habit]
    redrawn: float  # the chance in each step that the habit is drawn afresh from the prior


class WithHabits(NamedTuple):
    """An arena whose regions hold their places once for the free opponent, and once for each habit.

    Slots and branches are unchanged, so a controller for this arena also plays the plain one.
    """

    arena: Arena
    free: Floats  # [place in region] the start, against a free opponent
    bound: Floats  # the same against one with a habit

    def start(self, share: float) -> Floats:
        """The first belief, where the opponent has a habit with the chance `share`."""
        return (1 - share) * self.free + share * self.bound


def with_habits(plain: Arena, habits: Habits) -> WithHabits:
    count = len(habits.prior)
    sizes = np.diff(plain.first_place)
    place = owners(plain.first_reply)
    kinds = count + 1
    replies = len(place)
    check_limit("ENTRIES", 4 * kinds**2 * len(plain.moves.value), "room for the moves of all conjectures")
    # A habit leaves one reply in each place: the mixture of the free opponent's.
    mixtures = [
        csr_array((rule[plain.reply_choice], np.arange(replies), plain.first_reply)) for rule in habits.rules
    ]
    switch = (1 - habits.redrawn) * np.eye(count) + habits.redrawn * habits.prior
    moves = as_scipy(plain.moves)
    moves = block_diag([moves, block_diag(mixtures) @ kron(csr_array(switch), moves)], format="csr")
    moves.eliminate_zeros()
    costs = np.vstack([plain.costs, *(mixture @ plain.costs for mixture in mixtures)])

    # So far all is listed kind by kind. An arena lists it region by region.
    region = owners(plain.first_place)
    each_place = np.arange(len(plain.state))
    places = _by_region(np.tile(region, kinds))
    reply = _by_region(region[np.append(place, np.tile(each_place, count))])
    arrival = _by_region(np.tile(owners(plain.first_arrival), kinds))
    arrives_in = np.zeros(len(plain.arrival_place), dtype=np.int64)
    arrives_in[plain.signals.column] = plain.target[owners(plain.signals.first)]
    arrival_place = plain.arrival_place + np.arange(kinds)[:, None] * sizes[arrives_in]
    free, bound = np.zeros((2, kinds * len(plain.start)))
    free[: sizes[0]] = plain.start[: sizes[0]]
    bound[sizes[0] : kinds * sizes[0]] = np.kron(habits.prior, free[: sizes[0]])
    arena = plain._replace(
        start=free,
        first_place=kinds * plain.first_place,
        first_reply=starts(np.append(np.diff(plain.first_reply), np.tile(1, count * len(region)))[places]),
        first_arrival=kinds * plain.first_arrival,
        state=np.tile(plain.state, kinds)[places],
        reply_choice=np.append(plain.reply_choice, np.tile(-1, count * len(region)))[reply],
        arrival_place=arrival_place.ravel()[arrival],
        costs=costs[reply],
        moves=from_scipy(csr_array(moves)[reply][:, arrival]),
        signals=from_scipy(csr_array(hstack([as_scipy(plain.signals)] * kinds))[:, arrival]),
    )
    return WithHabits(arena, free, bound)


def _by_region(region: Ints) -> Ints:
    return np.argsort(region, kind="stable")
