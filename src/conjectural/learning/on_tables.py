"""The steps of Algorithm 1 for a game in tables."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback, feedback_by_name
from conjectural.inference.filter import Knowledge
from conjectural.inference.forecaster import Forecaster
from conjectural.learning import saving
from conjectural.learning.choosing import mean_q
from conjectural.learning.fixed_part import Identity
from conjectural.learning.learned import update_with_learned
from conjectural.learning.opponents import Memory, Prediction
from conjectural.learning.parts import Parts
from conjectural.learning.policy import temperature_of
from conjectural.learning.setup import Setup
from conjectural.learning.state import Choice, Decision, LearnerState
from conjectural.planning.solvers.minimax.strategy import Lottery
from conjectural.support.arrays import Bools, Floats


class OnTables:
    """A `FixedPart`, with exact beliefs and exact rollouts."""

    def __init__(self, setup: Setup) -> None:
        self.setup, self.game, self.seat, self.settings = setup, setup.game, setup.seat, setup.settings
        self.conjectures = tuple(one.name for one in setup.models)

    def start(self, belief: Any, state: Any, rng: np.random.Generator) -> LearnerState:
        return self.setup.start(belief, state, rng)

    def update(
        self,
        state: LearnerState,
        predictions: Sequence[Prediction],
        feedback: Feedback,
        forecaster: Forecaster,
        sampled: int | None,
    ) -> tuple[Knowledge, list[Memory]]:
        if (setup := self.setup).learned:
            return update_with_learned(
                setup.models, setup.filter, state.knowledge, predictions, feedback, forecaster, sampled
            )
        expected = [prediction.weights for prediction in predictions]
        known = setup.filter.update(state.knowledge, feedback, expected, forecaster, sampled)
        each = zip(setup.models, predictions, strict=True)
        return known, [model.observe(prediction, feedback) for model, prediction in each]

    def next_nodes(self, choice: Choice, feedback: Feedback) -> Lottery | None:
        return None

    def predict(self, state: LearnerState) -> list[Prediction]:
        return self.setup.predict(state)

    def roll_out(
        self,
        state: LearnerState,
        predictions: Sequence[Prediction],
        conjecture: int,
        weights: Mapping[int, float],
        parts: Parts,
        rng: np.random.Generator,
    ) -> Choice:
        setup, known, temperature = self.setup, state.knowledge, temperature_of(self.setup, parts)
        bases = {i: setup.base.under(i, predictions[i].problem, state.built) for i in weights}
        with parts:
            planner, lookahead = parts.planner(setup.planner), self.settings.lookahead
            plans = {
                i: planner.plan(on.problem, predictions[i].position, lookahead, on.solution, rng)
                for i, on in bases.items()
            }
            problem = bases[conjecture].problem
            q = mean_q(plans, weights, known, problem)
            rule: Floats | None
            if setup.standpoint.rollouts_before(state.t) is None:
                rule = problem.strategies[self.seat].rules(predictions[conjecture].position[None])
            else:
                rule = problem.rule(q, known.belief, temperature) if temperature else None
            action = setup.pick(q, rule, known.belief, rng)
            built = setup.base.build(planner, bases, weights, state.built, state.t, rng)
        return Choice(action, rule, q, conjecture, plans[conjecture].critic, built, predictions)

    def choose_among(
        self, state: LearnerState, choice: Choice, legal: Bools, rng: np.random.Generator
    ) -> int:
        return self.setup.pick(choice.q, choice.rule, state.knowledge.belief, rng, legal)

    def read_feedback(self, advised: int, *named: Any) -> Feedback:
        return feedback_by_name(self.game, self.seat, advised, *named)

    def in_words(self, state: LearnerState, choice: Choice) -> Decision:
        return self.setup.in_words(state, choice)

    def prepare(self, parts: Parts) -> None:
        _ = self.setup.base.solutions, temperature_of(self.setup, parts)

    def identity(self) -> Identity:
        return saving.identity_of(self.setup)

    def saved(self, state: LearnerState) -> saving.SavedState:
        return saving.saved_state(state)

    def restored(self, saved: Mapping[str, Any]) -> LearnerState:
        return saving.restored_state(self.setup, saving.converted(saved, saving.SavedState))
