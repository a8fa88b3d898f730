"""Names for the array types in use. Shapes are given where an array is declared."""

from hashlib import blake2b
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from conjectural.support.errors import ConjecturalError, quote

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Scalar = TypeVar("Scalar", bound=np.generic)


def generator_of(rng: np.random.Generator | int) -> np.random.Generator:
    """A user's generator, or one from a seed."""
    if isinstance(rng, np.random.Generator):
        return rng
    if isinstance(rng, bool) or not isinstance(rng, int | np.integer) or rng < 0:
        raise ConjecturalError(f"`rng` must be a NumPy generator or a seed from 0 up, not {quote(rng)}.")
    return np.random.default_rng(rng)


def draw(probabilities: Floats, rng: np.random.Generator) -> int:
    """Draw one index by its weight. Several times as fast as `rng.choice`."""
    return draw_cumulative(probabilities.cumsum(), rng)


def draw_cumulative(cumulative: Floats, rng: np.random.Generator) -> int:
    return int(cumulative.searchsorted(rng.random() * cumulative[-1], side="right"))


def point_mass(index: int, size: int) -> Floats:
    mass = np.zeros(size)
    mass[index] = 1.0
    return mass


def sums_by(groups: Ints, values: Floats, count: int) -> Floats:
    return cast(Floats, np.bincount(groups, values, count))


def grown(array: NDArray[Scalar], rows: int) -> NDArray[Scalar]:
    """A copy with room for `rows` rows."""
    larger = np.empty((rows, *array.shape[1:]), array.dtype)
    larger[: len(array)] = array
    return larger


def digest(*arrays: NDArray[Any]) -> bytes:
    """A short key that is equal only for equal arrays."""
    hashed = blake2b(digest_size=16)
    for array in arrays:
        hashed.update(b"%r%b" % (array.shape, array.tobytes()))
    return hashed.digest()
