"""A game's dynamics as flat arrays, the form that compiled loops read."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled


class Moves(NamedTuple):
    """A move is a state with a joint action that is legal there. An edge is a move with a next state."""

    first: Ints  # [state + 1] where each state's moves begin
    state: Ints  # [move]
    joint: Ints  # [move] index of the joint action, the last player's running fastest
    actions: Ints  # [player, move]
    costs: Floats  # [player, move]
    first_edge: Ints  # [move + 1]
    next_state: Ints  # [edge]
    probability: Floats  # [edge]


def list_moves(transition: csr_array, costs: Floats, allowed: Bools, action_counts: Sequence[int]) -> Moves:
    """From `transition[state × joint, state]`, `costs[player, state, joint]` and `allowed[state, joint]`."""
    rows = np.flatnonzero(allowed)
    state, joint = np.divmod(rows, allowed.shape[1])
    edges = transition[rows]
    return Moves(
        first=np.searchsorted(state, np.arange(len(allowed) + 1)),
        state=state,
        joint=joint,
        actions=np.array(np.unravel_index(joint, action_counts), dtype=np.int64, order="C"),
        costs=np.ascontiguousarray(costs[:, state, joint]),
        first_edge=edges.indptr.astype(np.int64),
        next_state=edges.indices.astype(np.int64),
        probability=edges.data,
    )


@compiled
def weigh_moves(
    weights: Floats, rules: Floats, legal: Bools, tremble: float, first: Ints, action: Ints
) -> None:
    """Multiply `weights[belief, move]` by the chance that one player takes its part in each move.

    `rules[belief or 1, state or 1, action]` is confined to the legal actions, and is uniform on
    them where it has none.
    """
    for i in range(weights.shape[0]):
        for state in range(legal.shape[0]):
            rule = rules[min(i, rules.shape[0] - 1), min(state, rules.shape[1] - 1)]
            total, count = 0.0, 0
            for a in range(legal.shape[1]):
                if legal[state, a]:
                    total += rule[a]
                    count += 1
            scale = (1.0 - tremble) / total if total > 0 else 0.0
            floor = (tremble if total > 0 else 1.0) / count
            for move in range(first[state], first[state + 1]):
                weights[i, move] *= scale * rule[action[move]] + floor
