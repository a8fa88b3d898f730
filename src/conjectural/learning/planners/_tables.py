"""What all planners on tables share."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, Generic, NamedTuple, cast

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.exact.signals import signals_of
from conjectural.inference.updater import Knowledge, Opening
from conjectural.learning.opponents.fixed import OpponentModel, Prediction, Standpoint
from conjectural.planning.exact.best import first_or_last_best
from conjectural.planning.exact.choosing import action_costs, draw_action
from conjectural.planning.exact.problem import Problem, Schedule
from conjectural.planning.planner import Kept, Plan, Situation
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError, quote

Built = tuple[Schedule | None, ...]  # [conjecture] what earlier rollouts left to build on, if anything


class SavedKept(NamedTuple):
    """What a planner keeps, in the form that a saved state holds."""

    built: Built
    next_built: Built  # once the step's plan is made
    fields: Mapping[str, Any]  # JSON values, beside the state's other fields


class TablePlanner(ABC, Generic[Kept]):
    """A `Planner` on tables. One that keeps nothing between steps is a `TablePlanner[None]`, with a `plan`.

    A plan's `q` has an entry for each of `game.choices[seat]`, which are the legal actions in each state.
    `game.moves` has the costs, and a prediction's `weights` the chance that the others play each move.
    """

    def __init__(self, standpoint: Standpoint, models: Sequence[OpponentModel]) -> None:
        self.standpoint = standpoint
        self.models = models
        self.game = standpoint.game
        self.seat = standpoint.seat
        self.settings = standpoint.settings

    @abstractmethod
    def plan(
        self, situation: Situation[Floats, Prediction], kept: Kept, parts: Parts, rng: np.random.Generator
    ) -> tuple[Plan, Kept]:
        """Work out `q`, and let `pick` choose the action."""

    def start(self, opening: Opening) -> Kept:
        return cast(Kept, None)

    def observe(self, kept: Kept, feedback: Feedback) -> Kept:
        return kept

    def recover(self, knowledge: Knowledge[Floats], kept: Kept) -> Knowledge[Floats] | None:
        return None

    def costs(self, q: Floats, belief: Floats) -> Floats:
        return action_costs(q, belief, self.game.choices[self.seat])

    def pick(
        self,
        q: Floats,
        rule: Floats | None,
        belief: Floats,
        rng: np.random.Generator,
        legal: Bools | None = None,
    ) -> int:
        costs = action_costs(q, belief, self.game.choices[self.seat], legal)
        if rule is None:
            return first_or_last_best(costs, self.settings.ties == "last")
        return draw_action(rule, belief, costs < np.inf, rng)

    def prepare(self, parts: Parts) -> None:
        return None

    def report(self, parts: Parts) -> dict[str, Any]:
        return {}

    def save_kept(self, kept: Kept) -> SavedKept:
        """By default what it keeps is taken to be JSON values."""
        nothing = (None,) * len(self.models)
        return SavedKept(nothing, nothing, {} if kept is None else {"kept": kept})

    def restore_kept(self, saved: SavedKept, t: int, has_planned: bool) -> Kept:
        return cast(Kept, saved.fields.get("kept"))

    def temperature(self, parts: Parts) -> float:
        """How far it softens its choice of the best action."""
        return 0.0

    def policy(
        self, posterior: Floats, predictions: Sequence[Prediction], kept: Kept, parts: Parts
    ) -> Problem:
        """The player's problem, with the strategy that it would keep to in its own seat."""
        raise ConjecturalError(f"the planner {quote(self.settings.planner)} has no strategy to analyse.")

    @property
    def information_lost(self) -> float:
        """The greatest share of the observations' information that planning gives up by merging classes."""
        views = (model.perspective() for model in self.models)
        return max(
            signals_of(view.game, view.holder, self.settings.classes).classes.information_lost
            for view in views
        )
