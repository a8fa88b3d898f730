"""Every belief that can follow a belief: the belief update for all signals at once, dense or sparse."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np

from conjectural.game.tables.moves import Moves
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, unsigned
from conjectural.support.sparse import Matrix, row_count, row_entry, row_span

Positions = TypeVar("Positions", bound=Matrix, covariant=True)


class Arrivals(NamedTuple):
    """A game's arrivals: next states, each with as much of the joint action as the signal depends on."""

    of_edge: Ints  # [edge]
    action: Ints  # [arrival] the holder's
    state: Ints  # [arrival], ascending
    first: Ints  # [arrival + 1] where each arrival's signals begin
    signal: Ints  # [entry], ascending within an arrival
    probability: Floats  # [entry]
    action_count: int
    signal_count: int


class Successors(NamedTuple, Generic[Positions]):
    child: Ints  # [position, holder's action, signal] an index of `positions`, or -1 if it is excluded
    positions: Positions  # [successor, column], in the order of `child`
    chance: Floats  # [successor] of the signal, given the action


@compiled
def predict(mass: Floats, belief: Floats, weights: Floats, moves: Moves, of_edge: Ints) -> None:
    """Add the probability of each arrival to `mass[arrival]`, for `weights[move]`."""
    for state in range(len(moves.first) - 1):
        if belief[state] > 0:
            for move in range(moves.first[state], moves.first[state + 1]):
                share = belief[state] * weights[move]
                for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                    mass[of_edge[edge]] += share * moves.probability[edge]


@compiled
def successors(
    beliefs: Floats, weights: Floats, moves: Moves, arrivals: Arrivals
) -> tuple[Ints, Floats, Floats]:
    """The fields of `Successors`, for the beliefs that begin the rows and `weights[belief or 1, move]`."""
    _, action, state, first, signal, probability, actions, signals = arrivals
    mass = np.zeros((len(beliefs), len(state)))
    chances = np.zeros((len(beliefs), actions, signals))
    child = np.empty(chances.shape, np.int64)
    count = 0
    for i in range(len(beliefs)):
        predict(mass[i], beliefs[i], weights[min(i, len(weights) - 1)], moves, arrivals.of_edge)
        for arrival in range(len(state)):
            arrived = mass[i, arrival]
            if arrived > 0:
                taken = unsigned(action[arrival])
                for entry in range(unsigned(first[arrival]), unsigned(first[arrival + 1])):
                    chances[i, taken, unsigned(signal[entry])] += arrived * probability[entry]
        for own_action in range(actions):
            for seen in range(signals):
                child[i, own_action, seen] = count if chances[i, own_action, seen] > 0 else -1
                count += chances[i, own_action, seen] > 0
    following = np.zeros((count, len(moves.first) - 1))
    chance = np.empty(count)
    for i in range(len(beliefs)):
        for arrival in range(len(state)):
            arrived = mass[i, arrival]
            if arrived > 0:
                taken = unsigned(action[arrival])
                arrived_in = unsigned(state[arrival])
                for entry in range(unsigned(first[arrival]), unsigned(first[arrival + 1])):
                    share = arrived * probability[entry]
                    if share > 0:
                        following[unsigned(child[i, taken, unsigned(signal[entry])]), arrived_in] += share
        for own_action in range(actions):
            for seen in range(signals):
                successor = child[i, own_action, seen]
                if successor >= 0:
                    total = chances[i, own_action, seen]
                    chance[successor] = total
                    for column in range(following.shape[1]):
                        following[unsigned(successor), column] /= total
    return child, following, chance


@compiled
def sparse_successors(
    beliefs: Matrix, weights: Floats, moves: Moves, arrivals: Arrivals, mass: Floats
) -> tuple[Ints, Ints, Ints, Floats, Floats]:
    """`successors` for sparse beliefs, skipping zeros. Returns `child`, a `Sparse`'s arrays and `chance`.

    `mass[arrival]` is room to work in. It is all 0 before and after.
    """
    _, action, state, first, signal, probability, actions, signals = arrivals
    first_reached, reached, masses = _reach(beliefs, weights, moves, arrivals.of_edge, mass)
    child = np.zeros((row_count(beliefs), actions, signals), np.int64)
    last_state = np.empty((actions, signals), np.int64)
    for i in range(len(child)):
        for reached_at in range(first_reached[i], first_reached[i + 1]):
            arrival = reached[reached_at]
            for entry in range(first[arrival], first[arrival + 1]):
                at = action[arrival], signal[entry]
                if masses[reached_at] * probability[entry] > 0 and (
                    child[i, at[0], at[1]] == 0 or last_state[at] != state[arrival]
                ):
                    child[i, at[0], at[1]] += 1
                    last_state[at] = state[arrival]
    # `child` has counted each successor's states so far, and now numbers the successors.
    flat = child.ravel()
    count = 0
    begin = np.zeros(np.count_nonzero(flat) + 1, np.int64)
    for place in range(len(flat)):
        if flat[place]:
            begin[count + 1] = begin[count] + flat[place]
            flat[place] = count
            count += 1
        else:
            flat[place] = -1
    end = begin[:-1].copy()
    chance = np.zeros(count)
    states = np.empty(begin[-1], np.int64)
    following = np.zeros(begin[-1])
    for i in range(len(child)):
        for reached_at in range(first_reached[i], first_reached[i + 1]):
            arrival = reached[reached_at]
            for entry in range(first[arrival], first[arrival + 1]):
                share = masses[reached_at] * probability[entry]
                successor = child[i, action[arrival], signal[entry]]
                if share > 0:
                    if end[successor] == begin[successor] or states[end[successor] - 1] != state[arrival]:
                        states[end[successor]] = state[arrival]
                        end[successor] += 1
                    following[end[successor] - 1] += share
                    chance[successor] += share
    for successor in range(count):
        for entry in range(begin[successor], end[successor]):
            following[entry] /= chance[successor]
    return child, begin, states, following, chance


@compiled
def _reach(
    beliefs: Matrix, weights: Floats, moves: Moves, of_edge: Ints, mass: Floats
) -> tuple[Ints, Ints, Floats]:
    """`[belief, arrival]` as the arrays of a `Sparse`: the probability of each."""
    first = np.zeros(row_count(beliefs) + 1, np.int64)
    most = 0
    for i in range(row_count(beliefs)):
        edges = 0
        for entry in range(*row_span(beliefs, i)):
            state, held = row_entry(beliefs, i, entry)
            if held > 0:
                edges += moves.first_edge[moves.first[state + 1]] - moves.first_edge[moves.first[state]]
        most += min(edges, len(mass))
    reached = np.empty(most, np.int64)
    masses = np.empty(most)
    count = 0
    for i in range(row_count(beliefs)):
        for entry in range(*row_span(beliefs, i)):
            state, held = row_entry(beliefs, i, entry)
            if not held > 0:
                continue
            for move in range(moves.first[state], moves.first[state + 1]):
                weight = held * weights[min(i, len(weights) - 1), move]
                for edge in range(moves.first_edge[move], moves.first_edge[move + 1]):
                    share = weight * moves.probability[edge]
                    if share > 0 and mass[of_edge[edge]] == 0:
                        reached[count] = of_edge[edge]
                        count += 1
                    mass[of_edge[edge]] += share
        if 32 * (count - first[i]) < len(mass):
            reached[first[i] : count].sort()
        else:
            count = first[i]
            for arrival in range(len(mass)):
                if mass[arrival] > 0:
                    reached[count] = arrival
                    count += 1
        for reached_at in range(first[i], count):
            masses[reached_at] = mass[reached[reached_at]]
            mass[reached[reached_at]] = 0.0
        first[i + 1] = count
    return first, reached, masses
