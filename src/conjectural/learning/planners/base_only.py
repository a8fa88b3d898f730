"""On a simulator, play the leading conjecture's base strategy. That shows what planning adds."""

import numpy as np

from conjectural.learning.planners._simulator import SampledSituation, SimulatorPlanner
from conjectural.planning.planner import Plan
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools


class BaseOnly(SimulatorPlanner):
    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        rule = self.rule_of_base(situation, legal, rng)
        unknown = np.full((1, len(legal)), np.inf)
        action = self.pick(unknown, rule, situation.knowledge.belief, rng, legal)
        return Plan(action, rule, unknown, "none")


PLANNER = BaseOnly
