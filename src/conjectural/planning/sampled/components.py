"""Takes states of any type apart, into components that are numbers or labels."""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import fields, is_dataclass
from enum import Enum
from itertools import zip_longest
from typing import Any

import numpy as np

from conjectural.game.simulator.values import Batch, frozen, objects

_NUMBERS = (int, float, np.number, np.bool_)
_DEEPEST = 8


def components_of(values: Batch | Sequence[Any], path: str, depth: int = 0) -> Iterator[tuple[str, Batch]]:
    """Each component's path, such as `state[2].x`, with its value in every row. A missing one is None."""
    if isinstance(values, np.ndarray) and values.dtype.kind in "biuf":
        yield from _of_numbers(values, path)
    elif isinstance(values, np.ndarray) and values.dtype.names:
        for name in values.dtype.names:
            yield from components_of(values[name], f"{path}.{name}", depth + 1)
    else:
        yield from _of_objects(values.tolist() if isinstance(values, np.ndarray) else values, path, depth)


def label_of(value: Any) -> str:
    """Text for a value that is no number. It is the same in every process."""
    if isinstance(value, str | Enum):
        return str(value)
    plain = frozen(value)
    return repr(sorted(map(label_of, plain)) if isinstance(plain, frozenset) else plain)


def _of_numbers(values: Batch, path: str) -> Iterator[tuple[str, Batch]]:
    if values.ndim == 1:
        yield path, values
    else:
        for index, column in enumerate(values.reshape(len(values), -1).T):
            yield f"{path}[{index}]", column


def _of_objects(values: Sequence[Any], path: str, depth: int) -> Iterator[tuple[str, Batch]]:
    kinds = set(map(type, values))
    if all(issubclass(kind, _NUMBERS) for kind in kinds):
        yield path, _numbers(values)
        return
    shapes = {kind: _shape_of(kind) if depth < _DEEPEST else "leaf" for kind in kinds}
    for shape in sorted(set(shapes.values())):
        is_uniform = len(set(shapes.values())) == 1
        alike = (
            values if is_uniform else [value if shapes[type(value)] == shape else None for value in values]
        )
        if shape == "leaf":
            yield path, objects(alike)
        else:
            for name, parts in _PARTS[shape](
                alike if is_uniform else [_or_empty(value, shape) for value in alike]
            ):
                yield from _of_objects(parts, path + name, depth + 1)


def _numbers(values: Sequence[Any]) -> Batch:
    """As an array of numbers, or of objects if a whole number would lose digits there."""
    array = np.array(values)
    return objects(values) if array.dtype.kind == "f" and abs(array).max() >= 2**53 else array


def _shape_of(kind: type) -> str:
    if issubclass(kind, (str, bytes, Enum, type(None), *_NUMBERS)):
        return "leaf"
    if issubclass(kind, Mapping):
        return "mapping"
    if issubclass(kind, Set):
        return "set"
    if issubclass(kind, Sequence | np.ndarray):
        return "sequence"
    return "record"


def _or_empty(value: Any, shape: str) -> Any:
    return value if value is not None else {} if shape == "mapping" else ()


_Parts = Iterator[tuple[str, Sequence[Any]]]


def _of_sequences(values: Sequence[Any]) -> _Parts:
    if isinstance(values[0], np.ndarray):
        values = [np.ravel(value).tolist() for value in values]
    for index, column in enumerate(zip_longest(*values)):
        yield f"[{index}]", column


def _of_mappings(values: Sequence[Any]) -> _Parts:
    for key in dict.fromkeys(key for value in values for key in value):
        yield f"[{label_of(key)}]", [value.get(key) for value in values]


def _of_sets(values: Sequence[Any]) -> _Parts:
    for member in sorted(set().union(*values), key=label_of):
        yield f"{{{label_of(member)}}}", [member in value for value in values]


def _of_records(values: Sequence[Any]) -> _Parts:
    examples = {type(value): value for value in values}
    for name in dict.fromkeys(name for example in examples.values() for name in _attributes(example)):
        yield f".{name}", [getattr(value, name, None) for value in values]


def _attributes(record: Any) -> list[str]:
    if is_dataclass(record):
        return [field.name for field in fields(record)]
    slots = [name for kind in type(record).__mro__ for name in getattr(kind, "__slots__", ())]
    return [name for name in [*getattr(record, "__dict__", ()), *slots] if not name.startswith("__")]


_PARTS = {"sequence": _of_sequences, "mapping": _of_mappings, "set": _of_sets, "record": _of_records}
