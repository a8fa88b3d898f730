"""The compiled loops that lead each successor of a graph's node to the nearest node."""

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, unsigned


@compiled
def nearest_nodes(positions: Floats, selectors: Floats) -> tuple[Ints, Floats]:
    """For each position the nearest node, by `nearest_selectors`, and its squared distance.

    Neighbouring signals often lead to beliefs that are proportional in most states. Only the other states
    then add to the products of the belief before.
    """
    nearest = np.empty(len(positions), np.int64)
    distances = np.empty(len(positions))
    columns, count = selectors.shape
    products = np.zeros(count)
    before = np.zeros(columns)
    changed = np.empty(columns, np.int64)
    since_fresh = 0
    for i in range(len(positions)):
        length = 0.0
        held = 0
        moved = 0
        common = 0.0
        common_before = 0.0
        for column in range(columns):
            mass = positions[i, column]
            length += mass * mass
            held += mass > 0
            moved += abs(mass - before[column]) > 1e-15
            common += mass if before[column] > 0 else 0.0
            common_before += before[column] if mass > 0 else 0.0
        if not moved:
            nearest[i] = nearest[i - 1]
            distances[i] = distances[i - 1]
            continue
        scale = common / common_before if common else 0.0
        changes = 0
        for column in range(columns):
            changed[unsigned(changes)] = column
            changes += abs(positions[i, column] - scale * before[column]) > 1e-16
        since_fresh += 1
        # Rounding errors add up, and grow with the scale. They must stay below what counts as equal.
        if changes >= held or not 0.5 < scale < 2 or since_fresh > 16:
            scale = 0.0
            changes = 0
            since_fresh = 0
            for column in range(columns):
                changed[unsigned(changes)] = column
                changes += positions[i, column] > 0
        for node in range(count):
            products[node] *= scale
        for change in range(changes):
            row = unsigned(changed[change])
            added = positions[i, row] - scale * before[row]
            for node in range(count):
                products[node] += added * selectors[row, node]
        # The answer before is nearly right, so the test below seldom holds, and the processor foresees that.
        best = nearest[i - 1] if i else 0
        lowest = products[best]
        for node in range(count):
            if products[node] < lowest:
                best = node
                lowest = products[node]
        nearest[i] = best
        distances[i] = length + 2 * lowest
        for column in range(columns):
            before[column] = positions[i, column]
    return nearest, distances


@compiled
def link(
    child: Ints,
    following: Floats,
    selectors: Floats,
    surprise: Ints,
    nearest_instead: Ints,
    distance_instead: Floats,
) -> tuple[Ints, Floats]:
    """`nearest_nodes` in the shape of `child`. An excluded signal leads to its `surprise`."""
    nearest, distance = nearest_nodes(following, selectors)
    edges = np.zeros(child.shape, np.int64)
    distances = np.zeros(child.shape)
    for i in range(len(child)):
        for action in range(child.shape[1]):
            for signal in range(child.shape[2]):
                at = (i, action, signal)
                successor = child[i, action, signal]
                other = surprise[0, action, signal]
                if successor >= 0:
                    edges[at] = nearest[successor]
                    distances[at] = distance[successor]
                elif other >= 0:
                    edges[at] = nearest_instead[other]
                    distances[at] = distance_instead[other]
    return edges, distances
