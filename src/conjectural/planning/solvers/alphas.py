"""α-vectors: each is the cost, from every state, of a plan that can really be followed."""

import numpy as np

from conjectural.game.pieces import least_products
from conjectural.support.arrays import Floats, Ints


class Alphas:
    """An upper bound on the optimal cost, min b·α, that falls as vectors are added."""

    def __init__(self, vectors: Floats, actions: Ints) -> None:
        self.count = len(vectors)
        self.vectors = vectors.copy()  # [vector, state], with room to spare
        self.actions = actions.copy()  # [vector], each plan's first
        self._selectors = np.ascontiguousarray(vectors.T)
        self._used = np.ones(self.count, dtype=np.bool_)
        self.work = 0

    def best(self, beliefs: Floats) -> tuple[Ints, Floats]:
        """Each belief's best vector, and its cost."""
        pieces, costs = least_products(beliefs, self._selectors, self.count)
        self._used[pieces] = True
        self.work += (int(np.count_nonzero(beliefs)) + 4 * len(beliefs)) * self.count // 4
        return pieces, costs

    def add(self, vector: Floats, action: int, replacing: int) -> None:
        """Add a vector, in place of the one that it was to improve if it is nowhere worse."""
        index = replacing
        if not (vector <= self.vectors[replacing]).all():
            if self.count == len(self.vectors):
                self._keep(np.arange(self.count))
            index, self.count = self.count, self.count + 1
        self.vectors[index] = self._selectors[:, index] = vector
        self.actions[index], self._used[index] = action, True

    def drop_unused(self) -> None:
        """Keep the vectors that were best at some belief since the last call."""
        self._keep(np.flatnonzero(self._used[: self.count]))
        self._used[:] = False

    def _keep(self, kept: Ints) -> None:
        rows = np.resize(kept, 2 * len(kept) + 8)
        self.vectors, self.actions, self._used = self.vectors[rows], self.actions[rows], self._used[rows]
        self._selectors = np.ascontiguousarray(self.vectors.T)
        self.count = len(kept)
