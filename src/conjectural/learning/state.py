"""The part of a learner that changes in an episode. It is a value: a step makes a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from conjectural.inference.filter import Knowledge
from conjectural.learning.base import Built
from conjectural.learning.opponents import Memory, Prediction
from conjectural.planning.solvers.minimax.strategy import Lottery
from conjectural.support.arrays import Floats


class Choice(NamedTuple):
    """The present step's action, with what led to it."""

    action: int
    rule: Floats | None  # [1, state or 1, action] that `action` was drawn from, or None if it is the best
    q: Floats  # [choice]
    conjecture: int
    critic: str
    built: Built  # for the next step
    predictions: Sequence[Prediction]  # [conjecture]
    node: int | None = None  # of the controller, for a learner that plays one


@dataclass(frozen=True, eq=False)
class LearnerState:
    t: int
    knowledge: Knowledge
    memories: Sequence[Memory]  # [conjecture]
    built: Built
    choice: Choice | None = None  # None until it is asked for
    nodes: Lottery | None = None  # that the choice's node is drawn from, after the first step


@dataclass(frozen=True)
class Decision:
    """What a learner decided in one step, and why.

    Attributes:
        t: The step, from 1.
        action: The name of the action that it chose.
        belief: Each state's probability. For a simulator, its own belief or the mean of its `features`, or
            else empty.
        posterior: Each conjecture's probability, by name.
        q: The expected cost of each legal action, by name.
        conjecture: The one that was sampled, or the most probable under `decide = "mix"`.
        critic: The method that valued what follows the lookahead under that conjecture.
        learned: By learned conjecture, each unknown's `mean`, and the `low` and `high` of its 95% interval.
    """

    t: int
    action: str
    belief: Floats
    posterior: dict[str, float]
    q: dict[str, float]
    conjecture: str
    critic: str
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)
