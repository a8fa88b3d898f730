"""A lower bound on the cost: what a player with more information could reach."""

import numpy as np
from scipy.sparse import csr_array

from conjectural.planning.problem import Problem
from conjectural.support.arrays import Floats, Ints

_SETTLED = 1e-7


def informed_bound(problem: Problem, work: float) -> Floats:
    """`[state, action]`: the fast informed bound, for a player who learns each state one step late.

    Q(s, a) = c(s, a) + γ Σ_y min_a′ Σ_s′ P(s′, y | s, a) Q(s′, a′). Each round is a valid bound.
    """
    game, legal = problem.game, problem.game.legal[problem.seat]
    others = problem.others(game.start[None])
    costs = problem.back_up(np.zeros((1, len(game.states))), None, others)[0]
    matrix, pair = _signal_matrix(problem, others[0])
    if problem.steps is None:
        q, rounds = (
            np.full(costs.shape, costs.min() / (1 - game.discount)),
            int(work / (matrix.nnz * len(costs.T) + 1e4)),
        )
    else:
        q, rounds = np.zeros(costs.shape), problem.steps
    for _ in range(max(rounds, 1)):
        ahead = np.bincount(pair, (matrix @ q).min(axis=1), costs.size).reshape(costs.shape)
        previous, q = q, costs + game.discount * ahead
        if not legal.all():
            q = np.where(legal, q, q.mean(axis=1, where=legal, keepdims=True))
        change = q - previous
        if problem.steps is None and np.ptp(change) <= _SETTLED * (1 - game.discount) * np.ptp(costs):
            break
    if problem.steps is None:
        # Later rounds would each add at least the smallest change, discounted.
        q += change.min() * game.discount / (1 - game.discount)
    return np.asarray(q)


def _signal_matrix(problem: Problem, weights: Floats) -> tuple[csr_array, Ints]:
    """P(s′, y | s, a) with a row per (s, a, y) that can occur, and each row's flat (s, a)."""
    moves, arrivals = problem.game.moves, problem.signals.arrivals
    move = np.repeat(np.arange(len(weights)), np.diff(moves.first_edge))
    pair = (moves.state * arrivals.action_count + moves.actions[problem.seat])[move]
    states = len(problem.game.states)
    shape = (states * arrivals.action_count, len(arrivals.state))
    to_arrival = csr_array((weights[move] * moves.probability, (pair, arrivals.of_edge)), shape=shape)
    columns = arrivals.signal * states + arrivals.state.repeat(np.diff(arrivals.first))
    shape = (len(arrivals.state), arrivals.signal_count * states)
    joint = (to_arrival @ csr_array((arrivals.probability, columns, arrivals.first), shape=shape)).tocoo()
    signal, state = np.divmod(joint.col, states)
    rows, row = np.unique(joint.row.astype(np.int64) * arrivals.signal_count + signal, return_inverse=True)
    return csr_array((joint.data, (row, state)), shape=(len(rows), states)), rows // arrivals.signal_count
