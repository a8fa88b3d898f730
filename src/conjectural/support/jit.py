"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., object])

# Reordered sums let loops vectorise. Infinities keep their meaning.
_FLAGS = {"reassoc", "contract", "nsz"}


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        loop = numba.njit(function, cache=True, fastmath=_FLAGS, error_model="numpy")
    except RuntimeError:
        loop = numba.njit(function, fastmath=_FLAGS, error_model="numpy")
    return cast(Function, loop)
