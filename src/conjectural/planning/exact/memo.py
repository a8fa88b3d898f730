"""Results that need not be computed again while the strategies are unchanged."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

import numpy as np

Result = TypeVar("Result")

_MOST_BYTES = 64 * 2**20
_MOST_RESULTS = 2048


class Memo:
    """A cache of bounded size that drops what was used longest ago. A result's `nbytes` is its size."""

    def __init__(self) -> None:
        self._results: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0

    def get(
        self, key: Hashable, compute: Callable[[], Result], rng: np.random.Generator | None = None
    ) -> Result:
        """The cached result, or else `compute()`. One that drew on `rng` is not kept, so seeds repeat."""
        if (stored := self._results.get(key)) is not None:
            self._results.move_to_end(key)
            return cast(Result, stored[0])
        before = None if rng is None else _generator_state(rng)
        result = compute()
        if rng is None or _generator_state(rng) == before:
            self._keep(key, result)
        return result

    def drop(self, key: Hashable) -> None:
        self._bytes -= self._results.pop(key, (None, 0))[1]

    def __reduce__(self) -> tuple[type["Memo"], tuple[()]]:
        """A copy in another process starts empty."""
        return Memo, ()

    def clear(self) -> None:
        self._results.clear()
        self._bytes = 0

    def _keep(self, key: Hashable, result: object) -> None:
        size = getattr(result, "nbytes", 0)
        self._results[key] = (result, size)
        self._bytes += size
        while self._bytes > _MOST_BYTES or len(self._results) > _MOST_RESULTS:
            self._bytes -= self._results.popitem(last=False)[1][1]


def _generator_state(rng: np.random.Generator) -> object:
    state = rng.bit_generator.state
    # The default generator's state holds plain numbers. Others hold arrays, which do not compare.
    return state if isinstance(rng.bit_generator, np.random.PCG64) else repr(state)
