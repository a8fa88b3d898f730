"""One step of the game in one region, in the form that the linear programs are made from."""

import numpy as np
from scipy.sparse import coo_array, csr_array

from conjectural.planning.solvers.minimax.arena import Arena, as_scipy
from conjectural.support.arrays import Floats, Ints
from conjectural.support.caching import cached
from conjectural.support.jit import compiled
from conjectural.support.limits import check_limit
from conjectural.support.sparse import from_scipy, owners


class Stage:
    """One region's step. Places, replies, slots and branches are counted from the region's first.

    Attributes:
        costs: `[reply, slot]`.
        flow: `[branch × width + next place, reply]`, the chance times the discount.
        groups: Each region that can follow, with the branches that lead to it.
    """

    def __init__(self, arena: Arena, region: int) -> None:
        places, slots = (first[region : region + 2] for first in (arena.first_place, arena.first_slot))
        first_reply = arena.first_reply[places[0] : places[1] + 1]
        first_branch = arena.first_branch[slots[0] : slots[1] + 1]
        replies = slice(first_reply[0], first_reply[-1])
        branches = slice(first_branch[0], first_branch[-1])
        self.region = region
        self.width = len(arena.start)
        self.places = len(first_reply) - 1
        self.first_reply = first_reply - first_reply[0]
        self.first_branch = int(first_branch[0])
        self.place = owners(first_reply)
        self.slot = owners(first_branch)
        self.target = arena.target[branches]
        self.costs = np.ascontiguousarray(arena.costs[replies, : len(first_branch) - 1])
        self.groups = [
            (int(target), np.flatnonzero(self.target == target)) for target in np.unique(self.target)
        ]
        check_limit("ENTRIES", len(self.slot) * max(self.width, len(self.place)), "entries of one stage")
        seen = coo_array(as_scipy(arena.signals)[branches])
        rows = seen.row.astype(np.int64) * self.width + arena.arrival_place[seen.col]
        spread = coo_array((seen.data, (rows, seen.col)), (len(self.slot) * self.width, seen.shape[1]))
        self.flow = csr_array(csr_array(spread) @ as_scipy(arena.moves)[replies].T)
        self._flow = from_scipy(self.flow)[:3]

    @property
    def least_work(self) -> int:
        """That of laying a backup's linear programs out, which grows with the square of the places."""
        return 5 * len(self.place) * (self.places + len(self.slot) * self.width)

    @cached
    def dense_flow(self) -> Floats:
        return self.flow.toarray()

    def masses(self, play: Floats) -> Floats:
        """`[branch, next place]`: the masses after the opponent's `play[reply]`, belief included."""
        return np.asarray(self.flow @ play).reshape(-1, self.width)

    def ahead(self, branches: Ints, vectors: Floats) -> Floats:
        """`[row, reply]`: what `vectors[row, next place]` adds to the cost if it follows `branches[row]`."""
        return _ahead(*self._flow, branches, vectors, len(self.place))

    def play(self, weights: Floats, belief: Floats) -> Floats:
        """`[reply]`: each place's mass, shared in proportion to `weights[reply]`, or evenly without any."""
        weights = np.maximum(weights, 0) + 1e-200
        return np.asarray(
            weights / np.add.reduceat(weights, self.first_reply[:-1])[self.place] * belief[self.place]
        )


class Stages(dict[int, Stage]):
    """The stages by region, each made when it is first needed."""

    def __init__(self, arena: Arena) -> None:
        self.arena = arena

    def __missing__(self, region: int) -> Stage:
        return self.setdefault(region, Stage(self.arena, region))


@compiled
def _ahead(first: Ints, reply: Ints, chance: Floats, branches: Ints, vectors: Floats, replies: int) -> Floats:
    added = np.zeros((len(branches), replies))
    width = vectors.shape[1]
    for row in range(len(branches)):
        for place in range(width):
            at = branches[row] * width + place
            for entry in range(first[at], first[at + 1]):
                added[row, reply[entry]] += chance[entry] * vectors[row, place]
    return added
