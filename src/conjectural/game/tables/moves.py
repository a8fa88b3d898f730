"""A game's dynamics as flat arrays, the form that compiled loops read."""

from collections.abc import Sequence
from math import prod
from typing import NamedTuple

import numpy as np

from conjectural.game.tables.choices import Choices
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.limits import check_limit
from conjectural.support.sparse import spans


class Moves(NamedTuple):
    """A game's moves and edges.

    A move is a state with a joint action that is legal there. An edge is a move with a next state.
    """

    first: Ints  # [state + 1] where each state's moves begin
    state: Ints  # [move]
    joint: Ints  # [move] index of the joint action, the last player's running fastest
    actions: Ints  # [player, move]
    choices: Ints  # [player, move] its part, as an index of the player's `Choices`
    costs: Floats  # [player, move]
    first_edge: Ints  # [move + 1]
    next_state: Ints  # [edge]
    probability: Floats  # [edge]


def list_moves(choices: Sequence[Choices]) -> Moves:
    """Every move that the players' choices allow, as yet without costs or edges."""
    counts = np.prod([np.diff(player.first) for player in choices], axis=0, dtype=np.float64)
    check_limit("ENTRIES", len(choices) * int(counts.sum()), "entries of the costs (players × legal moves)")
    state = np.arange(len(counts))
    parts = list[Ints]()
    for player in choices:
        begins, ends = player.first[state], player.first[state + 1]
        parts = [*(part.repeat(ends - begins) for part in parts), spans(begins, ends)]
        state = state.repeat(ends - begins)
    actions = np.array([player.action[part] for player, part in zip(choices, parts, strict=True)])
    strides = [prod(player.action_count for player in choices[seat + 1 :]) for seat in range(len(choices))]
    first = state.searchsorted(np.arange(len(counts) + 1))
    none = np.empty(0, dtype=np.int64)
    return Moves(
        first, state, strides @ actions, actions, np.array(parts), np.empty(0), none, none, np.empty(0)
    )


@compiled
def weigh_moves(
    weights: Floats, rules: Floats, tremble: float, first: Ints, action: Ints, first_choice: Ints, legal: Ints
) -> None:
    """Multiply `weights[belief, move]` by the chance that one player takes its part in each move.

    `rules[belief or 1, state or 1, action]` is confined to the actions `legal[choice]`, and is uniform on
    them where it has none.
    """
    for i in range(weights.shape[0]):
        for state in range(len(first) - 1):
            # Indices, and not a view of the rule: a view's reference count costs more than its sums.
            row = min(i, rules.shape[0] - 1)
            place = min(state, rules.shape[1] - 1)
            total = 0.0
            count = first_choice[state + 1] - first_choice[state]
            for choice in range(first_choice[state], first_choice[state + 1]):
                total += rules[row, place, legal[choice]]
            scale = (1.0 - tremble) / total if total > 0 else 0.0
            floor = (tremble if total > 0 else 1.0) / count
            for move in range(first[state], first[state + 1]):
                weights[i, move] *= scale * rules[row, place, action[move]] + floor
