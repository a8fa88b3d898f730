"""Those who watch an episode: recorders, audits and a progress bar."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from conjectural.analysis.discrepancy import Auditor, Discrepancy
from conjectural.analysis.feedback_model import FeedbackModel
from conjectural.analysis.fit import fit_check
from conjectural.game.kinds import AnyGame, has_tables
from conjectural.game.tables.game import Game
from conjectural.learning.learner import Learner
from conjectural.simulation.episode import Observer
from conjectural.simulation.record import Episode, Learning
from conjectural.simulation.world.drift import Timeline
from conjectural.simulation.world.protocol import NOTHING, Turn, World


class PlayRecorder(Observer):
    """Records what happened. Of a step with several turns it keeps the total cost and the last actions."""

    def __init__(self, game: AnyGame, world: World, steps: int) -> None:
        self._world = world
        self._turns: list[tuple[int, Turn]] = []
        self._last_state = None
        shape = steps, len(game.players)
        self._states = np.full(steps, NOTHING if has_tables(game) else None)
        self._actions = np.full(shape, NOTHING)
        self._observations = np.full(shape, NOTHING if all(game.observations) else None)
        self._costs = np.zeros(shape)
        self._counts = [[0] * len(names) for names in game.actions]

    def before_feedback(self, t: int, turn: Turn) -> None:
        self._states[t] = turn.state
        self._last_state = turn.next_state
        if self._world.is_played_again:
            self._turns.append((t, turn))
        self._costs[t] += turn.costs
        for seat, action in enumerate(turn.actions):
            self._observations[t, seat] = turn.observations[seat]
            if action != NOTHING:
                self._actions[t, seat] = action
                self._counts[seat][action] += 1

    def episode(self, learning: dict[str, Learning]) -> Episode:
        counts = [np.array(by_action) for by_action in self._counts]
        return Episode(
            self._states,
            self._actions,
            self._observations,
            self._costs,
            learning,
            counts,
            self._last_state,
            self._world.first_observations,
            self._turns,
        )


class LearningRecorder(Observer):
    """Records one learner's beliefs, posteriors and likelihoods."""

    def __init__(self, learner: Learner, steps: int, keeps_beliefs: bool) -> None:
        self._learner = learner
        size = learner.knowledge.belief.size
        self._beliefs = np.empty((steps + 1 if keeps_beliefs and size else 0, size))
        self._posteriors = np.zeros((steps + 1, len(learner.fixed.conjectures)))
        self._log_likelihoods = np.zeros_like(self._posteriors)

    def begin(self) -> None:
        self._note(0)
        self._last_step = self._learner.state.last_step

    def after_feedback(self, t: int) -> None:
        # A learner who waits has taken nothing in.
        if self._learner.state.last_step is not self._last_step:
            self._last_step = self._learner.state.last_step
            self._log_likelihoods[t + 1] += self._learner.knowledge.log_likelihood

    def end_step(self, t: int) -> None:
        self._note(t + 1)

    def learning(self, discrepancy: Discrepancy | None, misfit_at: int | None) -> Learning:
        return Learning(
            self._learner.fixed.conjectures,
            self._beliefs,
            self._posteriors,
            self._log_likelihoods,
            discrepancy,
            self._learner.estimates(),
            misfit_at,
        )

    def _note(self, entry: int) -> None:
        knowledge = self._learner.knowledge
        self._posteriors[entry] = knowledge.posterior
        if len(self._beliefs):
            self._beliefs[entry] = knowledge.belief.ravel()


class DiscrepancyAudit(Observer):
    """Holds a learner's conjectures against the rules that the others really play."""

    def __init__(
        self, learner: Learner, model: FeedbackModel, agents: Sequence[Any], truth: Timeline[Game]
    ) -> None:
        self._learner = learner
        self._model = model
        self._others = [(seat, agent) for seat, agent in enumerate(agents) if agent is not learner]
        self._truth = truth

    def begin(self) -> None:
        self._auditor = Auditor(self._learner, self._model)

    def before_feedback(self, t: int, turn: Turn) -> None:
        rules = [(seat, agent.rule()) for seat, agent in self._others]
        self._auditor.note(self._truth.at(t), rules, turn.feedback[self._learner.seat])

    def discrepancy(self) -> Discrepancy:
        return self._auditor.finish()


class FitAudit(Observer):
    """Checks whether any of a learner's conjectures fits its feedback."""

    def __init__(self, learner: Learner) -> None:
        self.check = fit_check(learner)

    def begin(self) -> None:
        self.check.reset()

    def after_feedback(self, t: int) -> None:
        self.check.catch_up()


class ProgressReporter(Observer):
    def __init__(self, advance: Callable[[int], object]) -> None:
        self._advance = advance

    def end_step(self, t: int) -> None:
        self._advance(1)
