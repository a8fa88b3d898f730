"""Sparse matrices, and accessors that let one compiled loop read both dense and sparse ones."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numba import types
from numba.extending import overload
from numpy.typing import NDArray
from scipy.sparse import csr_array

from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit


class Sparse(NamedTuple):
    """Compressed sparse rows."""

    first: Ints  # [row + 1] where each row's entries begin
    column: Ints  # [entry], ascending within a row
    value: Floats  # [entry]
    width: int


Matrix: TypeAlias = Floats | Sparse


def from_scipy(matrix: csr_array) -> Sparse:
    matrix.sort_indices()
    first, column = (np.asarray(array, dtype=np.int64) for array in (matrix.indptr, matrix.indices))
    return Sparse(first, column, matrix.data, matrix.shape[1])


def spans(begins: Ints, ends: Ints) -> Ints:
    """The ranges from each of `begins` to the end beside it, one after another."""
    counts = ends - begins
    return np.asarray(np.repeat(ends - counts.cumsum(), counts) + np.arange(counts.sum()))


def owners(first: NDArray[np.signedinteger]) -> Ints:
    """`[entry]`: the row of each entry, from where each row begins."""
    return np.repeat(np.arange(len(first) - 1), np.diff(first))


def starts(counts: Ints) -> Ints:
    """`[row + 1]`: where each row begins, from how many entries each has."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def take_rows(matrix: Matrix, rows: Ints) -> Matrix:
    if not isinstance(matrix, Sparse):
        return matrix.take(rows, axis=0)
    begins, ends = matrix.first[rows], matrix.first[rows + 1]
    entries = spans(begins, ends)
    return Sparse(starts(ends - begins), matrix.column[entries], matrix.value[entries], matrix.width)


def one_row(matrix: Matrix, row: int) -> Matrix:
    if not isinstance(matrix, Sparse):
        return matrix[row : row + 1]
    columns, values = nonzeros(matrix, row)
    return Sparse(np.array([0, len(columns)]), columns, values, matrix.width)


def nonzeros(matrix: Matrix, row: int) -> tuple[Ints, Floats]:
    """A row's columns, and their values."""
    if isinstance(matrix, Sparse):
        entries = slice(matrix.first[row], matrix.first[row + 1])
        return matrix.column[entries], matrix.value[entries]
    return (columns := matrix[row].nonzero()[0]), matrix[row, columns]


def stored(matrix: Matrix) -> Floats:
    """The numbers that a matrix stores: all of a dense one, or the entries of a sparse one."""
    return matrix.value if isinstance(matrix, Sparse) else matrix


def dense(matrix: Matrix, what: str) -> Floats:
    if not isinstance(matrix, Sparse):
        return matrix
    check_limit("ENTRIES", row_count(matrix) * matrix.width, f"entries of {what}")
    filled = np.zeros((row_count(matrix), matrix.width))
    filled[owners(matrix.first), matrix.column] = matrix.value
    return filled


def for_each_kind(on_dense: Callable[..., Any], on_other: Callable[..., Any]) -> Callable[..., Any]:
    """Join a dense and a sparse version into one function. Compiled code picks one as it is compiled."""

    def either(matrix: Any, *rest: Any) -> Any:
        return (on_dense if isinstance(matrix, np.ndarray) else on_other)(matrix, *rest)

    @overload(either, strict=False, jit_options={"forceinline": True, "_nrt": False})  # type: ignore[untyped-decorator]
    def _pick(matrix: Any, *rest: Any) -> Any:
        return on_dense if isinstance(matrix, types.Array) else on_other

    return either


def _find(matrix: Sparse, row: int, column: int) -> float:
    low, high = matrix.first[row], matrix.first[row + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        if matrix.column[middle] < column:
            low = middle + 1
        else:
            high = middle
    return float(matrix.value[low]) if low < end and matrix.column[low] == column else 0.0


row_count: Callable[[Matrix], int] = for_each_kind(
    lambda matrix: len(matrix), lambda matrix: len(matrix.first) - 1
)
# Where a row's entries begin and end. In a dense matrix the zeros are among them.
row_span: Callable[[Matrix, int], tuple[int, int]] = for_each_kind(
    lambda matrix, row: (0, matrix.shape[1]), lambda matrix, row: (matrix.first[row], matrix.first[row + 1])
)
# The column and the value of one of those entries.
row_entry: Callable[[Matrix, int, int], tuple[int, float]] = for_each_kind(
    lambda matrix, row, entry: (entry, matrix[row, entry]),
    lambda matrix, row, entry: (matrix.column[entry], matrix.value[entry]),
)
value_at: Callable[[Matrix, int, int], float] = for_each_kind(
    lambda matrix, row, column: matrix[row, column], _find
)
