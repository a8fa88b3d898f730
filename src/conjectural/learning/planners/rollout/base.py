"""The strategy that a learner's rollout improves: given, solved, or built from earlier rollouts."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from conjectural.learning.opponents.fixed import OpponentModel, Standpoint
from conjectural.learning.opponents.learned import LearnedModel
from conjectural.learning.planners._tables import Built
from conjectural.planning.exact.actor_critic import ActorCritic
from conjectural.planning.exact.improvement import mix
from conjectural.planning.exact.problem import Problem
from conjectural.planning.solvers.solution import Solution
from conjectural.planning.solvers.solver import default_budget


class OnBase(NamedTuple):
    """The learner's problem under one conjecture, with its base in its own seat."""

    problem: Problem
    solution: Solution | None  # if the base is that


class Base:
    def __init__(self, standpoint: Standpoint, models: Sequence[OpponentModel]) -> None:
        self._standpoint = standpoint
        self._models = models
        self.is_solved = standpoint.is_base_solved

    @property
    def solutions(self) -> dict[str, Solution]:
        """By name, the solution against what each fixed conjecture first predicts. Empty if not solved."""
        solved = self._solved if self.is_solved else {}
        return {self._models[i].name: answer.solution for i, answer in solved.items()}

    def under(self, conjecture: int, predicted: Problem, built: Built) -> OnBase:
        if built[conjecture] is not None or not self.is_solved:
            return OnBase(predicted.playing(built[conjecture]), None)
        solution = self._answer(conjecture, predicted)
        return OnBase(predicted.playing(solution.schedule), solution)

    def _answer(self, conjecture: int, predicted: Problem) -> Solution:
        if (model := self._models[conjecture]).learns:
            return cast(LearnedModel, model).solution(predicted)
        first, solution = self._solved[conjecture]
        if model.may_change or not predicted.continues(first):
            return self._standpoint.actor_critic.solve(predicted.at(predicted.stage), self._budget)
        return solution

    def build(
        self,
        actor_critic: ActorCritic,
        bases: Mapping[int, OnBase],
        weights: Mapping[int, float],
        built: Built,
        t: int,
        rng: np.random.Generator,
    ) -> Built:
        """The bases for the next step. Conjectures whose positions mean other things keep what they had."""
        me = self._standpoint
        count = self._standpoint.rollouts_before(t)
        if me.settings.update == "base" or count is None:
            return built
        leading = max(weights, key=weights.__getitem__)
        alike = self._alike[leading]
        # A finite game is rolled out at every stage, since another may follow it.
        tops = {
            i: base.problem.at(me.stage(1) or base.problem.stage) for i, base in bases.items() if i in alike
        }
        improvements = [
            actor_critic.improve(top, me.settings.lookahead, _if_it_covers(bases[i].solution, top), rng)
            for i, top in tops.items()
        ]
        improvement = mix(improvements, [weights[i] for i in tops])
        if not improvement.changes_nothing:
            schedule = improvement.next_base(me.settings.update, count)
            return tuple(schedule if i in alike else earlier for i, earlier in enumerate(built))
        if (solution := bases[leading].solution) is None or len(tops) > 1:
            return built
        return tuple(
            solution.schedule if i in alike and i != leading else earlier for i, earlier in enumerate(built)
        )

    @cached_property
    def _alike(self) -> list[set[int]]:
        layouts = [model.perspective().layout for model in self._models]
        return [{i for i, other in enumerate(layouts) if other == layout} for layout in layouts]

    @cached_property
    def _first_problems(self) -> dict[int, Problem]:
        fixed = {i: model for i, model in enumerate(self._models) if not model.learns}
        problems = {
            i: model.predict(model.start(None), model.game.start, 1).problem for i, model in fixed.items()
        }
        return {i: problem.at(problem.stage) for i, problem in problems.items()}

    @cached_property
    def _budget(self) -> float:
        me = self._standpoint
        distinct = {problem.key for problem in self._first_problems.values()}
        return me.settings.solve_budget or default_budget(len(me.game.states), len(distinct))

    @cached_property
    def _solved(self) -> dict[int, "_Solved"]:
        distinct = {(problem.key, problem.stage): problem for problem in self._first_problems.values()}
        solved = {
            key: self._standpoint.actor_critic.solve(problem, self._budget)
            for key, problem in distinct.items()
        }
        return {
            i: _Solved(problem, solved[problem.key, problem.stage])
            for i, problem in self._first_problems.items()
        }


class _Solved(NamedTuple):
    problem: Problem
    solution: Solution


def _if_it_covers(solution: Solution | None, problem: Problem) -> Solution | None:
    return solution if solution and problem.stage < len(solution.values) else None
