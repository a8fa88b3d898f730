"""The planner: against those others, what does each action cost? `learning/planners` has the kinds."""

from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.filter import Prediction
from conjectural.inference.updater import Belief, Knowledge, Opening
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools, Floats

Kept = TypeVar("Kept")


class Situation(NamedTuple, Generic[Belief, Prediction]):
    """What a planner is asked about: some predictions of the others' play, each with a belief."""

    t: int  # the step, from 1
    knowledge: Knowledge[Belief]  # `knowledge.beliefs[i]` goes with `predictions[i]`
    predictions: Sequence[Prediction]
    weights: Mapping[int, float]  # of the predictions to plan against, by index. They sum to 1.
    leading: int  # the index of the foremost


class Plan(NamedTuple):
    """One step's action, with what led to it."""

    action: int
    rule: Floats | None  # [1, state or 1, action] that `action` was drawn from, or None if it is the best
    q: Floats  # [choice] on tables, and [1, action] on a simulator
    critic: str  # the name of the method that valued the future
    q_error: Floats | None = None  # [action] the standard error of its cost, where that is an estimate


class Planner(Protocol[Belief, Prediction, Kept]):
    """Chooses a player's actions. It never changes: what it keeps from step to step is handed to it."""

    def start(self, opening: Opening) -> Kept:
        """What it keeps before the first step."""

    def plan(
        self, situation: Situation[Belief, Prediction], kept: Kept, parts: Parts, rng: np.random.Generator
    ) -> tuple[Plan, Kept]:
        """Choose an action. `parts` are the user's own critic and actor, if any."""

    def observe(self, kept: Kept, feedback: Feedback) -> Kept:
        """What it keeps for the next step."""

    def recover(self, knowledge: Knowledge[Belief], kept: Kept) -> Knowledge[Belief] | None:
        """What to go on from after feedback that no conjecture allows, or None if that is an error."""

    def costs(self, q: Floats, belief: Floats) -> Floats:
        """`[action]`: the expected cost of each, or infinity where it is illegal or unknown."""

    def pick(
        self, q: Floats, rule: Floats | None, belief: Floats, rng: np.random.Generator, legal: Bools | None
    ) -> int:
        """Draw an action from the rule, or else take the best. `legal[action]` overrides the game's."""

    def prepare(self, parts: Parts) -> None:
        """Do now the work that all episodes share."""

    def report(self, parts: Parts) -> dict[str, Any]:
        """What its plans rest on, as JSON values for a run's summary."""
