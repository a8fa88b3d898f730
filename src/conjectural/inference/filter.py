"""From feedback to the next belief over states and the next posterior over conjectures."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import inf, log
from typing import NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback, describe
from conjectural.game.game import Game
from conjectural.inference.belief import SMALLEST_MASS, Update, update_belief
from conjectural.inference.forecaster import Forecaster, forecast, forget, normalised
from conjectural.support.arrays import Floats, point_mass
from conjectural.support.errors import ImpossibleFeedbackError, quote
from conjectural.support.jit import compiled


class Knowledge(NamedTuple):
    """What a player has inferred. It is never changed in place, so a failed update loses nothing."""

    belief: Floats  # [state]
    beliefs: Sequence[Floats]  # [conjecture][state], each `belief` itself where beliefs are shared
    posterior: Floats  # [conjecture]
    log_posterior: Floats  # [conjecture]
    log_likelihood: Floats  # [conjecture] of the last feedback


@dataclass(frozen=True, eq=False)
class Filter:
    """Bayes' rule over states and conjectures. Of a conjecture it knows only the game and the prior.

    Attributes:
        separate: Whether each conjecture has its own belief.
        trembles: Whether the weights that it will be given allow every action.
    """

    game: Game
    seat: int
    versions: Sequence[Game]  # [conjecture]
    priors: Sequence[float]  # [conjecture]
    separate: bool
    forgetting: float
    trembles: bool

    @cached_property
    def _log_prior(self) -> Floats:
        return normalised(np.log(self.priors))

    def start(self, belief: Floats | None, state: int | None) -> Knowledge:
        """The knowledge before any feedback. A player who sees the state may be told the first one."""
        if state is not None:
            belief = point_mass(state, len(self.game.states))
        beliefs = [
            (one if self.separate else self.game).start if belief is None else belief for one in self.versions
        ]
        prior = np.exp(self._log_prior)
        mean = beliefs[0] if all(other is beliefs[0] for other in beliefs) else prior @ np.array(beliefs)
        return Knowledge(mean, beliefs, prior, self._log_prior, np.zeros(len(prior)))

    def update(
        self,
        known: Knowledge,
        feedback: Feedback,
        expected: Sequence[Floats],
        forecaster: Forecaster,
        sampled: int | None = None,
    ) -> Knowledge:
        """The knowledge after one more feedback.

        `expected[conjecture]` are the weights of the others' moves in that step. A shared belief follows the
        `sampled` conjecture, or without one the posterior's mixture.
        """
        updates = [
            update_belief(version, self.seat, belief, feedback, weights)
            for version, belief, weights in zip(self.versions, known.beliefs, expected, strict=True)
        ]
        return self.combine(known, feedback, updates, forecaster, sampled)

    def combine(
        self,
        known: Knowledge,
        feedback: Feedback,
        updates: Sequence[Update],
        forecaster: Forecaster,
        sampled: int | None,
    ) -> Knowledge:
        """The next knowledge, from each conjecture's own belief update."""
        beliefs, logs = zip(*updates, strict=True)
        if max(logs) == -inf:
            raise self._impossible(feedback)
        log_likelihood = np.array(logs)
        learned = forecast(forecaster, known.log_posterior, log_likelihood, self._log_prior)
        log_posterior = forget(learned, self._log_prior, self.forgetting) if self.forgetting else learned
        separate = self.separate and len(beliefs) > 1
        if len(beliefs) == 1 or (not separate and sampled is not None and logs[sampled] > -inf):
            belief = beliefs[sampled or 0]
        else:
            belief = _mixture(np.array(beliefs), learned, log_likelihood)
        if separate:
            each = self._carry_over(beliefs, belief, learned, log_posterior, log_likelihood)
        else:
            each = [belief] * len(beliefs)
        return Knowledge(belief, each, np.exp(log_posterior), log_posterior, log_likelihood)

    def renewed(self, known: Knowledge) -> Floats:
        """`[conjecture]`: the share of its weight that forgetting has just handed to it."""
        if not self.forgetting:
            return np.zeros(len(known.posterior))
        return np.asarray(np.exp(np.minimum(log(self.forgetting) + self._log_prior - known.log_posterior, 0)))

    def _carry_over(
        self,
        beliefs: Sequence[Floats],
        mixture: Floats,
        before: Floats,
        after: Floats,
        log_likelihood: Floats,
    ) -> list[Floats]:
        """Each conjecture's next belief. Weight that forgetting hands to it brings the mixture's belief.

        That is exact Bayes for an opponent who is drawn afresh from the prior with that probability.
        """
        carried = [
            own if allowed > -inf else mixture for own, allowed in zip(beliefs, log_likelihood, strict=True)
        ]
        if not self.forgetting:
            return carried
        kept = np.minimum((1 - self.forgetting) * np.exp(before - after), 1)[:, None]
        return list(kept * np.array(carried) + (1 - kept) * mixture)

    def _impossible(self, feedback: Feedback) -> ImpossibleFeedbackError:
        remedy = "Check the feedback and the game"
        if not self.trembles and len(self.game.players) > 1:
            remedy = "Raise `tremble` above 0, or add a conjecture that allows it"
        return ImpossibleFeedbackError(
            f"the feedback to {quote(self.game.players[self.seat])} "
            f"({describe(self.game, self.seat, feedback)}) is impossible under every conjecture, "
            f"given what came before. {remedy}."
        )


@compiled
def _mixture(beliefs: Floats, log_posterior: Floats, log_likelihood: Floats) -> Floats:
    """The posterior's mixture of the conjectures that allow the feedback. What any allows stays possible."""
    mixture = np.zeros(beliefs.shape[1])
    logs = np.where(log_likelihood > -inf, log_posterior, -inf)
    if logs.max() == -inf:
        logs = log_likelihood
    weights = np.exp(logs - logs.max())
    weights /= weights.sum()
    for i in range(len(beliefs)):
        for state in range(len(mixture)):
            if logs[i] > -inf and beliefs[i, state] > 0:
                mixture[state] += max(weights[i] * beliefs[i, state], SMALLEST_MASS)
    return mixture
