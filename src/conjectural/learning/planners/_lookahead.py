"""What the planners with a critic on beliefs share: one search over all the conjectures at once."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.strategies import Constant
from conjectural.inference.updater import Opening
from conjectural.learning.planners._simulator import SampledSituation, SimulatorPlanner
from conjectural.planning.planner import Plan
from conjectural.planning.sampled.expansion import BeliefCritic, Expander
from conjectural.planning.sampled.features import Layout
from conjectural.planning.sampled.problem import HiddenProblem, Hypothesis, Worlds, joined_worlds
from conjectural.planning.sampled.sampler import BeliefBatch
from conjectural.planning.sampled.search import Search
from conjectural.planning.sampled.stepping import Components, Stepping, resample_each
from conjectural.support.arrays import Bools, Floats, point_mass
from conjectural.support.limits import limit

# Steps of the simulator for one decision, for a batch and for plain Python.
_BUDGETS = (20_000, 3000)


class Leaves(NamedTuple):
    """A critic, with what it reads of a belief."""

    name: str
    critic: BeliefCritic
    layout: Layout
    components: Components
    has_readings: bool
    uses_features: bool = False
    error: float | None = None


class LookaheadPlanner(SimulatorPlanner):
    @cached_property
    def problem(self) -> HiddenProblem:
        """With the others as each conjecture expects them to go on after the first step."""
        rng = np.random.default_rng(0)
        hypotheses = []
        for model in self.models:
            prediction = model.predict(model.begin(Opening(), rng), model.kind.first(None, rng), 1)
            hypotheses.append(Hypothesis(prediction.game, prediction.later))
        prior = np.array([model.prior for model in self.models])
        discount = self.game.discount
        if discount == 1 and not (self.standpoint.steps or "ended" in self.game.has):
            discount = 1 - 1 / (self.settings.horizon or 1)
        redrawn = self.settings.forgetting if len(prior) > 1 and not self.game.repeated else 0.0
        remembering = frozenset(filter(self._acts_on_memory, range(len(self.game.players))))
        return HiddenProblem(
            self.seat, hypotheses, prior / prior.sum(), redrawn, discount, self.standpoint.steps, remembering
        )

    def look_ahead(
        self, situation: SampledSituation, legal: Bools, leaves: Leaves, rng: np.random.Generator
    ) -> Plan:
        def expander(hypotheses: Sequence[Hypothesis]) -> Expander[Worlds]:
            problem = replace(self.problem, hypotheses=hypotheses, uses_features=leaves.uses_features)
            return Expander(
                problem,
                leaves.layout,
                Stepping(problem, leaves.layout, leaves.has_readings, leaves.components),
            )

        expanders = [
            expander([Hypothesis(predicted.game, predicted.now) for predicted in situation.predictions])
        ]
        # The setting's default, "as far as it pays", is one step with a critic.
        depth = 1 if self.settings.lookahead == limit("LOOKAHEAD") else self.settings.lookahead
        if depth > 1:
            expanders.append(
                expander([Hypothesis(predicted.game, predicted.later) for predicted in situation.predictions])
            )
        search = Search(expanders, leaves.critic, leaves.has_readings)
        budget = self.settings.budget or _BUDGETS[not self.game.is_batched]
        root, tried = self._root(situation, legal, search.worlds_for(budget / depth, int(legal.sum())), rng)
        tried &= expanders[0].allowed(root)
        q = search.q_values(root, tried, depth, budget, rng) if tried.any() else np.full(tried.shape, np.inf)
        error = None if leaves.error is None else np.full(q.shape, leaves.error)
        return self.plan_by(situation, legal, q[0], q[0], error, leaves.name, rng)

    def _root(
        self, situation: SampledSituation, legal: Bools, count: int, rng: np.random.Generator
    ) -> tuple[BeliefBatch[Worlds], Bools]:
        """Worlds from all the conjectures' beliefs, and `[1, action]` of what is worth trying there."""
        weights = self._weights(situation)
        drawn = resample_each(weights, np.array([0, len(weights)]), count, rng.random(1))
        parts = []
        for conjecture, size in enumerate(np.bincount(drawn).tolist()):
            if size:
                particles = self.models[conjecture].kind.draw(
                    situation.knowledge.beliefs[conjecture], size, rng
                )
                parts.append(self.problem.worlds_of(particles, conjecture))
        tried = legal[None].copy()
        if "worth_trying" in self.game.has:
            offered = tried & self.game.worth_trying(self.seat, particles.take(np.zeros(1, dtype=np.int64)))
            tried = offered if offered.any() else tried
        steps_left = np.array([self.standpoint.steps_left(situation.t)])
        return BeliefBatch(
            joined_worlds(parts), np.full(count, 1 / count), np.array([0, count]), steps_left
        ), tried

    def _weights(self, situation: SampledSituation) -> Floats:
        """`[conjecture]`: the whole posterior, unless the user asked for one conjecture to be sampled."""
        knowledge = situation.knowledge
        weights = knowledge.posterior * [not belief.is_over for belief in knowledge.beliefs]
        if self.settings.decide == "sample" and "decide" in self.settings.model_fields_set:
            return point_mass(situation.leading, len(weights))
        return np.asarray(weights / weights.sum())

    def _acts_on_memory(self, seat: int) -> bool:
        if seat == self.seat or ("state" in self.game.sees[seat] and "remember" not in self.game.has):
            return False
        return any(
            model.learns or model.lookaheads[seat] or not isinstance(model.bases[seat], Constant)
            for model in self.models
        )
