"""On a simulator, look ahead on a trained critic, unless that plays no better than the player's base."""

from functools import cached_property
from typing import Any

import numpy as np

from conjectural.learning.planners._simulator import SampledSituation
from conjectural.learning.planners.critic_only import CriticOnly
from conjectural.learning.planners.sampled_rollout import SampledRollout
from conjectural.planning.planner import Plan
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools


class CriticOrBase(CriticOnly):
    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        if self._beats_base():
            return super().plan_among(situation, legal, parts, rng)
        return self._rollout.plan_among(situation, legal, parts, rng)

    def report(self, parts: Parts) -> dict[str, Any]:
        return {"training": super().report(parts)["training"] | {"is_played": self._beats_base()}}

    @cached_property
    def _rollout(self) -> SampledRollout:
        return SampledRollout(self.standpoint, self.models)

    def _beats_base(self) -> bool:
        """Whether it does so by two standard errors, or there is no base."""
        trained = self.trained
        base = trained.yardsticks.get("base")
        if self.standpoint.base is None or base is None:
            return True
        trial = trained.curve[trained.kept]
        return bool(trial.cost < base.cost - 2 * np.hypot(trial.error, base.error))


PLANNER = CriticOrBase
