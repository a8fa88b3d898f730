"""Conjectural online learning: Algorithm 1 of the paper."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.feedback import Feedback, Name, checked_legal
from conjectural.game.kinds import GameLike, any_game, with_tables
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import StrategyLike
from conjectural.inference.forecaster import Forecaster
from conjectural.inference.updater import Knowledge
from conjectural.learning.assembly import assemble
from conjectural.learning.assembly.arguments import Arguments
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.learning.fixed_part import FixedPart
from conjectural.learning.opponents.fixed import OpponentModel
from conjectural.learning.opponents.protocol import predict_all
from conjectural.learning.planners._tables import TablePlanner
from conjectural.learning.saving.format import load, save
from conjectural.learning.state import Choice, Decision, LastStep, LearnerState
from conjectural.planning.exact.actor import Actor
from conjectural.planning.exact.critic.linear import Critic
from conjectural.planning.exact.problem import Problem
from conjectural.planning.planner import Situation
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Floats, draw
from conjectural.support.errors import ImpossibleFeedbackError

_NEEDS_TABLES = "reading a learner's rule or its tables"


class Learner:
    """A player who learns which conjecture fits its feedback, and plans against it by rollout.

    `copy.copy(learner)` goes on from the same step by itself, and shares the work that is already done.

    Args:
        game: A `Game` or a `Simulator`.
        player: Its name or index in `game`.
        conjectures: Its guesses at the others. By default that they play their base strategies, repeat one
            action or, where all share one cost, work as a team.
        rng: The source of all its randomness.
        base: The strategy that its rollout improves. "solve" makes one for each conjecture, or takes a
            simulator's own `base`.
        known_bases: By name, the base strategies that everyone knows of, where they differ from the game's.
        steps: The length of the game. It is needed, and used, only at discount 1.
        forecaster, critic, actor: Your own in place of the built-in ones. `critic` may name a method.
        settings: `lookahead`, `update`, `tremble` and the others in docs/scenarios.md.
    """

    # `assemble` has checked that the types of the parts fit. From there on they are only passed along.
    fixed: FixedPart[Any, Any, Any, Any, Any]
    state: LearnerState[Any, Any, Any, Any]
    _rng: np.random.Generator

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        conjectures: Sequence[Conjecture] | None = None,
        *,
        rng: np.random.Generator,
        base: StrategyLike = "solve",
        known_bases: Mapping[str, StrategyLike] | None = None,
        steps: int | None = None,
        forecaster: Forecaster | None = None,
        critic: Critic | str = "auto",
        actor: Actor | None = None,
        **settings: Any,
    ) -> None:
        if isinstance(critic, str):
            settings["critic"] = critic
        self._arguments = dict(
            conjectures=conjectures, base=base, known_bases=known_bases, steps=steps, **settings
        )
        own_critic = None if isinstance(critic, str) else critic
        self._parts = Parts(forecaster=forecaster, critic=own_critic, actor=actor)
        game = any_game(game)
        self.seat = game.seat(player)
        arguments = Arguments(
            self.seat, conjectures, base, known_bases or {}, steps, settings, bool(own_critic or actor)
        )
        self.fixed = assemble(game, arguments)
        self.settings = self.fixed.settings
        self.reset(rng)

    def observe(self, feedback: Feedback) -> None:
        """Take in one step's feedback, as indices, and update the belief and the posterior."""
        fixed = self.fixed
        _, conjecture, predictions = self.choice()
        t, knowledge, memories, kept, *_ = self.state
        sampled = conjecture if self.settings.decide == "sample" else None
        kept = fixed.planner.observe(kept, feedback)
        try:
            with self._parts as parts:
                inference = fixed.filter.update(knowledge, feedback, predictions, parts.forecaster, sampled)
        except ImpossibleFeedbackError:
            if (recovered := fixed.planner.recover(knowledge, kept)) is None:
                raise
            knowledge = recovered
        else:
            knowledge = inference.knowledge
            memories = [
                model.advance(predictions[index], feedback, inference, index)
                for index, model in enumerate(fixed.models)
            ]
        self.state = LearnerState(t + 1, knowledge, memories, kept, None, LastStep(predictions, feedback))

    def choice(self) -> Choice[Any]:
        """Predict the opponents, take a conjecture, and plan against it. That is done once in each step."""
        t, knowledge, memories, kept, choice, last_step = self.state
        if choice is None:
            predictions = predict_all(self.fixed.models, memories, knowledge.beliefs, t)
            conjecture, weights = _weigh_conjectures(knowledge.posterior, self.settings.decide, self._rng)
            situation = Situation(t, knowledge, predictions, weights, conjecture)
            plan, kept = self.fixed.planner.plan(situation, kept, self._parts, self._rng)
            choice = Choice(plan, conjecture, predictions)
            self.state = LearnerState(t, knowledge, memories, kept, choice, last_step)
        return choice

    def decide(self) -> Decision:
        """The decision for the present step. Asking again gives the same one."""
        fixed = self.fixed
        plan, conjecture, _ = self.choice()
        knowledge = self.state.knowledge
        actions = fixed.game.actions[self.seat]
        costs = fixed.planner.costs(plan.q, knowledge.belief).tolist()
        return Decision(
            t=self.state.t,
            action=actions[plan.action],
            belief=knowledge.belief.copy(),
            posterior=dict(zip(fixed.conjectures, knowledge.posterior.tolist(), strict=True)),
            q={name: cost for name, cost in zip(actions, costs, strict=True) if cost < np.inf},
            conjecture=fixed.conjectures[conjecture],
            critic=plan.critic,
            learned=self.estimates(),
        )

    def step(
        self,
        observation: Any = None,
        *,
        action: Name | None = None,
        state: Any = None,
        actions: Mapping[str, Name] | None = None,
        observations: Mapping[str, Any] | None = None,
    ) -> Decision:
        """Take in the feedback on the last decision, by name, and return the next decision.

        `action` is the one really taken, if not the advised one. A player who sees more also gives
        `state`, and `actions` and `observations` by player. Bad feedback raises and changes nothing.
        """
        advised = self.choice().plan.action
        self.observe(self.fixed.read_feedback(advised, observation, action, state, actions, observations))
        return self.decide()

    def act(self, legal: ArrayLike | None = None) -> int:
        """The index of the present step's action, chosen again if `legal[action]` forbids it."""
        choice = self.choice()
        plan = choice.plan
        if legal is None:
            return plan.action
        allowed = checked_legal(self.fixed.game, self.seat, legal)
        if not allowed[plan.action]:
            action = self.fixed.planner.pick(plan.q, plan.rule, self.knowledge.belief, self._rng, allowed)
            plan = plan._replace(action=action, rule=np.eye(len(allowed))[None, None, action])
            self.state = self.state._replace(choice=choice._replace(plan=plan))
        return plan.action

    def reset(
        self,
        rng: np.random.Generator | None = None,
        *,
        belief: ArrayLike | Mapping[str, float] | None = None,
        state: Any = None,
    ) -> None:
        """Start a new episode, from `belief` if given. `state` is the first state, if it sees that."""
        rng = rng or self._rng
        knowledge, opening = self.fixed.filter.start(belief, state, rng)
        memories = [model.begin(opening, rng) for model in self.fixed.models]
        self.state = LearnerState(1, knowledge, memories, self.fixed.planner.start(opening))
        self._parts.reset()
        self._rng = rng

    def save_state(self) -> dict[str, Any]:
        """All that has changed since the learner was made, as JSON values for `load_state`."""
        return save(self.fixed.state_format, self.state, self._rng, self._parts)

    def load_state(self, saved: Mapping[str, Any]) -> None:
        """Go on from `save_state` of a learner with the same arguments. A refusal changes nothing."""
        self.state, self._rng = load(self.fixed.state_format, saved, self._parts)

    def with_settings(self, **changes: Any) -> "Learner":
        """A new learner with the same arguments, except for `changes`."""
        return Learner(
            self.fixed.game, self.seat, rng=self._rng, **self._arguments | self._parts.afresh() | changes
        )

    def __copy__(self) -> "Learner":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _rng=deepcopy(self._rng), _parts=copy(self._parts))
        return twin

    def prepare(self) -> None:
        """Do now the work that all episodes share, which the first decision would otherwise do."""
        self.fixed.planner.prepare(self._parts)

    def planning_report(self) -> dict[str, Any]:
        """What its planning rests on, such as bounds on its least cost."""
        return self.fixed.planner.report(self._parts)

    def estimates(self) -> dict[str, dict[str, Any]]:
        """By learned conjecture, what is known of its unknowns."""
        return {
            model.name: model.estimates(memory)
            for model, memory in zip(self.fixed.models, self.state.memories, strict=True)
            if model.learns
        }

    @property
    def knowledge(self) -> Knowledge[Any]:
        return self.state.knowledge

    # The rest is for exact analysis. In a simulator each raises a clear error.

    @property
    def game(self) -> Game:
        return with_tables(self.fixed.game, _NEEDS_TABLES)

    @property
    def table_planner(self) -> TablePlanner[Any]:
        with_tables(self.fixed.game, _NEEDS_TABLES)
        return cast(TablePlanner[Any], self.fixed.planner)

    @property
    def models(self) -> Sequence[OpponentModel]:
        return self.table_planner.models

    @property
    def temperature(self) -> float:
        return self.table_planner.temperature(self._parts)

    def rule(self) -> Floats:
        """`[1, state or 1, action]`: the probability of each action in the present step."""
        with_tables(self.fixed.game, _NEEDS_TABLES)
        plan, conjecture, predictions = self.choice()
        if plan.rule is not None:
            return plan.rule
        problem: Problem = predictions[conjecture].problem
        return problem.rule(plan.q, self.knowledge.belief)

    def policy(self) -> Problem:
        """The strategy that it would keep to if it learned no more, with its picture of the others."""
        t, knowledge, memories, kept, *_ = self.state
        predictions = predict_all(self.models, memories, knowledge.beliefs, t)
        return self.table_planner.policy(knowledge.posterior, predictions, kept, self._parts)


def _weigh_conjectures(
    posterior: Floats, decide: str, rng: np.random.Generator
) -> tuple[int, dict[int, float]]:
    """The leading conjecture, and the weight that each has in the decision."""
    if len(posterior) == 1:
        return 0, {0: 1.0}
    if decide == "mix":
        return int(posterior.argmax()), {i: weight for i, weight in enumerate(posterior.tolist()) if weight}
    sampled = draw(posterior, rng)
    return sampled, {sampled: 1.0}
