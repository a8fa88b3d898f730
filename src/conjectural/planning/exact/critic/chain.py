"""The Markov chain over (belief node, state) that a strategy profile induces, and its cost."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, eye_array
from scipy.sparse.linalg import spsolve

from conjectural.game.tables.moves import Moves
from conjectural.inference.exact.successors import Arrivals
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled

_RESIDUAL = 1e-15
_ACCEPTED_RESIDUAL = 1e-13
_MOST_ITERATIONS = 300
# The factors of a larger matrix could fill the memory.
_MOST_FACTORISED = 10_000


class Chain(NamedTuple):
    """A Markov chain P, in compressed sparse rows, with its costs c. A row is a node and a state."""

    data: Floats
    columns: Ints
    first: Ints
    costs: Floats

    def cost_to_go(self, discount: float) -> Floats:
        """The solution of J = c + γ P J."""
        values, converged = _solve(self, discount)
        if converged:
            return values
        size = len(self.costs)
        if size > _MOST_FACTORISED:
            return _sweep(self, discount)
        matrix = csr_array((discount * self.data, self.columns, self.first), shape=(size, size))
        return np.asarray(spsolve(csc_array(eye_array(size) - matrix), self.costs))

    def one_step_before(self, values: Floats, discount: float) -> Floats:
        """The cost-to-go one step earlier: c + γ P J."""
        return _one_step_before(self, discount, values)


@compiled
def _one_step_before(chain: Chain, discount: float, values: Floats) -> Floats:
    earlier = chain.costs.copy()
    for row in range(len(values)):
        for entry in range(chain.first[row], chain.first[row + 1]):
            earlier[row] += discount * chain.data[entry] * values[chain.columns[entry]]
    return earlier


@compiled
def _sweep(chain: Chain, discount: float) -> Floats:
    """Solve by Gauss-Seidel sweeps, to and fro. They always converge, but slowly at a discount near 1."""
    size = len(chain.costs)
    values = np.zeros(len(chain.costs))
    while True:
        change = 0.0
        for turn in range(2 * size):
            row = min(turn, 2 * size - 1 - turn)
            total = 0.0
            stays = 0.0
            for entry in range(chain.first[row], chain.first[row + 1]):
                if chain.columns[entry] == row:
                    stays += chain.data[entry]
                else:
                    total += chain.data[entry] * values[chain.columns[entry]]
            value = (chain.costs[row] + discount * total) / (1 - discount * stays)
            change = max(change, abs(value - values[row]))
            values[row] = value
        if not change > _ACCEPTED_RESIDUAL * np.abs(values).max():
            return values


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
def _solve(chain: Chain, discount: float) -> tuple[Floats, bool]:
    """Solve for J, and say whether that converged. Rows that no cycle leads to follow in one last pass."""
    data, columns, first, costs = chain
    entering = np.zeros(len(costs), np.int64)
    order = np.empty(len(costs), np.int64)
    count = 0
    for entry in range(len(columns)):
        entering[columns[entry]] += 1
    for row in range(len(costs)):
        order[count] = row
        count += entering[row] == 0
    for done in range(len(costs)):
        if done == count:
            break
        for entry in range(first[order[done]], first[order[done] + 1]):
            entering[columns[entry]] -= 1
            if not entering[columns[entry]]:
                order[count] = columns[entry]
                count += 1
    kept = np.flatnonzero(entering)
    solved, converged = _solve_iteratively(_only(chain, kept), discount)
    values = np.empty(len(costs))
    for i in range(len(kept)):
        values[kept[i]] = solved[i]
    for done in range(count - 1, -1, -1):
        row = order[done]
        total = 0.0
        for entry in range(first[row], first[row + 1]):
            total += data[entry] * values[columns[entry]]
        values[row] = costs[row] + discount * total
    return values, converged


@compiled
def _only(chain: Chain, rows: Ints) -> Chain:
    """The chain on rows that lead only to each other."""
    place = np.empty(len(chain.costs), np.int64)
    first = np.zeros(len(rows) + 1, np.int64)
    costs = np.empty(len(rows))
    for i, row in enumerate(rows):
        place[row] = i
        first[i + 1] = first[i] + chain.first[row + 1] - chain.first[row]
        costs[i] = chain.costs[row]
    data = np.empty(first[-1])
    columns = np.empty(first[-1], np.int64)
    for i, row in enumerate(rows):
        for offset in range(first[i + 1] - first[i]):
            entry = chain.first[row] + offset
            data[first[i] + offset] = chain.data[entry]
            columns[first[i] + offset] = place[chain.columns[entry]]
    return Chain(data, columns, first, costs)


@compiled
def _solve_iteratively(chain: Chain, discount: float) -> tuple[Floats, bool]:
    """Solve by BiCGSTAB. SciPy has it too, but at these sizes spends most of its time in Python."""
    size = len(chain.costs)
    values = np.zeros(size)
    residual = np.zeros(size)
    shadow = np.zeros(size)
    direction = np.zeros(size)
    along = np.zeros(size)
    across = np.zeros(size)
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
        previous = overlap
        overlap = _dot(shadow, residual)
        turn = overlap / previous * step / weight
        for i in range(size):
            direction[i] = residual[i] + turn * (direction[i] - weight * along[i])
    _apply(chain, discount, values, residual)
    for i in range(size):
        residual[i] -= chain.costs[i]
    return values, _dot(residual, residual) <= _ACCEPTED_RESIDUAL**2 * _dot(values, values) < np.inf


@compiled
def chain_of(child: Ints, weights: Floats, seat: int, moves: Moves, arrivals: Arrivals) -> Chain:
    """Build the chain from all players' `weights[node or 1, move]` and `child[node, action, signal]`."""
    states = len(moves.first) - 1
    size = len(child) * states
    most = 0
    for node in range(len(child)):
        for move in range(len(moves.state)):
            if weights[min(node, len(weights) - 1), move]:
                most += (moves.first_edge[move + 1] - moves.first_edge[move]) * min(
                    len(child), arrivals.signal_count
                )
    data = np.empty(min(most, size * size))
    columns = np.empty(min(most, size * size), np.int64)
    first = np.zeros(size + 1, np.int64)
    costs = np.zeros(size)
    slot_after = np.zeros(size, np.int64)
    # An arrival's signals are gathered into runs that lead to the same node, once for each node.
    gathered_for = np.full(len(arrivals.state), -1)
    run_end = np.empty(len(arrivals.state), np.int64)
    run_column = np.empty(len(arrivals.signal), np.int64)
    run_chance = np.empty(len(arrivals.signal))
    count = 0
    for row in range(size):
        node, state = divmod(row, states)
        for move in range(moves.first[state], moves.first[state + 1]):
            weight = weights[min(node, len(weights) - 1), move]
            if weight == 0:
                continue
            costs[row] += weight * moves.costs[seat, move]
            for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                arrival = arrivals.of_edge[edge]
                if gathered_for[arrival] != node:
                    end = arrivals.first[arrival]
                    last = -1
                    for entry in range(arrivals.first[arrival], arrivals.first[arrival + 1]):
                        successor = child[node, arrivals.action[arrival], arrivals.signal[entry]]
                        if successor != last:
                            run_column[end] = successor * states + arrivals.state[arrival]
                            run_chance[end] = 0.0
                            end = end + 1
                            last = successor
                        run_chance[end - 1] += arrivals.probability[entry]
                    gathered_for[arrival] = node
                    run_end[arrival] = end
                for run in range(arrivals.first[arrival], run_end[arrival]):
                    column = run_column[run]
                    if slot_after[column] <= first[row]:
                        columns[count] = column
                        data[count] = 0.0
                        count += 1
                        slot_after[column] = count
                    data[slot_after[column] - 1] += weight * moves.probability[edge] * run_chance[run]
        first[row + 1] = count
    return Chain(data[:count], columns[:count], first, costs)
