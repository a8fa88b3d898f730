"""What a solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conjectural.game.tables.strategy import Strategy, Table, certain
from conjectural.planning.exact.problem import Problem, Schedule
from conjectural.planning.exact.value import Vectors
from conjectural.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Solution:
    """A strategy and its cost at each stage, with bounds on the optimal cost from the start.

    Attributes:
        lower: No strategy costs less against this conjecture. None where no bound is known.
        upper: A strategy that was found costs no more.
    """

    schedule: Schedule
    values: Sequence[Vectors]
    lower: float | None
    upper: float | None

    @property
    def nbytes(self) -> int:
        return 2 * sum(value.nbytes for value in self.values)


class OnPatches(Strategy):
    """Takes `actions[piece]` on the pieces of a value that has patches."""

    def __init__(self, value: Vectors, actions: Ints, action_count: int) -> None:
        self.value = value
        self.actions = actions
        self._action_count = action_count

    def rules(self, beliefs: Floats) -> Floats:
        return certain(self.actions[self.value.pieces(beliefs), None], self._action_count)

    def as_table(self) -> Table:
        assert self.value.selectors is not None
        vectors = self.value.of_pieces(np.arange(len(self.actions)))
        selectors = np.pad(vectors.T, [(0, len(self.value.selectors) - vectors.shape[1]), (0, 0)])
        return Table(certain(self.actions[:, None], self._action_count), np.ascontiguousarray(selectors))

    def on(self, value: Vectors) -> "OnPatches":
        return OnPatches(value, self.actions, self._action_count)


def strategy_on(value: Vectors, actions: Ints, problem: Problem) -> Strategy:
    """The strategy that takes `actions[piece]` on the value's pieces."""
    if value.patches is None:
        return problem.pure(actions[:, None], value.selectors)
    return OnPatches(value, actions, problem.choices.action_count)
