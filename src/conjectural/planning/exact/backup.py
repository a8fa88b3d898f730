"""The compiled loops that back a value up through one step.

`weights[position or 1, move]` comes from `Game.move_weights`, and `child[position, action, signal]` is the
index of a successor. A child of -1 stands for the first. Q is held for each of the planner's `Choices`.
"""

import numpy as np

from conjectural.game.tables.moves import Moves
from conjectural.inference.exact.successors import Arrivals
from conjectural.planning.exact.patches import Costs, cost_at
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, inlined


@compiled
def back_up(
    values: Costs, child: Ints, weights: Floats, discount: float, seat: int, moves: Moves, arrivals: Arrivals
) -> Floats:
    """Q from the successors' values.

    Q(b, s, a) = Σ π̂(a⁻ | s, b) [c(s, a, a⁻) + γ Σ f(s′ | s, a, a⁻) z(y | a, a⁻, s′) V(child(b, y), s′)].

    Returns `[position, choice]` from `values[successor, state]`.
    """
    q = np.zeros((len(child), moves.choices[seat, -1] + 1))
    ahead = np.empty(len(arrivals.state))
    for i in range(len(child)):
        weight = weights[min(i, len(weights) - 1)]
        for arrival in range(len(ahead)):
            ahead[arrival] = _after_arrival(values, child, i, arrivals, arrival)
        for move in range(len(weight)):
            if weight[move] > 0:
                total = 0.0
                for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                    total += moves.probability[edge] * ahead[arrivals.of_edge[edge]]
                q[i, moves.choices[seat, move]] += weight[move] * (moves.costs[seat, move] + discount * total)
    return q


@compiled
def back_up_in(
    states: Ints,
    values: Costs,
    child: Ints,
    weights: Floats,
    discount: float,
    seat: int,
    moves: Moves,
    arrivals: Arrivals,
    q: Floats,
) -> None:
    """`back_up` for one position, in `states` only. The rest of `q[choice]` is left as it is."""
    for state in states:
        for move in range(moves.first[state], moves.first[state + 1]):
            q[moves.choices[seat, move]] = 0.0
        for move in range(moves.first[state], moves.first[state + 1]):
            if weights[0, move] > 0:
                total = 0.0
                for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                    ahead = _after_arrival(values, child, 0, arrivals, arrivals.of_edge[edge])
                    total += moves.probability[edge] * ahead
                cost = moves.costs[seat, move] + discount * total
                q[moves.choices[seat, move]] += weights[0, move] * cost


@inlined
def _after_arrival(values: Costs, child: Ints, i: int, arrivals: Arrivals, arrival: int) -> float:
    total = 0.0
    state = arrivals.state[arrival]
    action = arrivals.action[arrival]
    for entry in range(arrivals.first[arrival], arrivals.first[arrival + 1]):
        successor = max(child[i, action, arrivals.signal[entry]], 0)
        total += arrivals.probability[entry] * cost_at(values, successor, state)
    return total
