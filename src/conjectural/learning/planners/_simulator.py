"""What all planners on a simulator share."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.game import Particles
from conjectural.game.simulator.strategies import MemoryStrategy, chances_of
from conjectural.inference.particles.beliefs import ParticleBelief
from conjectural.inference.particles.updater import SampledPrediction
from conjectural.inference.updater import Knowledge, Opening
from conjectural.learning.opponents.sampled import SampledOpponents, SampledStandpoint
from conjectural.planning.exact.best import first_or_last_best
from conjectural.planning.planner import Plan, Situation
from conjectural.planning.sampled.base import solved_base
from conjectural.planning.sampled.rollout import SampledProblem
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools, Floats, Ints, draw

SampledSituation = Situation[ParticleBelief, SampledPrediction]

# To solve a base takes the budget of so many decisions, once.
_SOLVING = 10


class SimulatorPlanner(ABC):
    """A `Planner` on a simulator, which keeps nothing between steps. A new kind writes `plan_among`."""

    def __init__(self, standpoint: SampledStandpoint, models: Sequence[SampledOpponents]) -> None:
        self.standpoint = standpoint
        self.models = models
        self.game = standpoint.game
        self.seat = standpoint.seat
        self.settings = standpoint.settings
        self._solved_bases: dict[int, MemoryStrategy] = {}

    @abstractmethod
    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        """Work out `q[action]`, and let `plan_by` choose among `legal[action]`, which allows several."""

    def plan(
        self, situation: SampledSituation, kept: None, parts: Parts, rng: np.random.Generator
    ) -> tuple[Plan, None]:
        belief = situation.knowledge.beliefs[situation.leading]
        legal = self._legal(belief)
        if belief.is_over or legal.sum() == 1:
            # There is nothing to decide, so nothing is estimated.
            return Plan(int(legal.argmax()), None, np.full((1, len(legal)), np.inf), "none"), None
        return self.plan_among(situation, legal, parts, rng), None

    def plan_by(
        self,
        situation: SampledSituation,
        legal: Bools,
        q: Floats,
        ranking: Floats,
        error: Floats | None,
        critic: str,
        rng: np.random.Generator,
    ) -> Plan:
        """Choose by `ranking[action]`, which is `q` or a more cautious cost, as the settings say."""
        ranking = np.where(legal, ranking, np.inf)
        rule = None
        if self.standpoint.all_play_bases(situation.t):
            rule = self.rule_of_base(situation, legal, rng)
        elif self.settings.temperature and ranking.min() < np.inf:
            rule = np.exp((ranking.min() - ranking) / float(self.settings.temperature))[None, None]
            rule /= rule.sum()
        action = self.pick(ranking[None], rule, situation.knowledge.belief, rng, legal)
        return Plan(
            action, rule, np.where(legal, q, np.inf)[None], critic, None if error is None else error.ravel()
        )

    def start(self, opening: Opening) -> None:
        return None

    def observe(self, kept: None, feedback: Feedback) -> None:
        return None

    def recover(self, knowledge: Knowledge[ParticleBelief], kept: None) -> Knowledge[ParticleBelief] | None:
        return None

    def costs(self, q: Floats, belief: Floats) -> Floats:
        return np.asarray(q[0])

    def pick(
        self, q: Floats, rule: Floats | None, belief: Floats, rng: np.random.Generator, legal: Bools | None
    ) -> int:
        allowed = np.ones(q.shape[1], dtype=np.bool_) if legal is None else legal
        if rule is not None and (chances := rule[0, 0] * allowed).any():
            return draw(chances, rng)
        costs = np.where(allowed, q[0], np.inf)
        if costs.min() == np.inf:
            return int(allowed.argmax())
        return first_or_last_best(costs, self.settings.ties == "last")

    def prepare(self, parts: Parts) -> None:
        self.bases()

    def report(self, parts: Parts) -> dict[str, Any]:
        return {}

    def bases(self) -> list[MemoryStrategy]:
        """`[conjecture]`: the player's base strategy."""
        return [self.base_under(conjecture) for conjecture in range(len(self.models))]

    def base_under(self, conjecture: int) -> MemoryStrategy:
        """The given base, or a solved one, which is the same in every episode and every process."""
        if self.standpoint.base:
            return self.standpoint.base
        if conjecture not in self._solved_bases:
            self._solved_bases[conjecture] = self._solve_base(self.models[conjecture])
        return self._solved_bases[conjecture]

    def rule_of_base(self, situation: SampledSituation, legal: Bools, rng: np.random.Generator) -> Floats:
        """`[1, 1, action]`: what the base plays now, under the leading conjecture."""
        leading = situation.leading
        world = self.models[leading].kind.draw(situation.knowledge.beliefs[leading], 1, rng)
        return chances_of(self.base_under(leading), world.memory(self.seat), legal[None])[None]

    def _solve_base(self, model: SampledOpponents) -> MemoryStrategy:
        def first_worlds(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            return model.game.opened(model.game.start(count, rng), rng), np.zeros(count, dtype=np.int64)

        horizon = self.standpoint.horizon(1)
        problem = SampledProblem(model.game, self.seat, model.bases, model.bases, first_worlds, 1, horizon)
        return solved_base(problem, _SOLVING * self.standpoint.budget, np.random.default_rng(0))

    def _legal(self, belief: ParticleBelief) -> Bools:
        """`[action]`: what is legal in every state that the belief allows, or failing that in some."""
        if belief.is_over:
            return np.ones(len(self.game.actions[self.seat]), dtype=np.bool_)
        legal = self.game.legal(self.seat, belief.particles.states[~belief.ended])
        everywhere = legal.all(axis=0)
        return np.asarray(everywhere if everywhere.any() else legal.any(axis=0))
