"""The check of fit: is the feedback too unlikely for chance under every conjecture?

Unlike the discrepancy it needs nothing that the learner does not see, so it also serves in real play.
"""

from collections.abc import Sequence
from typing import Annotated, Any, Protocol

import msgspec
import numpy as np
from msgspec import Meta, Struct
from scipy.special import bdtrc

from conjectural.analysis.sampled_fit import SampledFitCheck
from conjectural.game.feedback import Feedback, flat_feedback
from conjectural.game.kinds import has_tables
from conjectural.inference.exact.e_process import Events, Hypotheses, bet, events_of, no_wealth
from conjectural.learning.learner import Learner
from conjectural.learning.opponents.fixed import Prediction
from conjectural.learning.saving.format import STATE
from conjectural.support.arrays import Floats
from conjectural.support.sparse import starts

FALSE_ALARMS = 0.01
# An opponent may switch far less often than `forgetting` allows for.
_SLOWER = 16
_BATCH_ENTRIES = 2**18


class _Saved(Struct):
    steps: Annotated[int, Meta(ge=0, le=2**62)]
    rejected_at: list[Annotated[int, Meta(ge=0, le=2**62)]]
    beliefs: list[float]
    wealth: list[float]  # of the hypotheses that stand


class FitCheck(Protocol):
    """Tests whether any of a learner's conjectures fits its feedback. It tells the learner nothing."""

    def reset(self) -> None:
        """Start again from the learner's present beliefs."""

    def catch_up(self) -> None:
        """Take in the learner's last step, unless that has been done."""

    def misfit_at(self) -> int:
        """How much feedback it took to show that no conjecture fits. 0 while one may."""

    @property
    def has_just_failed(self) -> bool: ...

    def save_state(self) -> dict[str, Any]: ...

    def load_state(self, saved: object) -> None: ...


def fit_check(learner: Learner) -> FitCheck:
    return (
        ExactFitCheck(learner) if has_tables(learner.fixed.game) else SampledFitCheck(learner, FALSE_ALARMS)
    )


class ExactFitCheck:
    """A `FitCheck` on tables.

    Each conjecture is tested with and without the tremble, and with `forgetting` so is the hypothesis that
    they take turns. Each test has a belief of its own, which no wrong conjecture bends. The alarm needs all
    to fail, so the chance of a false alarm is at most that of one test.
    """

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        self._game = learner.game
        self._events: Events = events_of([model.game for model in learner.models], learner.seat)
        self._hypotheses = _hypotheses(learner)
        self._batch = max(1, _BATCH_ENTRIES // max(len(learner.models) * len(self._events.own_action), 256))
        self.reset()

    def reset(self) -> None:
        """Start again from the learner's present beliefs."""
        learner = self._learner
        tests = self._hypotheses
        by_conjecture = zip(learner.models, learner.knowledge.beliefs, strict=True)
        beliefs = np.array(
            [model.game.start if belief is self._game.start else belief for model, belief in by_conjecture]
        )
        self._beliefs = tests.prior[:, None] * beliefs[tests.conjecture]
        self._wealth = no_wealth(self._events, tests)
        self._rejected_at = np.zeros(len(self._wealth), dtype=np.int64)
        self._steps = 0
        self._is_over = False
        self._last_step = learner.state.last_step
        self._waiting: list[tuple[Sequence[Prediction], Feedback]] = []

    def catch_up(self) -> None:
        """Take in the learner's last step, unless that has been done."""
        last_step = self._learner.state.last_step
        if last_step is not None and last_step is not self._last_step:
            self._last_step = last_step
            self.note(last_step.predictions, last_step.feedback)

    def note(self, predictions: Sequence[Prediction], feedback: Feedback) -> None:
        """Take in one step: what the learner predicted, and the feedback that followed."""
        if self._is_over:
            self._steps += 1
        else:
            self._waiting.append((predictions, feedback))
            if len(self._waiting) == self._batch:
                self._work_off()

    def misfit_at(self) -> int:
        """How much feedback it took to show that no conjecture fits. 0 while one may."""
        self._work_off()
        return int(self._rejected_at.max()) if self._is_over else 0

    @property
    def has_just_failed(self) -> bool:
        return 0 < self.misfit_at() == self._steps

    def _work_off(self) -> None:
        if not self._waiting:
            return
        waiting = self._waiting
        self._waiting = []
        game = self._game
        seat = self._learner.seat
        feedback = [
            (step.action, *flat_feedback(game, seat, step), -1 if step.state is None else step.state)
            for _, step in waiting
        ]
        distinct = {
            id(prediction.weights): prediction for predictions, _ in waiting for prediction in predictions
        }
        places = {key: place for place, key in enumerate(distinct)}
        played = [
            [places[id(prediction.weights)] for prediction in predictions] for predictions, _ in waiting
        ]
        weights = np.array(
            [
                (game.move_weights(prediction.rules)[0], prediction.weights[0])
                for prediction in distinct.values()
            ]
        )
        state = self._wealth, self._beliefs, self._rejected_at, self._steps
        bet(
            *state,
            np.array(feedback),
            np.array(played),
            weights,
            1 / FALSE_ALARMS,
            self._hypotheses,
            self._events,
        )
        self._steps = self._steps + len(waiting)
        self._is_over = bool(self._rejected_at.all())

    def save_state(self) -> dict[str, Any]:
        self._work_off()
        arrays: list[Any] = [self._rejected_at, self._beliefs, self._wealth[self._rejected_at == 0]]
        return msgspec.structs.asdict(_Saved(self._steps, *(array.ravel().tolist() for array in arrays)))

    def load_state(self, saved: object) -> None:
        try:
            state = msgspec.convert(saved, _Saved)
            rejected_at = np.array(state.rejected_at, dtype=np.int64).reshape(self._rejected_at.shape)
            beliefs = _masses(state.beliefs, self._beliefs.shape)
            wealth = np.zeros(self._wealth.shape)
            wealth[rejected_at == 0] = _masses(state.wealth, wealth[rejected_at == 0].shape)
        except (msgspec.ValidationError, ValueError):
            raise STATE.damaged("the check of fit is not this learner's") from None
        self._steps = state.steps
        self._rejected_at = rejected_at
        self._beliefs = beliefs
        self._wealth = wealth
        self._waiting = []
        self._is_over = bool(rejected_at.all())


def can_check(learner: Learner) -> bool:
    """Whether fit can be checked. A learned conjecture has no one prediction to test."""
    return not any(model.learns for model in learner.fixed.models)


def fit_report(misfit_at: Sequence[int]) -> dict[str, Any]:
    """Sum up the checks of several episodes. None fits if there are more alarms than chance explains."""
    alarms = [step for step in misfit_at if step]
    by_chance = bdtrc(len(alarms) - 1, len(misfit_at), FALSE_ALARMS)
    return {
        "fits": bool(by_chance > FALSE_ALARMS * (1 + 1e-9)),
        "seeds_with_alarm": len(alarms),
        "median_steps_to_alarm": float(np.median(alarms)) if alarms else None,
    }


def _hypotheses(learner: Learner) -> Hypotheses:
    settings = learner.settings
    priors = np.array([model.prior for model in learner.models])
    kinds = [([i], [1.0], 0.0) for i in range(len(priors))]
    if settings.forgetting and len(priors) > 1:
        everyone = list(range(len(priors))), list(priors / priors.sum())
        kinds += [(*everyone, settings.forgetting), (*everyone, settings.forgetting / _SLOWER)]
    trembles = (0, 1) if settings.tremble and len(learner.game.players) > 1 else (0,)
    conjectures, shares, redrawn = zip(*kinds * len(trembles), strict=True)
    return Hypotheses(
        starts(np.array(list(map(len, conjectures)))),
        np.array(redrawn),
        np.repeat(trembles, len(kinds)),
        np.concatenate(conjectures),
        np.concatenate(shares),
    )


def _masses(values: list[float], shape: tuple[int, ...]) -> Floats:
    masses = np.array(values, dtype=np.float64).reshape(shape)
    if not ((masses >= 0) & (masses <= 1 / FALSE_ALARMS)).all():
        raise ValueError
    return masses
