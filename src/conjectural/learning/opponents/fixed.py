"""The opponent model on tables, for others who keep to a strategy. Other kinds subclass it.

The filter, the solver, the critic and the actor all work from its one `Prediction`.
"""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy
from conjectural.inference.exact.belief import Update, update_belief
from conjectural.inference.exact.perspective import Perspective, Rules
from conjectural.inference.exact.updater import ExactEvidence, ExactUpdater
from conjectural.inference.filter import Filter, Inference
from conjectural.inference.updater import Opening
from conjectural.learning.settings import Settings
from conjectural.planning.exact.actor_critic import ActorCritic
from conjectural.planning.exact.problem import Problem, Schedule
from conjectural.support.arrays import Floats

# At discount 1, steps further ahead than this are not planned for yet.
_LONGEST_HORIZON = 1000


@dataclass(frozen=True, eq=False)
class Standpoint:
    """What holds for a player under all of its conjectures.

    Attributes:
        published: By player, the strategy that everyone knows it to start from.
        base: What this player starts from. For a solved base, the published one stands in.
        steps: The length of a game whose discount is 1.
        is_base_solved: Whether its base is solved for under each conjecture.
        actor_critic: The built-in ones, with which it also imagines its opponents to plan.
        follows_beliefs: False for an agent that does not plan. Its filter is kept simple, so that a learner
            can follow it.
    """

    game: Game
    seat: int
    settings: Settings
    published: tuple[Strategy, ...]
    base: Strategy
    steps: int | None = None
    is_base_solved: bool = False
    actor_critic: ActorCritic = field(default_factory=ActorCritic)
    follows_beliefs: bool = True

    def stage(self, t: int) -> int:
        """How many steps remain at step `t`, or 0 if the game is endless. A finite game starts over."""
        return 0 if self.steps is None else min(self.steps - (t - 1) % self.steps, _LONGEST_HORIZON)

    def rollouts_before(self, t: int) -> int | None:
        """How many rollouts were made before step t. None in a first step in which all play their bases."""
        count = t - 1 - (self.settings.first_action == "base")
        return None if count < 0 else count

    def problem(self, perspective: Perspective, schedules: tuple[Schedule, ...], stage: int) -> Problem:
        """The problem of the player whose perspective it is."""
        return Problem(
            game=perspective.game,
            seat=perspective.seat,
            schedules=schedules,
            tracks=perspective.tracks,
            holder=perspective.holder,
            stage=stage,
            finite=self.steps is not None,
            ties=self.settings.ties,
            most_classes=self.settings.classes,
        )


class Memory(NamedTuple):
    """What a learner's state holds for one opponent model."""

    followed: Floats  # the tracks other than the learner's own belief
    bases: tuple[Schedule | None, ...] = ()  # what each planning opponent builds on, None at first
    learned: Floats = np.empty(0)  # for a kind of model that learns: as many numbers as it starts with


class Prediction(NamedTuple):
    """π̂ₜ: what the others play, now and later."""

    problem: Problem  # the learner's, against that play
    perspective: Perspective
    belief: Floats  # [state]
    position: Floats  # [column]
    rules: Rules  # the others' in this step
    weights: Floats  # [1, move] of those rules, with the tremble
    memory: Memory  # for the next step, but for what the feedback will add


class OpponentModel:
    """Opponents who keep to `bases`, a strategy for each player. Other kinds override its public methods."""

    learns = False  # whether it is a `LearnedModel`
    allows_anything = False  # whether it gives every action a chance, even without a tremble
    predicts_feedback = True  # whether its likelihood follows from `game` and a prediction's `weights`

    def __init__(
        self, name: str, prior: float, game: Game, bases: tuple[Strategy, ...], standpoint: Standpoint
    ) -> None:
        self.name = name
        self.prior = prior
        self.game = game
        self.bases = bases
        self.standpoint = standpoint
        self.lookaheads = (0,) * len(bases)
        self.may_change = any(strategy.may_change for strategy in (*bases, *standpoint.published))
        # The last problem, what it was made of, and the rules and weights if they hold everywhere.
        self._last: tuple[Hashable, Problem, tuple[Rules, Floats] | None] | None = None

    @property
    def is_constant(self) -> bool:
        """Whether the others' rules are the same in every step."""
        others = (base for seat, base in enumerate(self.bases) if seat != self.standpoint.seat)
        return type(self) is OpponentModel and all(other.is_constant for other in others)

    def start(self, belief: Floats | None) -> Memory:
        """The memory before any feedback, where everyone begins from `belief` if it is given."""
        return Memory(self.perspective().followed_at_start(belief))

    def begin(self, opening: Opening, rng: np.random.Generator, earlier: Memory | None = None) -> Memory:
        return self.start(opening.common)

    def predict(self, memory: Memory, belief: Floats, t: int) -> Prediction:
        perspective = self.perspective()
        exact = perspective.first_rules if t == 1 and self.standpoint.follows_beliefs else {}
        return self.prediction(
            perspective, perspective.schedules, self.standpoint.stage(t), belief, memory, exact
        )

    def condition(self, belief: Floats, prediction: Prediction, feedback: Feedback) -> Update:
        """The belief and the likelihood after the feedback."""
        return update_belief(self.game, self.standpoint.seat, belief, feedback, prediction.weights)

    def advance(
        self,
        prediction: Prediction,
        feedback: Feedback,
        inference: Inference[Floats, ExactEvidence],
        index: int,
    ) -> Memory:
        return self.observe(prediction, feedback)

    def observe(self, prediction: Prediction, feedback: Feedback) -> Memory:
        """The next memory, for a kind that needs only the feedback."""
        if not len(prediction.memory.followed):
            return prediction.memory
        followed = prediction.perspective.follow(prediction.position, feedback, prediction.rules)
        return prediction.memory._replace(followed=followed)

    def estimates(self, memory: Memory) -> dict[str, Any]:
        return {}

    def planning_problems(self) -> list[Problem]:
        """The problem of each opponent who plans, in the order of `Memory.bases`."""
        return []

    def is_whole(self, memory: Memory) -> bool:
        """Whether `memory.learned`, as read from a file, is valid for this model."""
        return True

    def numbers(self) -> Iterator[Floats]:
        """Numbers that tell this model from another, besides its game and its bases."""
        yield from ()

    def perspective(self) -> Perspective:
        """What the learner tracks. It is worked out afresh if a user's function has a part in it."""
        return self._look() if self.may_change else self._perspective

    @cached_property
    def _perspective(self) -> Perspective:
        return self._look()

    def _look(self) -> Perspective:
        me = self.standpoint
        return Perspective(
            self.game,
            me.seat,
            self.bases,
            me.published,
            me.settings.tremble,
            follows_beliefs=me.follows_beliefs,
        )

    def prediction(
        self,
        perspective: Perspective,
        schedules: tuple[Schedule, ...],
        stage: int,
        belief: Floats,
        memory: Memory,
        exact: Mapping[int, Floats],
    ) -> Prediction:
        """Build a prediction. `exact` holds, by seat, rules that override `schedules` in this step."""
        position = perspective.position(belief, memory.followed)
        tremble = self.standpoint.settings.tremble
        last = self._last
        if last is None or last[0] != (perspective, schedules, stage):
            last = (
                (perspective, schedules, stage),
                self.standpoint.problem(perspective, schedules, stage),
                None,
            )
        problem = knowing(last[1], position, exact)
        if problem is not last[1] or (play := last[2]) is None:
            play = (rules := problem.rules(position[None])), self.game.move_weights(rules, tremble)
            self._last = *last[:2], play if problem is last[1] and problem.others_constant else None
        return Prediction(problem, perspective, belief, position, *play, memory)


def knowing(problem: Problem, position: Floats, exact: Mapping[int, Floats]) -> Problem:
    """The problem, with the rules `exact` in its first step."""
    if not exact:
        return problem
    tabled = problem.rules(position[None])
    if all((exact[seat] == rule).all() for seat, rule in tabled if seat in exact):
        return problem
    return replace(problem, present=[(seat, exact.get(seat, rule)) for seat, rule in tabled])


def exact_filter(models: Sequence[OpponentModel]) -> Filter[Floats, ExactEvidence, Prediction]:
    """The filter of a player who holds these models."""
    standpoint = models[0].standpoint
    settings = standpoint.settings
    updater = ExactUpdater(
        standpoint.game,
        standpoint.seat,
        versions=[model.game for model in models],
        conditions=[model.condition for model in models],
        separate=settings.beliefs == "per-conjecture",
        trembles=settings.tremble > 0,
    )
    return Filter(updater, [model.prior for model in models], settings.forgetting)
