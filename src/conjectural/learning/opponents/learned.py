"""A learned conjecture is a family of fixed ones, its members, with a posterior over them.

To solve against each new estimate would cost too much, so the learner plans against an *anchor*: a member
near the estimate, on a lattice that is about as fine as the estimate is sure. Episodes share what is solved.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from math import ceil, inf
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.exact.belief import Update
from conjectural.inference.exact.updater import ExactEvidence
from conjectural.inference.filter import Inference
from conjectural.inference.updater import Opening
from conjectural.learning.opponents.fixed import Memory, OpponentModel, Prediction
from conjectural.planning.exact.memo import Memo
from conjectural.planning.exact.problem import Problem
from conjectural.planning.solvers.solution import Solution
from conjectural.planning.solvers.solver import default_budget
from conjectural.support.arrays import Floats

INTERVAL = (0.025, 0.975)
_COARSEST = 1 / 8
_KEPT_ANCHORS = 16
# An anchor is one of many, so it gets an eighth of the work of a lone conjecture, or this much.
_LEAST_BUDGET = 1e8
_QUICK_STATES = 256
_MOST_SEED = 2**52


class Learned(NamedTuple):
    """What a learned conjecture remembers. `Memory.learned` holds these fields end to end."""

    seed: int  # of whatever is drawn in this episode, which so depends on the state alone
    t: int
    due: int  # the first step at which the anchor may move
    anchor: Floats  # [coordinate], each from 0 to 1
    posterior: Floats

    def packed(self) -> Floats:
        return np.concatenate([self[:3], self.anchor, self.posterior])

    def generator(self, purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, self.t, purpose])


class LearnedModel(OpponentModel, ABC):
    """The base class of learned conjectures.

    Each keeps a belief of its own, whatever `beliefs` says, so its likelihood is the marginal likelihood.

    Args:
        like: Its first member, whose name, prior, game and bases stand for it.
        coordinates: How many numbers name a member.
        freedom: How many of those are free.
    """

    learns = True
    finest: float  # the anchors' least spacing

    def __init__(self, like: OpponentModel, coordinates: int, freedom: int) -> None:
        super().__init__(like.name, like.prior, like.game, like.bases, like.standpoint)
        self.lookaheads = like.lookaheads
        self._like = like
        self._coordinates = coordinates
        game = like.game
        me = like.standpoint
        is_quick = game.repeated or len(game.states) <= (
            _QUICK_STATES if "state" in game.sees[me.seat] else 1
        )
        # With one free number there are few anchors. With more, each is likely to need a solution of its own.
        self._patience = 0.0 if freedom <= 1 else 1 / 16 if is_quick or not game.discount else 1.0
        self._anchors: dict[bytes, OpponentModel] = {}
        self._solver = replace(me.actor_critic, memo=Memo())

    @abstractmethod
    def member(self, coordinates: Floats) -> OpponentModel: ...

    @abstractmethod
    def first_posterior(self, belief: Floats | None, told: Floats | None) -> Floats:
        """The posterior at the start. If given, all begin from `belief` and the learner from `told`."""

    @abstractmethod
    def carried_over(self, earlier: Floats, first: Floats, opening: Opening) -> Floats:
        """The posterior `first` of a new episode, with what `earlier` knows of the unknowns."""

    @abstractmethod
    def condition(self, belief: Floats, prediction: Prediction, feedback: Feedback) -> Update:
        """The belief and the likelihood after the feedback. Its `parameters` are what `learn` needs."""

    @abstractmethod
    def learn(self, prediction: Prediction, weighed: Any, share: float, belief: Floats) -> Memory:
        """The next memory, where with the chance `share` the member is new and the state is `belief`."""

    @abstractmethod
    def aim(self, learned: Learned) -> tuple[Floats, Floats]:
        """`[coordinate]`: the member to plan against, and the posterior's standard deviation."""

    @abstractmethod
    def estimates(self, memory: Memory) -> dict[str, Any]:
        """By name, in as many levels as it takes, the `mean`, `low` and `high` of each unknown."""

    @abstractmethod
    def allows(self, posterior: Floats) -> bool:
        """Whether saved numbers could be its posterior."""

    def start(self, belief: Floats | None) -> Memory:
        return self._memory_at_start(Opening(belief, belief), seed=0)

    def begin(self, opening: Opening, rng: np.random.Generator, earlier: Memory | None = None) -> Memory:
        return self._memory_at_start(opening, int(rng.integers(_MOST_SEED)), earlier)

    def _memory_at_start(self, opening: Opening, seed: int, earlier: Memory | None = None) -> Memory:
        unanchored = Learned(seed, 0, 0, np.full(self._coordinates, inf), np.empty(0))
        posterior = self.first_posterior(opening.common, opening.own)
        if earlier is not None:
            posterior = self.carried_over(self.unpacked(earlier).posterior, posterior, opening)
        first = self.after(unanchored, posterior)
        return self._like.start(opening.common)._replace(learned=first.packed())

    def advance(
        self,
        prediction: Prediction,
        feedback: Feedback,
        inference: Inference[Floats, ExactEvidence],
        index: int,
    ) -> Memory:
        weighed = inference.evidence.updates[index].parameters
        return self.learn(prediction, weighed, inference.renewed_share(index), inference.knowledge.belief)

    def unpacked(self, memory: Memory) -> Learned:
        numbers = memory.learned
        end = 3 + self._coordinates
        return Learned(int(numbers[0]), int(numbers[1]), int(numbers[2]), numbers[3:end], numbers[end:])

    def after(self, before: Learned, posterior: Floats) -> Learned:
        """The next step's `Learned`. The anchor moves once it is due, if the estimate has left it."""
        now = before._replace(t=before.t + 1, posterior=posterior)
        if now.t < now.due:
            return now
        aim, spread = self.aim(now)
        spacing = np.exp2(np.log2(spread.clip(self.finest, _COARSEST)).round())
        if (abs(aim - now.anchor) <= 0.75 * spacing).all():
            return now
        anchor = ((aim / spacing).round() * spacing).clip(spacing / 4, 1 - spacing / 4)
        remembered = min(now.t, 2 / (self.standpoint.settings.forgetting or 1e-300))
        return now._replace(due=now.t + ceil(self._patience * (remembered + 4)), anchor=anchor)

    def anchored(self, anchor: Floats) -> OpponentModel:
        key = anchor.tobytes()
        self._anchors[key] = member = self._anchors.pop(key, None) or self.member(anchor)
        if len(self._anchors) > _KEPT_ANCHORS:
            del self._anchors[next(iter(self._anchors))]
        return member

    def predict(self, memory: Memory, belief: Floats, t: int) -> Prediction:
        return self.anchored(self.unpacked(memory).anchor).predict(memory, belief, t)

    def solution(self, predicted: Problem) -> Solution:
        """The solution against the anchor. In a finite game it covers every stage."""
        me = self.standpoint
        budget = me.settings.solve_budget or max(default_budget(len(me.game.states), 1) / 8, _LEAST_BUDGET)
        return self._solver.solve(predicted.at(me.stage(1) or predicted.stage), budget)

    def is_whole(self, memory: Memory) -> bool:
        if not ((counters := memory.learned[:3]) >= 0).all() or counters.max() > _MOST_SEED:
            return False
        learned = self.unpacked(memory)
        return bool(((learned.anchor > 0) & (learned.anchor < 1)).all()) and self.allows(learned.posterior)

    def numbers(self) -> Iterator[Floats]:
        yield self.start(None).learned[3 + self._coordinates :]

    def perspective(self) -> Any:
        return self._like.perspective()

    def planning_problems(self) -> list[Problem]:
        return self._like.planning_problems()


def estimate(mean: float, low: float, high: float) -> dict[str, float]:
    return {"mean": mean, "low": low, "high": high}
