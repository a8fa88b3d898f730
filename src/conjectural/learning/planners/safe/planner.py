"""A learner with `safety` infers as usual, and acts by a controller whose worst case is known."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from conjectural.game.feedback import Feedback
from conjectural.game.fingerprint import are_alike, checksums
from conjectural.inference.updater import Knowledge, Opening
from conjectural.learning.opponents.fixed import OpponentModel, Prediction, Standpoint
from conjectural.learning.planners._tables import SavedKept, TablePlanner
from conjectural.learning.planners.safe.guarantee import Guarantee, check_safety, guarantee_of
from conjectural.learning.saving.format import STATE, Index
from conjectural.planning.exact.problem import Problem
from conjectural.planning.planner import Plan, Situation
from conjectural.planning.solvers.minimax.arena import SignalReader
from conjectural.planning.solvers.minimax.stage import Stages
from conjectural.planning.solvers.minimax.strategy import Lottery
from conjectural.planning.users.parts import Parts
from conjectural.support.arrays import Floats, sums_by
from conjectural.support.errors import ConjecturalError, EntryError, within
from conjectural.support.sparse import spans

_CRITIC = "worst-case"


class _SavedNodes(Struct):
    controller: list[float]  # checksums, since a node means nothing in another
    nodes: list[Index]  # the one that was drawn, or those that it may be. Empty at the start.
    chances: list[float]


class SafePlanner(TablePlanner[Lottery | None]):
    """Acts by a controller. The learner's belief and posterior are only for the user.

    It keeps the nodes that the controller may be in: None at the start, and one once a plan has drawn it.
    """

    def __init__(self, standpoint: Standpoint, models: Sequence[OpponentModel]) -> None:
        super().__init__(standpoint, models)
        if self.settings.safety is None:
            raise EntryError(("planner",), "needs the setting `safety`.")
        with within("safety"):
            self._arena = check_safety(standpoint, models)
        self._read = SignalReader(self.game, self.seat)
        self._stages = Stages(self._arena)

    @cached_property
    def guarantee(self) -> Guarantee:
        return guarantee_of(self.standpoint, self.models, self._arena)

    def start(self, opening: Opening) -> None:
        if opening.common is not None and np.abs(opening.common - self.game.start).max() > 1e-9:
            raise ConjecturalError("`safety` holds from the game's own start, so `belief` cannot be another.")

    def plan(
        self,
        situation: Situation[Floats, Prediction],
        kept: Lottery | None,
        parts: Parts,
        rng: np.random.Generator,
    ) -> tuple[Plan, Lottery]:
        strategy = self.guarantee.strategy
        node = (kept or strategy.first).draw(rng)
        rule = strategy.rule(node, len(self.game.actions[self.seat]))[None, None]
        q = self._q(node, situation.knowledge, situation.predictions, situation.weights)
        action = self.pick(q, rule, situation.knowledge.belief, rng)
        return Plan(action, rule, q, _CRITIC), Lottery(np.array([node]), np.ones(1))

    def observe(self, kept: Lottery | None, feedback: Feedback) -> Lottery:
        return self.guarantee.strategy.following(node_in(kept), feedback.action, self._read(feedback))

    def recover(self, knowledge: Knowledge[Floats], kept: Lottery | None) -> Knowledge[Floats] | None:
        """The promise covers an opponent whom every conjecture rules out, so the beliefs begin again."""
        if self.settings.tremble and all(model.game is self.game for model in self.models):
            return None
        states = self.guarantee.strategy.states(node_in(kept))
        belief = np.zeros(len(self.game.states))
        belief[states] = 1 / len(states)
        count = len(self.models)
        return knowledge._replace(
            belief=belief, beliefs=[belief] * count, log_likelihood=np.full(count, -np.inf)
        )

    def prepare(self, parts: Parts) -> None:
        _ = self.guarantee

    def report(self, parts: Parts) -> dict[str, Any]:
        return {"safety": self.guarantee.summary()}

    def policy(
        self, posterior: Floats, predictions: Sequence[Prediction], kept: Lottery | None, parts: Parts
    ) -> Problem:
        raise ConjecturalError("a learner with `safety` plays a controller, and has no such policy.")

    def _q(
        self,
        node: int,
        knowledge: Knowledge[Floats],
        predictions: Sequence[Prediction],
        weights: Mapping[int, float],
    ) -> Floats:
        """`[choice]`: the cost if the opponent plays this step as predicted, and its worst from then on."""
        strategy = self.guarantee.strategy
        moves = self.game.moves
        other = 1 - self.seat
        stage = self._stages[int(strategy.controller.region[node])]
        states = strategy.states(node)
        move = spans(moves.first[states], moves.first[states + 1])
        state = moves.state[move]
        choice = moves.choices[self.seat, move]
        reply = stage.first_reply[states.searchsorted(state)] + moves.choices[other, move]
        reply -= self.game.choices[other].first[state]
        choices = self.game.choices[self.seat]
        costs = strategy.action_costs(node, stage)[reply, choice - choices.first[state]]
        chances = sum(
            weight * (knowledge.beliefs[i][state] + 1e-200) * predictions[i].weights[0, move]
            for i, weight in weights.items()
        )
        chances = np.asarray(chances)
        return sums_by(choice, chances * costs, len(choices)) / (
            sums_by(choice, chances, len(choices)) + 1e-300
        )

    def save_kept(self, kept: Lottery | None) -> SavedKept:
        nodes = kept.nodes.tolist() if kept else []
        chances = kept.chances.tolist() if kept else []
        return super().save_kept(None)._replace(fields=asdict(_SavedNodes(self._checksums, nodes, chances)))

    def restore_kept(self, saved: SavedKept, t: int, has_planned: bool) -> Lottery | None:
        whole = STATE.converted(saved.fields, _SavedNodes)
        strategy = self.guarantee.strategy
        if not are_alike(whole.controller, self._checksums):
            raise ConjecturalError(
                "the state was saved with another controller, as another release or machine may find. "
                "Use the same, or start afresh."
            )
        if t == 1 and not (has_planned or whole.nodes):
            return None
        is_whole = (
            0 < len(whole.nodes) == len(whole.chances)
            and max(whole.nodes) < len(strategy.vectors)
            and all(0 < chance <= 1.001 for chance in whole.chances)
            and np.ptp(strategy.controller.region[whole.nodes]) == 0
            and (not has_planned or len(whole.nodes) == 1)
        )
        STATE.require(is_whole, "the node does not fit this learner")
        return Lottery(np.array(whole.nodes), np.array(whole.chances))

    @cached_property
    def _checksums(self) -> list[float]:
        return checksums(array.astype(np.float64) for array in self.guarantee.strategy.controller)


def node_in(kept: Lottery | None) -> int:
    """The node that a plan has drawn. After a step, the first that may follow, all of one region."""
    assert kept is not None
    return int(kept.nodes[0])
