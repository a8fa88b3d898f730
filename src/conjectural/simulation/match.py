"""Agents in a game, checked and ready to play any of its seeds."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from conjectural.analysis.feedback_model import feedback_model
from conjectural.analysis.fit import can_check
from conjectural.game.kinds import AnyGame, has_tables
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.episode import Observer, play_episode
from conjectural.simulation.observers import (
    DiscrepancyAudit,
    FitAudit,
    LearningRecorder,
    PlayRecorder,
    ProgressReporter,
)
from conjectural.simulation.record import Episode, Learning
from conjectural.simulation.world import world_of
from conjectural.simulation.world.drift import Drift, Timeline
from conjectural.simulation.world.protocol import World
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit


@dataclass
class Match:
    """The fields are `simulate`'s arguments."""

    game: AnyGame
    agents: Sequence[Agent]
    steps: int
    seeds: int
    seed: int
    beliefs: bool
    discrepancy: bool
    drift: Drift = ()

    def __post_init__(self) -> None:
        game = self.game
        agents = self.agents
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
        by_learners = sum(
            4 * len(learner.fixed.conjectures) + self.beliefs * learner.knowledge.belief.size
            for learner in self.learners.values()
        )
        entries = self.steps * self.seeds * (3 * len(agents) + by_learners)
        check_limit("ENTRIES", entries, "entries of the record (steps × seeds × values)")

    @cached_property
    def learners(self) -> dict[int, Learner]:
        return {seat: agent for seat, agent in enumerate(self.agents) if isinstance(agent, Learner)}

    @cached_property
    def _world(self) -> World:
        return world_of(self.game, self.drift)

    @cached_property
    def _discrepancy_audits(self) -> dict[int, DiscrepancyAudit]:
        """For the learners whose discrepancy can be measured and is not 0 by definition."""
        if not (
            self.discrepancy
            and has_tables(self.game)
            and all(hasattr(agent, "rule") for agent in self.agents)
        ):
            return {}
        truth = Timeline(self.game, self.drift)
        audits = {}
        for seat, learner in self.learners.items():
            if self._may_be_wrong(learner) and all(model.predicts_feedback for model in learner.models):
                versions = [self.game, *truth.versions, *(model.game for model in learner.models)]
                if chances := feedback_model(versions, seat):
                    audits[seat] = DiscrepancyAudit(learner, chances, self.agents, truth)
        return audits

    @cached_property
    def _fit_audits(self) -> dict[int, FitAudit]:
        return {
            seat: FitAudit(learner)
            for seat, learner in self.learners.items()
            if can_check(learner) and self._may_be_wrong(learner)
        }

    def _may_be_wrong(self, learner: Learner) -> bool:
        return (
            len(self.agents) > 1
            or bool(self.drift)
            or any(_source(model.game) is not _source(self.game) for model in learner.fixed.models)
        )

    def streams(self, index: int, lap: int) -> list[np.random.Generator]:
        """One generator for the world and one for each agent, so that no one's draws shift another's."""
        seeds = np.random.SeedSequence([self.seed, lap] if lap else self.seed, spawn_key=(index,))
        return list(map(np.random.default_rng, seeds.spawn(1 + len(self.agents))))

    def play(self, index: int, progress: Callable[[int], object] | None = None, lap: int = 0) -> Episode:
        """Play one episode of the seed `index`. `lap` counts them, for agents that keep what they learn."""
        world = self._world
        play = PlayRecorder(self.game, world, self.steps)
        recorders = {
            seat: LearningRecorder(learner, self.steps, self.beliefs)
            for seat, learner in self.learners.items()
        }
        observers: list[Observer] = [play, *recorders.values()]
        observers += [*self._discrepancy_audits.values(), *self._fit_audits.values()]
        if progress:
            observers.append(ProgressReporter(progress))
        play_episode(world, self.agents, self.steps, self.streams(index, lap), observers)
        return play.episode(
            {self.game.players[seat]: self._learning(seat, recorder) for seat, recorder in recorders.items()}
        )

    def _learning(self, seat: int, recorder: LearningRecorder) -> Learning:
        audit = self._discrepancy_audits.get(seat)
        fit = self._fit_audits.get(seat)
        return recorder.learning(
            audit.discrepancy() if audit else None, fit.check.misfit_at() if fit else None
        )


def _source(game: AnyGame) -> object:
    """What the user gave. One simulator may be wrapped many times."""
    return getattr(game, "simulator", game)
