"""Enough of a game to notice that a stored file was made for another."""

from collections.abc import Iterable, Iterator, Sequence

import msgspec
import numpy as np

from conjectural.game.tables.game import Game
from conjectural.support.arrays import Floats, digest
from conjectural.support.sparse import stored


def digest_of_lists(lists: Iterable[Iterable[str]]) -> str:
    text = msgspec.json.encode(list(map(list, lists)))
    return digest(np.frombuffer(text, dtype=np.uint8)).hex()


def digest_of_names(game: Game) -> str:
    names = [game.states, game.players, *game.actions, *game.observations, *map(sorted, game.sees)]
    return digest_of_lists(names)


def checksums(arrays: Iterable[Floats]) -> list[float]:
    """Sums with uneven weights: unlike a digest, they survive another machine's rounding."""
    return [float(array.ravel() @ np.cos(np.arange(array.size))) for array in arrays]


def are_alike(saved: Sequence[float], expected: Sequence[float]) -> bool:
    """Whether two lists of checksums agree, up to rounding."""
    return len(saved) == len(expected) and np.allclose(saved, expected, 1e-9, 1e-9)


def arrays_of_game(game: Game) -> Iterator[Floats]:
    yield from (game.start, game.moves.costs, game.moves.probability * (1 + game.moves.next_state))
    yield from (stored(kernel.matrix) for kernel in game.kernels)
    if game.correlated:
        yield stored(game.kernel_of_all.matrix)
