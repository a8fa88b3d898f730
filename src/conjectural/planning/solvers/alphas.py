"""α-vectors: each is the cost, from every state, of a plan that can really be followed."""

from collections.abc import Callable

import numpy as np

from conjectural.game.tables.pieces import least_products
from conjectural.planning.exact.patches import Costs, Patched, Patches, linked, prefer_patches
from conjectural.planning.exact.value import Vectors
from conjectural.support.arrays import Floats, Ints, grown
from conjectural.support.sparse import Matrix, Sparse, spans, starts, stored


class Alphas:
    """An upper bound on the optimal cost, min b·α, that falls as vectors and patches are added.

    A piece is a row of `_vectors`, or past those a patch. Adding or dropping may number them anew.
    """

    def __init__(self, vectors: Floats, actions: Ints, worst: Callable[[], Floats]) -> None:
        self._count = len(vectors)
        self._worst = worst
        self._vectors = vectors.copy()  # [vector, state], with room to spare
        self._actions = actions.copy()  # [vector], each plan's first
        self._selectors = np.ascontiguousarray(vectors.T)
        self._used = np.ones(self._count, dtype=np.bool_)
        self._patches: _GrowingPatches | None = None
        self.work = 0

    @property
    def count(self) -> int:
        return self._count + (self._patches.count if self._patches else 0)

    @property
    def entries(self) -> int:
        return self._count * len(self._selectors) + (self._patches.entries if self._patches else 0)

    @property
    def costs(self) -> Costs:
        """`[piece, state]`: the cost of each piece."""
        return Patched(self._vectors, *self._patches.held[:2]) if self._patches else self._vectors

    def action(self, piece: int) -> int:
        if self._patches and piece >= len(self._vectors):
            return int(self._patches.actions[piece - len(self._vectors)])
        return int(self._actions[piece])

    def best(self, beliefs: Matrix) -> tuple[Ints, Floats]:
        """Each belief's best piece, and its cost."""
        pieces, costs = least_products(beliefs, self._selectors, self._count)
        self._used[pieces] = True
        self.work += (int(np.count_nonzero(stored(beliefs))) + 4 * len(pieces)) * self._count // 4
        if patches := self._patches:
            offset = len(self._vectors)
            links = prefer_patches(beliefs, pieces, costs, patches.held, patches.count, offset)
            patches.used[pieces[pieces >= offset] - offset] = True
            self.work += 3 * links + patches.count // 4
        return pieces, costs

    def add(self, vector: Floats, action: int, replacing: int) -> None:
        """Add a vector, in place of the one that it was to improve if it is nowhere worse."""
        index = replacing
        if replacing >= self._count or not (vector <= self._vectors[replacing]).all():
            if self._count == len(self._vectors):
                self._keep(np.arange(self._count))
            index = self._count
            self._count = self._count + 1
        self._vectors[index] = self._selectors[:, index] = vector
        self._actions[index] = action
        self._used[index] = True

    def add_patch(self, states: Ints, costs: Floats, action: int) -> None:
        self._patches = self._patches or _GrowingPatches(self._worst())
        self._patches.add(states, costs, action)

    def drop_unused(self) -> None:
        """Keep the pieces that were best at some belief since the last call."""
        if self._patches:
            self._patches.keep(np.flatnonzero(self._patches.used[: self._patches.count]))
            # Whole vectors serve where no patch does, however far from where the search has been.
            return
        self._keep(np.flatnonzero(self._used[: self._count]))
        self._used[:] = False

    def finish(self) -> tuple[Vectors, Ints]:
        """The value, and the action on each of its pieces."""
        vectors = self._vectors[: self._count].copy()
        actions = self._actions[: self._count]
        held = None
        if patches := self._patches:
            patches.keep(np.arange(patches.count))
            held = patches.held
            actions = np.concatenate([actions, patches.actions])
        return Vectors("solution", vectors, np.ascontiguousarray(vectors.T), held), actions

    def _keep(self, kept: Ints) -> None:
        rows = np.resize(kept, 2 * len(kept) + 8)
        self._vectors = self._vectors[rows]
        self._actions = self._actions[rows]
        self._used = self._used[rows]
        self._selectors = np.ascontiguousarray(self._vectors.T)
        self._count = len(kept)


class _GrowingPatches:
    def __init__(self, worst: Floats) -> None:
        self.actions = np.empty(0, dtype=np.int64)
        self.used = np.empty(0, dtype=np.bool_)
        self.held = linked(worst, Sparse(starts(self.actions), self.actions, np.empty(0), len(worst)))
        self.count = self.entries = 0

    def add(self, states: Ints, costs: Floats, action: int) -> None:
        patch = self.count
        new = slice(self.entries, self.entries + len(states))
        if patch == len(self.actions) or new.stop > len(self.held.saving):
            self._make_room(2 * patch + 1, 2 * new.stop)
        worst, savings, first_link, next_link, patch_of, saving = self.held
        savings.column[new] = states
        savings.first[patch + 1] = new.stop
        savings.value[new] = saving[new] = np.minimum(costs - worst[states], 0)
        next_link[new] = first_link[states]
        patch_of[new] = patch
        first_link[states] = np.arange(new.start, new.stop)
        self.actions[patch] = action
        self.used[patch] = True
        self.count = patch + 1
        self.entries = new.stop

    def keep(self, kept: Ints) -> None:
        worst, (first, column, value, width) = self.held[:2]
        entries = spans(first[kept], first[kept + 1])
        savings = Sparse(starts(first[kept + 1] - first[kept]), column[entries], value[entries], width)
        self.held = linked(worst, savings)
        self.actions = self.actions[kept]
        self.used = np.zeros(len(kept), dtype=np.bool_)
        self.count = len(kept)
        self.entries = len(entries)

    def _make_room(self, count: int, entries: int) -> None:
        count = max(count, len(self.actions))
        entries = max(entries, len(self.held.saving))
        worst, (first, column, value, width), first_link, next_link, patch, saving = self.held
        savings = Sparse(grown(first, count + 1), grown(column, entries), grown(value, entries), width)
        links = grown(next_link, entries), grown(patch, entries), grown(saving, entries)
        self.held = Patches(worst, savings, first_link, *links)
        self.actions = grown(self.actions, count)
        self.used = grown(self.used, count)
