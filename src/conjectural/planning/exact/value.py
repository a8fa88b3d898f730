"""Cost-to-go, Ĵ in the paper."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from conjectural.game.tables.pieces import least_products, pieces_of
from conjectural.planning.exact.patches import Costs, Patched, Patches, prefer_patches
from conjectural.support.arrays import Floats, Ints
from conjectural.support.sparse import Matrix, dense, row_count, take_rows


class Value(Protocol):
    def __call__(self, beliefs: Floats, /) -> Floats:
        """`[belief, state]`: the cost from each state, when the strategies act on `beliefs[belief, state]`.

        A planner who does not see the state uses only its product with the belief.
        """


@dataclass(frozen=True, eq=False)
class Vectors:
    """A value as data: `vectors[piece, state]` on the pieces of `selectors[column, piece]`.

    Where the selectors are the vectors themselves, `patches` may be further pieces.
    """

    method: str
    vectors: Floats
    selectors: Floats | None = None
    patches: Patches | None = None

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes + (self.patches.nbytes if self.patches else 0)

    @property
    def costs(self) -> Costs:
        """`[piece, state]`, for compiled loops."""
        return Patched(self.vectors, *self.patches[:2]) if self.patches else self.vectors

    def pieces(self, beliefs: Matrix) -> Ints:
        """`[belief]`: the piece that each lies in."""
        if self.selectors is None:
            return np.zeros(row_count(beliefs), dtype=np.int64)
        if self.patches is None:
            return pieces_of(beliefs, self.selectors)
        pieces, costs = least_products(beliefs, self.selectors, len(self.vectors))
        count = row_count(self.patches.savings)
        prefer_patches(beliefs, pieces, costs, self.patches, count, len(self.vectors))
        return pieces

    def of_pieces(self, pieces: Ints) -> Floats:
        """`[piece, state]`: the costs of those pieces."""
        values = self.vectors.take(pieces, axis=0, mode="clip")
        if self.patches and (is_patch := pieces >= len(self.vectors)).any():
            savings = take_rows(self.patches.savings, pieces[is_patch] - len(self.vectors))
            values[is_patch] = self.patches.worst + dense(savings, "the solver's vectors")
        return values

    def __call__(self, beliefs: Floats) -> Floats:
        return self.of_pieces(self.pieces(beliefs))
