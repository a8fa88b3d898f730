"""The part of a learner that no step changes. Any number of its states share it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from conjectural.game.feedback import Feedback
from conjectural.game.kinds import AnyGame
from conjectural.inference.filter import Filter, Prediction
from conjectural.inference.updater import Belief, Evidence
from conjectural.learning.opponents.protocol import AnyOpponentModel, Memory
from conjectural.learning.saving.format import StateFormat
from conjectural.learning.settings import Settings
from conjectural.planning.planner import Kept, Planner


@dataclass(frozen=True, eq=False)
class FixedPart(Generic[Belief, Evidence, Memory, Prediction, Kept]):
    """A belief updater within its filter, opponent models and a planner, whose types fit each other.

    Attributes:
        models: One for each conjecture.
        read_feedback: Builds feedback from the advised action and the arguments of `Learner.step`.
    """

    game: AnyGame
    seat: int
    settings: Settings
    filter: Filter[Belief, Evidence, Prediction]
    models: Sequence[AnyOpponentModel[Belief, Evidence, Memory, Prediction]]
    planner: Planner[Belief, Prediction, Kept]
    read_feedback: Callable[..., Feedback]
    state_format: StateFormat[Belief, Memory, Prediction, Kept]

    @cached_property
    def conjectures(self) -> tuple[str, ...]:
        return tuple(model.name for model in self.models)
