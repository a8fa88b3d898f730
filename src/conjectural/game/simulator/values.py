"""A simulator's states, observations and memories, which may be of any type.

Many of them make a batch: an array with a row for each, of numbers or of Python objects.
"""

from collections import deque
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import fields, is_dataclass
from functools import cache
from math import copysign, cos, fsum, log1p, sin
from operator import ne
from types import MemberDescriptorType
from typing import Any, TypeAlias
from zlib import crc32

import numpy as np
from numpy.typing import NDArray

from conjectural.support.arrays import Bools, Ints

Batch: TypeAlias = NDArray[Any]
# Rows of more bytes than this are packed before they are labelled.
_LONG_ROW = 48
_ATOMS = {int, str, float, bool, bytes, type(None)}
_SEQUENCES = (list, tuple)
_COLLECTIONS = (list, tuple, frozenset)
_PRIME = 1_000_003
_WORTH_SHARING = 64


def objects(values: Sequence[Any]) -> Batch:
    """A batch that keeps each value whole, be it a tuple or an array."""
    return np.fromiter(values, dtype=object, count=len(values))


def frozen(value: Any) -> Hashable:
    """A stand-in that is equal where the contents are. Lists, tuples and arrays count alike."""
    if type(value) in _ATOMS:
        return value  # type: ignore[no-any-return]
    if isinstance(value, _SEQUENCES):
        return tuple(value if _ATOMS.issuperset(map(type, value)) else map(frozen, value))
    if isinstance(value, np.ndarray | np.generic):
        return frozen(value.tolist())
    if isinstance(value, Mapping):
        return frozenset((key, frozen(item)) for key, item in value.items())
    if isinstance(value, Set):
        return frozenset(value)
    if isinstance(value, deque):
        return frozen(list(value))
    has_no_value = is_dataclass(value) or getattr(type(value), "__hash__", None) in (None, object.__hash__)
    if has_no_value and (parts := attributes(value)):
        return type(value).__name__, frozen(parts)
    return value if isinstance(value, Hashable) else repr(value)


def attributes(value: Any) -> dict[str, Any]:
    """What an object holds, in its own slots, inherited ones and its dictionary."""
    held = {name: getattr(value, name, None) for name in _slots(type(value))}  # type: ignore[arg-type]
    held |= getattr(value, "__dict__", {})
    if is_dataclass(value):
        return {field.name: held.get(field.name) for field in fields(value) if field.compare}
    return held


@cache
def _slots(kind: type) -> list[str]:
    members = [member for base in kind.__mro__ for member in vars(base).items()]
    return [name for name, member in members if isinstance(member, MemberDescriptorType)]


def weighted_sum(value: Hashable) -> float:
    """One number for a `frozen` value, which is the same in every process, up to rounding.

    It rises with each real number within, so it can also rank values.
    """
    if isinstance(value, float):
        return copysign(log1p(min(abs(value), 1e300)), value)
    if isinstance(value, int):
        return weighted_sum(float(value)) if abs(value) < 2**20 else value % _PRIME / _PRIME
    if isinstance(value, tuple):
        return sum((1.5 + cos(place)) * weighted_sum(item) for place, item in enumerate(value))
    if isinstance(value, frozenset):
        return fsum(sin(weighted_sum(item)) for item in value)
    # The text of an object without a value holds its address.
    text = value if isinstance(value, str) else repr(value).partition(" at 0x")[0]
    return crc32(text.encode(errors="replace")) / 2**32


def distinct(batch: Batch) -> tuple[Ints, Ints]:
    """A row for each object, of which particles share many, and for each row its place among those."""
    if batch.dtype != object:
        return np.arange(len(batch)), np.arange(len(batch))
    identities = np.fromiter(map(id, batch), dtype=np.int64, count=len(batch))
    _, firsts, places = np.unique(identities, return_index=True, return_inverse=True)
    # In the order of the rows, which unlike that of the addresses is the same in every process.
    order = firsts.argsort()
    return firsts[order], order.argsort()[places]


def once_each(function: Callable[..., Batch], batch: Batch, *arguments: Any) -> Batch:
    """`function(batch, *arguments)`, which has a row for each value, worked out once for each object."""
    if batch.dtype != object or len(batch) < _WORTH_SHARING:
        return function(batch, *arguments)
    firsts, places = distinct(batch)
    return function(batch[firsts], *arguments)[places]


def grouped(batch: Batch) -> Ints:
    """`[row]`: numbers from 0, equal where the values are."""
    return np.asarray(np.unique(once_each(Labels().of, batch), return_inverse=True)[1])


def shared(batch: Batch) -> Batch:
    """The batch with one object for all equal values, so that work on it is done once."""
    _, firsts, places = np.unique(Labels().of(batch), return_index=True, return_inverse=True)
    return batch[firsts[places]]


def holds_nan(batch: Batch) -> bool:
    if batch.dtype != object:
        return batch.dtype.kind == "f" and bool(np.isnan(batch).any())
    return _is_nan(list(dict(zip(map(id, batch), batch, strict=True)).values()))


def _is_nan(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return holds_nan(value.ravel())
    if not isinstance(value, _COLLECTIONS):
        value = frozen(value)
        if not isinstance(value, _COLLECTIONS):
            return bool(value != value)
    return any(map(ne, value, value) if _ATOMS.issuperset(map(type, value)) else map(_is_nan, value))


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
        [value is other or frozen(value) == frozen(other) for value, other in zip(*pair, strict=True)],
        dtype=np.bool_,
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
        if rows.itemsize == 1 and rows.shape[1] > _LONG_ROW:
            return _as_words(rows)
        return rows.astype(np.float64).view(np.int64) if rows.dtype.kind == "f" else rows.astype(np.int64)


def _as_words(rows: Batch) -> Ints:
    """Rows of single bytes, eight to a number."""
    padded = np.zeros((len(rows), -(-rows.shape[1] // 8) * 8), dtype=rows.dtype)
    padded[:, : rows.shape[1]] = rows
    return padded.view(np.int64)


@cache
def _multipliers(count: int) -> Ints:
    return np.random.default_rng(0).integers(2**63 - 1, size=count) | 1
