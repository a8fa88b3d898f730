"""A finite controller, and its exact worst case.

A node has a mixed action, and for each action and signal a distribution of the next node. An opponent who
is told the node faces a Markov decision process, whose value is the node's α-vector:

    α(n, s) = max over a′ of Σₐ π(a | n) [c(s, a, a′) + γ Σ P(s′, o | s, a, a′) P(n′ | n, a, o) α(n′, s′)]
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

from conjectural.planning.solvers.minimax.arena import Arena
from conjectural.support.arrays import Floats, Ints, sums_by
from conjectural.support.jit import compiled
from conjectural.support.sparse import owners, spans, starts

_REMEMBERED_SWEEPS = 8


class Controller(NamedTuple):
    region: Ints  # [node]
    rule: Floats  # [node, slot in region]
    first_link: Ints  # [node + 1]
    branch: Ints  # [link], ascending within a node
    following: Ints  # [link] the next node
    weight: Floats  # [link] the chance of the branch's action, times that of this next node

    def take(self, nodes: Ints) -> "Controller":
        """Those nodes, whose links keep their numbers."""
        begins, ends = self.first_link[nodes], self.first_link[nodes + 1]
        links = spans(begins, ends)
        parts = self.branch[links], self.following[links], self.weight[links]
        return Controller(self.region[nodes], self.rule[nodes], starts(ends - begins), *parts)

    def reachable(self, roots: Ints) -> tuple[Ints, "Controller"]:
        """The nodes that can follow `roots`, in their order, and those as a controller of their own."""
        count = len(self.region)
        ends = np.append(self.following, roots)
        graph = csr_array((np.ones(len(ends)), ends, np.append(self.first_link, len(ends))), (count + 1,) * 2)
        nodes = np.sort(breadth_first_order(graph, count, return_predecessors=False)[1:]).astype(np.int64)
        part = self.take(nodes)
        return nodes, part._replace(following=nodes.searchsorted(part.following))


def joined(parts: list[Controller]) -> Controller:
    """Several controllers as one, with their nodes end to end. Links keep their numbers."""
    region, rule, first_link, *links = zip(*parts, strict=True)
    counts = np.concatenate([first[1:] - first[:-1] for first in first_link])
    return Controller(
        np.concatenate(region), np.concatenate(rule), starts(counts), *map(np.concatenate, links)
    )


def uniform_play(arena: Arena) -> Controller:
    """The controller that plays uniformly, with one node for each region."""
    counts = np.diff(arena.first_slot)
    region_of_slot = owners(arena.first_slot)
    rule = (np.arange(arena.costs.shape[1]) < counts[:, None]) / counts[:, None]
    weight = 1 / counts[region_of_slot[owners(arena.first_branch)]]
    links = arena.first_branch[arena.first_slot], np.arange(len(weight)), arena.target, weight
    return Controller(np.arange(len(counts)), rule, *links)


def is_playable(arena: Arena, controller: Controller) -> bool:
    """Whether a controller from a file is valid, given no index is below 0. Compiled loops trust it."""
    region, rule, first_link, branch, following, weight = controller
    nodes = len(region)
    slots = np.diff(arena.first_slot)
    if not (
        len(rule) == len(first_link) - 1 == nodes
        and len(branch) == len(following) == len(weight) == first_link[-1]
        and first_link[0] == 0 < np.diff(first_link).min()
        and region.max() < len(slots)
        and following.max() < nodes
        and branch.max() < len(arena.target)
    ):
        return False
    node = owners(first_link)
    slot = owners(arena.first_branch)[branch]
    offset = slot - arena.first_slot[region[node]]
    if offset.min() < 0 or (offset >= slots[region[node]]).any():
        return False
    # Each branch of an action must share out that action's chance.
    keys = node * len(arena.target) + branch
    _, example, pair = np.unique(keys, return_index=True, return_inverse=True)
    node = node[example]
    offset = offset[example]
    branches = np.diff(arena.first_branch)[slot[example]]
    covered = sums_by(node * rule.shape[1] + offset, 1 / branches, rule.size).reshape(rule.shape)
    return bool(
        (np.diff(keys) >= 0).all()
        and (region[following] == arena.target[branch]).all()
        and weight.min() > 0
        and np.allclose(sums_by(pair, weight, len(example)), rule[node, offset], 1e-9, 0)
        and np.allclose(covered, rule != 0)
        and np.allclose(rule.sum(axis=1), 1, 1e-9, 0)
    )


class WorstCase(NamedTuple):
    vectors: Floats  # [node, place in region], never below the true ones
    work: int


def worst_vectors(
    arena: Arena, controller: Controller, guess: Floats | None = None, error: float = 1e-9, most: int = 20_000
) -> WorstCase:
    """The α-vectors, to within `error` of the unit if that takes at most `most` sweeps."""
    count = len(controller.region)
    width = len(arena.start)
    work = 0
    vectors = np.zeros((count, width)) if guess is None else guess.copy()
    is_place = np.arange(width) < np.diff(arena.first_place)[controller.region, None]
    # Nodes mostly link to earlier ones. One sweep settles those, and only runs with a cycle need more.
    furthest = np.maximum.reduceat(controller.following, controller.first_link[:-1])
    ends = np.flatnonzero(np.maximum.accumulate(furthest) <= np.arange(count)) + 1
    begins = np.append(0, ends[:-1])
    done = 0
    cyclic = np.maximum.reduceat(furthest, begins) >= begins
    for begin, end in zip(begins[cyclic].tolist(), ends[cyclic].tolist(), strict=True):
        work += _sweep(arena, controller, vectors, done, begin)
        shortfall, spent = _settle(arena, controller, vectors, begin, end, error, most)
        vectors[begin:end] += shortfall * is_place[begin:end]
        work = work + spent
        done = end
    return WorstCase(vectors, work + _sweep(arena, controller, vectors, done, count))


def _settle(
    arena: Arena, controller: Controller, vectors: Floats, begin: int, end: int, error: float, most: int
) -> tuple[float, int]:
    """Sweep some nodes to their fixed point. Returns how far below it they can still be, and the work.

    Anderson's extrapolation from the last few sweeps spares most of the 1 / (1 − γ) that a digit would take.
    """
    node_vectors = vectors[begin:end].reshape(-1)
    horizon = arena.discount / (1 - arena.discount)
    work = 0
    results, changes = np.empty((2, _REMEMBERED_SWEEPS, len(node_vectors)))
    best = node_vectors.copy()
    least = np.inf
    held = 0
    misses = 0
    shortfall = np.inf
    for _ in range(most):
        before = node_vectors.copy()
        work += _sweep(arena, controller, vectors, begin, end) + 4 * changes.size + 50_000
        change = node_vectors - before
        misses += 1
        if (size := float(np.abs(change).max())) < least or not held:
            best = node_vectors.copy()
            least = size
            misses = 0
            shortfall = horizon * max(float(change.max()), 0.0)
        if horizon * least <= error or least <= 1e-15 * np.abs(best).max():
            break
        if misses > 2 * _REMEMBERED_SWEEPS:
            # A plain sweep from the best point so far is sure to gain.
            node_vectors[:] = best
            held = 0
            continue
        results[held % _REMEMBERED_SWEEPS] = node_vectors
        changes[held % _REMEMBERED_SWEEPS] = change
        held += 1
        products = changes[:held] @ changes[:held].T
        products += 1e-10 * np.diag(products.diagonal())
        shares = np.linalg.solve(products, np.ones(len(products)))
        node_vectors[:] = shares / shares.sum() @ results[:held]
    node_vectors[:] = best
    return shortfall, work


def reply_costs(arena: Arena, controller: Controller, vectors: Floats, node: int) -> Floats:
    """`[reply in region]`: the player's cost if the opponent takes it at that node, and its best later."""
    costs = np.empty(len(arena.costs))
    _back_up(arena, controller, vectors, node, np.empty(len(arena.arrival_place)), costs)
    region = controller.region[node]
    return costs[slice(*arena.first_reply[arena.first_place[region : region + 2]])]


@compiled
def _back_up(
    arena: Arena, controller: Controller, vectors: Floats, node: int, arrived: Floats, costs: Floats
) -> int:
    """Fill `costs[reply]` in the node's region, and return the work."""
    region = controller.region[node]
    signals = arena.signals
    moves = arena.moves
    arrived[arena.first_arrival[region] : arena.first_arrival[region + 1]] = 0.0
    work = 0
    for link in range(controller.first_link[node], controller.first_link[node + 1]):
        branch = controller.branch[link]
        weight = controller.weight[link]
        following = controller.following[link]
        work += signals.first[branch + 1] - signals.first[branch]
        for entry in range(signals.first[branch], signals.first[branch + 1]):
            arrival = signals.column[entry]
            arrived[arrival] += (
                weight * signals.value[entry] * vectors[following, arena.arrival_place[arrival]]
            )
    begin, end = (
        arena.first_reply[arena.first_place[region]],
        arena.first_reply[arena.first_place[region + 1]],
    )
    for reply in range(begin, end):
        cost = 0.0
        for slot in range(controller.rule.shape[1]):
            cost += controller.rule[node, slot] * arena.costs[reply, slot]
        for entry in range(moves.first[reply], moves.first[reply + 1]):
            cost += moves.value[entry] * arrived[moves.column[entry]]
        costs[reply] = cost
    return int(2 * (work + moves.first[end] - moves.first[begin]) + 100)


@compiled
def _sweep(arena: Arena, controller: Controller, vectors: Floats, begin: int, end: int) -> int:
    arrived = np.empty(len(arena.arrival_place))
    costs = np.empty(len(arena.costs))
    work = 0
    for node in range(begin, end):
        work += _back_up(arena, controller, vectors, node, arrived, costs)
        first = arena.first_place[controller.region[node]]
        for place in range(first, arena.first_place[controller.region[node] + 1]):
            worst = -np.inf
            for reply in range(arena.first_reply[place], arena.first_reply[place + 1]):
                worst = max(worst, costs[reply])
            vectors[node, place - first] = worst
    return work
