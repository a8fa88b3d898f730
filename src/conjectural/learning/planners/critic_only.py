"""On a simulator, look ahead on a critic that is trained for the game, or read from a file."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
from warnings import warn

import numpy as np

from conjectural.game.fingerprint import digest_of_lists
from conjectural.game.simulator.fingerprint import behaviour
from conjectural.game.simulator.strategies import Constant
from conjectural.learning.opponents.sampled import SampledOpponents, SampledStandpoint
from conjectural.learning.planners._lookahead import Leaves, LookaheadPlanner
from conjectural.learning.planners._simulator import SampledSituation
from conjectural.planning.planner import Plan
from conjectural.planning.sampled.critic_file import Purpose, load_critic, save_critic
from conjectural.planning.sampled.expansion import time_features
from conjectural.planning.sampled.stepping import all_components
from conjectural.planning.sampled.training import TrainedCritic, train
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools
from conjectural.support.errors import CriticWarning, quote, within

_NORMAL_95 = 1.96


class CriticOnly(LookaheadPlanner):
    """It trains when it is first needed. All copies of the learner, in any process, then share the result."""

    def __init__(self, standpoint: SampledStandpoint, models: Sequence[SampledOpponents]) -> None:
        super().__init__(standpoint, models)
        self._trained: TrainedCritic | None = None
        if file := self.settings.critic_file:
            with within("critic"):
                self.load(Path(file))

    @property
    def trained(self) -> TrainedCritic:
        if self._trained is None:
            rng = np.random.default_rng(self.settings.training_seed)
            self._trained = train(self.problem, self.standpoint.base, self.settings.training, rng)
            self._warn_if_weak(self._trained)
        return self._trained

    def load(self, path: Path) -> None:
        self._trained = load_critic(path, self._purpose, time_features(self.problem))

    def save(self, path: Path) -> None:
        save_critic(self.trained, self._purpose, path)

    def prepare(self, parts: Parts) -> None:
        _ = self.trained

    def plan_among(
        self, situation: SampledSituation, legal: Bools, parts: Parts, rng: np.random.Generator
    ) -> Plan:
        trained = self.trained
        leaves = Leaves(
            "trained",
            trained.network,
            trained.layout,
            all_components,
            trained.has_readings,
            trained.uses_features,
            trained.residual,
        )
        return self.look_ahead(situation, legal, leaves, rng)

    def report(self, parts: Parts) -> dict[str, Any]:
        trained = self.trained
        curve = [
            {"work": trial.work, "beliefs": trial.beliefs, "cost": _estimate(trial.cost, trial.error)}
            for trial in trained.curve
        ]
        plain = {name: _estimate(*yardstick) for name, yardstick in trained.yardsticks.items()}
        return {"training": {"curve": curve, "cost": curve[trained.kept]["cost"], "plain_strategies": plain}}

    @cached_property
    def _purpose(self) -> Purpose:
        game = self.game
        names = digest_of_lists([game.players, *game.actions, *game.observations, *map(sorted, game.sees)])
        numbers = [game.discount, float(self.standpoint.steps or 0)]
        for model in self.models:
            # The critic does not depend on the player's own base.
            strategies = list(model.bases)
            strategies[self.seat] = Constant(np.full((1, self.problem.actions), 1 / self.problem.actions))
            numbers += [*model.lookaheads, *behaviour(model.game, strategies)]
        return Purpose(game.players[self.seat], [model.name for model in self.models], names, numbers)

    def _warn_if_weak(self, trained: TrainedCritic) -> None:
        if trained.best_habit is None:
            return
        trial = trained.curve[trained.kept]
        name, (cost, error) = trained.best_habit
        margin = np.hypot(error, trial.error) + 0.01 * abs(cost)
        if trial.cost >= cost - margin and self.problem.actions > 1:
            warn(
                f"player {quote(self.game.players[self.seat])}: play by the trained critic costs "
                f"{trial.cost:.4g}, which is no better than {cost:.4g} for {quote(name)}. Unless that is the "
                "best play, raise `training`, or give the simulator `features`.",
                CriticWarning,
                stacklevel=2,
            )


def _estimate(mean: float, error: float) -> dict[str, float]:
    return {"mean": mean, "ci95": _NORMAL_95 * error}


PLANNER = CriticOnly
