"""On a simulator, look ahead on the user's critic, or else on the mean of the simulator's `value`."""

from functools import cached_property

import numpy as np

from conjectural.learning.planners._lookahead import Leaves, LookaheadPlanner
from conjectural.learning.planners._simulator import SampledSituation
from conjectural.planning.planner import Plan
from conjectural.planning.sampled import own_critic
from conjectural.planning.sampled.survey import survey
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools


class UsersCritic(LookaheadPlanner):
    def prepare(self, parts: Parts) -> None:
        _ = self._has_readings

    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        with parts:
            return self.look_ahead(situation, legal, self._leaves(parts.critic), rng)

    def _leaves(self, critic: object) -> Leaves:
        if critic is None:
            layout = own_critic.layout_of_means(1)
            return Leaves("value", own_critic.mean_value, layout, own_critic.own_values, self._has_readings)
        width = self.game.features(self.game.example.states).shape[1]
        layout = own_critic.layout_of_means(width)
        return Leaves(
            "custom", own_critic.OwnCritic(critic, width), layout, own_critic.own_features, self._has_readings
        )

    @cached_property
    def _has_readings(self) -> bool:
        return survey(self.problem, np.random.default_rng(0)).has_readings


PLANNER = UsersCritic
