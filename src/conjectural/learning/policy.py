"""A learner's policy: the strategy that it would keep to if it learned no more."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from conjectural.game.strategy import Strategy, on_columns
from conjectural.inference.tracks import Track
from conjectural.learning.parts import Parts
from conjectural.learning.setup import Setup
from conjectural.learning.state import LearnerState
from conjectural.planning.problem import Problem
from conjectural.planning.solvers.reply import worst_cost
from conjectural.support.arrays import Floats, Ints

_NEGLIGIBLE_WEIGHT = 1e-9
# Temperatures to try, as shares of the range of one step's costs, and the nodes to judge each by.
_TEMPERATURES = (0, 1 / 256, 1 / 64, 1 / 32, 1 / 16, 1 / 4)
_TRIAL_NODES = 256


def policy_of(setup: Setup, state: LearnerState, parts: Parts, temperature: float) -> Problem:
    """The learner's problem, with the strategy that it would keep to in its own seat.

    It keeps its posterior, and one belief that it filters with the mixture of its predictions. Opponents are
    taken to play what they are predicted to settle on.
    """
    posterior, predictions, states = state.knowledge.posterior, setup.predict(state), len(setup.game.states)
    held = np.flatnonzero(posterior > _NEGLIGIBLE_WEIGHT).tolist()
    weights, planner = posterior[held] / posterior[held].sum(), copy(parts).planner(setup.planner)
    bases = [setup.base.under(i, predictions[i].problem, state.built) for i in held]
    problems = [one.problem if one.problem.finite else one.problem.at(0) for one in bases]
    leading = problems[int(weights.argmax())]
    tracks, columns = _side_by_side(problems, leading)
    width = sum(len(track.start) for track in tracks)

    def own_rule(position: Floats) -> Floats:
        plans = [
            planner.plan(problem, position[own], setup.settings.lookahead, base.solution).q
            for problem, base, own in zip(problems, bases, columns, strict=True)
        ]
        belief = position[:states]
        if setup.settings.decide == "mix":
            return leading.rule(np.tensordot(weights, plans, 1), belief, temperature)
        return np.tensordot(weights, [leading.rule(q, belief, temperature) for q in plans], 1)

    def strategy(seat: int) -> Strategy:
        if seat == leading.seat:
            return _Remembering(own_rule)
        each = [
            on_columns(one.strategies[seat], own, width) for one, own in zip(problems, columns, strict=True)
        ]
        return each[0] if len(each) == 1 else _Mixture(each, weights)

    schedules = tuple((strategy(seat),) for seat in range(len(leading.schedules)))
    return replace(leading, schedules=schedules, tracks=tracks, present=None)


def temperature_of(setup: Setup, parts: Parts) -> float:
    """The temperature as set, or for "safest" the lowest that has the best worst case at the start."""
    if setup.temperature is None:
        temperatures = [share * float(np.ptp(setup.game.moves.costs[setup.seat])) for share in _TEMPERATURES]
        policies = (policy_of(setup, setup.start(None, None), parts, one) for one in temperatures)
        worst = [worst_cost(policy, _TRIAL_NODES) for policy in policies]
        setup.temperature = temperatures[int(np.round(worst, 9).argmin())]
    return setup.temperature


def _side_by_side(problems: Sequence[Problem], leading: Problem) -> tuple[tuple[Track, ...], list[Ints]]:
    """Tracks for all the problems at once, which share the first, and each one's columns among them."""
    states = width = len(leading.game.states)
    blocks: dict[object, tuple[Problem, Ints]] = {}
    keys = [tuple(track.key for track in one.tracks[1:]) for one in problems]
    for key, one in zip(keys, problems, strict=True):
        if key not in blocks:
            own = np.arange(len(one.start))
            own[states:] += width - states
            blocks[key], width = (one, own), width + len(own) - states
    moved = [track.moved(own, width) for one, own in blocks.values() for track in one.tracks[1:]]
    return (leading.tracks[0], *moved), [blocks[key][1] for key in keys]


class _Mixture(Strategy):
    """Plays one of several strategies, drawn afresh each step."""

    def __init__(self, parts: Sequence[Strategy], weights: Floats) -> None:
        self._parts, self._weights = parts, weights
        self.is_constant = all(part.is_constant for part in parts)

    def rules(self, beliefs: Floats) -> Floats:
        each = zip(self._parts, self._weights, strict=True)
        return np.asarray(sum(weight * part.rules(beliefs) for part, weight in each))


class _Remembering(Strategy):
    """Works out the rule at each position once."""

    def __init__(self, rule: Callable[[Floats], Floats]) -> None:
        self._rule = rule
        self._known: dict[bytes, Floats] = {}

    def rules(self, beliefs: Floats) -> Floats:
        for position in beliefs:
            if position.tobytes() not in self._known:
                self._known[position.tobytes()] = self._rule(position)[0]
        return np.array([self._known[position.tobytes()] for position in beliefs])
