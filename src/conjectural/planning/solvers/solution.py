"""What a solver returns."""

from collections.abc import Sequence
from dataclasses import dataclass

from conjectural.planning.problem import Schedule
from conjectural.planning.value import Vectors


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
