"""The belief updater for a game in tables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Generic, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback, check_sees_state, describe
from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import SMALLEST_MASS, Update
from conjectural.inference.filter import Prediction
from conjectural.inference.updater import Beliefs, History, Knowledge, Opening, Reweighing
from conjectural.support.arrays import Floats, point_mass
from conjectural.support.errors import ConjecturalError, ImpossibleFeedbackError, quote, within
from conjectural.support.jit import compiled

_NO_HISTORY: History[Floats] = History()


class ExactEvidence(NamedTuple):
    updates: Sequence[Update]  # [conjecture]
    log_likelihood: Floats  # [conjecture]


@dataclass(frozen=True, eq=False)
class ExactUpdater(Generic[Prediction]):
    """A `BeliefUpdater` whose beliefs are `[state]`.

    Attributes:
        versions: By conjecture, the game.
        conditions: By conjecture, Bayes' rule for one belief, given what was predicted and the feedback.
        separate: Whether each conjecture has its own belief.
        trembles: Whether the predictions allow every action.
    """

    game: Game
    seat: int
    versions: Sequence[Game]
    conditions: Sequence[Callable[[Floats, Prediction, Feedback], Update]]
    separate: bool
    trembles: bool

    def start(
        self, belief: Any, state: Any, prior: Floats, rng: np.random.Generator
    ) -> tuple[Beliefs[Floats], Opening]:
        game = self.game
        with within("belief"):
            common = None if belief is None else game.belief(belief)
        told = common
        if state is not None:
            check_sees_state(game, self.seat)
            told = point_mass(game.states.find(state, "state"), len(game.states))
        starts = [version.start if self.separate else game.start for version in self.versions]
        beliefs = starts if told is None else [told] * len(starts)
        mean = beliefs[0] if all(other is beliefs[0] for other in beliefs) else prior @ np.array(beliefs)
        return Beliefs(mean, beliefs, _NO_HISTORY), Opening(common, told)

    def opening(self, observation: Any) -> Feedback:
        raise ConjecturalError("a game in tables does not begin with an observation. Give a first `belief`.")

    def condition(
        self, knowledge: Knowledge[Floats], feedback: Feedback, predictions: Sequence[Prediction]
    ) -> ExactEvidence:
        updates = [
            condition(belief, prediction, feedback)
            for condition, belief, prediction in zip(
                self.conditions, knowledge.beliefs, predictions, strict=True
            )
        ]
        logs = [update.log_likelihood for update in updates]
        if max(logs) == -inf:
            raise self._impossible(feedback)
        return ExactEvidence(updates, np.array(logs))

    def carry_over(self, evidence: ExactEvidence, reweighing: Reweighing) -> Beliefs[Floats]:
        beliefs = [update.belief for update in evidence.updates]
        if len(beliefs) == 1:
            return Beliefs(beliefs[0], beliefs, _NO_HISTORY)
        sampled = reweighing.sampled
        if not self.separate and sampled is not None and evidence.log_likelihood[sampled] > -inf:
            shared = beliefs[sampled]
        else:
            shared = _mixture(np.array(beliefs), reweighing.inferred, evidence.log_likelihood)
        if self.separate:
            return Beliefs(shared, _separately(evidence, shared, reweighing), _NO_HISTORY)
        return Beliefs(shared, [shared] * len(beliefs), _NO_HISTORY)

    def _impossible(self, feedback: Feedback) -> ImpossibleFeedbackError:
        remedy = "Check the feedback and the game"
        if not self.trembles and len(self.game.players) > 1:
            remedy = "Raise `tremble` above 0, or add a conjecture that allows it"
        return ImpossibleFeedbackError(
            f"the feedback to {quote(self.game.players[self.seat])} "
            f"({describe(self.game, self.seat, feedback)}) is impossible under every conjecture, "
            f"given what came before. {remedy}."
        )


def _separately(evidence: ExactEvidence, mixture: Floats, reweighing: Reweighing) -> list[Floats]:
    """Each conjecture's next belief. Weight that forgetting hands to it brings the mixture's belief.

    That is exact Bayes for an opponent who is drawn afresh from the prior with that probability.
    """
    carried = [update.belief if update.log_likelihood > -inf else mixture for update in evidence.updates]
    if not reweighing.forgetting:
        return carried
    kept = reweighing.kept_shares()[:, None]
    return list(kept * np.array(carried) + (1 - kept) * mixture)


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
