"""Every belief that can follow a belief, for planning.

A signal is a class of observations, together with the others' actions if the holder of the belief sees
them. `successors` is the belief update for all signals at once.
"""

from collections.abc import Hashable, Sequence
from math import prod
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.classes import Classes, observation_classes
from conjectural.game.feedback import Steps, by_player
from conjectural.game.game import Game
from conjectural.game.moves import Moves
from conjectural.inference.belief import uniform_weights
from conjectural.inference.tracks import BeliefTrack, Track
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, unsigned
from conjectural.support.limits import check_limit


class Arrivals(NamedTuple):
    """An arrival is a next state, with as much of the joint action as the holder's signal depends on."""

    of_edge: Ints  # [edge]
    action: Ints  # [arrival] the holder's
    state: Ints  # [arrival]
    first: Ints  # [arrival + 1] where each arrival's signals begin
    signal: Ints  # [entry], ascending within an arrival
    probability: Floats  # [entry]
    action_count: int
    signal_count: int


class Successors(NamedTuple):
    child: Ints  # [position, holder's action, signal] an index of `positions`, or -1 if it is excluded
    positions: Floats  # [successor, column], in the order of `child`
    chance: Floats  # [successor] of the signal, given the action


class Signals(NamedTuple):
    holder: int | None
    arrivals: Arrivals
    classes: Classes
    # What follows a belief that excludes nothing. Any other belief goes there on a signal that it excludes.
    surprises: Successors

    def steps(self, game: Game, actions: Ints, signals: Ints) -> Steps:
        """A step that gives each of the holder's `actions` with the signal beside it."""
        assert self.holder is not None
        holder, sees = self.holder, game.sees[self.holder]
        others, classes = np.divmod(signals, len(self.classes.examples))
        shape = [
            len(names) if "actions" in sees and seat != holder else 1
            for seat, names in enumerate(game.actions)
        ]
        taken = np.column_stack(np.unravel_index(others, shape))
        taken[:, holder] = actions
        return Steps(
            taken,
            by_player(self.classes.examples[classes], game.observations, holder, "observations" in sees),
        )


_known: WeakKeyDictionary[Game, dict[Hashable, Signals]] = WeakKeyDictionary()


def signals_of(game: Game, holder: int | None, most_classes: int, followed: Sequence[Track] = ()) -> Signals:
    """The holder's signals, fine enough to move `followed` too. With no holder there is one: silence."""
    known = _known.setdefault(game, {})
    key = holder, most_classes, *(one.holder if isinstance(one, BeliefTrack) else one.key for one in followed)
    if key not in known:
        if holder is None:
            classes, arrivals = observation_classes(np.ones((1, len(game.states), 1))), _silent(game)
        else:
            classes = observation_classes(
                game.seen_kernel(holder), most_classes, _labels(game, holder, followed)
            )
            arrivals = _arrivals(game, holder, classes)
        size = arrivals.action_count * arrivals.signal_count * len(game.states)
        check_limit("ENTRIES", size, "entries of one belief's successors")
        anywhere, anything = game.belief(None)[None], uniform_weights(game, holder)
        surprises = Successors(*successors(anywhere, anything, game.moves, arrivals))
        known[key] = Signals(holder, arrivals, classes, surprises)
    return known[key]


def _labels(game: Game, holder: int, followed: Sequence[Track]) -> Ints | None:
    if not followed:
        return None
    seen = np.arange(game.seen_kernel(holder).shape[2])
    observations = by_player(seen, game.observations, holder, "observations" in game.sees[holder])
    return np.hstack([track.labels(Steps(0 * observations, observations)) for track in followed])


def _silent(game: Game) -> Arrivals:
    count = len(game.states)
    zeros = np.zeros(count, dtype=np.int64)
    return Arrivals(
        game.moves.next_state, zeros, np.arange(count), np.arange(count + 1), zeros, np.ones(count), 1, 1
    )


def _arrivals(game: Game, holder: int, classes: Classes) -> Arrivals:
    moves, states = game.moves, len(game.states)
    rows, _, class_count = classes.likelihood.shape
    sees_actions = "actions" in game.sees[holder]
    move_of_edge = np.repeat(np.arange(len(moves.state)), np.diff(moves.first_edge))
    relevant = moves.joint if rows > 1 or sees_actions else moves.actions[holder]
    _, example, of_edge = np.unique(
        relevant[move_of_edge] * states + moves.next_state, return_index=True, return_inverse=True
    )
    move, state = move_of_edge[example], moves.next_state[example]
    row = np.minimum(moves.joint[move], rows - 1) * states + state
    entries = csr_array(classes.likelihood.reshape(-1, class_count))[row]
    entries.sort_indices()
    seen = [seat for seat in range(len(game.players)) if sees_actions and seat != holder]
    others = np.zeros(len(move), dtype=np.int64)
    for seat in seen:
        others = others * len(game.actions[seat]) + moves.actions[seat, move]
    return Arrivals(
        of_edge=of_edge,
        action=moves.actions[holder, move],
        state=state,
        first=entries.indptr.astype(np.int64),
        signal=np.repeat(others * class_count, np.diff(entries.indptr)) + entries.indices,
        probability=entries.data,
        action_count=len(game.actions[holder]),
        signal_count=class_count * prod(len(game.actions[seat]) for seat in seen),
    )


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
    mass, chances = np.zeros((len(beliefs), len(state))), np.zeros((len(beliefs), actions, signals))
    child, count = np.empty(chances.shape, np.int64), 0
    for i in range(len(beliefs)):
        predict(mass[i], beliefs[i], weights[min(i, len(weights) - 1)], moves, arrivals.of_edge)
        for arrival in range(len(state)):
            arrived = mass[i, arrival]
            if arrived > 0:
                taken = unsigned(action[arrival])
                for entry in range(unsigned(first[arrival]), unsigned(first[arrival + 1])):
                    chances[i, taken, unsigned(signal[entry])] += arrived * probability[entry]
        for own in range(actions):
            for seen in range(signals):
                child[i, own, seen] = count if chances[i, own, seen] > 0 else -1
                count += chances[i, own, seen] > 0
    following, chance = np.zeros((count, len(moves.first) - 1)), np.empty(count)
    for i in range(len(beliefs)):
        for arrival in range(len(state)):
            arrived = mass[i, arrival]
            if arrived > 0:
                taken, arrived_in = unsigned(action[arrival]), unsigned(state[arrival])
                for entry in range(unsigned(first[arrival]), unsigned(first[arrival + 1])):
                    share = arrived * probability[entry]
                    if share > 0:
                        following[unsigned(child[i, taken, unsigned(signal[entry])]), arrived_in] += share
        for own in range(actions):
            for seen in range(signals):
                successor = child[i, own, seen]
                if successor >= 0:
                    total = chances[i, own, seen]
                    chance[successor] = total
                    for column in range(following.shape[1]):
                        following[unsigned(successor), column] /= total
    return child, following, chance
