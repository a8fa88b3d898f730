"""On a simulator, roll out the base strategy on sampled futures."""

import numpy as np

from conjectural.game.simulator.game import Particles
from conjectural.learning.planners._simulator import SampledSituation, SimulatorPlanner
from conjectural.planning.planner import Plan
from conjectural.planning.sampled.rollout import ActionValues, SampledProblem, sampled_q
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools, Ints

# Under `decide = "mix"`, a conjecture with less of the greatest weight than this is not planned against.
_NEGLIGIBLE_WEIGHT = 0.02
_CRITIC = "monte-carlo"


class SampledRollout(SimulatorPlanner):
    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        q, variance, ranking = np.zeros((3, len(legal)))
        for conjecture, share in _shares(situation).items():
            values = self._values(situation, conjecture, share, rng)
            q += share * values.q[0]
            variance += (share * values.error[0]) ** 2
            ranking += share * values.cautious[0]
        return self.plan_by(situation, legal, q, ranking, np.sqrt(variance), _CRITIC, rng)

    def _values(
        self, situation: SampledSituation, conjecture: int, share: float, rng: np.random.Generator
    ) -> ActionValues:
        """Under one conjecture, from its share of the budget."""
        model = self.models[conjecture]
        belief = situation.knowledge.beliefs[conjecture]

        def futures(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            return model.kind.draw(belief, count, rng), np.zeros(count, dtype=np.int64)

        now = list(situation.predictions[conjecture].now)
        later = list(situation.predictions[conjecture].later)
        now[self.seat] = later[self.seat] = self.base_under(conjecture)
        game = situation.predictions[conjecture].game
        horizon = self.standpoint.horizon(situation.t)
        problem = SampledProblem(
            game, self.seat, now, later, futures, 1, horizon, self.standpoint.tail(situation.t)
        )
        budget = int(share * self.standpoint.budget)
        return sampled_q(problem, self.settings.lookahead, budget, rng)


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
