"""A generator that reads its luck from a list of uniform numbers, so that a draw can be replayed and edited.

The common distributions are drawn by their quantiles, so a small change in a number is a small change in
the draw. Any other, and whatever comes after the list's end, is drawn from a stream that one number seeds.
"""

from collections.abc import Callable, Sequence
from math import prod
from typing import Any

import numpy as np
from scipy.special import ndtri

# Odd, and near 2¹²⁸ over the golden ratio: it spreads a seed over all of the generator's state.
SPREAD = 0x9E3779B97F4A7C15F39CC0605CEDC835
# A uniform number has too few digits for a wider range of whole numbers.
_WIDEST_RANGE = 2**32
_SCALARS = (int, float, np.number)


class Tape(np.random.Generator):
    """After `load`, the same calls give the same draws. `used` counts the numbers that they took."""

    def __init__(self) -> None:
        self._bits = np.random.PCG64(0)
        super().__init__(self._bits)
        self._stream = np.random.Generator(self._bits)
        self._position: Any = self._bits.state
        self.load([0.5])

    def load(self, numbers: Sequence[float]) -> None:
        """`numbers` lie strictly between 0 and 1. The last one seeds all that the others do not cover."""
        self._numbers = numbers
        self._room = len(numbers) - 1
        self.used = 0

    def seeded(self) -> np.random.Generator:
        """An ordinary generator, which the next number seeds."""
        if self.used <= self._room:
            self._position["state"]["state"] = int(self._numbers[self.used] * 2**53) * SPREAD % 2**128
            self._bits.state = self._position
            self.used += 1
        return self._stream

    @property
    def bit_generator(self) -> Any:
        return self.seeded().bit_generator

    def spawn(self, n_children: int) -> list[np.random.Generator]:
        return list(map(np.random.default_rng, self.seeded().integers(2**62, size=n_children)))

    def random(self, size: Any = None, *options: Any, **named: Any) -> Any:
        if options or named:
            return self.seeded().random(size, *options, **named)
        first = self.used
        if size is None and first < self._room:
            self.used = first + 1
            return self._numbers[first]
        if size is None or first + (count := _count(size)) > self._room:
            return self.seeded().random(size)
        self.used = first + count
        return np.array(self._numbers[first : self.used]).reshape(size)

    def uniform(self, low: Any = 0.0, high: Any = 1.0, size: Any = None) -> Any:
        return _stretched(self.random(_shape(size, low, high)), low, np.subtract(high, low))

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        return _stretched(ndtri(self.random(_shape(size, loc, scale))), loc, scale)

    def standard_normal(self, size: Any = None, *options: Any, **named: Any) -> Any:
        if options or named:
            return self.seeded().standard_normal(size, *options, **named)
        return self.normal(size=size)

    def exponential(self, scale: Any = 1.0, size: Any = None) -> Any:
        return _stretched(-np.log1p(-self.random(_shape(size, scale))), 0.0, scale)

    def integers(
        self, low: Any, high: Any = None, size: Any = None, dtype: Any = np.int64, endpoint: bool = False
    ) -> Any:
        least, end = (0, low) if high is None else (low, high)
        is_plain = dtype is np.int64 and type(least) is int and type(end) is int
        if not is_plain or not 0 < (span := end - least + endpoint) <= _WIDEST_RANGE:
            return self.seeded().integers(low, high, size, dtype, endpoint)
        return np.int64(self.random(size) * span) + least

    def permutation(self, x: Any, axis: int = 0) -> Any:
        items = np.arange(x) if isinstance(x, int | np.integer) else np.asarray(x)
        return items.take(self.random(items.shape[axis]).argsort(), axis=axis)

    def shuffle(self, x: Any, axis: int = 0) -> None:
        if isinstance(x, np.ndarray):
            x[...] = self.permutation(x, axis)
            return
        for place, item in enumerate([x[index] for index in self.permutation(len(x)).tolist()]):
            x[place] = item

    def choice(
        self,
        a: Any,
        size: Any = None,
        replace: bool = True,
        p: Any = None,
        axis: int = 0,
        shuffle: bool = True,
    ) -> Any:
        if replace:
            # NumPy draws these through `random` and `integers`.
            return super().choice(a, size, replace, p, axis, shuffle)
        population = a if isinstance(a, int | np.integer) else np.shape(a)[axis]
        if p is None and not axis and isinstance(size, int) and size <= population <= self._room - self.used:
            return self.permutation(a)[:size]
        return self.seeded().choice(a, size, replace, p, axis, shuffle)


def _count(size: Any) -> int:
    return int(size) if isinstance(size, int | np.integer) else int(prod(size))


def _shape(size: Any, *parameters: Any) -> Any:
    if size is not None or all(isinstance(parameter, _SCALARS) for parameter in parameters):
        return size
    return np.broadcast(*parameters).shape or None


def _stretched(standard: Any, shift: Any, scale: Any) -> Any:
    if isinstance(standard, float):
        return float(shift + scale * standard)
    return np.asarray(shift) + np.asarray(scale) * standard


def _from_a_seed(name: str) -> Callable[..., Any]:
    def draw(tape: Tape, *arguments: Any, **named: Any) -> Any:
        return getattr(tape.seeded(), name)(*arguments, **named)

    return draw


for _name in dir(np.random.Generator):
    if not _name.startswith("_") and _name not in vars(Tape):
        setattr(Tape, _name, _from_a_seed(_name))
