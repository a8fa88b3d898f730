"""The second half of Algorithm 1 on tables: roll out against the conjectures, and choose an action."""

from collections.abc import Sequence
from copy import copy
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.updater import Opening
from conjectural.learning.opponents.fixed import OpponentModel, Prediction, Standpoint, exact_filter
from conjectural.learning.opponents.protocol import predict_all
from conjectural.learning.planners._tables import Built, SavedKept, TablePlanner
from conjectural.learning.planners.rollout.base import Base, OnBase
from conjectural.learning.planners.rollout.policy import policy_of
from conjectural.planning.exact.choosing import mean_q
from conjectural.planning.exact.problem import Problem
from conjectural.planning.planner import Plan, Situation
from conjectural.planning.solvers.reply import worst_cost
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Floats

# Temperatures to try, as shares of the range of one step's costs, and the nodes to judge each by.
_TEMPERATURES = (0, 1 / 256, 1 / 64, 1 / 32, 1 / 16, 1 / 4)
_TRIAL_NODES = 256


class Bases(NamedTuple):
    """What the rollouts build on."""

    present: Built
    following: Built  # for the next step, once this one's plan is made


class RolloutPlanner(TablePlanner[Bases]):
    def __init__(self, standpoint: Standpoint, models: Sequence[OpponentModel]) -> None:
        super().__init__(standpoint, models)
        self.base = Base(standpoint, models)
        # "safest" is worked out when it is first needed.
        self._temperature = None if isinstance(self.settings.temperature, str) else self.settings.temperature

    def start(self, opening: Opening) -> Bases:
        nothing = (None,) * len(self.models)
        return Bases(nothing, nothing)

    def plan(
        self, situation: Situation[Floats, Prediction], kept: Bases, parts: Parts, rng: np.random.Generator
    ) -> tuple[Plan, Bases]:
        t, knowledge, predictions, weights, leading = situation
        temperature = self.temperature(parts)
        lookahead = self.settings.lookahead
        bases = {i: self.base.under(i, predictions[i].problem, kept.present) for i in weights}
        with parts:
            actor_critic = parts.actor_critic(self.standpoint.actor_critic)
            rollouts = {
                i: actor_critic.plan(base.problem, predictions[i].position, lookahead, base.solution, rng)
                for i, base in bases.items()
            }
            problem = bases[leading].problem
            q = mean_q(rollouts, weights, knowledge, problem)
            rule = None
            if self.standpoint.rollouts_before(t) is None:
                rule = problem.strategies[self.seat].rules(predictions[leading].position[None])
            elif temperature:
                rule = problem.rule(q, knowledge.belief, temperature)
            action = self.pick(q, rule, knowledge.belief, rng)
            following = self.base.build(actor_critic, bases, weights, kept.present, t, rng)
        return Plan(action, rule, q, rollouts[leading].critic), Bases(kept.present, following)

    def observe(self, kept: Bases, feedback: Feedback) -> Bases:
        return Bases(kept.following, kept.following)

    def prepare(self, parts: Parts) -> None:
        _ = self.base.solutions
        self.temperature(parts)

    def report(self, parts: Parts) -> dict[str, Any]:
        bounds = {name: [solution.lower, solution.upper] for name, solution in self.base.solutions.items()}
        return {
            "optimal_cost_bounds": bounds,
            "temperature": self.temperature(parts),
            "information_lost": self.information_lost,
        }

    def save_kept(self, kept: Bases) -> SavedKept:
        return SavedKept(kept.present, kept.following, {})

    def restore_kept(self, saved: SavedKept, t: int, has_planned: bool) -> Bases:
        return Bases(saved.built, saved.next_built)

    def temperature(self, parts: Parts) -> float:
        """The temperature as set, or for "safest" the lowest that has the best worst case at the start."""
        if self._temperature is None:
            self._temperature = self._safest_temperature(parts)
        return self._temperature

    def policy(
        self, posterior: Floats, predictions: Sequence[Prediction], kept: Bases, parts: Parts
    ) -> Problem:
        return self._policy(posterior, predictions, kept.present, parts, self.temperature(parts))

    def _policy(
        self,
        posterior: Floats,
        predictions: Sequence[Prediction],
        built: Built,
        parts: Parts,
        temperature: float,
    ) -> Problem:
        def on_base(conjecture: int) -> OnBase:
            return self.base.under(conjecture, predictions[conjecture].problem, built)

        actor_critic = copy(parts).actor_critic(self.standpoint.actor_critic)
        return policy_of(posterior, on_base, actor_critic, self.settings, temperature)

    def _safest_temperature(self, parts: Parts) -> float:
        knowledge, opening = exact_filter(self.models).start(None, None, np.random.default_rng(0))
        memories = [model.start(None) for model in self.models]
        built = self.start(opening).present
        cost_range = float(np.ptp(self.game.moves.costs[self.seat]))
        temperatures = [share * cost_range for share in _TEMPERATURES]
        worst = []
        for temperature in temperatures:
            predictions = predict_all(self.models, memories, knowledge.beliefs, 1)
            policy = self._policy(knowledge.posterior, predictions, built, parts, temperature)
            worst.append(worst_cost(policy, _TRIAL_NODES))
        return temperatures[int(np.round(worst, 9).argmin())]
