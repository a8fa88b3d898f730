"""A lower bound on any defender's cost in `intrusion`, against an attacker who changes pace at random.

It is exact dynamic programming for a defender who is told a little more than it could know, which can only
help it. Nothing of the learner is used.

After a stop, or a count that only the clean state gives, the belief is just masses over the paces: a *root*.
A node is a root with the counts since then that leave the state in doubt. Its value is concave in the root,
so interpolating between roots on a grid gives a lower bound (Lovejoy, 1991). The defender is also told
- the state, when a count shows that it is not clean;
- whether the state of `depth` steps ago was clean, if doubt has lasted that long;
- the pace, if it goes on though it knows of an intrusion. That then costs only 1 a step.
"""

from itertools import product

import numpy as np
from scipy.sparse import csr_array, vstack

from conjectural import intrusion_game
from conjectural.game.tables.classes import observation_classes


def least_cost_per_step(rates, redrawn, steps, fineness=24, depth=4):
    """The pace starts as any of `rates`, and is drawn afresh with the chance `redrawn` after each step."""
    kernel = observation_classes(intrusion_game().kernels[0].table).likelihood
    rates, states, grid = np.array(rates), np.arange(len(kernel)), _Grid(len(rates), fineness)
    redraw = (1 - redrawn) * np.eye(len(rates)) + redrawn / len(rates)
    is_clean = ~kernel[1:].any(axis=0)
    is_alarm = kernel[0] == 0
    doubtful = np.flatnonzero(~is_clean & ~is_alarm).tolist()
    nodes = [counts for length in range(depth + 1) for counts in product(doubtful, repeat=length)]
    # The values are held for each node, and then for a known intrusion.
    place = {counts: i for i, counts in enumerate(nodes)}
    intruded = len(nodes)
    width = len(nodes) + 1

    def step(mass):
        """`[root, pace, state]`, a step later, before the count. No node reaches the last state."""
        attacked = mass * rates[:, None]
        return np.einsum("rps,pq->rqs", mass - attacked + np.roll(attacked, 1, axis=2), redraw)

    def from_root(roots, counts):
        mass = roots[:, :, None] * (states == 0)
        for count in counts:
            mass = step(mass) * kernel[:, count]
        return mass

    stop = []
    go_on = []
    stop_cost = []
    go_on_cost = []
    for counts in nodes:
        ahead = step(mass := from_root(grid.points, counts))
        stop_cost.append(mass.sum(axis=1) @ np.where(states > 0, -1.0, 1.0))
        go_on_cost.append(mass.sum(axis=1) @ states**1.25)
        stop.append(grid.interpolation(mass.sum(axis=2) @ redraw, 0, width))
        following = [(ahead[:, :, 0] * kernel[0, is_clean].sum(), 0)]
        following += [
            (ahead[:, :, s] * kernel[s, is_alarm].sum(), intruded) for s in range(1, len(counts) + 2)
        ]
        for count in doubtful:
            longer = (*counts, count)
            if len(counts) < depth:
                following.append((grid.points, place[longer]))
                continue
            clean = from_root(grid.points, longer[:1])[:, :, 0]
            rest = (ahead * kernel[:, count] - from_root(clean, longer[1:])).sum(axis=2).clip(0)
            following += [(clean, place[longer[1:]]), (rest, intruded)]
        go_on.append(sum(grid.interpolation(roots, node, width) for roots, node in following))
    stop.append(grid.interpolation(grid.points @ redraw, 0, width))
    stop = vstack(stop).tocsr()
    go_on = vstack(go_on).tocsr()
    stop_cost = np.concatenate([*stop_cost, -np.ones(len(grid.points))])
    go_on_cost = np.concatenate(go_on_cost)
    values = np.zeros(stop.shape[0])
    corners = grid.interpolation(np.eye(len(rates)), intruded, width)
    for _ in range(steps):
        told_the_pace = 1 + grid.points @ redraw @ (corners @ values)
        values = np.minimum(stop_cost + stop @ values, np.append(go_on_cost + go_on @ values, told_the_pace))
    return (grid.interpolation(np.full((1, len(rates)), 1 / len(rates)), 0, width) @ values)[0] / steps


class _Grid:
    """Freudenthal's triangulation of the simplex. A point is named by the sums of its tails."""

    def __init__(self, size, fineness):
        tails = [
            one for one in product(range(fineness + 1), repeat=size - 1) if sorted(one)[::-1] == list(one)
        ]
        tails = np.array(tails)
        self._fineness = fineness
        self.points = -np.diff(tails, prepend=fineness, append=0) / fineness
        self._index = np.zeros((fineness + 2,) * (size - 1), dtype=np.int64)
        self._index[tuple(tails.T)] = np.arange(len(tails))

    def interpolation(self, masses, node, nodes):
        """`[row, node × point]`: weights that make up each of `masses[row, pace]` from the node's points."""
        tails = masses[:, ::-1].cumsum(axis=1)[:, ::-1]
        total = tails[:, 0]
        rows = np.arange(len(masses))
        scaled = tails[:, 1:] / np.maximum(total, 1e-300)[:, None] * self._fineness
        corner = scaled.astype(np.int64)
        order = np.argsort(corner - scaled, axis=1, kind="stable")
        weights = -np.diff(np.take_along_axis(scaled - corner, order, axis=1), prepend=1, append=0)
        columns = [self._index[tuple(corner.T)]]
        for axis in order.T:
            corner[rows, axis] += 1
            columns.append(self._index[tuple(corner.T)])
        places = rows.repeat(weights.shape[1]), node * len(self.points) + np.column_stack(columns).ravel()
        return csr_array(((weights * total[:, None]).ravel(), places), (len(rows), nodes * len(self.points)))
