"""On a simulator, roll out the base strategy on sampled futures."""

import numpy as np

from conjectural.game.simulator.game import Particles
from conjectural.learning.planners._simulator import SampledSituation, SimulatorPlanner
from conjectural.planning.planner import Plan
from conjectural.planning.sampled.rollout import SampledProblem, sampled_q
from conjectural.support.arrays import Bools, Floats, Ints

# Under `decide = "mix"`, a conjecture with less of the greatest weight than this is not planned against.
_NEGLIGIBLE_WEIGHT = 0.02
_CRITIC = "monte-carlo"


class SampledRollout(SimulatorPlanner):
    def plan_among(self, situation: SampledSituation, legal: Bools, rng: np.random.Generator) -> Plan:
        q = np.zeros(len(legal))
        for conjecture, share in _shares(situation).items():
            q += share * self._q(situation, conjecture, share, rng)
        q[~legal] = np.inf
        rule = None
        if self.standpoint.all_play_bases(situation.t):
            rule = self.rule_of_base(situation, legal, rng)
        elif self.settings.temperature and q.min() < np.inf:
            rule = np.exp((q.min() - q) / float(self.settings.temperature))[None, None]
            rule /= rule.sum()
        action = self.pick(q[None], rule, situation.knowledge.belief, rng, legal)
        return Plan(action, rule, q[None], _CRITIC)

    def _q(
        self, situation: SampledSituation, conjecture: int, share: float, rng: np.random.Generator
    ) -> Floats:
        """`[action]` under one conjecture, from its share of the budget."""
        model = self.models[conjecture]
        belief = situation.knowledge.beliefs[conjecture]

        def futures(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            return model.kind.draw(belief, count, rng), np.zeros(count, dtype=np.int64)

        now = list(situation.predictions[conjecture].now)
        later = list(situation.predictions[conjecture].later)
        now[self.seat] = later[self.seat] = self.base_under(conjecture)
        horizon = self.standpoint.horizon(situation.t)
        problem = SampledProblem(
            situation.predictions[conjecture].game, self.seat, now, later, futures, 1, horizon
        )
        budget = int(share * self.standpoint.budget)
        return np.asarray(sampled_q(problem, self.settings.lookahead, budget, rng)[0])


def _shares(situation: SampledSituation) -> dict[int, float]:
    """The weights of the conjectures that are worth planning against."""
    least = _NEGLIGIBLE_WEIGHT * situation.weights[situation.leading]
    held = {
        conjecture: weight
        for conjecture, weight in situation.weights.items()
        if weight >= least and not situation.knowledge.beliefs[conjecture].is_over
    }
    total = sum(held.values())
    return {conjecture: weight / total for conjecture, weight in held.items()}


PLANNER = SampledRollout
