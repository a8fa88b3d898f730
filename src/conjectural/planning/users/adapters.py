"""Adapters for a user's critic and actor, which see plain beliefs. The rest of a position is held fixed."""

from dataclasses import replace

import numpy as np

from conjectural.game.tables.strategy import Strategy
from conjectural.planning.exact.actor import Actor
from conjectural.planning.exact.critic.linear import Critic
from conjectural.planning.exact.problem import Problem
from conjectural.planning.exact.value import Value
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError


def users_value(critic: Critic, problem: Problem, position: Floats, rng: np.random.Generator) -> Value:
    value = critic.evaluate(_on_beliefs(problem, position), rng)
    states = len(problem.game.states)
    return lambda beliefs: _checked(
        value(beliefs[:, :states].copy()), (len(beliefs), states), "critic's value"
    )


def users_q_values(
    actor: Actor, problem: Problem, value: Value, position: Floats, depth: int, rng: np.random.Generator
) -> Floats:
    states = len(problem.game.states)

    def of_beliefs(beliefs: Floats) -> Floats:
        return value(_completed(beliefs, position))

    q = actor.q_values(_on_beliefs(problem, position), of_beliefs, position[:states].copy(), depth, rng)
    choices = problem.choices
    return _checked(q, (states, choices.action_count), "actor")[choices.state, choices.action]


def _on_beliefs(problem: Problem, position: Floats) -> Problem:
    present = dict(problem.present or ())
    schedules = tuple(
        (
            strategy
            if strategy.is_constant and seat not in present
            else _OnBeliefs(strategy, position, present.get(seat)),
        )
        for seat, strategy in enumerate(problem.strategies)
    )
    return replace(problem, schedules=schedules, tracks=problem.tracks[:1], present=None)


class _OnBeliefs(Strategy):
    """A strategy on plain beliefs. `rule`, if given, replaces the table's at the present belief."""

    def __init__(self, strategy: Strategy, position: Floats, rule: Floats | None) -> None:
        self._strategy = strategy
        self._position = position
        self._rule = rule

    def rules(self, beliefs: Floats) -> Floats:
        rules = self._strategy.rules(_completed(beliefs, self._position))
        if self._rule is None:
            return rules
        here = (beliefs == self._position[: beliefs.shape[1]]).all(axis=1)
        return np.where(here[:, None, None], self._rule, rules)


def _completed(beliefs: Floats, position: Floats) -> Floats:
    rest = np.tile(position[beliefs.shape[1] :], (len(beliefs), 1))
    return np.hstack([beliefs, rest])


def _checked(given: Floats, shape: tuple[int, ...], source: str) -> Floats:
    """Check a user's array before it reaches a compiled loop, which does not check its bounds."""
    array = np.array(given, dtype=np.float64, order="C")
    if array.shape != shape or not np.isfinite(array).all():
        raise ConjecturalError(f"the {source} must return finite numbers of shape {list(shape)}.")
    return array
