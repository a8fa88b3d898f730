"""States, observations and memories as JSON values, and back."""

from base64 import b64decode, b64encode
from typing import Any

import numpy as np

from conjectural.game.simulator.calls import call
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch, objects
from conjectural.support.errors import ConjecturalError, quote

_COLLECTIONS = {kind.__name__: kind for kind in (tuple, set, frozenset)}


def encode_states(game: SimulatedGame, states: Batch) -> Any:
    if "encode" in game.has and states.dtype == object:
        states = objects([call("the simulator's `encode`", game.simulator.encode, state) for state in states])
    return encode(states)


def decode_states(game: SimulatedGame, saved: Any) -> Batch:
    states: Batch = decode(saved)
    if "decode" in game.has and states.dtype == object:
        return objects([call("the simulator's `decode`", game.simulator.decode, state) for state in states])
    return states


def encode(value: Any) -> Any:
    """A value as JSON. A type that JSON lacks becomes an object, whose one key names the type."""
    kind = type(value)
    if kind is float and not np.isfinite(value):
        return {"float": repr(value)}
    if value is None or kind in (bool, int, float, str):
        return value
    if kind is list:
        return list(map(encode, value))
    if kind in _COLLECTIONS.values():
        return {kind.__name__: list(map(encode, value))}
    if kind is dict:
        return {"dict": [[encode(key), encode(item)] for key, item in value.items()]}
    if kind is np.ndarray and value.dtype == object and value.ndim == 1:
        return {"objects": list(map(encode, value))}
    if (kind is np.ndarray or isinstance(value, np.generic)) and value.dtype.kind in "biufU":
        return {"array": [value.dtype.str, list(value.shape), b64encode(value.tobytes()).decode()]}
    raise ConjecturalError(
        f"the learner's state cannot be saved, since it holds {quote(value)}. Use arrays or JSON values, or "
        "for states give the simulator `encode(state)` and `decode(value)`."
    )


def decode(saved: Any) -> Any:
    if isinstance(saved, list):
        return list(map(decode, saved))
    if not isinstance(saved, dict):
        return saved
    ((kind, body),) = saved.items()
    if kind == "array":
        return np.frombuffer(b64decode(body[2]), dtype=np.dtype(body[0])).reshape(body[1]).copy()[()]
    return {**_COLLECTIONS, "float": float, "dict": dict, "objects": objects}[kind](decode(body))
