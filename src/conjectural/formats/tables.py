"""The table that T or O statements fill in, where a later statement overrides an earlier one."""

from array import array
from collections.abc import Sequence
from math import prod

import numpy as np
from scipy.sparse import csr_array

from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit, limit
from conjectural.support.sparse import starts

# The numbers that reading takes for each row, and for each entry that a statement sets singly.
_ROOM_PER_ROW = 10
_ROOM_PER_ENTRY = 5
_EMPTY = 0
_SMALL_KERNEL = 2**20


def held_kernel(kernel: csr_array, shape: Sequence[int]) -> Floats | csr_array:
    """An observation kernel for `Game`: dense, in that shape, if it is small or has few zeros."""
    return kernel.toarray().reshape(shape) if prod(shape) <= max(_SMALL_KERNEL, 2 * kernel.nnz) else kernel


class StatedTable:
    """Rows of probabilities. A row is a pattern, which it may share, and single entries on top of that."""

    def __init__(self, rows: int, width: int, what: str) -> None:
        check_limit("ENTRIES", _ROOM_PER_ROW * rows, f"room for the rows of {what}")
        self.width = width
        self._what = what
        self._most = limit("ENTRIES")
        self.lines = np.zeros(rows, dtype=np.int64)  # [row] of the last statement that wrote to it
        self._patterns: list[tuple[Ints, Floats]] = [(np.empty(0, dtype=np.int64), np.empty(0))]
        self._constants = {0.0: _EMPTY}
        self._pattern_entries = 0
        self._pattern_of = np.zeros(rows, dtype=np.int64)
        self._entries_before = np.zeros(rows, dtype=np.int64)  # [row] those came before its pattern
        self._places = array("q")
        self._values = array("d")

    def pattern(self, probabilities: Floats) -> int:
        """Keep a whole row, for `set_rows`."""
        columns = np.flatnonzero(probabilities)
        self._pattern_entries += len(columns)
        self._check_room(2 * self._pattern_entries)
        self._patterns.append((columns, probabilities[columns]))
        return len(self._patterns) - 1

    def constant(self, probability: float) -> int:
        """The pattern that has this probability in every column."""
        if probability not in self._constants:
            self._constants[probability] = self.pattern(np.full(self.width, probability))
        return self._constants[probability]

    def set_rows(self, rows: Ints, pattern: int, line: int) -> None:
        self._pattern_of[rows] = pattern
        self._entries_before[rows] = len(self._places)
        self.lines[rows] = line

    def set_entry(self, row: int, column: int, probability: float, line: int) -> None:
        self._check_room(_ROOM_PER_ENTRY * (len(self._places) + 1))
        self._places.append(row * self.width + column)
        self._values.append(probability)
        self.lines[row] = line

    def set_entries(self, rows: Ints, columns: Ints, probability: float, line: int) -> None:
        """Set the entries at `rows` and `columns`, which are broadcast against each other."""
        count = np.broadcast(rows, columns).size
        self._check_room(_ROOM_PER_ENTRY * (len(self._places) + count))
        self._places.frombytes((rows * self.width + columns).astype(np.int64).tobytes())
        self._values.frombytes(np.full(count, probability).tobytes())
        self.lines[rows] = line

    def set_identity(self, rows: Ints, line: int) -> None:
        """`rows[action, column]` each get a 1 in that column."""
        self.set_rows(rows, _EMPTY, line)
        self.set_entries(rows, np.arange(self.width), 1.0, line)

    def matrix(self) -> csr_array:
        columns, values = zip(*self._patterns, strict=True)
        sizes = np.array([len(column) for column in columns])
        self._check_room(2 * int(sizes[self._pattern_of].sum()))
        parts = np.concatenate(values), np.concatenate(columns), starts(sizes)
        matrix: csr_array = csr_array(parts, shape=(len(sizes), self.width))[self._pattern_of]
        places, singles = self._standing_entries()
        if len(places):
            at = np.divmod(places, self.width)
            overridden = matrix.multiply(csr_array((np.ones(len(places)), at), shape=matrix.shape))
            matrix = matrix - overridden + csr_array((singles, at), shape=matrix.shape)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        return matrix

    def _standing_entries(self) -> tuple[Ints, Floats]:
        """The single entries that no later statement overrode."""
        places = np.array(self._places, dtype=np.int64)
        places, from_the_end = np.unique(places[::-1], return_index=True)
        last = len(self._places) - 1 - from_the_end
        stands = last >= self._entries_before[places // self.width]
        return places[stands], np.array(self._values)[last[stands]]

    def _check_room(self, numbers: int) -> None:
        if numbers > self._most:
            check_limit("ENTRIES", numbers, f"room for the entries of {self._what}")
