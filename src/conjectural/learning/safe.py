"""A learner with `safety`: it infers as usual, and acts by a controller whose worst case is known."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.inference.filter import Knowledge
from conjectural.inference.forecaster import Forecaster
from conjectural.learning import saving
from conjectural.learning.guarantee import Guarantee, check_safety, guarantee_of
from conjectural.learning.on_tables import OnTables
from conjectural.learning.opponents import Memory, Prediction
from conjectural.learning.parts import Parts
from conjectural.learning.setup import Setup
from conjectural.learning.state import Choice, LearnerState
from conjectural.planning.solvers.minimax.arena import SignalReader
from conjectural.planning.solvers.minimax.stage import Stages
from conjectural.planning.solvers.minimax.strategy import Lottery
from conjectural.support.arrays import Floats, sums_by
from conjectural.support.errors import ConjecturalError, ImpossibleFeedbackError, within
from conjectural.support.sparse import spans

_CRITIC = "worst-case"


class _SavedState(saving.SavedState):
    controller: list[float]  # checksums, since a node means nothing in another
    nodes: list[saving.Index]  # the one that was drawn, or those that it may be. None at the start.
    chances: list[float]


class WithSafety(OnTables):
    """A `FixedPart` that acts by a controller. Its belief and posterior are only for the user."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        with within("safety"):
            self._arena = check_safety(setup)
        self._read, self._stages = SignalReader(self.game, self.seat), Stages(self._arena)
        setup.temperature = 0.0

    @cached_property
    def guarantee(self) -> Guarantee:
        return guarantee_of(self.setup, self._arena)

    def prepare(self, parts: Parts) -> None:
        _ = self.guarantee

    def start(self, belief: Any, state: Any, rng: np.random.Generator) -> LearnerState:
        first = super().start(belief, state, rng)
        if belief is not None and np.abs(first.knowledge.belief - self.game.start).max() > 1e-9:
            raise ConjecturalError("`safety` holds from the game's own start, so `belief` cannot be another.")
        return first

    def next_nodes(self, choice: Choice, feedback: Feedback) -> Lottery:
        assert choice.node is not None
        return self.guarantee.strategy.following(choice.node, feedback.action, self._read(feedback))

    def update(
        self,
        state: LearnerState,
        predictions: Sequence[Prediction],
        feedback: Feedback,
        forecaster: Forecaster,
        sampled: int | None,
    ) -> tuple[Knowledge, list[Memory]]:
        try:
            return super().update(state, predictions, feedback, forecaster, sampled)
        except ImpossibleFeedbackError:
            if self.settings.tremble and all(one.game is self.game for one in self.setup.models):
                raise
            # The promise covers an opponent whom every conjecture rules out, so the beliefs begin again.
            assert state.choice is not None
            states = self.guarantee.strategy.states(int(self.next_nodes(state.choice, feedback).nodes[0]))
            belief, count = np.zeros(len(self.game.states)), len(predictions)
            belief[states] = 1 / len(states)
            known = state.knowledge._replace(belief=belief, beliefs=[belief] * count)
            return known._replace(log_likelihood=np.full(count, -np.inf)), list(state.memories)

    def roll_out(
        self,
        state: LearnerState,
        predictions: Sequence[Prediction],
        conjecture: int,
        weights: Mapping[int, float],
        parts: Parts,
        rng: np.random.Generator,
    ) -> Choice:
        strategy = self.guarantee.strategy
        node = (state.nodes or strategy.first).draw(rng)
        rule = strategy.rule(node, len(self.game.actions[self.seat]))[None, None]
        q = self._q(node, state.knowledge, predictions, weights)
        action = self.setup.pick(q, rule, state.knowledge.belief, rng)
        return Choice(action, rule, q, conjecture, _CRITIC, state.built, predictions, node)

    def _q(
        self, node: int, known: Knowledge, predictions: Sequence[Prediction], weights: Mapping[int, float]
    ) -> Floats:
        """`[choice]`: the cost if the opponent plays this step as predicted, and its worst from then on."""
        strategy, moves, other = self.guarantee.strategy, self.game.moves, 1 - self.seat
        stage, states = self._stages[int(strategy.controller.region[node])], strategy.states(node)
        move = spans(moves.first[states], moves.first[states + 1])
        state, choice = moves.state[move], moves.choices[self.seat, move]
        reply = stage.first_reply[states.searchsorted(state)] + moves.choices[other, move]
        reply -= self.game.choices[other].first[state]
        own = self.game.choices[self.seat]
        costs = strategy.action_costs(node, stage)[reply, choice - own.first[state]]
        chances = sum(
            weight * (known.beliefs[i][state] + 1e-200) * predictions[i].weights[0, move]
            for i, weight in weights.items()
        )
        chances = np.asarray(chances)
        return sums_by(choice, chances * costs, len(own)) / (sums_by(choice, chances, len(own)) + 1e-300)

    def saved(self, state: LearnerState) -> _SavedState:
        plain, lottery = super().saved(state), state.nodes
        if state.choice is not None:
            lottery = Lottery(np.array([state.choice.node]), np.ones(1))
        nodes, chances = (lottery.nodes.tolist(), lottery.chances.tolist()) if lottery else ([], [])
        fields = {name: getattr(plain, name) for name in plain.__struct_fields__}
        return _SavedState(**fields, controller=self._checksums, nodes=nodes, chances=chances)

    def restored(self, saved: Mapping[str, Any]) -> LearnerState:
        whole = saving.converted(saved, _SavedState)
        state, strategy = saving.restored_state(self.setup, whole), self.guarantee.strategy
        if not saving.are_alike(whole.controller, self._checksums):
            raise ConjecturalError(
                "the state was saved with another controller, as another release or machine may find. "
                "Use the same, or start afresh."
            )
        if whole.t == 1 and not (state.choice or whole.nodes):
            return state
        is_whole = (
            0 < len(whole.nodes) == len(whole.chances)
            and max(whole.nodes) < len(strategy.vectors)
            and all(0 < chance <= 1.001 for chance in whole.chances)
            and np.ptp(strategy.controller.region[whole.nodes]) == 0
            and (state.choice is None or len(whole.nodes) == 1)
        )
        if not is_whole:
            raise saving.damaged("the node does not fit this learner")
        choice = state.choice and state.choice._replace(node=whole.nodes[0])
        return replace(state, choice=choice, nodes=Lottery(np.array(whole.nodes), np.array(whole.chances)))

    @cached_property
    def _checksums(self) -> list[float]:
        return saving.checksums(one.astype(np.float64) for one in self.guarantee.strategy.controller)
