"""The belief updater: given this feedback, where are we, and how likely was it?"""

from collections.abc import Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.support.arrays import Floats

Belief = TypeVar("Belief")


class History(NamedTuple, Generic[Belief]):
    """The feedback since some earlier beliefs, for an updater that may have to filter it again."""

    origins: Sequence[Belief] | None = None  # [conjecture] before the feedback. None for the start of a play.
    feedback: tuple[Feedback, ...] = ()
    surprise: float = 0.0  # summed over the latest run of unlikely feedback, or −inf once that is answered
    log_likelihood: Floats | None = None  # [conjecture] of all that feedback


class Beliefs(NamedTuple, Generic[Belief]):
    """A belief under each conjecture."""

    shown: Floats  # the numbers that stand for them all. On tables, each state's probability.
    by_conjecture: Sequence[Belief]  # all the same one where beliefs are shared
    history: History[Belief]


class Knowledge(NamedTuple, Generic[Belief]):
    """What a player has inferred. It is never changed in place, so a failed update loses nothing."""

    belief: Floats  # as `Beliefs.shown`
    beliefs: Sequence[Belief]  # [conjecture]
    posterior: Floats  # [conjecture]
    log_posterior: Floats  # [conjecture]
    log_likelihood: Floats  # [conjecture] of the last feedback
    history: History[Belief] = History()


class Opening(NamedTuple):
    """The first beliefs that a user has set, in place of the game's start."""

    common: Floats | None = None  # [state] that all players begin from
    own: Floats | None = None  # [state] that the player begins from, which may also have seen the state
    state: Any = None  # of a simulator, if the player was told it


class Reweighing(NamedTuple):
    """What one feedback did to the posterior. Each array is `[conjecture]`, in logarithms."""

    inferred: Floats  # by the forecaster
    after_forgetting: Floats
    forgetting: float
    sampled: int | None  # the conjecture that a shared belief follows, if it does not follow their mixture

    def kept_shares(self) -> Floats:
        """`[conjecture]`: the share of its weight that it had before forgetting handed it more."""
        return np.minimum((1 - self.forgetting) * np.exp(self.inferred - self.after_forgetting), 1)


class HasLikelihood(Protocol):
    @property
    def log_likelihood(self) -> Floats:
        """`[conjecture]`: log P[feedback | conjecture, belief]."""


Evidence = TypeVar("Evidence", bound=HasLikelihood)
_Prediction = TypeVar("_Prediction", contravariant=True)


class BeliefUpdater(Protocol[Belief, Evidence, _Prediction]):
    """Keeps a belief under each conjecture. `Filter` calls it before and after it updates the posterior."""

    def start(
        self, belief: Any, state: Any, prior: Floats, rng: np.random.Generator
    ) -> tuple[Beliefs[Belief], Opening]:
        """The beliefs before any feedback. `belief` and `state` are the arguments of `Learner.reset`."""

    def condition(
        self, knowledge: Knowledge[Belief], feedback: Feedback, predictions: Sequence[_Prediction]
    ) -> Evidence:
        """Condition each conjecture's belief on the feedback. Raises if none of them allows it."""

    def opening(self, observation: Any) -> Feedback:
        """The feedback of a game that begins with this observation. Raises if the game does not."""

    def carry_over(self, evidence: Evidence, reweighing: Reweighing) -> Beliefs[Belief]:
        """The beliefs for the next step: shared, or each with what forgetting brings to it."""
