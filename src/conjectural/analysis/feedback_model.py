"""The probability of each feedback after each move, under several versions of a game."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.tables.classes import observation_classes, stacked
from conjectural.game.tables.game import Game
from conjectural.support.arrays import Ints

# Past this many entries the analysis would cost far more than the run that it explains.
_MOST_ENTRIES = 20_000_000


class FeedbackModel(NamedTuple):
    """The probability of each feedback after each move.

    A column is a feedback, with observations in classes. The classes hold in every version of the game, so
    they change no likelihood ratio.
    """

    matrices: dict[Game, csr_array]  # [move, column]
    examples: Ints  # [column, (joint action, next state, joint observation)] that give each


def feedback_model(versions: Sequence[Game], seat: int, with_state: bool = False) -> FeedbackModel | None:
    """Build the model, or None if too large. `with_state` splits columns by the next state, seen or not."""
    versions = list(dict.fromkeys(versions))
    game = versions[0]
    kernels = [version.seen_kernel(seat) for version in versions]
    classes = observation_classes(stacked([kernel.table for kernel in kernels]))
    offsets = np.cumsum([0, *(kernel.table.shape[0] for kernel in kernels)])
    states = len(game.states)
    sees = game.sees[seat]
    by_row = csr_array(classes.likelihood)
    parts = []
    for version, kernel, offset in zip(versions, kernels, offsets, strict=False):
        moves = version.moves
        rows = offset + kernel.of_edge
        move = np.repeat(np.arange(len(moves.state)), np.diff(moves.first_edge))
        if np.diff(by_row.indptr)[rows].sum() * len(versions) > _MOST_ENTRIES:
            return None
        entries = by_row[rows].tocoo()
        move = move[entries.row]
        arrived = moves.next_state[entries.row]
        acted = (moves.joint if "actions" in sees else moves.actions[seat])[move]
        key = (acted * states + arrived * (with_state or "state" in sees)) * by_row.shape[1] + entries.col
        example = np.column_stack([moves.joint[move], arrived, classes.examples[entries.col]])
        parts.append((moves.probability[entries.row] * entries.data, move, key, example))
    keys, first = np.unique(np.concatenate([part[2] for part in parts]), return_index=True)
    shape = (len(game.moves.state), len(keys))
    matrices = {
        version: csr_array((chance, (move, np.searchsorted(keys, key))), shape=shape)
        for version, (chance, move, key, _) in zip(versions, parts, strict=True)
    }
    return FeedbackModel(matrices, np.concatenate([part[3] for part in parts])[first])
