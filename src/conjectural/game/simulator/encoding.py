"""States, observations and memories as JSON values, and back."""

from base64 import b64decode, b64encode
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from itertools import chain, repeat
from typing import Any

import numpy as np

from conjectural.game.simulator.calls import call
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch, objects
from conjectural.support.errors import ConjecturalError, quote

_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}


# By name, the named tuples and dataclasses that a simulator is known to use. No other class is ever built.
Records = Mapping[str, type]


def encode_states(game: SimulatedGame, states: Batch, records: Records) -> Any:
    if "encode" in game.has and states.dtype == object:
        states = objects([call("the simulator's `encode`", game.simulator.encode, state) for state in states])
    return encode(states, records)


def decode_states(game: SimulatedGame, saved: Any, records: Records) -> Batch:
    states: Batch = decode(saved, records)
    if "decode" in game.has and states.dtype == object:
        return objects([call("the simulator's `decode`", game.simulator.decode, state) for state in states])
    return states


def encode(value: Any, records: Records | None = None) -> Any:
    """A value as JSON. A type that JSON lacks becomes an object, whose one key names the type."""
    kind = type(value)
    if kind is float and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return [encode(item, records) for item in value]
    if kind in _COLLECTIONS.values():
        return {kind.__name__: encode(list(value), records)}
    if kind is dict:
        return {"dict": encode([list(pair) for pair in value.items()], records)}
    if kind is np.ndarray and value.dtype == object and value.ndim == 1:
        return {"objects": encode(list(value), records)}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufU":
        return {"array": [value.dtype.str, list(value.shape), b64encode(value.tobytes()).decode()]}
    if records and records.get(kind.__qualname__) is kind:
        return {"record": encode([kind.__qualname__, _fields(value)], records)}
    raise ConjecturalError(
        f"the learner's state cannot be saved, since it holds {quote(value)}. Use arrays, JSON values, named "
        "tuples or dataclasses, or for states give the simulator `encode(state)` and `decode(value)`."
    )


def decode(saved: Any, records: Records | None = None) -> Any:
    if isinstance(saved, list):
        return [decode(item, records) for item in saved]
    if not isinstance(saved, dict):
        return saved
    ((kind, body),) = saved.items()
    if kind == "array":
        return np.frombuffer(b64decode(body[2]), dtype=np.dtype(body[0])).reshape(body[1]).copy()[()]
    if kind == "record":
        name, held = decode(body, records)
        if not records or name not in records:
            raise ConjecturalError(
                f"the saved state holds a {quote(name)}, which this simulator does not use."
            )
        return _record(records[name], held)
    return {**_COLLECTIONS, "float": float, "dict": dict, "objects": objects}[kind](decode(body, records))


def records_in(value: Any) -> dict[str, type]:
    """The classes of the named tuples and dataclasses anywhere within a value."""
    records: dict[str, type] = {}
    if (held := _fields(value)) is not None:
        records[type(value).__qualname__] = type(value)
        value = held
    if isinstance(value, dict):
        value = [*value, *value.values()]
    if isinstance(value, list | tuple | set | frozenset) or getattr(value, "dtype", None) == np.dtype(object):
        for item in value:
            records |= records_in(item)
    return records


def shaped_like(example: Any, value: Any) -> Any:
    """A value that may have come through JSON, with the example's tuples, arrays and records put back.

    Whatever has a type that JSON lacks is the user's own, and stays as it is.
    """
    if (held := _fields(example)) is not None:
        if type(value) in (list, tuple) and len(value) == len(held):
            value = dict(zip(held, value, strict=True))
        is_whole = type(value) is dict and value.keys() == held.keys()
        return _record(type(example), shaped_like(held, value)) if is_whole else value
    if type(value) is dict and isinstance(example, dict):
        keys = {str(key): key for key in example}
        value = {keys.get(key, key): item for key, item in value.items()}
        return {key: shaped_like(example.get(key), item) for key, item in value.items()}
    if type(value) in (list, tuple) and isinstance(example, np.ndarray):
        try:
            return np.array(value)
        except ValueError:
            raise ConjecturalError(f"{quote(value)} is no array, since its rows differ in length.") from None
    if type(value) is list and type(example) in (list, *_COLLECTIONS.values()):
        # An example that is too short says nothing of the rest, but a tuple seldom holds lists.
        filler = next(iter(example), None if type(example) is list else ())
        examples = chain(example, repeat(filler))
        return type(example)(map(shaped_like, examples, value))
    return value


def _fields(value: Any) -> dict[str, Any] | None:
    """The fields of a named tuple or a dataclass, and None of anything else."""
    if isinstance(value, tuple) and hasattr(value, "_fields"):
        return dict(zip(value._fields, value, strict=True))
    if is_dataclass(value) and not isinstance(value, type):
        return {field.name: getattr(value, field.name) for field in fields(value)}
    return None


def _record(kind: Any, held: Mapping[str, Any]) -> Any:
    if issubclass(kind, tuple):
        return kind(**held)
    record = object.__new__(kind)
    for field in fields(kind):
        object.__setattr__(record, field.name, held[field.name])
    return record
