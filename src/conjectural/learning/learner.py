"""Conjectural online learning: Algorithm 1 of the paper."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.feedback import Feedback, Name, checked_legal
from conjectural.game.game import Game
from conjectural.game.notation import StrategyLike
from conjectural.game.simulated.game import GameLike, any_game, needs_tables
from conjectural.inference.filter import Knowledge
from conjectural.inference.forecaster import Forecaster
from conjectural.learning import saving
from conjectural.learning.choosing import weigh_conjectures
from conjectural.learning.conjecture import Conjecture
from conjectural.learning.fixed_part import FixedPart
from conjectural.learning.on_simulator import OnSimulator
from conjectural.learning.on_tables import OnTables
from conjectural.learning.opponents import OpponentModel
from conjectural.learning.parts import Parts
from conjectural.learning.policy import policy_of, temperature_of
from conjectural.learning.safe import WithSafety
from conjectural.learning.sampled_setup import SampledSetup
from conjectural.learning.setup import Setup
from conjectural.learning.state import Choice, Decision, LearnerState
from conjectural.planning.actor import Actor
from conjectural.planning.critic.linear import Critic
from conjectural.planning.problem import Problem
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, EntryError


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

    fixed: FixedPart
    state: LearnerState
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
        own_critic, game = None if isinstance(critic, str) else critic, any_game(game)
        self._parts = Parts(forecaster=forecaster, critic=own_critic, actor=actor)
        arguments = game.seat(player), conjectures, base, known_bases or {}, steps, settings
        if isinstance(game, Game):
            self.fixed = _on_tables(Setup(game, *arguments), bool(own_critic or actor))
        elif own_critic or actor:
            raise needs_tables("a critic or an actor of your own")
        else:
            self.fixed = OnSimulator(SampledSetup(game, *arguments))
        self.seat, self.settings = self.fixed.seat, self.fixed.settings
        self.reset(rng)

    def observe(self, feedback: Feedback) -> None:
        """Take in one step's feedback, as indices, and update the belief and the posterior."""
        choice, state = self.choice(), self.state
        sampled = choice.conjecture if self.settings.decide == "sample" else None
        nodes = self.fixed.next_nodes(choice, feedback)
        with self._parts as parts:
            known, memories = self.fixed.update(
                state, choice.predictions, feedback, parts.forecaster, sampled
            )
        self.state = LearnerState(state.t + 1, known, memories, choice.built, nodes=nodes)

    def _choose(self, state: LearnerState) -> Choice:
        """Predict the opponents, take a conjecture, roll out against it, and choose an action."""
        predictions = self.fixed.predict(state)
        conjecture, weights = weigh_conjectures(state.knowledge.posterior, self.settings.decide, self._rng)
        return self.fixed.roll_out(state, predictions, conjecture, weights, self._parts, self._rng)

    def choice(self) -> Choice:
        if (choice := (state := self.state).choice) is None:
            choice = self._choose(state)
            self.state = LearnerState(state.t, state.knowledge, state.memories, state.built, choice)
        return choice

    def decide(self) -> Decision:
        """The decision for the present step. Asking again gives the same one."""
        return self.fixed.in_words(self.state, self.choice())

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
        advised = self.choice().action
        self.observe(self.fixed.read_feedback(advised, observation, action, state, actions, observations))
        return self.decide()

    def act(self, legal: ArrayLike | None = None) -> int:
        """The index of the present step's action, chosen again if `legal[action]` forbids it."""
        choice = self.choice()
        if (
            legal is not None
            and not (allowed := checked_legal(self.fixed.game, self.seat, legal))[choice.action]
        ):
            action = self.fixed.choose_among(self.state, choice, allowed, self._rng)
            choice = choice._replace(action=action, rule=np.eye(len(allowed))[None, None, action])
            self.state = replace(self.state, choice=choice)
        return choice.action

    def reset(
        self,
        rng: np.random.Generator | None = None,
        *,
        belief: ArrayLike | Mapping[str, float] | None = None,
        state: Any = None,
    ) -> None:
        """Start a new episode, from `belief` if given. `state` is the first state, if it sees that."""
        self.state = self.fixed.start(belief, state, rng or self._rng)
        self._parts.reset()
        if rng is not None:
            self._rng = rng

    def save_state(self) -> dict[str, Any]:
        """All that has changed since the learner was made, as JSON values for `load_state`."""
        return saving.save(self.fixed, self.state, self._rng, self._parts)

    def load_state(self, saved: Mapping[str, Any]) -> None:
        """Go on from `save_state` of a learner with the same arguments. A refusal changes nothing."""
        self.state, self._rng = saving.load(self.fixed, saved, self._parts)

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
        self.fixed.prepare(self._parts)

    def rule(self) -> Floats:
        """`[1, state or 1, action]`: the probability of each action in the present step."""
        _, choice = self.setup, self.choice()
        if choice.rule is not None:
            return choice.rule
        return choice.predictions[choice.conjecture].problem.rule(choice.q, self.knowledge.belief)

    def policy(self) -> Problem:
        """The strategy that it would keep to if it learned no more, with its picture of the others."""
        if isinstance(self.fixed, WithSafety):
            raise ConjecturalError("a learner with `safety` plays a controller, and has no such policy.")
        return policy_of(self.setup, self.state, self._parts, self.temperature)

    @property
    def knowledge(self) -> Knowledge:
        return self.state.knowledge

    @property
    def setup(self) -> Setup:
        """The fixed part for a game in tables. In a simulator this raises a clear error."""
        if not isinstance(self.fixed, OnTables):
            raise needs_tables("reading a learner's rule or its tables")
        return self.fixed.setup

    @property
    def game(self) -> Game:
        return self.setup.game

    @property
    def models(self) -> Sequence[OpponentModel]:
        return self.setup.models

    @property
    def temperature(self) -> float:
        return temperature_of(self.setup, self._parts)


def _on_tables(setup: Setup, has_own_planner: bool) -> OnTables:
    if setup.settings.safety is None:
        return OnTables(setup)
    if has_own_planner:
        raise EntryError(("safety",), "takes the place of the rollout, so it has no critic or actor.")
    return WithSafety(setup)
