"""One episode, and its record."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from conjectural.analysis.discrepancy import Auditor, Discrepancy
from conjectural.analysis.feedback_model import FeedbackModel, feedback_model
from conjectural.analysis.fit import FitCheck, can_check
from conjectural.game.feedback import Feedback, reveal
from conjectural.game.game import Game
from conjectural.game.simulated.game import AnyGame, with_tables
from conjectural.learning.learner import Learner
from conjectural.simulation.agents import Agent
from conjectural.simulation.legality import Offer
from conjectural.simulation.world import Drift, World
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit


@dataclass(frozen=True)
class Learning:
    """One learner's beliefs and posteriors over an episode. Entry k follows k observations."""

    conjectures: tuple[str, ...]
    beliefs: Floats  # [step + 1, state], or no rows if they were not recorded
    posteriors: Floats  # [step + 1, conjecture]
    log_likelihoods: Floats  # [step + 1, conjecture], 0 before any feedback
    discrepancy: Discrepancy | None
    learned: dict[str, dict[str, Any]] = field(default_factory=dict)  # at the end, as in `Decision`
    misfit_at: int | None = None  # the feedback after which no conjecture fit, or 0. None if unchecked.


@dataclass(frozen=True)
class Episode:
    states: Ints  # [step] in which the actions were taken
    actions: Ints  # [step, player]
    observations: Ints  # [step, player] that followed them
    costs: Floats  # [step, player]
    learning: dict[str, Learning]  # by player, for those who are learners
    action_counts: Sequence[Ints] | None = None  # [player][action], where a step is not one action each

    def counts(self, seat: int, actions: int) -> Ints:
        """`[action]`: how often the player took each."""
        if self.action_counts:
            return self.action_counts[seat]
        return np.bincount(self.actions[:, seat], minlength=actions)


@dataclass
class Match:
    """Agents in a game, ready to play any of its seeds. The fields are `simulate`'s arguments."""

    game: AnyGame
    agents: Sequence[Agent]
    steps: int
    seeds: int
    seed: int
    beliefs: bool
    discrepancy: bool
    drift: Drift = ()

    def __post_init__(self) -> None:
        game, agents = self.game, self.agents
        if len(agents) != len(game.players):
            raise ConjecturalError(
                f"the game has {len(game.players)} players, but {len(agents)} agents were given."
            )
        for seat, agent in enumerate(agents):
            if isinstance(agent, Learner) and type(agent.fixed.game) is not type(game):
                raise ConjecturalError(
                    f"agent {seat} needs the game in the same form: tables or a simulator."
                )
            if getattr(agent, "seat", seat) != seat:
                raise ConjecturalError(f"agent {seat} must be the one for {quote(game.players[seat])}.")
        if self.steps < 1 or self.seeds < 1 or self.seed < 0:
            raise ConjecturalError("`steps` and `seeds` must be 1 or more, and `seed` must not be negative.")
        thoughts = sum(
            4 * len(one.fixed.conjectures) + self.beliefs * _belief(one).size
            for one in self.learners.values()
        )
        entries = self.steps * self.seeds * (3 * len(agents) + thoughts)
        check_limit("ENTRIES", entries, "entries of the record (steps × seeds × values)")

    @cached_property
    def learners(self) -> dict[int, Learner]:
        return {seat: agent for seat, agent in enumerate(self.agents) if isinstance(agent, Learner)}

    @cached_property
    def _world(self) -> World:
        return World(self._tables, self.drift)

    @property
    def _tables(self) -> Game:
        return with_tables(self.game, "this")

    @cached_property
    def _feedback_models(self) -> dict[int, FeedbackModel | None]:
        """Feedback models of the learners whose discrepancy can be measured and is not 0 by definition."""
        if not self.discrepancy or not all(hasattr(agent, "rule") for agent in self.agents):
            return {}
        return {
            seat: feedback_model(
                [self._tables, *self._world.versions, *(one.game for one in learner.models)], seat
            )
            for seat, learner in self.learners.items()
            if self._may_be_wrong(learner) and all(one.predicts_feedback for one in learner.models)
        }

    @cached_property
    def _fit_checks(self) -> dict[int, FitCheck]:
        return {
            seat: FitCheck(learner)
            for seat, learner in self.learners.items()
            if self._may_be_wrong(learner) and can_check(learner)
        }

    def _may_be_wrong(self, learner: Learner) -> bool:
        return (
            len(self.agents) > 1
            or bool(self.drift)
            or any(one.game is not self.game for one in learner.models)
        )

    def streams(self, index: int, lap: int) -> list[np.random.Generator]:
        """One generator for the world and one for each agent, so that no one's draws shift another's."""
        seeds = np.random.SeedSequence([self.seed, lap] if lap else self.seed, spawn_key=(index,))
        return list(map(np.random.default_rng, seeds.spawn(1 + len(self.agents))))

    def play(self, index: int, progress: Callable[[int], object] | None = None, lap: int = 0) -> Episode:
        """Play one episode of the seed `index`. `lap` counts them, for agents that keep what they learn."""
        game, agents, steps = self._tables, self.agents, self.steps
        rng, *streams = self.streams(index, lap)
        state = self._world.first_state(rng)
        for seat, (agent, stream) in enumerate(zip(agents, streams, strict=True)):
            agent.reset(stream, state=game.states[state] if "state" in game.sees[seat] else None)
        diaries = {
            seat: Diary(
                learner, steps, self.beliefs, self._feedback_models.get(seat), self._fit_checks.get(seat)
            )
            for seat, learner in self.learners.items()
        }
        payments = [(seat, agent.pay) for seat, agent in enumerate(agents) if hasattr(agent, "pay")]
        states, costs = np.empty(steps, dtype=np.int64), np.empty((steps, len(agents)))
        taken, observed = np.empty((2, steps, len(agents)), dtype=np.int64)
        offers = [Offer(self._world.at(0), seat) for seat in range(len(agents))]
        for t in range(steps):
            each = zip(agents, offers, strict=True)
            actions = tuple(offer.choice_of(agent, state, rng) for agent, offer in each)
            states[t], taken[t] = state, actions
            costs[t], state, observations = self._world.step(t, state, actions, rng)
            observed[t] = observations
            feedback = [reveal(game, seat, state, actions, observations) for seat in range(len(agents))]
            for seat, diary in diaries.items():
                diary.audit(self._world.at(t), agents, feedback[seat])
            for seat, pay in payments:
                pay(float(costs[t, seat]))
            for agent, offer, own in zip(agents, offers, feedback, strict=True):
                agent.observe(own)
                offer.observe(self._world.at(t), own)
            for diary in diaries.values():
                diary.note(t + 1)
            if progress:
                progress(1)
        learning = {game.players[seat]: diary.finish() for seat, diary in diaries.items()}
        return Episode(states, taken, observed, costs, learning)


def _belief(learner: Learner) -> Floats:
    return learner.knowledge.belief.ravel()


class Diary:
    def __init__(
        self,
        learner: Learner,
        steps: int,
        beliefs: bool,
        model: FeedbackModel | None,
        fit: FitCheck | None = None,
    ) -> None:
        self._learner, self._auditor = learner, Auditor(learner, model) if model else None
        self._beliefs = np.empty(
            (steps + 1 if beliefs and _belief(learner).size else 0, _belief(learner).size)
        )
        self._posteriors, self._log_likelihoods = np.zeros((2, steps + 1, len(learner.fixed.conjectures)))
        self._fit = fit
        if fit:
            fit.reset()
        self.note(0)

    def note(self, t: int) -> None:
        self._log_likelihoods[t] = self._learner.knowledge.log_likelihood
        self.note_thoughts(t)

    def add_evidence(self, t: int) -> None:
        """Add the last feedback's log likelihood to step `t`, which may have several feedbacks."""
        self._log_likelihoods[t] += self._learner.knowledge.log_likelihood

    def note_thoughts(self, t: int) -> None:
        self._posteriors[t] = self._learner.knowledge.posterior
        if len(self._beliefs):
            self._beliefs[t] = _belief(self._learner)

    def audit(self, truth: Game, agents: Sequence[Any], feedback: Feedback) -> None:
        if self._fit:
            self._fit.note(self._learner.choice().predictions, feedback)
        if self._auditor:
            rules = [(seat, agent.rule()) for seat, agent in enumerate(agents) if agent is not self._learner]
            self._auditor.note(truth, rules, feedback)

    def finish(self) -> Learning:
        learner, names = self._learner, self._learner.fixed.conjectures
        discrepancy = self._auditor.finish() if self._auditor else None
        learned = learner.setup.estimates(learner.state) if isinstance(learner.fixed.game, Game) else {}
        misfit_at = self._fit.misfit_at() if self._fit else None
        records = self._beliefs, self._posteriors, self._log_likelihoods
        return Learning(names, *records, discrepancy, learned, misfit_at)
