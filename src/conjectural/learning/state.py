"""The part of a learner that changes in an episode. It is a value: a step makes a new one."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple

from conjectural.game.feedback import Feedback
from conjectural.inference.filter import Prediction
from conjectural.inference.updater import Belief, Knowledge
from conjectural.learning.opponents.protocol import Memory
from conjectural.planning.planner import Kept, Plan
from conjectural.support.arrays import Floats


class Choice(NamedTuple, Generic[Prediction]):
    """The present step's plan, and what it was made against."""

    plan: Plan
    conjecture: int  # the leading one
    predictions: Sequence[Prediction]  # [conjecture]


class LastStep(NamedTuple, Generic[Prediction]):
    """What was predicted a step ago and what came of it, for those who watch a learner. It is not saved."""

    predictions: Sequence[Prediction]  # [conjecture]
    feedback: Feedback
    knowledge: Knowledge[Any]  # before the feedback


class LearnerState(NamedTuple, Generic[Belief, Memory, Prediction, Kept]):
    t: int
    knowledge: Knowledge[Belief]
    memories: Sequence[Memory]  # [conjecture] of the opponent models
    kept: Kept  # by the planner
    choice: Choice[Prediction] | None = None  # None until it is asked for
    last_step: LastStep[Prediction] | None = None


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
        q_error: On a simulator, the standard error of each entry of `q`.
    """

    t: int
    action: str
    belief: Floats
    posterior: dict[str, float]
    q: dict[str, float]
    conjecture: str
    critic: str
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)
    q_error: dict[str, float] = field(default_factory=dict)

    def __repr__(self) -> str:
        weight = self.posterior[self.conjecture]
        return f"<Decision {self.t}: {self.action!r}, against {self.conjecture!r} at {weight:.3g}>"
