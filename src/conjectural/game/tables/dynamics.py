"""From a user's legal actions, costs and transition, dense or sparse, to what is held for each move."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy.sparse import coo_array, csr_array, issparse

from conjectural.game.tables.checks import (
    Axis,
    numbers,
    only_rows,
    place,
    sparse_distributions,
    sparse_numbers,
)
from conjectural.game.tables.choices import Choices
from conjectural.game.tables.moves import Moves
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit
from conjectural.support.sparse import starts

Costs: TypeAlias = Floats | csr_array  # [state, joint action]

# Entries are numbered across all their axes, in 64 bits.
_MOST_NUMBERS = 2**62


class Transition(NamedTuple):
    """The rows of the legal moves, and any others that were given."""

    keys: Ints  # [row] state × joint actions + joint action, ascending
    matrix: csr_array  # [row, next state]
    of_move: Ints  # [move] its row

    def with_all_rows(self, count: int) -> csr_array:
        if len(self.keys) == count:
            return self.matrix
        check_limit("ENTRIES", count, "rows of the transition, with those of illegal moves")
        first = np.zeros(count + 1, dtype=np.int64)
        first[self.keys + 1] = np.diff(self.matrix.indptr)
        parts = self.matrix.data, self.matrix.indices, first.cumsum(out=first)
        return csr_array(parts, shape=(count, self.matrix.shape[1]))


def check_numbering(states: int, joint_actions: int, joint_observations: int) -> None:
    if states * joint_actions * max(states, joint_observations) > _MOST_NUMBERS:
        raise ConjecturalError(
            "states × joint actions × next states or joint observations is past the limit of 2^62. "
            "Use fewer players or actions."
        )


def read_choices(given: Any, state: Axis, action: Axis) -> Choices:
    states = len(state.names)
    actions = len(action.names)
    if given is None:
        check_limit("ENTRIES", states * actions, "entries of the costs (states × actions)")
        return Choices(np.arange(states + 1) * actions, np.tile(np.arange(actions), states), actions)
    rows: Any
    columns: Any
    if issparse(given):
        rows, columns = sparse_numbers(given, ([state], [action])).coords
    else:
        rows, columns = numbers(given, [state, action]).nonzero()
    counts = np.bincount(rows, minlength=states)
    if not counts.all():
        raise ConjecturalError(f"no action is legal{place([state], int(counts.argmin()))}.")
    return Choices(starts(counts), np.array(columns, dtype=np.int64), actions)


def read_costs(given: Any, state: Axis, actions: Sequence[Axis]) -> Costs:
    if issparse(given):
        return csr_array(sparse_numbers(given, ([state], actions)))
    check_limit("ENTRIES", prod(len(axis.names) for axis in (state, *actions)), "entries of dense costs")
    return numbers(given, [state, *actions]).reshape(len(state.names), -1)


def by_joint_action(costs: Floats, moves: Moves, joint_actions: int) -> Costs:
    return csr_array((costs, moves.joint, moves.first), shape=(len(moves.first) - 1, joint_actions))


def read_transition(
    given: Any, axes: Sequence[Axis], moves: Moves, start: Floats, repeated: bool
) -> Transition:
    """Check a user's transition, or make a repeated game's. `axes` are the state and each player's action."""
    following = Axis("next state", axes[0].names)
    legal = moves.state * prod(len(axis.names) for axis in axes[1:]) + moves.joint
    if given is None:
        if not repeated and len(start) > 1:
            raise ConjecturalError("is missing. Give it, or say that the game is `repeated`.")
        check_limit("ENTRIES", len(legal) * int(np.count_nonzero(start)), "entries of the transition")
        rows = np.arange(len(legal))
        return Transition(legal, csr_array(start[None])[0 * rows], rows)
    if repeated:
        raise ConjecturalError("a repeated game draws its state from `start`. Leave this out.")
    if issparse(given):
        entries = sparse_numbers(given, (axes, [following]))
    else:
        entries = coo_array(numbers(given, [*axes, following]).reshape(-1, len(start)))
    keys = legal if len(legal) == entries.shape[0] else np.union1d(legal, entries.row)
    of_move = keys.searchsorted(legal)
    needed = np.zeros(len(keys), dtype=np.bool_)
    needed[of_move] = True
    matrix = sparse_distributions(only_rows(entries, keys), [*axes, following], needed, keys)
    return Transition(keys, matrix, of_move)


def completed(moves: Moves, costs: Sequence[Costs], transition: Transition) -> Moves:
    """The moves, with their costs and edges."""
    matrix = transition.matrix
    edges = matrix if len(transition.of_move) == matrix.shape[0] else matrix[transition.of_move]
    return moves._replace(
        costs=np.array([cost[moves.state, moves.joint] for cost in costs]),
        first_edge=edges.indptr.astype(np.int64),
        next_state=edges.indices.astype(np.int64),
        probability=edges.data,
    )
