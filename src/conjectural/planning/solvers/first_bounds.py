"""Bounds that need no search: what a player with more information could reach, and what none exceeds."""

import numpy as np
from scipy.sparse import csr_array

from conjectural.planning.exact.best import least_expected
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats, Ints, sums_by
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Sparse, from_scipy, owners, spans

_SETTLED = 1e-7


def informed_bound(problem: Problem, work: float) -> Floats:
    """`[choice]`: the fast informed bound, for a player who learns each state one step late.

    Q(s, a) = c(s, a) + γ Σ_y min_a′ Σ_s′ P(s′, y | s, a) Q(s′, a′). Each round is a valid bound.
    """
    game = problem.game
    choices = problem.choices
    others = problem.others(game.start[None])
    costs = problem.back_up(np.zeros((1, len(game.states))), None, others)[0]
    matrix, choice = _signal_matrix(problem, others[0])
    if problem.steps is None:
        per_round = len(matrix.value) * len(choices) / len(game.states) + 1e4
        q = np.full(len(costs), costs.min() / (1 - game.discount))
        rounds = int(work / per_round)
    else:
        q = np.zeros(len(costs))
        rounds = problem.steps
    for _ in range(max(rounds, 1)):
        ahead = sums_by(choice, least_expected(q, matrix, *choices.arrays), len(costs))
        previous = q
        q = costs + game.discount * ahead
        change = q - previous
        if problem.steps is None and np.ptp(change) <= _SETTLED * (1 - game.discount) * np.ptp(costs):
            break
    if problem.steps is None:
        # Later rounds would each add at least the smallest change, discounted.
        q += change.min() * game.discount / (1 - game.discount)
    return np.asarray(q)


def worst_costs(problem: Problem, work: float) -> Floats:
    """`[state]`: a cost that no plan exceeds, at a discount below 1. Each round is a valid bound."""
    game = problem.game
    others = problem.others(game.start[None])
    worst = np.full(len(game.states), game.moves.costs[problem.seat].max() / (1 - game.discount))
    for _ in range(int(work / (4 * len(game.moves.next_state) + 1e4))):
        q = problem.back_up(worst[None], None, others)[0]
        previous = worst
        worst = np.maximum.reduceat(q, problem.choices.first[:-1])
        if (previous - worst).max() <= _SETTLED * np.abs(worst).max():
            break
    return worst


def _signal_matrix(problem: Problem, weights: Floats) -> tuple[Sparse, Ints]:
    """P(s′, y | s, a) with a row per (s, a, y) that can occur, and each row's choice."""
    moves = problem.game.moves
    arrivals = problem.signals.arrivals
    states = len(problem.game.states)
    move = owners(moves.first_edge)
    shape = (len(problem.choices), len(arrivals.state))
    places = moves.choices[problem.seat, move], arrivals.of_edge
    to_arrival = csr_array((weights[move] * moves.probability, places), shape=shape).tocoo()
    begins, ends = arrivals.first[to_arrival.col], arrivals.first[to_arrival.col + 1]
    check_limit("ENTRIES", int((ends - begins).sum()), "entries of the solver's first bound")
    entry = spans(begins, ends)
    part = np.repeat(np.arange(len(begins)), ends - begins)
    keys = to_arrival.row[part].astype(np.int64) * arrivals.signal_count + arrivals.signal[entry]
    rows, row = np.unique(keys, return_inverse=True)
    chances = to_arrival.data[part] * arrivals.probability[entry]
    state = arrivals.state[to_arrival.col[part]]
    matrix = csr_array((chances, (row, state)), shape=(len(rows), states))
    return from_scipy(matrix), rows // arrivals.signal_count
