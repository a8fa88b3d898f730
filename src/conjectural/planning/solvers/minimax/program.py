"""A linear program that gains columns between solves, on HiGHS."""

from math import inf
from typing import Any

import highspy
import numpy as np

from conjectural.support.arrays import Floats, Ints

# The programs are small and of even scale. New columns keep a basis feasible, which suits the primal simplex.
_OPTIONS: dict[str, str | int] = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_strategy": 4,
    "simplex_scale_strategy": 0,
}
# The work of a call, and of a pivot for each row and column, in the units of the budget.
_CALL_WORK = 200_000
_PIVOT_WORK = 50


class Program:
    """A linear program to minimise. Callers value its answer themselves, so no bound rests on it."""

    def __init__(self) -> None:
        self._highs: Any = highspy.Highs()  # type: ignore[no-untyped-call]
        for option, setting in _OPTIONS.items():
            self._highs.setOptionValue(option, setting)
        self.work = 0

    def begin(self, least: Floats, most: Floats) -> None:
        """A new program without columns, whose rows lie between these."""
        self._highs.clearModel()
        self._rows = len(least)
        self._columns = 0
        self._highs.addRows(len(least), least, most, 0, np.zeros(len(least), np.int32), [], [])

    def add(self, costs: Floats, columns: Floats, free: bool = False) -> None:
        """Add `columns[column, row]`. Their variables cannot be negative, unless `free`."""
        column, row = columns.nonzero()
        self.add_entries(costs, column, row, columns[column, row], free)

    def add_entries(self, costs: Floats, column: Ints, row: Ints, value: Floats, free: bool = False) -> None:
        """Add columns from their nonzero entries, in the order of their columns."""
        count = len(costs)
        first = column.searchsorted(np.arange(len(costs)))
        least = np.full(count, -np.inf if free else 0.0)
        most = np.full(count, np.inf)
        self._highs.addCols(count, costs, least, most, len(row), first, row, value)
        self._columns += count
        self.work += 20 * len(row)

    def solve(self, budget: float = inf) -> tuple[Floats, Floats]:
        """The columns' values and the rows' prices. Both are 0 if HiGHS finds no optimum within `budget`."""
        affordable = max(budget, 0) / (_PIVOT_WORK * (self._rows + self._columns))
        self._highs.setOptionValue("simplex_iteration_limit", int(min(affordable, 2**31 - 1)))
        self._highs.run()
        pivots = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        self.work += _CALL_WORK + _PIVOT_WORK * (pivots + 5) * (self._rows + self._columns)
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return np.zeros(self._columns), np.zeros(self._rows)
        solution = self._highs.getSolution()
        return np.array(solution.col_value), np.array(solution.row_dual)
