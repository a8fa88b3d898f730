"""A learner's policy: the strategy that it would keep to if it learned no more."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from conjectural.game.tables.strategy import Strategy, on_columns
from conjectural.inference.exact.tracks import Track
from conjectural.learning.planners.rollout.base import OnBase
from conjectural.learning.settings import Settings
from conjectural.planning.exact.actor_critic import ActorCritic
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats, Ints

_NEGLIGIBLE_WEIGHT = 1e-9


def policy_of(
    posterior: Floats,
    on_base: Callable[[int], OnBase],
    actor_critic: ActorCritic,
    settings: Settings,
    temperature: float,
) -> Problem:
    """The learner's problem, with the strategy that it would keep to in its own seat.

    It keeps its posterior, and one belief that it filters with the mixture of its predictions. Opponents are
    taken to play what they are predicted to settle on. `on_base` gives its problem under a conjecture.
    """
    held = np.flatnonzero(posterior > _NEGLIGIBLE_WEIGHT).tolist()
    weights = posterior[held] / posterior[held].sum()
    bases = [on_base(conjecture) for conjecture in held]
    problems = [base.problem if base.problem.finite else base.problem.at(0) for base in bases]
    leading = problems[int(weights.argmax())]
    states = len(leading.game.states)
    tracks, columns = _side_by_side(problems, leading)
    width = sum(len(track.start) for track in tracks)

    def own_rule(position: Floats) -> Floats:
        plans = [
            actor_critic.plan(problem, position[column], settings.lookahead, base.solution).q
            for problem, base, column in zip(problems, bases, columns, strict=True)
        ]
        belief = position[:states]
        if settings.decide == "mix":
            return leading.rule(np.tensordot(weights, plans, 1), belief, temperature)
        return np.tensordot(weights, [leading.rule(q, belief, temperature) for q in plans], 1)

    def strategy(seat: int) -> Strategy:
        if seat == leading.seat:
            return _Remembering(own_rule)
        strategies = [
            on_columns(problem.strategies[seat], block, width)
            for problem, block in zip(problems, columns, strict=True)
        ]
        return strategies[0] if len(strategies) == 1 else _Mixture(strategies, weights)

    schedules = tuple((strategy(seat),) for seat in range(len(leading.schedules)))
    return replace(leading, schedules=schedules, tracks=tracks, present=None)


def _side_by_side(problems: Sequence[Problem], leading: Problem) -> tuple[tuple[Track, ...], list[Ints]]:
    """Tracks for all the problems at once, which share the first, and each one's columns among them."""
    states = width = len(leading.game.states)
    blocks: dict[object, tuple[Problem, Ints]] = {}
    keys = [tuple(track.key for track in problem.tracks[1:]) for problem in problems]
    for key, problem in zip(keys, problems, strict=True):
        if key not in blocks:
            own_columns = np.arange(len(problem.start))
            own_columns[states:] += width - states
            blocks[key] = (problem, own_columns)
            width = width + len(own_columns) - states
    moved = [track.moved(block, width) for problem, block in blocks.values() for track in problem.tracks[1:]]
    return (leading.tracks[0], *moved), [blocks[key][1] for key in keys]


class _Mixture(Strategy):
    """Plays one of several strategies, drawn afresh each step."""

    def __init__(self, parts: Sequence[Strategy], weights: Floats) -> None:
        self._parts = parts
        self._weights = weights
        self.is_constant = all(part.is_constant for part in parts)

    def rules(self, beliefs: Floats) -> Floats:
        weighted = zip(self._parts, self._weights, strict=True)
        return np.asarray(sum(weight * part.rules(beliefs) for part, weight in weighted))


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
