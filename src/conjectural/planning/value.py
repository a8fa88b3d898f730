"""Cost-to-go, Ĵ in the paper."""

from dataclasses import dataclass
from typing import Protocol

from conjectural.game.pieces import pieces_of
from conjectural.support.arrays import Floats


class Value(Protocol):
    def __call__(self, beliefs: Floats, /) -> Floats:
        """`[belief, state]`: the cost from each state, when the strategies act on `beliefs[belief, state]`.

        A planner who does not see the state uses only its product with the belief.
        """


@dataclass(frozen=True, eq=False)
class Vectors:
    """A value as data: `vectors[piece, state]` on the pieces of `selectors[column, piece]`."""

    method: str
    vectors: Floats
    selectors: Floats | None = None

    @property
    def nbytes(self) -> int:
        return self.vectors.nbytes

    def __call__(self, beliefs: Floats) -> Floats:
        if self.selectors is None:
            return self.vectors.repeat(len(beliefs), axis=0)
        return self.vectors[pieces_of(beliefs, self.selectors)]
