"""Validation of a user's arrays. An error names the entry that is wrong."""

from collections.abc import Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import coo_array, csr_array

from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote

# What a probability printed with three decimals can be off by, and the most that a row may be.
_ROUNDING_PER_ENTRY = 5.001e-4
_ROUNDING_PER_ROW = 5e-3
# Sums of costs over the longest horizon must stay finite.
_LARGEST_NUMBER = 1e100


class Axis(NamedTuple):
    label: str
    names: Sequence[str]


def place(axes: Sequence[Axis], flat_index: int) -> str:
    """Name an entry in words, as in ` at state 'calm', action of 'guard' 'wait'`."""
    index = np.unravel_index(flat_index, [len(axis.names) for axis in axes]) if axes else ()
    words = [f"{axis.label} {quote(axis.names[int(i)])}" for axis, i in zip(axes, index, strict=True)]
    return " at " + ", ".join(words) if words else ""


def numbers(given: ArrayLike, *layouts: Sequence[Axis]) -> Floats:
    """`given` as finite floats, in the shape of one of the layouts."""
    try:
        array = np.array(given, dtype=np.float64, order="C")
    except (TypeError, ValueError, OverflowError):
        raise ConjecturalError("must be an array of numbers whose rows have equal lengths.") from None
    for axes in layouts:
        if array.shape == tuple(len(axis.names) for axis in axes):
            wrong = np.flatnonzero(~(np.abs(array) < _LARGEST_NUMBER))
            if wrong.size:
                raise _not_finite(axes, wrong[0], array.flat[wrong[0]])
            return array
    needed = " or ".join(
        f"{[len(axis.names) for axis in axes]} ({', '.join(axis.label for axis in axes)})" for axes in layouts
    )
    raise ConjecturalError(f"has shape {list(array.shape)}, but needs {needed}.")


def sparse_numbers(given: Any, *layouts: tuple[Sequence[Axis], Sequence[Axis]]) -> coo_array:
    """Check a SciPy sparse array as `numbers` does, and return it as a row-ordered matrix without zeros.

    A layout is the axes of the rows and those of the columns. `given` may have them flattened or not.
    """
    shapes = []
    for rows, columns in layouts:
        shape = prod(len(axis.names) for axis in rows), prod(len(axis.names) for axis in columns)
        if given.shape in (shape, tuple(len(axis.names) for axis in (*rows, *columns))):
            if given.dtype.kind not in "biuf":
                raise ConjecturalError("must be an array of real numbers.")
            entries: coo_array = coo_array(given, dtype=np.float64, copy=True).reshape(shape)
            entries.sum_duplicates()
            entries.eliminate_zeros()
            if (wrong := np.flatnonzero(~(np.abs(entries.data) < _LARGEST_NUMBER))).size:
                flat = int(entries.row[wrong[0]]) * shape[1] + int(entries.col[wrong[0]])
                raise _not_finite([*rows, *columns], flat, entries.data[wrong[0]])
            return entries
        labels = (" × ".join(axis.label for axis in axes) for axes in (rows, columns))
        shapes.append(f"{list(shape)} ({', '.join(labels)})")
    raise ConjecturalError(f"has shape {list(given.shape)}, but needs {' or '.join(shapes)}.")


def only_rows(entries: coo_array, keys: Ints) -> csr_array:
    """`[key, column]`: the rows `keys`, which ascend and include every row that has an entry."""
    shape = len(keys), entries.shape[1]
    return csr_array((entries.data, (keys.searchsorted(entries.row), entries.col)), shape=shape)


def _not_finite(axes: Sequence[Axis], flat_index: int, value: float) -> ConjecturalError:
    return ConjecturalError(
        f"the entry{place(axes, flat_index)} is {str(value).replace('nan', 'NaN')}. "
        f"It must be a finite number, below the limit of {_LARGEST_NUMBER:g}."
    )


def distributions(given: ArrayLike, *layouts: Sequence[Axis]) -> Floats:
    """Like `numbers`, where the last axis holds probabilities. Rounding is removed."""
    array = numbers(given, *layouts)
    axes = next(axes for axes in layouts if len(axes) == array.ndim)
    if array.min() < 0:
        first = int(np.argmax(array < 0))
        raise ConjecturalError(f"the probability{place(axes, first)} is negative: {array.flat[first]:g}.")
    rows = array.reshape(-1, array.shape[-1])
    totals = rows.sum(axis=1)
    for row in np.flatnonzero(np.abs(totals - 1) > _ROUNDING_PER_ENTRY).tolist():
        _check_sum(rows[row], axes[:-1], row)
    rows /= totals[:, None]
    return array


def sparse_distributions(
    matrix: csr_array, axes: Sequence[Axis], needed: Bools | None = None, keys: Ints | None = None
) -> csr_array:
    """Check and normalise a sparse matrix of probabilities, whose rows are `keys` among all of `axes[:-1]`.

    Only `needed` rows must sum to 1. By default the matrix has every row, and all are needed.
    """
    keys = np.arange(matrix.shape[0]) if keys is None else keys
    if (wrong := np.flatnonzero(matrix.data < 0)).size:
        row = int(np.searchsorted(matrix.indptr, wrong[0], side="right")) - 1
        where = place(axes, int(keys[row]) * matrix.shape[1] + int(matrix.indices[wrong[0]]))
        raise ConjecturalError(f"the probability{where} is negative.")
    totals = np.asarray(matrix.sum(axis=1))
    is_off = np.abs(totals - 1) > _ROUNDING_PER_ENTRY
    for row in np.flatnonzero(is_off if needed is None else needed & is_off).tolist():
        _check_sum(matrix.data[matrix.indptr[row] : matrix.indptr[row + 1]], axes[:-1], keys[row])
    matrix.data /= np.repeat(np.where(totals > 0, totals, 1), np.diff(matrix.indptr))
    return matrix


class RowSumError(ConjecturalError):
    """Probabilities that do not sum to 1. A reader uses `row` to find the line."""

    row = 0


def _check_sum(probabilities: Floats, axes: Sequence[Axis], row: int) -> None:
    entries = probabilities[probabilities > 0]
    total = float(entries.sum())
    if entries.size:
        if abs(total - 1) <= min(entries.size * _ROUNDING_PER_ENTRY, _ROUNDING_PER_ROW):
            return
        # Equal shares with few digits, such as 0.33 three times.
        if any((entries == round(1 / entries.size, digits)).all() for digits in (2, 3, 4)):
            return
    error = RowSumError(f"the probabilities{place(axes, row)} sum to {total:.6g}, not 1.")
    error.row = int(row)
    raise error
