"""Functions of the belief that are constant on pieces of the simplex.

A belief b lies in the piece whose selector has the least product with b. That one rule covers
α-vectors, thresholds, and the nearest of a set of belief nodes.
"""

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.sparse import Matrix, Sparse, row_count, row_entry, row_span

# With many beliefs over few states a matrix product is quicker than skipping the zeros.
_DENSE_STATES = 128
_DENSE_BELIEFS = 16
_DENSE_WORK = 2**16
_BLOCK_ENTRIES = 2**14


def nearest_selectors(nodes: Floats) -> Floats:
    """`[state, node]`: the selectors that put each belief in the piece of its nearest node.

    Where every b has the sum c, argmin ‖b − n‖² is argmin b·(‖n‖²/2c − n).
    """
    lengths = np.einsum("ij,ij->i", nodes, nodes) * (0.5 / round(nodes[0].sum()))
    return np.ascontiguousarray(lengths - nodes.T)


def pieces_of(beliefs: Matrix, selectors: Floats) -> Ints:
    """`[belief]`: the piece of each of `beliefs[belief, state]`, by `selectors[state, piece]`."""
    if (
        isinstance(beliefs, Sparse)
        or selectors.shape[0] > _DENSE_STATES
        or len(beliefs) < _DENSE_BELIEFS
        or len(beliefs) * selectors.size < _DENSE_WORK
    ):
        return least_products(beliefs, selectors, selectors.shape[1])[0]
    block = max(1, _BLOCK_ENTRIES // selectors.shape[1])
    blocks = (beliefs[begin : begin + block] for begin in range(0, len(beliefs), block))
    return np.concatenate([(some @ selectors).argmin(axis=1) for some in blocks])


@compiled
def least_products(beliefs: Matrix, selectors: Floats, count: int) -> tuple[Ints, Floats]:
    """For each belief, which of the first `count` selectors gives the least product, and that product."""
    pieces = np.empty(row_count(beliefs), np.int64)
    least = np.empty(len(pieces))
    products = np.empty(count)
    for i in range(len(pieces)):
        for piece in range(count):
            products[piece] = 0.0
        for entry in range(*row_span(beliefs, i)):
            state, mass = row_entry(beliefs, i, entry)
            if mass > 0:
                row = selectors[state]
                for piece in range(count):
                    products[piece] += mass * row[piece]
        best = 0
        lowest = products[0]
        for piece in range(1, count):
            if products[piece] < lowest:
                best = piece
                lowest = products[piece]
        pieces[i] = best
        least[i] = lowest
    return pieces, least
