"""The compiled loops that choose a graph's nodes: next comes the greatest worth × distance to a node.

A position's worth is about the chance of coming there.
"""

from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from conjectural.game.tables.moves import Moves
from conjectural.game.tables.pieces import least_products
from conjectural.inference.exact.successors import Arrivals, successors
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, unsigned

# Positions this near are equal, up to the rounding in their squared distance.
SAME_SQUARED_DISTANCE = 1e-13
# How much an action counts that the holder's strategy does not take.
_EXPLORATION = 0.3


class Pool(NamedTuple):
    """Candidate positions, of which some become nodes. The arrays have room for more than they hold."""

    positions: Floats  # [candidate, column]
    worth: Floats  # [candidate]
    need: Floats  # [candidate] (worth × distance)², or more: it falls as nodes are added
    compared: Ints  # [candidate] how many nodes that need accounts for
    nodes: Floats  # [column, node]
    counts: Ints  # of the candidates and of the nodes
    least_need: float


@compiled
def new_pool(
    start: Floats, surprises: Floats, surprise_worth: float, most_nodes: int, least_need: float
) -> Pool:
    """A pool whose first candidate, and first node, is the start."""
    room = 256
    columns = len(start)
    counts = np.zeros(2, np.int64)
    nodes = np.empty((columns, most_nodes))
    pool = Pool(
        np.empty((room, columns)),
        np.empty(room),
        np.empty(room),
        np.empty(room, np.int64),
        nodes,
        counts,
        least_need,
    )
    for column in range(columns):
        pool.positions[0, column] = nodes[column, 0] = start[column]
    pool.worth[0] = 1.0
    pool.need[0] = 0.0
    counts[0] = 1
    counts[1] = 1
    return _offer(pool, surprises, np.full(len(surprises), surprise_worth))


@compiled
def offer_successors(
    pool: Pool,
    parents: Ints,
    rules: Floats,
    child: Ints,
    following: Floats,
    chance: Floats,
    against_anything: bool,
) -> Pool:
    """Offer the parents' `Successors`. `rules[parent or 1, state or 1, action]` are the holder's."""
    worth = np.empty(len(chance))
    for i in range(len(parents)):
        for action in range(child.shape[1]):
            taken = 0.0 if against_anything else _EXPLORATION
            count = 0
            for state in range(rules.shape[1]):
                taken = max(taken, rules[min(i, len(rules) - 1), state, action])
            for signal in range(child.shape[2]):
                count += child[i, action, signal] >= 0
            for signal in range(child.shape[2]):
                successor = child[i, action, signal]
                if successor >= 0:
                    share = (chance[successor] + 1 / count) / 2 if against_anything else chance[successor]
                    worth[successor] = pool.worth[parents[i]] * taken * share
    return _offer(pool, following, worth)


@compiled
def _offer(pool: Pool, offered: Floats, worths: Floats) -> Pool:
    """Add candidates, merging equal neighbours and leaving out any that could never be needed."""
    size = pool.counts[0]
    columns = offered.shape[1]
    if size + len(offered) > len(pool.worth):
        pool = _with_room(pool, 2 * size + len(offered))
    positions = pool.positions
    worth = pool.worth
    need = pool.need
    compared = pool.compared
    total = 0.0
    for i in range(len(offered)):
        total += worths[i]
        same = 0
        while (
            i + 1 < len(offered) and same < columns and abs(offered[i, same] - offered[i + 1, same]) < 1e-14
        ):
            same += 1
        if same < columns:
            if 2 * total * total > pool.least_need:
                for column in range(columns):
                    positions[size, column] = offered[i, column]
                worth[size] = total
                need[size] = 2 * total * total
                compared[size] = 0
                size += 1
            total = 0.0
    pool.counts[0] = size
    return pool


@compiled
def _with_room(pool: Pool, room: int) -> Pool:
    positions = np.empty((room, len(pool.nodes)))
    worth = np.empty(room)
    need = np.empty(room)
    compared = np.empty(room, np.int64)
    for i in range(pool.counts[0]):
        worth[i] = pool.worth[i]
        need[i] = pool.need[i]
        compared[i] = pool.compared[i]
        for column in range(len(pool.nodes)):
            positions[i, column] = pool.positions[i, column]
    return Pool(positions, worth, need, compared, pool.nodes, pool.counts, pool.least_need)


@compiled
def admit(pool: Pool) -> Ints:
    """Add half as many nodes again, and return their candidates, or none if the graph is then full.

    Greedy and lazy: only the neediest candidate is compared with the nodes that it has not met.
    """
    positions, worth, need, compared, nodes, counts, least_need = pool
    count = counts[1]
    done = 0
    admitted = np.empty(min(max(2, count // 2), nodes.shape[1] - count), np.int64)
    distances = np.empty(nodes.shape[1])
    queue = [(-need[i], i) for i in range(counts[0]) if need[i] > least_need]
    heapify(queue)
    while queue and done < len(admitted):
        _, i = heappop(queue)
        unmet = count - compared[i]
        if not unmet:
            for column in range(len(nodes)):
                nodes[column, count] = positions[i, column]
            admitted[done] = i
            need[i] = 0.0
            count = count + 1
            done = done + 1
            continue
        for node in range(unmet):
            distances[node] = 0.0
        first = unsigned(compared[i])
        for column in range(len(nodes)):
            mass = positions[i, column]
            for node in range(unmet):
                distances[node] += (nodes[column, first + unsigned(node)] - mass) ** 2
        nearest = 2.0
        for node in range(unmet):
            nearest = min(nearest, distances[node])
        compared[i] = count
        need[i] = min(need[i], worth[i] ** 2 * nearest) if nearest > SAME_SQUARED_DISTANCE else 0.0
        if need[i] > least_need:
            heappush(queue, (-need[i], i))
    counts[1] = count
    return admitted[: done if count < nodes.shape[1] else 0]


@compiled
def grow_on_table(
    pool: Pool,
    table: Floats,
    selectors: Floats,
    weights: Floats,
    against_anything: bool,
    block: int,
    moves: Moves,
    arrivals: Arrivals,
) -> None:
    """All the growth in one call, where the holder plays a `Table` and always expects the same `weights`."""
    fresh = np.zeros(1, np.int64)
    while len(fresh):
        for begin in range(0, len(fresh), block):
            parents = fresh[begin : begin + block]
            positions = pool.positions[parents]
            rules = table[least_products(positions, selectors, len(table))[0]]
            child, following, chance = successors(positions, weights, moves, arrivals)
            pool = offer_successors(pool, parents, rules, child, following, chance, against_anything)
        fresh = admit(pool)
