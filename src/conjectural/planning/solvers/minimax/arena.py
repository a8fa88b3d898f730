"""A one-sided game as the minimax solver holds it.

The player is the one who does not see the state. It always knows the *region*, a set of states that its
feedback may leave open, and a *place* is a state in its region. A *reply* is a place with an action of the
opponent, a *slot* is a region with an action of the player, and a *branch* is a slot with a signal. An
*arrival* is a slot with a next state and all else that the signal depends on.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from conjectural.game.feedback import Feedback, flat_feedback
from conjectural.game.tables.classes import observation_classes, proportional_groups
from conjectural.game.tables.game import Game
from conjectural.planning.solvers.reply import informed_seat, is_one_sided
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Sparse, from_scipy, owners, spans, starts


class Arena(NamedTuple):
    """A one-sided game as flat arrays, by region.

    Region 0 is the start's. Vectors over a region's places are padded to the width of `start`.
    """

    discount: float
    unit: float  # the cost that counts as 1 here, so that a linear program's tolerances suit any game
    start: Floats  # [place in region]
    first_place: Ints  # [region + 1]
    first_reply: Ints  # [place + 1]
    first_slot: Ints  # [region + 1]
    first_branch: Ints  # [slot + 1]
    first_arrival: Ints  # [region + 1]
    state: Ints  # [place]
    reply_choice: Ints  # [reply] among the opponent's `Choices`
    action: Ints  # [slot]
    signal: Ints  # [branch], ascending within a slot
    target: Ints  # [branch] the region that follows
    arrival_place: Ints  # [arrival] its place in that region
    costs: Floats  # [reply, slot in region]
    moves: Sparse  # [reply, arrival] the chance, times the discount
    signals: Sparse  # [branch, arrival] the chance of the signal


class SignalReader:
    """Numbers the player's feedback: the observation's class, and the opponent's action if that is seen."""

    def __init__(self, game: Game, seat: int) -> None:
        self._game = game
        self._seat = seat
        self.classes = proportional_groups(game.seen_kernel(seat).table)  # [observation], -1 if impossible
        self._count = int(self.classes.max()) + 1

    def __call__(self, feedback: Feedback) -> int:
        seen = int(self.classes[flat_feedback(self._game, self._seat, feedback)[1]])
        if seen < 0 or feedback.actions is None:
            return seen
        return feedback.actions[1 - self._seat] * self._count + seen


def minimax_seat(game: Game, needed_by: str) -> int:
    """The seat of the player who does not see the state. Refuses a game that has no minimax value."""
    seat = 1 - informed_seat(game, needed_by)
    if not is_zero_sum(game):
        raise ConjecturalError(
            f"{needed_by} needs a zero-sum game, but the two players' costs do not have a constant sum."
        )
    return seat


def has_minimax(game: Game, seat: int) -> bool:
    """Whether `minimax_seat` gives that seat."""
    is_hidden = "state" not in game.sees[seat]
    return is_one_sided(game) and is_hidden and game.discount < 1 and is_zero_sum(game)


def is_zero_sum(game: Game) -> bool:
    """Whether the players' costs have a constant sum, which is as good as zero."""
    costs = game.moves.costs
    return bool(np.ptp(costs.sum(axis=0)) <= 1e-9 * np.abs(costs).max())


def build_arena(game: Game, seat: int) -> Arena:
    moves = game.moves
    states = len(game.states)
    choices = game.choices[seat]
    theirs = game.choices[1 - seat]
    reached = _reachable(game)
    edge = np.flatnonzero(reached[moves.state[owners(moves.first_edge)]] & (moves.probability > 0))
    move = owners(moves.first_edge)[edge]
    kernel = game.seen_kernel(seat)
    likelihood = csr_array(observation_classes(kernel.table).likelihood)
    shown = moves.actions[1 - seat, move] * ("actions" in game.sees[seat])
    # An outcome is an arrival but for the region that it comes from.
    parts = moves.actions[seat, move], shown, kernel.of_edge[edge], moves.next_state[edge]
    outcomes, outcome = np.unique(np.column_stack(parts), axis=0, return_inverse=True)
    region = _regions(game, reached, moves.state[move], outcome.ravel(), outcomes, likelihood)

    state = np.flatnonzero(reached)[np.argsort(region[reached], kind="stable")]
    first_place = starts(np.bincount(region[state]))
    place = np.zeros(states, dtype=np.int64)
    place[state] = np.arange(len(state))
    local = place - first_place[region]
    example = state[first_place[:-1]]
    _check_legality(game, seat, state, example[region[state]])
    first_slot = starts(np.diff(choices.first)[example])
    first_reply = starts(np.diff(theirs.first)[state])
    reply = first_reply[place[moves.state[move]]] + moves.choices[1 - seat, move]
    reply -= theirs.first[moves.state[move]]
    offset = moves.choices[seat, move] - choices.first[moves.state[move]]

    arrivals = _Arrivals.of(region[moves.state[move]], outcome.ravel(), outcomes, likelihood)
    slot = np.zeros(len(arrivals.region), dtype=np.int64)
    slot[arrivals.of_edge] = first_slot[region[moves.state[move]]] + offset
    example_arrival = arrivals.arrival[arrivals.example]

    most_slots = int(np.diff(first_slot).max())
    width = int(np.diff(first_place).max())
    check_limit("ENTRIES", int(first_reply[-1]) * most_slots, "entries of the costs, by region")
    paid = moves.costs[seat, move]
    unit = float(2 ** np.ceil(np.log2(np.abs(paid).max()))) if paid.any() else 1.0
    costs = np.zeros((first_reply[-1], most_slots))
    start = np.zeros(width)
    costs[reply, offset] = paid / unit
    start[: first_place[1]] = game.start[state[: first_place[1]]]
    return Arena(
        discount=game.discount,
        unit=unit,
        start=start,
        first_place=first_place,
        first_reply=first_reply,
        first_slot=first_slot,
        first_branch=starts(np.bincount(slot[example_arrival])),
        first_arrival=starts(np.bincount(arrivals.region)),
        state=state,
        reply_choice=spans(theirs.first[state], theirs.first[state + 1]),
        action=choices.action[spans(choices.first[example], choices.first[example + 1])],
        signal=arrivals.signal[arrivals.example],
        target=region[arrivals.state[example_arrival]],
        arrival_place=local[arrivals.state],
        costs=costs,
        moves=_rows(game.discount * moves.probability[edge], reply, arrivals.of_edge),
        signals=_rows(arrivals.chance, arrivals.branch, arrivals.arrival),
    )


class _Arrivals(NamedTuple):
    """The arrivals, and their entries. An entry is an arrival with a signal."""

    of_edge: Ints
    region: Ints  # [arrival] that it comes from
    state: Ints  # [arrival]
    arrival: Ints  # [entry]
    signal: Ints  # [entry]
    chance: Floats  # [entry]
    branch: Ints  # [entry]
    example: Ints  # [branch] one of its entries

    @staticmethod
    def of(origin: Ints, outcome: Ints, outcomes: Ints, likelihood: csr_array) -> "_Arrivals":
        """Find the arrivals from each edge's `origin` region and `outcome`."""
        keys, of_edge = np.unique(origin * len(outcomes) + outcome, return_inverse=True)
        region = keys // len(outcomes)
        (action, shown, row, state) = outcomes[keys % len(outcomes)].T
        check_limit("ENTRIES", 8 * int(np.diff(likelihood.indptr)[row].sum()), "room for the signals")
        entries = likelihood[row]
        arrival = owners(entries.indptr)
        signal = shown[arrival] * likelihood.shape[1] + entries.indices
        slot = np.unique(region * (action.max() + 1) + action, return_inverse=True)[1][arrival]
        _, example, branch = np.unique(
            slot * (signal.max() + 1) + signal, return_index=True, return_inverse=True
        )
        return _Arrivals(of_edge, region, state, arrival, signal, entries.data, branch, example)


def _reachable(game: Game) -> np.typing.NDArray[np.bool_]:
    moves = game.moves
    states = len(game.states)
    first = np.flatnonzero(game.start)
    possible = moves.probability > 0
    origin = np.append(moves.state[owners(moves.first_edge)][possible], np.full(len(first), states))
    graph = _graph(origin, np.append(moves.next_state[possible], first), states + 1)
    return np.isin(np.arange(states), breadth_first_order(graph, states, return_predecessors=False))


def _regions(
    game: Game,
    reached: np.typing.NDArray[np.bool_],
    origin: Ints,
    outcome: Ints,
    outcomes: Ints,
    likelihood: csr_array,
) -> Ints:
    """`[state]`: the finest partition that splits neither the start nor what can follow a branch."""
    states = len(game.states)
    first = np.flatnonzero(game.start)
    region = np.arange(states)
    region[first] = first[0]
    while True:
        arrivals = _Arrivals.of(region[origin], outcome, outcomes, likelihood)
        arrived = region[arrivals.state[arrivals.arrival]]
        if (arrived == (partner := arrived[arrivals.example][arrivals.branch])).all():
            break
        merged = connected_components(_graph(arrived, partner, states), directed=False)[1]
        region = merged[region].astype(np.int64)
    # Numbered by their first states, which a saved controller relies on.
    _, earliest, part = np.unique(region, return_index=True, return_inverse=True)
    order = np.where(region == region[first[0]], -1, earliest[part])
    numbered = np.zeros(states, dtype=np.int64)
    numbered[reached] = np.unique(order[reached], return_inverse=True)[1]
    return numbered


def _check_legality(game: Game, seat: int, state: Ints, example: Ints) -> None:
    choices = game.choices[seat]
    legal = csr_array(
        (np.ones(len(choices)), choices.action, choices.first), (len(game.states), choices.action_count)
    )
    if len(differing := (legal[state] - legal[example]).nonzero()[0]):
        first_state, other = (quote(game.states[int(which[differing[0]])]) for which in (example, state))
        raise ConjecturalError(
            f"a minimax strategy needs {quote(game.players[seat])} to know which actions are legal, but its "
            f"feedback may not tell the state {first_state} from {other}. "
            "Let its observation show the difference."
        )


def _graph(origin: Ints, end: Ints, count: int) -> csr_array:
    return csr_array(coo_array((np.ones(len(origin)), (origin, end)), (count, count)))


def _rows(values: Floats, row: Ints, column: Ints) -> Sparse:
    return from_scipy(csr_array(coo_array((values, (row, column)))))


def as_scipy(matrix: Sparse) -> csr_array:
    return csr_array((matrix.value, matrix.column, matrix.first), (len(matrix.first) - 1, matrix.width))
