"""What the loop of Algorithm 1 asks of a learner's fixed part, be the game in tables or a simulator."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from msgspec import Struct

from conjectural.game.feedback import Feedback
from conjectural.game.simulated.game import AnyGame
from conjectural.inference.forecaster import Forecaster
from conjectural.learning.parts import Parts
from conjectural.learning.settings import Settings
from conjectural.learning.state import Choice, Decision, LearnerState
from conjectural.planning.solvers.minimax.strategy import Lottery
from conjectural.support.arrays import Bools


class Identity(Struct):
    """Enough of the fixed part to notice that a saved state belongs to another."""

    player: str
    conjectures: list[str]
    settings: dict[str, Any]
    names: str
    numbers: list[float]


class FixedPart(Protocol):
    """The part of a learner that no step changes. It works on a `LearnerState` that is handed to it.

    The state's knowledge and memories, and the predictions, are of whatever kind the implementation needs.
    """

    seat: int
    settings: Settings
    conjectures: tuple[str, ...]

    @property
    def game(self) -> AnyGame: ...

    def start(self, belief: Any, state: Any, rng: np.random.Generator) -> LearnerState: ...

    def update(
        self,
        state: LearnerState,
        predictions: Sequence[Any],
        feedback: Feedback,
        forecaster: Forecaster,
        sampled: int | None,
    ) -> tuple[Any, Sequence[Any]]:
        """The next knowledge and memories. A shared belief follows the `sampled` conjecture."""

    def next_nodes(self, choice: Choice, feedback: Feedback) -> Lottery | None:
        """Where its controller goes on, if it plays one."""

    def predict(self, state: LearnerState) -> Sequence[Any]:
        """`[conjecture]`: what the others play."""

    def roll_out(
        self,
        state: LearnerState,
        predictions: Sequence[Any],
        conjecture: int,
        weights: Mapping[int, float],
        parts: Parts,
        rng: np.random.Generator,
    ) -> Choice:
        """Plan against the conjectures that have a weight, of which `conjecture` leads, and act."""

    def choose_among(
        self, state: LearnerState, choice: Choice, legal: Bools, rng: np.random.Generator
    ) -> int: ...

    def read_feedback(self, advised: int, *named: Any) -> Feedback:
        """Build feedback from the arguments of `Learner.step`, in their order."""

    def in_words(self, state: LearnerState, choice: Choice) -> Decision: ...

    def prepare(self, parts: Parts) -> None: ...

    def identity(self) -> Identity: ...

    def saved(self, state: LearnerState) -> Struct: ...

    def restored(self, saved: Mapping[str, Any]) -> LearnerState: ...
