"""A simulator's states, observations and memories, which may be of any type.

Many of them make a batch: an array with a row for each, of numbers or of Python objects.
"""

from collections.abc import Hashable, Mapping, Sequence, Set
from functools import cache
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from conjectural.support.arrays import Bools, Ints

Batch: TypeAlias = NDArray[Any]
_ATOMS = {int, str, float, bool, bytes, type(None)}


def objects(values: Sequence[Any]) -> Batch:
    """A batch that keeps each value whole, be it a tuple or an array."""
    return np.fromiter(values, dtype=object, count=len(values))


def frozen(value: Any) -> Hashable:
    """A stand-in that is equal where the contents are. Lists, tuples and arrays count alike."""
    if type(value) in _ATOMS:
        return value  # type: ignore[no-any-return]
    if isinstance(value, np.ndarray | np.generic):
        return frozen(value.tolist())
    if isinstance(value, list | tuple):
        return tuple(map(frozen, value))
    if isinstance(value, Mapping):
        return frozenset((key, frozen(item)) for key, item in value.items())
    if isinstance(value, Set):
        return frozenset(value)
    if getattr(type(value), "__hash__", None) in (None, object.__hash__):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        if parts := getattr(value, "__dict__", slots):
            return type(value).__name__, frozen(parts)
    return value if isinstance(value, Hashable) else repr(value)


def holds_nan(batch: Batch) -> bool:
    if batch.dtype != object:
        return batch.dtype.kind == "f" and bool(np.isnan(batch).any())
    return any(_is_nan(frozen(value)) for value in batch)


def _is_nan(value: Hashable) -> bool:
    return any(map(_is_nan, value)) if isinstance(value, tuple | frozenset) else value != value


def equal_to(batch: Batch, value: Any) -> Bools:
    if batch.dtype != object:
        return np.asarray((batch == value).reshape(len(batch), -1).all(axis=1))
    wanted = frozen(value)
    return np.array([frozen(value) == wanted for value in batch], dtype=np.bool_)


def equal_rows(batch: Batch, these: Ints, those: Ints) -> Bools:
    pair = batch.take(these, axis=0), batch.take(those, axis=0)
    if batch.dtype != object:
        return np.asarray((pair[0] == pair[1]).reshape(len(these), -1).all(axis=1))
    return np.array(
        [value is other or frozen(value) == frozen(other) for value, other in zip(*pair, strict=True)]
    )


def repeated(value: Any, count: int, like: Batch) -> Batch:
    if like.dtype == object:
        return objects([value] * count)
    return np.asarray(value, dtype=like.dtype)[None].repeat(count, axis=0)


class Labels:
    """Gives each distinct value a number. Unlike `hash`, it is the same in every process."""

    def __init__(self) -> None:
        self._known: dict[Hashable, int] = {}

    def of(self, *batches: Batch, adding: bool = True) -> Ints:
        """`[row]`: labels, equal where all the batches are. Rows of numbers collide once in some 2⁶⁰.

        Without `adding`, the objects that it has not met count as one, and take no memory.
        """
        if len(batches) == 1 and batches[0].ndim == 1 and batches[0].dtype.kind != "f":
            return self._columns(batches[0], adding).ravel()
        columns = np.column_stack([self._columns(batch, adding) for batch in batches])
        # The high bits of a float must reach the low ones before they are multiplied out of the word.
        return np.asarray((columns ^ (columns >> 32)) @ _multipliers(columns.shape[1]))

    def _columns(self, batch: Batch, adding: bool) -> Ints:
        if batch.dtype.kind not in "biuf":
            labels = self._known
            find = labels.setdefault if adding else labels.get
            return np.array([find(frozen(value), len(labels)) for value in batch], dtype=np.int64)
        rows = batch.reshape(len(batch), -1)
        return rows.astype(np.float64).view(np.int64) if rows.dtype.kind == "f" else rows.astype(np.int64)


@cache
def _multipliers(count: int) -> Ints:
    return np.random.default_rng(0).integers(2**63 - 1, size=count) | 1
