"""What every player meets, be it a learner, a rule or a user's own."""

from typing import Protocol

import numpy as np

from conjectural.game.feedback import Feedback, Name
from conjectural.support.arrays import Bools


class Agent(Protocol):
    """Whatever chooses a player's actions. To write your own, give a class these three methods.

    An agent is handed only its own feedback, so it cannot peek.
    """

    def reset(self, rng: np.random.Generator, *, state: Name | None = None) -> None:
        """Begin an episode, with `rng` for all its luck. `state` is the first state, if it sees that.

        In a simulator that begins with an observation, it is also given that, as `observation`.
        """

    def act(self, legal: Bools) -> int:
        """Choose an action and return its index. `legal[action]` says which it may take, for all it knows."""

    def observe(self, feedback: Feedback) -> None:
        """Take in what the step revealed."""
