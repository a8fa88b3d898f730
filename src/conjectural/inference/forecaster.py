"""The Bayesian forecaster: which conjecture fits the feedback."""

from dataclasses import dataclass
from math import inf, log
from typing import Protocol

import numpy as np

from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError


class Forecaster(Protocol):
    """The part of a learner that updates the posterior over conjectures. The default is Bayes' rule."""

    def update(self, log_posterior: Floats, log_likelihood: Floats) -> Floats:
        """The next log posterior, up to a constant. All three are `[conjecture]`, and may hold -inf."""


@dataclass(frozen=True)
class BayesForecaster:
    """μₜ(θ) ∝ P[iₜ | θ, bₜ₋₁] μₜ₋₁(θ)."""

    def update(self, log_posterior: Floats, log_likelihood: Floats) -> Floats:
        return log_posterior + log_likelihood


def forecast(
    forecaster: Forecaster, log_posterior: Floats, log_likelihood: Floats, log_prior: Floats
) -> Floats:
    """The forecaster's next log posterior, checked and normalised."""
    updated = np.asarray(forecaster.update(log_posterior.copy(), log_likelihood.copy()), dtype=np.float64)
    if updated.shape != log_posterior.shape or not (best := updated.max()) < inf:
        raise ConjecturalError("the forecaster must return one log weight per conjecture, without NaN.")
    # If only conjectures that were ruled out allow the feedback, they start again from the prior.
    return normalised(updated if best > -inf else log_prior + log_likelihood)


def normalised(log_weights: Floats) -> Floats:
    return np.asarray(log_weights - np.logaddexp.reduce(log_weights))


def forget(log_posterior: Floats, log_prior: Floats, share: float) -> Floats:
    """μ ← (1 − share) μ + share μ₁."""
    if share == 1:
        return log_prior
    return np.asarray(np.logaddexp(log_posterior + log(1 - share), log_prior + log(share)))
