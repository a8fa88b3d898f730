"""How far each conjecture's predictions lie from the truth: K in the paper, and Theorem 1."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import rel_entr

from conjectural.analysis.feedback_model import FeedbackModel
from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import update_belief
from conjectural.learning.learner import Learner
from conjectural.support.arrays import Bools, Floats

_BATCH_ENTRIES = 2**18
_CONSISTENT = 1e-9


class Discrepancy(NamedTuple):
    """K(θ, ν), as `[step + 1, conjecture]`, over the empirical occupancy ν of the steps so far."""

    paper: Floats  # the truth starts from the learner's own belief
    true_filter: Floats  # the truth starts from the filter under the others' true strategies


class Auditor:
    """Measures a learner's discrepancies, knowing what the others really play. It only watches."""

    def __init__(self, learner: Learner, model: FeedbackModel) -> None:
        self._learner = learner
        self._model = model
        self._game = learner.game
        self._true_belief = (
            learner.knowledge.belief if "state" in self._game.sees[learner.seat] else self._game.start
        )
        self._batch = max(1, _BATCH_ENTRIES // max(model.matrices[self._game].shape))
        self._waiting: list[tuple[int, list[Floats], list[Floats]]] = []
        self._divergences: list[Floats] = []

    def note(self, true_game: Game, true_rules: Sequence[tuple[int, Floats]], feedback: Feedback) -> None:
        """Record one step. Call it after the step, and before the learner observes it."""
        if true_game is not self._game:
            self._work_off()
            self._game = true_game
        knowledge = self._learner.knowledge
        truth = self._game.move_weights(true_rules)
        expected = [prediction.weights for prediction in self._learner.choice().predictions]
        self._waiting.append(
            (
                feedback.action,
                [knowledge.belief, self._true_belief, *knowledge.beliefs],
                [truth, truth, *expected],
            )
        )
        update = update_belief(self._game, self._learner.seat, self._true_belief, feedback, truth)
        self._true_belief = update.belief if update.log_likelihood > -np.inf else knowledge.belief
        if len(self._waiting) == self._batch:
            self._work_off()

    def finish(self) -> Discrepancy:
        self._work_off()
        steps = np.concatenate(self._divergences, axis=1)
        means = steps.cumsum(axis=1) / np.arange(1, steps.shape[1] + 1)[:, None]
        return Discrepancy(*np.pad(means, [(0, 0), (1, 0), (0, 0)]))

    def _work_off(self) -> None:
        if not self._waiting:
            return
        actions, beliefs, weights = (np.array(part) for part in zip(*self._waiting, strict=True))
        moves = self._game.moves
        self._waiting = []
        taken = moves.actions[self._learner.seat] == actions[:, None]
        masses = beliefs[:, :, moves.state] * weights[:, :, 0] * taken[:, None]
        versions = [self._game, self._game, *(model.game for model in self._learner.models)]
        chances = np.array(
            [masses[:, i] @ self._model.matrices[version] for i, version in enumerate(versions)]
        )
        chances /= np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)
        divergences = rel_entr(chances[:2, None], chances[2:]).sum(axis=3)
        self._divergences.append(np.maximum(divergences, 0).transpose(0, 2, 1))


def excess(discrepancy: Floats) -> Floats:
    """K − K*, along the last axis. Where every K is infinite, none is worse than another."""
    least = discrepancy.min(axis=-1, keepdims=True)
    return np.asarray(
        np.subtract(discrepancy, least, out=np.zeros(discrepancy.shape), where=np.isfinite(least))
    )


def consistent(discrepancy: Floats) -> Bools:
    """Θ*: whether each conjecture has the least discrepancy."""
    return excess(discrepancy) <= _CONSISTENT


def consistency_gap(discrepancy: Floats, posterior: Floats) -> Floats:
    """Theorem 1's quantity, Σ (K(θ) − K*) μ(θ). Infinity times a posterior of 0 is 0."""
    terms = np.multiply(excess(discrepancy), posterior, out=np.zeros(posterior.shape), where=posterior > 0)
    return np.asarray(terms.sum(axis=-1))
