"""What a learner asks of an opponent model, be the game in tables or a simulator."""

from collections.abc import Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.kinds import AnyGame
from conjectural.inference.filter import Inference, Prediction
from conjectural.inference.updater import Belief, Evidence, Opening

Memory = TypeVar("Memory")


class AnyOpponentModel(Protocol[Belief, Evidence, Memory, Prediction]):
    """The others under one conjecture. It never changes: its memory of an episode is handed to it."""

    name: str
    prior: float
    learns: bool  # whether it has unknowns of its own

    @property
    def game(self) -> AnyGame:
        """The version of the game that the conjecture supposes."""

    def begin(self, opening: Opening, rng: np.random.Generator, earlier: Memory | None = None) -> Memory:
        """The memory before any feedback. What `earlier`, from another episode, has learned carries over."""

    def predict(self, memory: Memory, belief: Belief, t: int) -> Prediction:
        """What the others play at step `t`, and later."""

    def advance(
        self, prediction: Prediction, feedback: Feedback, inference: Inference[Belief, Evidence], index: int
    ) -> Memory:
        """The next memory. `index` is this conjecture's place in what the filter inferred."""

    def estimates(self, memory: Memory) -> dict[str, Any]:
        """By name, in as many levels as it takes, the `mean`, `low` and `high` of each unknown."""


def predict_all(
    models: Sequence[AnyOpponentModel[Belief, Evidence, Memory, Prediction]],
    memories: Sequence[Memory],
    beliefs: Sequence[Belief],
    t: int,
) -> list[Prediction]:
    """`[conjecture]`: what the others play."""
    return [
        model.predict(memory, belief, t)
        for model, memory, belief in zip(models, memories, beliefs, strict=True)
    ]
