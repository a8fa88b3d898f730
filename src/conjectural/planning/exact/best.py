"""The compiled loops that weigh Q by a belief, and choose an action.

`first`, `action` and `count` are `Choices.arrays`. An action that is not legal in a state costs the mean of
those that are, as it does in `weigh_moves`. A position begins with its belief.
"""

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, inlined
from conjectural.support.sparse import Matrix, row_count, row_entry, row_span

TIE_TOLERANCE = 1e-9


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
def expected_costs(
    q: Floats, positions: Matrix, row: int, first: Ints, action: Ints, count: int, only_safest: bool
) -> Floats:
    """`[action]`: b·Q at one position. `only_safest` bars all but the actions likeliest to be legal."""
    costs = np.zeros(count)
    states = len(first) - 1
    if len(action) == states * count:
        for entry in range(*row_span(positions, row)):
            state, mass = row_entry(positions, row, entry)
            if mass > 0 and state < states:
                for offset in range(count):
                    costs[offset] += mass * q[state * count + offset]
        return costs
    legal_states = np.zeros(count, np.int64)
    legal_mass = np.zeros(count)
    legal_means = np.zeros(count)
    possible = 0
    means = 0.0
    for entry in range(*row_span(positions, row)):
        state, mass = row_entry(positions, row, entry)
        if mass > 0 and state < states:
            mean = mass * _mean(q, first[state], first[state + 1])
            possible = possible + 1
            means = means + mean
            for choice in range(first[state], first[state + 1]):
                costs[action[choice]] += mass * q[choice]
                legal_states[action[choice]] += 1
                legal_mass[action[choice]] += mass
                legal_means[action[choice]] += mean
    any_is_sure = False
    safest = 0.0
    for offset in range(count):
        any_is_sure = any_is_sure or legal_states[offset] == possible
        safest = max(safest, legal_mass[offset])
    for offset in range(count):
        if legal_states[offset] < possible:
            is_barred = only_safest and (any_is_sure or legal_mass[offset] < safest * (1 - 1e-12))
            costs[offset] = np.inf if is_barred else costs[offset] + means - legal_means[offset]
    return costs


@compiled
def least_expected(q: Floats, masses: Matrix, first: Ints, action: Ints, count: int) -> Floats:
    """`[row]`: the least of `expected_costs` over all actions, visiting only the legal ones."""
    least = np.empty(row_count(masses))
    gains = np.zeros(count)
    is_complete = len(action) == (len(first) - 1) * count
    for row in range(len(least)):
        means = 0.0
        best = np.inf
        for entry in range(*row_span(masses, row)):
            state, mass = row_entry(masses, row, entry)
            if mass > 0 and is_complete:
                for offset in range(count):
                    gains[offset] += mass * q[state * count + offset]
            elif mass > 0:
                mean = _mean(q, first[state], first[state + 1])
                means += mass * mean
                for choice in range(first[state], first[state + 1]):
                    gains[action[choice]] += mass * (q[choice] - mean)
        for entry in range(*row_span(masses, row)):
            state, mass = row_entry(masses, row, entry)
            if mass > 0:
                # The gains are a mean's at worst, so one that was cleared already does no harm.
                for choice in range(first[state], first[state + 1]):
                    best = min(best, gains[action[choice]])
                    gains[action[choice]] = 0.0
                if is_complete:
                    break
        least[row] = means + best if best < np.inf else 0.0
    return least


@compiled
def costs_of_action(q: Floats, states: Ints, taken: int, first: Ints, action: Ints, count: int) -> Floats:
    """Q of one action in each of `states`."""
    costs = np.empty(len(states))
    for i in range(len(states)):
        costs[i] = _cost_of(q, first[states[i]], first[states[i] + 1], action, count, taken)
    return costs


@compiled
def choose(
    q: Floats, positions: Floats, first: Ints, action: Ints, count: int, informed: bool, last: bool
) -> tuple[Ints, Floats]:
    """The best action and its value, each `[position, state]`. Only an informed player chooses by state."""
    chosen = np.empty((len(q), len(first) - 1), np.int64)
    values = np.empty((len(q), len(first) - 1))
    for i in range(len(q)):
        own_q = q[i]
        if informed:
            for state in range(len(first) - 1):
                choice = first[state] + first_or_last_best(own_q[first[state] : first[state + 1]], last)
                chosen[i, state] = action[choice]
                values[i, state] = own_q[choice]
        else:
            best = first_or_last_best(expected_costs(own_q, positions, i, first, action, count, True), last)
            for state in range(len(first) - 1):
                chosen[i, state] = best
                values[i, state] = _cost_of(own_q, first[state], first[state + 1], action, count, best)
    return chosen, values


@compiled
def add_share(
    mean: Floats, q: Floats, weight: float, own_belief: Floats, belief: Floats, first: Ints
) -> None:
    """Add to `mean[choice]`, so that its product with `belief` rises by `weight` × own·Q."""
    for state in range(len(belief)):
        if belief[state] > 0:
            share = weight * own_belief[state] / belief[state]
            for choice in range(first[state], first[state + 1]):
                mean[choice] += share * q[choice]


@inlined
def _cost_of(q: Floats, begin: int, end: int, action: Ints, count: int, taken: int) -> float:
    place = begin + taken if end - begin == count else -1
    for choice in range(begin, end if place < 0 else begin):
        if action[choice] == taken:
            place = choice
    return float(q[place]) if place >= 0 else _mean(q, begin, end)


@inlined
def _mean(q: Floats, begin: int, end: int) -> float:
    total = 0.0
    for choice in range(begin, end):
        total += q[choice]
    return total / (end - begin)
