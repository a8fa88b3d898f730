"""An observation kernel, z(o | a, s′), held dense or sparse as it was given."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Any, TypeAlias

import numpy as np
from scipy.sparse import csr_array, issparse

from conjectural.game.tables.checks import (
    Axis,
    distributions,
    only_rows,
    sparse_distributions,
    sparse_numbers,
)
from conjectural.game.tables.moves import Moves
from conjectural.support.arrays import Floats, Ints, draw, draw_cumulative
from conjectural.support.caching import cached
from conjectural.support.limits import check_limit
from conjectural.support.sparse import (
    Matrix,
    Sparse,
    dense,
    from_scipy,
    nonzeros,
    owners,
    spans,
    starts,
    stored,
)

Rows: TypeAlias = Floats | csr_array

# Rows that agree this closely are equal.
_RELATIVE_TOLERANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Kernel:
    """Observation probabilities, with a row per next state, and per joint action too if that matters."""

    table: Rows  # [row, observation]
    keys: Ints | None  # [row] joint action × states + next state, ascending. None where rows are states.
    of_edge: Ints  # [edge] its row
    states: int

    @cached
    def matrix(self) -> Matrix:
        """The table, as compiled loops take it."""
        return self.table if isinstance(self.table, np.ndarray) else from_scipy(self.table)

    def draw(self, edge: int, rng: np.random.Generator) -> int:
        """Draw the observation that follows an edge."""
        if isinstance(self.matrix, Sparse):
            observations, chances = nonzeros(self.matrix, self.of_edge[edge])
            return int(observations[draw(chances, rng)])
        return draw_cumulative(self._running_sums[self.of_edge[edge]], rng)

    @cached
    def _running_sums(self) -> Floats:
        return stored(self.matrix).cumsum(axis=1)

    def array(self, joint_actions: int) -> Floats:
        """`[joint action or 1, next state, observation]`. Rows that cannot occur may be 0."""
        rows = (1 if self.keys is None else joint_actions) * self.states
        count = self.table.shape[1]
        if self.keys is None or len(self.keys) == rows:
            return dense(self.matrix, "the observation kernel").reshape(-1, self.states, count)
        check_limit("ENTRIES", rows * count, "entries of the observation kernel")
        filled = np.zeros((rows, count))
        filled[self.keys] = dense(self.matrix, "the observation kernel")
        return filled.reshape(-1, self.states, count)

    def of_one(self, counts: Sequence[int], seat: int) -> "Kernel":
        """One player's part of a joint kernel, whose players have `counts` observations."""
        if counts[seat] == prod(counts):
            return self
        own_action = np.unravel_index(np.arange(prod(counts)), counts)[seat]
        sums: Any = self.table @ csr_array(
            (np.ones(len(own_action)), own_action, np.arange(len(own_action) + 1))
        )
        return replace(
            self, table=np.ascontiguousarray(sums) if isinstance(sums, np.ndarray) else sums
        )._without_actions()

    def _without_actions(self) -> "Kernel":
        """Keep one row for each state if the joint action makes no difference."""
        if self.keys is None:
            return self
        state = self.keys % self.states
        present, example, place = np.unique(state, return_index=True, return_inverse=True)
        examples: Any = self.table[example[place]]
        if (abs(self.table - examples) - _RELATIVE_TOLERANCE * examples).max() > 0:
            return self
        # A state that nothing leads to takes the row of another.
        rows = np.zeros(self.states, dtype=np.int64)
        rows[present] = example
        return Kernel(self.table[rows], None, state[self.of_edge], self.states)


def read_kernel(given: Any, actions: Sequence[Axis], state: Axis, observations: Axis, moves: Moves) -> Kernel:
    """Check a user's kernel: `[next state, observation]` or `[a1, ..., aN, next state, observation]`."""
    states = len(state.names)
    layouts = [state, observations], [*actions, state, observations]
    table: Rows
    if not issparse(given):
        table = distributions(given, *layouts).reshape(-1, len(observations.names))
        if len(table) == states:
            return Kernel(table, None, moves.next_state, states)
        return Kernel(table, np.arange(len(table)), _edge_keys(moves), states)._without_actions()
    entries = sparse_numbers(given, *((axes[:-1], axes[-1:]) for axes in layouts))
    by_actions = entries.shape[0] > states
    edge_keys = _edge_keys(moves) if by_actions else moves.next_state
    keys = np.union1d(edge_keys, entries.row)
    table = sparse_distributions(only_rows(entries, keys), layouts[by_actions], keys=keys)
    return Kernel(table, keys, keys.searchsorted(edge_keys), states)._without_actions()


def no_observation(moves: Moves) -> Kernel:
    states = len(moves.first) - 1
    return Kernel(np.ones((states, 1)), None, moves.next_state, states)


def independent(kernels: Sequence[Kernel], moves: Moves) -> Kernel:
    """The kernel of the joint observation, where the players' observations are independent."""
    informative = [kernel for kernel in kernels if kernel.table.shape[1] > 1] or [kernels[0]]
    if len(informative) == 1:
        return informative[0]
    states = kernels[0].states
    by_actions = [kernel.keys for kernel in informative if kernel.keys is not None]
    keys = reduce(np.intersect1d, by_actions) if by_actions else np.arange(states)
    tables = [
        kernel.table[keys % states if kernel.keys is None else kernel.keys.searchsorted(keys)]
        for kernel in informative
    ]
    if not by_actions:
        return Kernel(reduce(_row_products, tables), None, moves.next_state, states)
    return Kernel(reduce(_row_products, tables), keys, keys.searchsorted(_edge_keys(moves)), states)


def _edge_keys(moves: Moves) -> Ints:
    return np.asarray(moves.joint[owners(moves.first_edge)] * (len(moves.first) - 1) + moves.next_state)


def _row_products(left: Rows, right: Rows) -> Rows:
    shape = (left.shape[0], left.shape[1] * right.shape[1])
    what = "entries of the joint observation kernel"
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        check_limit("ENTRIES", prod(shape), what)
        return (left[:, :, None] * right[:, None, :]).reshape(shape)
    check_limit("ENTRIES", shape[1], "the number of joint observations")
    first = from_scipy(csr_array(left))
    other = from_scipy(csr_array(right))
    counts = np.diff(first.first) * np.diff(other.first)
    check_limit("ENTRIES", int(counts.sum()), what)
    row = owners(first.first)
    mine = np.repeat(np.arange(len(row)), np.diff(other.first)[row])
    theirs = spans(other.first[row], other.first[row + 1])
    columns = first.column[mine] * other.width + other.column[theirs]
    return csr_array((first.value[mine] * other.value[theirs], columns, starts(counts)), shape=shape)
