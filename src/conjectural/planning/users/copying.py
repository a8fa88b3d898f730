"""Copies of a user's objects, and whether they have changed."""

import pickle
from contextlib import suppress
from copy import deepcopy
from io import BytesIO
from types import FunctionType, ModuleType
from typing import TypeVar
from zlib import crc32

from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy
from conjectural.planning.exact.problem import Problem

Thing = TypeVar("Thing")
# What an object may refer to without owning it.
_SHARED = (Game, Problem, Strategy, FunctionType, ModuleType, type)


def copy_of(thing: Thing) -> Thing:
    """A deep copy, or the thing itself if it cannot be copied, as when it holds an open file."""
    with suppress(Exception):
        return deepcopy(thing, _Walk(thing).shared)
    return thing


def checksum_of(thing: object) -> int | None:
    """A checksum of all that an object holds, or None if that cannot be read."""
    return _Walk(thing).checksum


class _Walk(pickle.Pickler):
    """Goes through all that an object holds. The bytes are only summed, and never loaded."""

    def __init__(self, thing: object) -> None:
        super().__init__(stream := BytesIO())
        self.shared: dict[int, object] = {}
        self.checksum: int | None = None
        with suppress(Exception):
            self.dump(thing)
            self.checksum = crc32(stream.getbuffer())

    def persistent_id(self, obj: object) -> int | None:
        if isinstance(obj, _SHARED):
            self.shared[id(obj)] = obj
            return id(obj)
        return None
