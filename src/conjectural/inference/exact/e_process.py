"""Test hypotheses about the other players, by betting against their predictions.

A hypothesis gives each event of a step a chance before the feedback, and another after it. A bet on the
event pays their ratio, which is fair if the hypothesis is true. So wealth that starts at 1 is a martingale,
and by Ville's inequality it ever reaches 1/α with a chance of at most α, however long the play.

The events are the others' actions, the next state and the observation. Each is bet on outright, and also
for each state that it may come from, on condition of that state.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.tables.classes import stacked
from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import SMALLEST_MASS
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.sparse import Matrix, from_scipy, value_at

# More than so many are bet on in groups.
_STATES = 8
_ACTIONS = 16
_OBSERVATIONS = 8
_STAKES = (0.04, 0.2, 0.7)


class Events(NamedTuple):
    """The versions of a game end to end, with the group that each action, state and observation is in."""

    first_move: Ints  # [state + 1]
    own_action: Ints  # [move]
    seen_action: Ints  # [move]
    others_group: Ints  # [move]
    first_edge: Ints  # [conjecture, move + 1]
    next_state: Ints  # [edge]
    probability: Floats  # [edge]
    kernel_row: Ints  # [edge]
    kernel: Matrix  # [row, observation]
    grouped_kernel: Floats  # [row, group]
    observation_group: Ints  # [observation]
    first_column: Ints  # [kind + 1] of the bets on actions, on next states and on observations
    shares: Floats  # [state's group or outright, column] of each step's deposit


class Hypotheses(NamedTuple):
    """The hypotheses under test: that one conjecture holds, or that the true one is redrawn now and then."""

    first: Ints  # [hypothesis + 1] where its parts begin
    redrawn: Floats  # [hypothesis] the chance of that in a step
    trembles: Ints  # [hypothesis] 1 if the others do, and else 0
    conjecture: Ints  # [part]
    prior: Floats  # [part]


def events_of(versions: Sequence[Game], seat: int) -> Events:
    game = versions[0]
    distinct = list(dict.fromkeys(versions))
    moves = game.moves
    kernels = [version.seen_kernel(seat) for version in distinct]
    edges = np.cumsum([0, *(len(version.moves.next_state) for version in distinct)])
    rows = np.cumsum([0, *(kernel.table.shape[0] for kernel in kernels)])
    table = stacked([kernel.table for kernel in kernels]) if len(kernels) > 1 else kernels[0].table
    groups = _groups_of_neighbours(np.asarray(table.sum(axis=0)))
    grouped = table @ csr_array((np.ones(len(groups)), groups, np.arange(len(groups) + 1)))
    stride = np.prod([len(names) for names in game.actions[seat + 1 :]], dtype=np.int64)
    others = np.unique(moves.joint - stride * moves.actions[seat], return_inverse=True)[1] % _ACTIONS
    states = min(len(game.states), _STATES)
    widths = np.array([others.max() + 1, states, groups.max() + 1])
    by_column = ((widths > 1) / widths / max((widths > 1).sum(), 1)).repeat(widths)
    return Events(
        first_move=moves.first,
        own_action=moves.actions[seat],
        seen_action=moves.joint if "actions" in game.sees[seat] else moves.actions[seat],
        others_group=others,
        first_edge=np.array(
            [version.moves.first_edge + edges[distinct.index(version)] for version in versions]
        ),
        next_state=np.concatenate([version.moves.next_state for version in distinct]),
        probability=np.concatenate([version.moves.probability for version in distinct]),
        kernel_row=np.concatenate([kernel.of_edge + row for kernel, row in zip(kernels, rows, strict=False)]),
        kernel=table if isinstance(table, np.ndarray) else from_scipy(table),
        grouped_kernel=np.ascontiguousarray(
            grouped if isinstance(grouped, np.ndarray) else grouped.toarray()
        ),
        observation_group=groups,
        first_column=np.cumsum([0, *widths]),
        shares=np.outer([0.5 / states] * states + [0.5], by_column) / len(_STAKES),
    )


def _groups_of_neighbours(masses: Floats) -> Ints:
    """`[observation]`: groups of about equal mass."""
    if len(masses) <= _OBSERVATIONS:
        return np.arange(len(masses))
    middles = (masses.cumsum() - masses / 2) / masses.sum()
    return np.asarray(np.minimum(middles * _OBSERVATIONS, _OBSERVATIONS - 1), dtype=np.int64)


def no_wealth(events: Events, hypotheses: Hypotheses) -> Floats:
    """`[hypothesis, stake, state's group or outright, column]`: every bet's wealth at the start, 0."""
    return np.zeros((len(hypotheses.redrawn), len(_STAKES), *events.shares.shape))


@compiled
def bet(
    wealth: Floats,
    beliefs: Floats,
    rejected_at: Ints,
    steps_before: int,
    feedback: Ints,
    played: Ints,
    weights: Floats,
    enough: float,
    hypotheses: Hypotheses,
    events: Events,
) -> None:
    """Play the bets through some steps, updating `wealth`, `beliefs` and `rejected_at` in place.

    A hypothesis is rejected once its bets have won `enough`.

    Args:
        beliefs: `[part, state]`, which sum to 1 over each hypothesis.
        rejected_at: `[hypothesis]`: the step, or 0.
        feedback: `[step, (own action, seen action, seen observation, seen state or -1)]`.
        played: `[step, conjecture]`: the place in `weights[place, trembles, move]` of what was predicted.
    """
    before = np.empty(events.shares.shape)
    after = np.empty(events.shares.shape)
    gains = np.empty(events.shares.shape)
    arrived = np.empty(beliefs.shape[1])
    for test in range(len(rejected_at)):
        begin, end = hypotheses.first[test], hypotheses.first[test + 1]
        for step in range(len(feedback)):
            if rejected_at[test]:
                break
            t = steps_before + step + 1
            before[:] = 0.0
            after[:] = 0.0
            likelihood = 0.0
            for part in range(begin, end):
                conjecture = hypotheses.conjecture[part]
                predicted = weights[played[step, conjecture], hypotheses.trembles[test]]
                likelihood += _tally(
                    before, after, arrived, beliefs[part], predicted, feedback[step], conjecture, events
                )
                beliefs[part] = arrived
            if likelihood > 0:
                _redraw(beliefs[begin:end], likelihood, hypotheses.redrawn[test], hypotheses.prior[begin:end])
                _gains(gains, before, after, events.first_column)
            # The deposits sum to 1. They keep a bet alive for a change that comes late.
            deposit = 1 / np.sqrt(t) - 1 / np.sqrt(t + 1)
            if likelihood == 0 or _settle(wealth[test], gains, events.shares, deposit) >= enough:
                rejected_at[test] = t


@compiled
def _tally(
    before: Floats,
    after: Floats,
    arrived: Floats,
    belief: Floats,
    weights: Floats,
    feedback: Ints,
    conjecture: int,
    events: Events,
) -> float:
    """Add each event's mass before the feedback and with it, fill `arrived[state]`, and return its sum."""
    own_action = feedback[0]
    seen_action = feedback[1]
    observation = feedback[2]
    seen_state = feedback[3]
    first_move = events.first_move
    first_edge = events.first_edge
    kernel = events.kernel
    next_states, observations = events.first_column[1], events.first_column[2]
    seen_column = observations + events.observation_group[observation]
    total = 0.0
    arrived[:] = 0.0
    for state in range(len(belief)):
        for move in range(first_move[state], first_move[state + 1] if belief[state] else 0):
            if events.own_action[move] != own_action or weights[move] == 0:
                continue
            group = state % _STATES
            others = events.others_group[move]
            for edge in range(first_edge[conjecture, move], first_edge[conjecture, move + 1]):
                mass = belief[state] * weights[move] * events.probability[edge]
                arrival = events.next_state[edge]
                row = events.kernel_row[edge]
                next_group = arrival % _STATES
                before[group, others] += mass
                before[group, next_states + next_group] += mass
                for column in range(events.grouped_kernel.shape[1]):
                    before[next_group, observations + column] += mass * events.grouped_kernel[row, column]
                if events.seen_action[move] != seen_action or (seen_state >= 0 and seen_state != arrival):
                    continue
                seen = value_at(kernel, row, observation)
                if seen > 0:
                    mass = max(mass * seen, SMALLEST_MASS)
                    arrived[arrival] += mass
                    total += mass
                    after[group, others] += mass
                    after[group, next_states + next_group] += mass
                    after[next_group, seen_column] += mass
    return total


@compiled
def _redraw(beliefs: Floats, total: float, chance: float, prior: Floats) -> None:
    for state in range(beliefs.shape[1]):
        anyone = 0.0
        for part in range(len(beliefs)):
            anyone += beliefs[part, state]
        for part in range(len(beliefs)):
            beliefs[part, state] = (
                (1 - chance) * beliefs[part, state] + chance * prior[part] * anyone
            ) / total


@compiled
def _gains(gains: Floats, before: Floats, after: Floats, first_column: Ints) -> None:
    """P(event, condition | feedback) / P(event | condition) − P(condition | feedback), whose mean is 0."""
    outright = len(gains) - 1
    total = 0.0
    for group in range(outright):
        for column in range(gains.shape[1]):
            before[outright, column] += before[group, column]
            after[outright, column] += after[group, column]
    for column in range(first_column[1]):
        total += after[outright, column]
    for group in range(len(gains)):
        for kind in range(len(first_column) - 1):
            expected = 0.0
            total_chance = 0.0
            for column in range(first_column[kind], first_column[kind + 1]):
                expected += before[group, column]
                total_chance += after[group, column]
            for column in range(first_column[kind], first_column[kind + 1]):
                gains[group, column] = 0.0
                if before[group, column] > 1e-100:
                    gains[group, column] = (
                        after[group, column] / before[group, column] * expected - total_chance
                    ) / total


@compiled
def _settle(wealth: Floats, gains: Floats, shares: Floats, deposit: float) -> float:
    total = 0.0
    gain = gains.reshape(-1)
    share = shares.reshape(-1)
    for place in range(len(wealth)):
        stake = _STAKES[place]
        stakes = wealth[place].reshape(-1)
        for event in range(len(stakes)):
            stakes[event] = (stakes[event] + deposit * share[event]) * (1 + stake * gain[event])
            total += stakes[event]
    return total
