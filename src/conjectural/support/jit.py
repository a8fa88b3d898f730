"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np

Function = TypeVar("Function", bound=Callable[..., object])

# Reordered sums let loops vectorise. Infinities keep their meaning.
_FLAGS = {"reassoc", "contract", "nsz"}

# An index of this type spares a compiled loop the test for a negative one, which keeps it from vectorising.
unsigned = cast(Callable[[Any], int], np.uint64)


def compiled(function: Function) -> Function:
    """Compile on first use, and keep the machine code on disk where a folder is writable."""
    try:
        loop = numba.njit(function, cache=True, fastmath=_FLAGS, error_model="numpy")
    except RuntimeError:
        loop = numba.njit(function, fastmath=_FLAGS, error_model="numpy")
    return cast(Function, loop)


def inlined(function: Function) -> Function:
    """Compile a function into the loops that call it, where it is too small to be worth a call."""
    return cast(Function, numba.njit(function, inline="always"))
