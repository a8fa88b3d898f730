"""The check of fit in a simulated game, where chances are unknown but feedback can be drawn.

If a conjecture holds, the real feedback is one more draw among those that it predicts. A bet on which of them
is the real one is then fair, whatever the stakes, and the stakes are learned from the steps before.
"""

from collections.abc import Hashable, Sequence
from math import log
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.values import frozen, weighted_sum
from conjectural.inference.particles.beliefs import ParticleBelief
from conjectural.inference.particles.updater import SampledPrediction
from conjectural.learning.learner import Learner
from conjectural.learning.saving.format import STATE
from conjectural.learning.state import LastStep
from conjectural.support.arrays import draw

_RIVALS = 15
_RANK_CLASSES = 4
# A class has been seen and predicted so often before any step, which keeps the first stakes modest.
_PRIOR_COUNT = 3.0
_MOST_CLASSES = 4096

_Count = Annotated[float, Meta(ge=0, le=1e18)]


class _Bettor(Struct):
    """Bets on the classes of feedback that have so far come more often than predicted."""

    log_wealth: Annotated[float, Meta(ge=-1e18, le=1e18)] = 0.0
    counts: dict[str, tuple[_Count, _Count]] = {}  # by class: seen, and predicted

    def bet(self, classes: Sequence[str]) -> None:
        """`classes` are those of the real feedback, and then of its rivals."""
        counts = [self.counts.get(name, (0.0, 0.0)) for name in classes]
        stakes = [(seen + _PRIOR_COUNT) / (predicted + _PRIOR_COUNT) for seen, predicted in counts]
        self.log_wealth += log(stakes[0] * len(stakes) / sum(stakes))
        for place, name in enumerate(classes):
            if name in self.counts or len(self.counts) < _MOST_CLASSES:
                seen, predicted = self.counts.get(name, (0.0, 0.0))
                self.counts[name] = seen + (place == 0), predicted + (place > 0) / (len(classes) - 1)


class _Test(Struct):
    by_value: _Bettor = msgspec.field(default_factory=_Bettor)
    by_rank: _Bettor = msgspec.field(default_factory=_Bettor)
    rejected_at: Annotated[int, Meta(ge=0)] = 0


class _Saved(Struct):
    steps: Annotated[int, Meta(ge=0)]
    tests: list[_Test]


class SampledFitCheck:
    """A `FitCheck`. It tests each conjecture and their mixture, and the alarm needs all to fail."""

    def __init__(self, learner: Learner, false_alarms: float) -> None:
        self._learner = learner
        self._models: Sequence[Any] = learner.fixed.models
        self._bar = log(2 / false_alarms)
        self.reset()

    def reset(self) -> None:
        self._tests = [_Test() for _ in range(len(self._models) + (len(self._models) > 1))]
        self._steps = 0
        self._last_step = self._learner.state.last_step

    def catch_up(self) -> None:
        last_step = self._learner.state.last_step
        if last_step is not None and last_step is not self._last_step:
            self._last_step = last_step
            self._steps += 1
            if not self.misfit_at():
                self._note(last_step)

    def misfit_at(self) -> int:
        rejections = [test.rejected_at for test in self._tests]
        return max(rejections) if all(rejections) else 0

    @property
    def has_just_failed(self) -> bool:
        return 0 < self.misfit_at() == self._steps

    def save_state(self) -> dict[str, Any]:
        return dict(msgspec.to_builtins(_Saved(self._steps, self._tests)))

    def load_state(self, saved: object) -> None:
        state = STATE.converted(saved, _Saved)
        STATE.require(len(state.tests) == len(self._tests), "the check of fit is not this learner's")
        self._steps = state.steps
        self._tests = state.tests

    def _note(self, step: LastStep[SampledPrediction]) -> None:
        feedback = step.feedback
        if self._models[0].game.is_wait(self._learner.seat, feedback.observation):
            return
        rng = np.random.default_rng([step.predictions[0].seed, 2])
        mixed = [draw(step.knowledge.posterior, rng) for _ in range(_RIVALS)]
        by_conjecture = [
            self._rivals(index, belief, step.predictions[index], feedback, rng)
            if index in mixed or not self._tests[index].rejected_at
            else []
            for index, belief in enumerate(step.knowledge.beliefs)
        ]
        of_mixture = [
            by_conjecture[index][i] for i, index in enumerate(mixed) if i < len(by_conjecture[index])
        ]
        real = self._seen(feedback.observation, feedback.state, feedback.actions, feedback.observations)
        for test, rivals in zip(self._tests, [*by_conjecture, of_mixture], strict=False):
            if rivals and not test.rejected_at:
                self._bet(test, feedback.action, [real, *rivals])

    def _bet(self, test: _Test, action: int, pool: Sequence[Hashable]) -> None:
        by_value = {value: weighted_sum(value) for value in set(pool)}
        sums = np.array([by_value[value] for value in pool])
        ranks = (sums[:, None] > sums).sum(axis=1) * _RANK_CLASSES // len(pool)
        test.by_value.bet([f"{action} {total:.9g}" for total in sums.tolist()])
        test.by_rank.bet([f"{action} {rank}" for rank in ranks.tolist()])
        if np.logaddexp(test.by_value.log_wealth, test.by_rank.log_wealth) >= self._bar:
            test.rejected_at = self._steps

    def _rivals(
        self,
        index: int,
        belief: ParticleBelief,
        prediction: SampledPrediction,
        feedback: Feedback,
        rng: np.random.Generator,
    ) -> list[Hashable]:
        if belief.is_over:
            return []
        actions, stepped = self._models[index].kind.foresee(
            belief, feedback.action, prediction.now, _RIVALS, rng
        )
        return [
            self._seen(observed[self._learner.seat], state, joint, observed)
            for state, joint, *observed in zip(stepped.states, actions, *stepped.observations, strict=True)
        ]

    def _seen(self, observation: Any, state: Any, actions: Any, observations: Any) -> Hashable:
        sees = self._learner.fixed.game.sees[self._learner.seat]
        parts = {"state": state, "actions": actions, "observations": observations}
        return frozen([observation, *(part for sight, part in parts.items() if sight in sees)])
