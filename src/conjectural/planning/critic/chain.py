"""The Markov chain over (belief node, state) that a strategy profile induces, and its cost."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import spsolve

from conjectural.game.moves import Moves
from conjectural.inference.signals import Arrivals
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled

_RESIDUAL = 1e-15
_ACCEPTED_RESIDUAL = 1e-13
_MOST_ITERATIONS = 300


class Chain(NamedTuple):
    """P in compressed sparse rows, and c. A row is a node and a state."""

    data: Floats
    columns: Ints
    first: Ints
    costs: Floats

    def cost_to_go(self, discount: float) -> Floats:
        """The solution of J = c + γ P J."""
        values, converged = _solve_iteratively(self, discount)
        if converged:
            return values
        size = len(self.costs)
        matrix = csr_array((discount * self.data, self.columns, self.first), shape=(size, size))
        return np.asarray(spsolve(csc_array(eye_array(size) - matrix), self.costs))

    def one_step_before(self, values: Floats, discount: float) -> Floats:
        """c + γ P J."""
        return _one_step_before(self, discount, values)


@compiled
def _one_step_before(chain: Chain, discount: float, values: Floats) -> Floats:
    earlier = chain.costs.copy()
    for row in range(len(values)):
        for entry in range(chain.first[row], chain.first[row + 1]):
            earlier[row] += discount * chain.data[entry] * values[chain.columns[entry]]
    return earlier


@compiled
def _apply(chain: Chain, discount: float, vector: Floats, product: Floats) -> None:
    """product = (I − γ P) vector."""
    for row in range(len(vector)):
        total = 0.0
        for entry in range(chain.first[row], chain.first[row + 1]):
            total += chain.data[entry] * vector[chain.columns[entry]]
        product[row] = vector[row] - discount * total


@compiled
def _dot(left: Floats, right: Floats) -> float:
    total = 0.0
    for i in range(len(left)):
        total += left[i] * right[i]
    return total


@compiled
def _solve_iteratively(chain: Chain, discount: float) -> tuple[Floats, bool]:
    """BiCGSTAB. SciPy's is the same method, but at these sizes it spends most of its time in Python."""
    size = len(chain.costs)
    values, residual, shadow = np.zeros(size), np.zeros(size), np.zeros(size)
    direction, along, across = np.zeros(size), np.zeros(size), np.zeros(size)
    for i in range(size):
        residual[i] = direction[i] = chain.costs[i]
        shadow[i] = 1.0 + (i * 0.6180339887) % 1.0
    overlap = _dot(shadow, residual)
    for _ in range(_MOST_ITERATIONS):
        if not _dot(residual, residual) > _RESIDUAL**2 * _dot(values, values):
            break
        _apply(chain, discount, direction, along)
        step = overlap / _dot(shadow, along)
        for i in range(size):
            residual[i] -= step * along[i]
        _apply(chain, discount, residual, across)
        weight = _dot(across, residual) / (_dot(across, across) + 1e-300)
        for i in range(size):
            values[i] += step * direction[i] + weight * residual[i]
            residual[i] -= weight * across[i]
        previous, overlap = overlap, _dot(shadow, residual)
        turn = overlap / previous * step / weight
        for i in range(size):
            direction[i] = residual[i] + turn * (direction[i] - weight * along[i])
    _apply(chain, discount, values, residual)
    for i in range(size):
        residual[i] -= chain.costs[i]
    return values, _dot(residual, residual) <= _ACCEPTED_RESIDUAL**2 * _dot(values, values) < np.inf


def chain_of(child: Ints, weights: Floats, seat: int, moves: Moves, arrivals: Arrivals) -> Chain:
    """`weights[node or 1, move]` holds every player's part, and `child[node, action, signal]` a node."""
    size = len(child) * (len(moves.first) - 1)
    edges_of_move = np.add.reduceat(np.diff(arrivals.first)[arrivals.of_edge], moves.first_edge[:-1])
    entries = int((weights > 0).sum(axis=0) @ edges_of_move) * (len(child) // len(weights))
    data, columns = np.empty(min(entries, size * size)), np.empty(min(entries, size * size), dtype=np.int64)
    first, costs = np.zeros(size + 1, dtype=np.int64), np.zeros(size)
    _assemble(data, columns, first, costs, child, weights, seat, moves, arrivals)
    return Chain(data[: first[-1]], columns[: first[-1]], first, costs)


@compiled
def _assemble(
    data: Floats,
    columns: Ints,
    first: Ints,
    costs: Floats,
    child: Ints,
    weights: Floats,
    seat: int,
    moves: Moves,
    arrivals: Arrivals,
) -> None:
    states = len(moves.first) - 1
    slot_after = np.zeros(len(costs), np.int64)
    count = 0
    for row in range(len(costs)):
        node, state = divmod(row, states)
        for move in range(moves.first[state], moves.first[state + 1]):
            weight = weights[min(node, len(weights) - 1), move]
            if weight == 0:
                continue
            costs[row] += weight * moves.costs[seat, move]
            for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                arrival = arrivals.of_edge[edge]
                for entry in range(arrivals.first[arrival], arrivals.first[arrival + 1]):
                    successor = max(child[node, arrivals.action[arrival], arrivals.signal[entry]], 0)
                    column = successor * states + arrivals.state[arrival]
                    if slot_after[column] <= first[row]:
                        columns[count], data[count] = column, 0.0
                        count += 1
                        slot_after[column] = count
                    data[slot_after[column] - 1] += (
                        weight * moves.probability[edge] * arrivals.probability[entry]
                    )
        first[row + 1] = count
