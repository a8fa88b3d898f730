"""What a belief branches on, in planning.

A signal is a class of observations, together with the others' actions if the holder of the belief sees them.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from math import prod
from weakref import WeakKeyDictionary

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.feedback import Steps, by_player
from conjectural.game.tables.classes import Classes, observation_classes
from conjectural.game.tables.game import Game
from conjectural.game.tables.kernel import Kernel, no_observation
from conjectural.game.tables.moves import Moves
from conjectural.inference.exact.belief import uniform_weights
from conjectural.inference.exact.successors import Arrivals, Successors, sparse_successors, successors
from conjectural.inference.exact.tracks import BeliefTrack, Track
from conjectural.support.arrays import Floats, Ints
from conjectural.support.caching import cached
from conjectural.support.defaults import DEFAULT_MOST_CLASSES
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Matrix, Sparse, dense, owners

# With fewer states, whole rows are quicker to work through than lists of what is possible.
FEWEST_SPARSE_STATES = 1024


@dataclass(frozen=True, eq=False)
class Signals:
    holder: int | None
    moves: Moves
    arrivals: Arrivals
    classes: Classes
    kernel: Kernel  # of the classes
    anything: Floats  # [1, move] the weights of others who play uniformly
    are_sparse: bool

    def successors(self, beliefs: Matrix, weights: Floats) -> Successors[Matrix]:
        """What can follow each belief, under `weights[belief or 1, move]`, in the form that suits."""
        if not self.are_sparse and not isinstance(beliefs, Sparse):
            return Successors(*successors(beliefs, weights, self.moves, self.arrivals))
        child, *rows, chance = sparse_successors(beliefs, weights, self.moves, self.arrivals, self._room)
        return Successors(child, Sparse(*rows, self.kernel.states), chance)  # type: ignore[arg-type, call-arg]

    @cached
    def _room(self) -> Floats:
        return np.zeros(len(self.arrivals.state))

    @cached
    def from_anywhere(self) -> Successors[Matrix]:
        """What follows a belief that excludes nothing."""
        return self.successors(np.full((1, self.kernel.states), 1 / self.kernel.states), self.anything)

    @cached
    def surprises(self) -> Successors[Floats]:
        """`from_anywhere` as dense rows. Any belief goes there after a signal that it excludes."""
        child, beliefs, chance = self.from_anywhere
        return Successors(child, dense(beliefs, "one belief's successors"), chance)

    def steps(self, game: Game, actions: Ints, signals: Ints) -> Steps:
        """A step that gives each of the holder's `actions` with the signal beside it."""
        assert self.holder is not None
        holder = self.holder
        sees = game.sees[self.holder]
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
    """The holder's signals, fine enough to update the tracks `followed` too. No holder means one signal."""
    cached_signals = _known.setdefault(game, {})
    key = (
        holder,
        most_classes,
        *(track.holder if isinstance(track, BeliefTrack) else track.key for track in followed),
    )
    if key not in cached_signals:
        cached_signals[key] = _signals(game, holder, most_classes, followed)
    return cached_signals[key]


def _signals(game: Game, holder: int | None, most_classes: int, followed: Sequence[Track]) -> Signals:
    moves = game.moves
    states = len(game.states)
    are_sparse = states >= FEWEST_SPARSE_STATES and len(moves.next_state) <= len(moves.state) * max(
        states // 8, 8
    )
    if holder is None:
        kernel = no_observation(moves)
        classes = observation_classes(kernel.table)
        arrivals = _silent(game)
    else:
        seen = game.seen_kernel(holder)
        # Only a graph of beliefs needs few classes in all, and a lone player's search makes none.
        is_searched = are_sparse and len(game.players) == 1 and game.discount < 1
        per_state = is_searched and most_classes >= DEFAULT_MOST_CLASSES
        classes = observation_classes(seen.table, most_classes, _labels(game, holder, followed), per_state)
        kernel = replace(seen, table=classes.likelihood)
        arrivals = _arrivals(game, holder, kernel)
    size = arrivals.action_count * arrivals.signal_count * (1 if are_sparse else states)
    check_limit("ENTRIES", size, "entries of one belief's successors")
    return Signals(holder, moves, arrivals, classes, kernel, uniform_weights(game, holder), are_sparse)


def _labels(game: Game, holder: int, followed: Sequence[Track]) -> Ints | None:
    if not followed:
        return None
    seen = np.arange(game.seen_kernel(holder).table.shape[1])
    observations = by_player(seen, game.observations, holder, "observations" in game.sees[holder])
    return np.hstack([track.labels(Steps(0 * observations, observations)) for track in followed])


def _silent(game: Game) -> Arrivals:
    count = len(game.states)
    zeros = np.zeros(count, dtype=np.int64)
    return Arrivals(
        game.moves.next_state, zeros, np.arange(count), np.arange(count + 1), zeros, np.ones(count), 1, 1
    )


def _arrivals(game: Game, holder: int, kernel: Kernel) -> Arrivals:
    moves = game.moves
    class_count = kernel.table.shape[1]
    sees_actions = "actions" in game.sees[holder]
    move_of_edge = owners(moves.first_edge)
    relevant = moves.joint if kernel.keys is not None or sees_actions else moves.actions[holder]
    _, example, of_edge = np.unique(
        moves.next_state * game.joint_count + relevant[move_of_edge], return_index=True, return_inverse=True
    )
    move = move_of_edge[example]
    state = moves.next_state[example]
    row = kernel.of_edge[example]
    table = csr_array(kernel.table)
    check_limit("ENTRIES", int(np.diff(table.indptr)[row].sum()), "entries of one belief's successors")
    entries = table[row]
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
