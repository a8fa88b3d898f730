"""The compiled loops of planning: back a value up through one step, and choose an action.

`weights[position or 1, move]` comes from `Game.move_weights`, and `child[position, action, signal]` is the
index of a successor, or -1. A position begins with its belief.
"""

import numpy as np

from conjectural.game.moves import Moves
from conjectural.inference.signals import Arrivals
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled

TIE_TOLERANCE = 1e-9


@compiled
def back_up(
    values: Floats,
    child: Ints,
    weights: Floats,
    discount: float,
    seat: int,
    legal: Bools,
    moves: Moves,
    arrivals: Arrivals,
) -> Floats:
    """Q(b, s, a) = Σ π̂(a⁻ | s, b) [c(s, a, a⁻) + γ Σ f(s′ | s, a, a⁻) z(y | a, a⁻, s′) V(child(b, y), s′)].

    Returns `[position, state, action]` from `values[successor, state]`. A child of -1 stands for the first
    successor. An illegal action gets the mean of the legal ones, as it does in `weigh_moves`.
    """
    states, actions = legal.shape
    q = np.zeros((len(child), states, actions))
    ahead = np.empty(len(arrivals.state))
    for i in range(len(child)):
        weight = weights[min(i, len(weights) - 1)]
        for arrival in range(len(ahead)):
            total, state, action = 0.0, arrivals.state[arrival], arrivals.action[arrival]
            for entry in range(arrivals.first[arrival], arrivals.first[arrival + 1]):
                successor = max(child[i, action, arrivals.signal[entry]], 0)
                total += arrivals.probability[entry] * values[successor, state]
            ahead[arrival] = total
        for move in range(len(weight)):
            if weight[move] > 0:
                total = 0.0
                for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                    total += moves.probability[edge] * ahead[arrivals.of_edge[edge]]
                cost = moves.costs[seat, move] + discount * total
                q[i, moves.state[move], moves.actions[seat, move]] += weight[move] * cost
        for state in range(states):
            total, count = 0.0, 0
            for action in range(actions):
                total += q[i, state, action]
                count += legal[state, action]
            if count < actions:
                for action in range(actions):
                    if not legal[state, action]:
                        q[i, state, action] = total / count
    return q


@compiled
def first_or_last_best(costs: Floats, last: bool) -> int:
    lowest = np.inf
    for cost in costs:
        lowest = min(lowest, cost)
    best = 0
    for action in range(len(costs)):
        if costs[action] <= lowest + TIE_TOLERANCE:
            best = action
            if not last:
                break
    return best


@compiled
def expected_costs(q: Floats, belief: Floats, legal: Bools) -> Floats:
    """`[action]`: b·Q for `q[state, action]`. Infinite unless the action is as surely legal as any."""
    costs = np.zeros(q.shape[1])
    illegal = np.zeros(q.shape[1])
    for state in range(len(q)):
        if belief[state] > 0:
            for action in range(len(costs)):
                costs[action] += belief[state] * q[state, action]
                if not legal[state, action]:
                    illegal[action] += belief[state]
    safest = np.inf
    for risk in illegal:
        safest = min(safest, risk)
    for action in range(len(costs)):
        if illegal[action] > safest:
            costs[action] = np.inf
    return costs


@compiled
def choose(q: Floats, positions: Floats, legal: Bools, informed: bool, last: bool) -> tuple[Ints, Floats]:
    """The best action and its value, each `[position, state]`. Only an informed player chooses by state."""
    chosen = np.empty((len(q), q.shape[1]), np.int64)
    values = np.empty((len(q), q.shape[1]))
    costs = np.empty(q.shape[2])
    for i in range(len(q)):
        best = 0 if informed else first_or_last_best(expected_costs(q[i], positions[i], legal), last)
        for state in range(q.shape[1]):
            if informed:
                for action in range(len(costs)):
                    costs[action] = q[i, state, action] if legal[state, action] else np.inf
                best = first_or_last_best(costs, last)
            chosen[i, state], values[i, state] = best, q[i, state, best]
    return chosen, values
