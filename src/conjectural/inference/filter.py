"""From feedback to the next belief over states and the next posterior over conjectures."""

from collections.abc import Sequence
from math import inf, log
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.forecaster import Forecaster, forecast, forget, normalised
from conjectural.inference.updater import (
    Belief,
    Beliefs,
    BeliefUpdater,
    Evidence,
    Knowledge,
    Opening,
    Reweighing,
)
from conjectural.support.arrays import Floats

Prediction = TypeVar("Prediction")


class Inference(NamedTuple, Generic[Belief, Evidence]):
    """What one feedback led to."""

    knowledge: Knowledge[Belief]
    evidence: Evidence
    log_prior: Floats  # [conjecture]
    forgetting: float

    def renewed_share(self, conjecture: int) -> float:
        """The share of a conjecture's weight that is new: all if the feedback ruled it out."""
        if self.knowledge.log_likelihood[conjecture] == -inf:
            return 1.0
        if not self.forgetting:
            return 0.0
        log_shares = log(self.forgetting) + self.log_prior - self.knowledge.log_posterior
        return float(np.exp(np.minimum(log_shares, 0))[conjecture])


class Filter(Generic[Belief, Evidence, Prediction]):
    """Bayes' rule over states and conjectures. The states are left to a belief updater."""

    def __init__(
        self, updater: BeliefUpdater[Belief, Evidence, Prediction], priors: Sequence[float], forgetting: float
    ) -> None:
        self._updater = updater
        self._log_prior = normalised(np.log(priors))
        self._forgetting = forgetting

    def start(
        self, belief: Any, state: Any, rng: np.random.Generator, log_posterior: Floats | None = None
    ) -> tuple[Knowledge[Belief], Opening]:
        """The knowledge before any feedback. A player who sees the state may be told the first one.

        `log_posterior` is what earlier episodes have left in place of the prior.
        """
        log_weights = self._log_prior if log_posterior is None else log_posterior
        beliefs, opening = self._updater.start(belief, state, np.exp(log_weights), rng)
        return knowledge_of(beliefs, log_weights, np.zeros(len(log_weights))), opening

    def opening(self, observation: Any) -> Feedback:
        return self._updater.opening(observation)

    def update(
        self,
        knowledge: Knowledge[Belief],
        feedback: Feedback,
        predictions: Sequence[Prediction],
        forecaster: Forecaster,
        sampled: int | None = None,
    ) -> Inference[Belief, Evidence]:
        """Take in one feedback. A shared belief follows the `sampled` conjecture, or else their mixture."""
        log_prior = self._log_prior
        forgetting = self._forgetting
        evidence = self._updater.condition(knowledge, feedback, predictions)
        inferred = forecast(forecaster, knowledge.log_posterior, evidence.log_likelihood, log_prior)
        log_posterior = forget(inferred, log_prior, forgetting) if forgetting else inferred
        beliefs = self._updater.carry_over(evidence, Reweighing(inferred, log_posterior, forgetting, sampled))
        updated = knowledge_of(beliefs, log_posterior, evidence.log_likelihood)
        return Inference(updated, evidence, log_prior, forgetting)


def knowledge_of(
    beliefs: Beliefs[Belief], log_posterior: Floats, log_likelihood: Floats
) -> Knowledge[Belief]:
    posterior = np.exp(log_posterior)
    return Knowledge(
        beliefs.shown, beliefs.by_conjecture, posterior, log_posterior, log_likelihood, beliefs.history
    )
