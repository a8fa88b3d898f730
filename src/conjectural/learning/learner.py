"""Conjectural online learning: Algorithm 1 of the paper."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy, deepcopy
from os import PathLike, fspath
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
from conjectural.learning.past import PastEpisode, read_episodes
from conjectural.learning.planners._tables import TablePlanner
from conjectural.learning.saving.format import load, save
from conjectural.learning.state import Choice, Decision, LastStep, LearnerState
from conjectural.planning.exact.actor import Actor
from conjectural.planning.exact.critic.linear import Critic
from conjectural.planning.exact.problem import Problem
from conjectural.planning.planner import Situation
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Floats, draw, generator_of
from conjectural.support.errors import ImpossibleFeedbackError, about

_NEEDS_TABLES = "reading a learner's rule or its tables"

_State = LearnerState[Any, Any, Any, Any]


class Learner:
    """A player who learns which conjecture fits its feedback, and plans against it by rollout.

    `copy.copy(learner)` goes on from the same step by itself, and shares the work that is already done.

    Args:
        game: A `Game` or a `Simulator`.
        player: Its name or index in `game`.
        conjectures: Its guesses at the others. By default that they play their base strategies, repeat one
            action or, where all share one cost, work as a team.
        rng: The source of all its randomness: a generator, or a seed.
        base: The strategy that its rollout improves. "solve" makes one for each conjecture, or takes a
            simulator's own `base`.
        known_bases: By name, the base strategies that everyone knows of, where they differ from the game's.
        steps: The length of the game. It is needed, and used, only at discount 1.
        forecaster, critic, actor: Your own in place of the built-in ones. `critic` may name a method.
            On a simulator it may be a trained critic's file, or a function as in docs/critic.md.
        settings: `lookahead`, `update`, `tremble` and the others in docs/scenarios.md.
    """

    # `assemble` has checked that the types of the parts fit. From there on they are only passed along.
    fixed: FixedPart[Any, Any, Any, Any, Any]
    state: _State
    _rng: np.random.Generator
    _past: tuple[PastEpisode, ...] = ()
    _taught: _State | None = None  # the state that those episodes led to

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        conjectures: Sequence[Conjecture] | None = None,
        *,
        rng: np.random.Generator | int,
        base: StrategyLike = "solve",
        known_bases: Mapping[str, StrategyLike] | None = None,
        steps: int | None = None,
        forecaster: Forecaster | None = None,
        critic: Critic | Callable[[Any], Any] | str | PathLike[str] = "auto",
        actor: Actor | None = None,
        **settings: Any,
    ) -> None:
        if isinstance(critic, PathLike):
            critic = fspath(critic)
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
            self.seat, conjectures, base, known_bases or {}, steps, settings, own_critic, actor
        )
        self.fixed = assemble(game, arguments)
        self.settings = self.fixed.settings
        self._rng = generator_of(rng)
        self.reset()

    def __repr__(self) -> str:
        player = self.fixed.game.players[self.seat]
        return f"<Learner {player!r} at step {self.state.t}, with {len(self.fixed.models)} conjecture(s)>"

    def observe(self, feedback: Feedback) -> None:
        """Take in one step's feedback, as indices, and update the belief and the posterior."""
        fixed = self.fixed
        _, conjecture, predictions = self.choice()
        before = self.state
        kept = fixed.planner.observe(before.kept, feedback)
        try:
            after = self._inferred(before, feedback, predictions, conjecture)
        except ImpossibleFeedbackError:
            if (recovered := fixed.planner.recover(before.knowledge, kept)) is None:
                raise
            after = before._replace(knowledge=recovered)
        last_step = LastStep(predictions, feedback, before.knowledge)
        self.state = LearnerState(before.t + 1, after.knowledge, after.memories, kept, None, last_step)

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
        q = {name: cost for name, cost in zip(actions, costs, strict=True) if cost < np.inf}
        errors = {} if plan.q_error is None else dict(zip(actions, plan.q_error.tolist(), strict=True))
        return Decision(
            t=self.state.t,
            action=actions[plan.action],
            belief=knowledge.belief.copy(),
            posterior=dict(zip(fixed.conjectures, knowledge.posterior.tolist(), strict=True)),
            q=q,
            conjecture=fixed.conjectures[conjecture],
            critic=plan.critic,
            learned=self.estimates(),
            q_error={name: errors[name] for name in q if name in errors},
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
        rng: np.random.Generator | int | None = None,
        *,
        belief: ArrayLike | Mapping[str, float] | None = None,
        state: Any = None,
        observation: Any = None,
        keep: bool = False,
    ) -> None:
        """Start a new episode.

        Args:
            belief: The first belief, in place of the game's.
            state: The first state, if it sees that.
            observation: The first observation, in a simulator that begins with one.
            keep: Go on from the present posterior and what was learned. Otherwise it starts from the prior,
                or from what `learn_from` gave.
        """
        generator = self._rng if rng is None else generator_of(rng)
        self.state = self._first_state(
            self.state if keep else self._taught, generator, belief, state, observation
        )
        self._parts.reset()
        self._rng = generator

    def learn_from(self, episodes: Any) -> None:
        """Take in recorded episodes, and start this and every later episode from their posterior.

        `episodes` are the `Results` of a run, what `load_results` gives, a table with the columns of
        `Results.table`, or a list of episodes that are lists of such rows. A bad record changes nothing.
        """
        self._learn(read_episodes(episodes, self.fixed.game, self.seat))

    def _learn(self, episodes: Sequence[PastEpisode]) -> None:
        fixed = self.fixed
        # Not the present state: it may hold the last of these very episodes, which would count twice.
        state = self._taught
        for number, episode in enumerate(episodes, 1):
            with about(f"episode {number}"):
                state = self._first_state(state, self._rng, **episode.first)
            for t, step in enumerate(episode.steps, 1):
                with about(f"episode {number}, step {t}"):
                    predictions = predict_all(fixed.models, state.memories, state.knowledge.beliefs, t)
                    conjecture, _ = _weigh_conjectures(
                        state.knowledge.posterior, self.settings.decide, self._rng
                    )
                    feedback = fixed.read_feedback(0, **step)
                    state = self._inferred(state, feedback, predictions, conjecture)
        self._taught = state
        self._past = (*self._past, *episodes)
        self.reset()

    def _first_state(
        self,
        earlier: _State | None,
        rng: np.random.Generator,
        belief: Any = None,
        state: Any = None,
        observation: Any = None,
    ) -> _State:
        fixed = self.fixed
        log_posterior = None if earlier is None else earlier.knowledge.log_posterior
        knowledge, opening = fixed.filter.start(belief, state, rng, log_posterior)
        remembered = [None] * len(fixed.models) if earlier is None else earlier.memories
        memories = [
            model.begin(opening, rng, memory) for model, memory in zip(fixed.models, remembered, strict=True)
        ]
        first: _State = LearnerState(1, knowledge, memories, fixed.planner.start(opening))
        if observation is None:
            return first
        predictions = predict_all(fixed.models, memories, knowledge.beliefs, 1)
        return self._inferred(first, fixed.filter.opening(observation), predictions, None)

    def _inferred(
        self, state: _State, feedback: Feedback, predictions: Sequence[Any], conjecture: int | None
    ) -> _State:
        """The state with the belief, the posterior and the opponent models brought up to date."""
        sampled = conjecture if self.settings.decide == "sample" else None
        with self._parts as parts:
            inference = self.fixed.filter.update(
                state.knowledge, feedback, predictions, parts.forecaster, sampled
            )
        memories = [
            model.advance(predictions[index], feedback, inference, index)
            for index, model in enumerate(self.fixed.models)
        ]
        return state._replace(knowledge=inference.knowledge, memories=memories)

    def save_state(self) -> dict[str, Any]:
        """All that has changed since the learner was made, as JSON values for `load_state`."""
        return save(self.fixed.state_format, self.state, self._rng, self._parts)

    def load_state(self, saved: Mapping[str, Any]) -> None:
        """Go on from `save_state` of a learner with the same arguments. A refusal changes nothing."""
        self.state, self._rng = load(self.fixed.state_format, saved, self._parts)

    def with_settings(self, **changes: Any) -> "Learner":
        """A new learner with the same arguments and recorded episodes, except for `changes`."""
        learner = Learner(
            self.fixed.game, self.seat, rng=self._rng, **self._arguments | self._parts.afresh() | changes
        )
        if self._past:
            learner._learn(self._past)
        return learner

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
