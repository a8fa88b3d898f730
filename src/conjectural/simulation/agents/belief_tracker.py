"""A belief for an agent that does not plan."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import StrategyLike
from conjectural.game.tables.strategy import Strategy, without_observation
from conjectural.inference.forecaster import BayesForecaster
from conjectural.learning.conjectures.conjecture import Conjecture, opponent_models, published_bases
from conjectural.learning.opponents.fixed import OpponentModel, Prediction, Standpoint, exact_filter
from conjectural.learning.opponents.protocol import predict_all
from conjectural.learning.settings import Settings
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, within

_NEVER_DRAWN_FROM = np.random.default_rng(0)  # Exact beliefs need no luck.


class BeliefTracker:
    """Keeps a belief under conjectures that do not plan. By default the others play their base strategies.

    A player who sees everything follows the other's belief, supposing that its own strategy was foreseen.
    """

    def __init__(
        self,
        game: Game,
        seat: int,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        self.game = game
        self.seat = seat
        self._conjectures = conjectures or [Conjecture("lookahead-0")]
        published = published_bases(game, known_bases or {})
        settings = Settings(beliefs="per-conjecture", forgetting=forgetting)
        self._standpoint = Standpoint(game, seat, settings, published, published[seat], follows_beliefs=False)
        self._by_own_strategy: dict[Strategy, tuple[OpponentModel, ...]] = {}
        with within("conjectures"):
            if any(any(model.lookaheads) for model in self._models(None)):
                raise ConjecturalError('only an agent that plans (agent = "col") can conjecture a lookahead.')
            if any(model.learns for model in self._models(None)):
                raise ConjecturalError('only an agent that plans (agent = "col") can learn a conjecture.')
        self._filter = exact_filter(self._models(None))
        self.reset(None)

    def reset(self, state: int | None) -> None:
        name = None if state is None else self.game.states[state]
        self.knowledge, _ = self._filter.start(None, name, _NEVER_DRAWN_FROM)
        self._t = 1
        self._memories = [model.start(None) for model in self._models(None)]

    @property
    def acted_on(self) -> Floats:
        """The belief that the player's strategy acts on: the other's, if it sees everything."""
        if "state" not in self.game.sees[self.seat]:
            return self.knowledge.belief
        likeliest = int(self.knowledge.posterior.argmax())
        if self._models(None)[likeliest].perspective().holder is None:
            return self.knowledge.belief
        return self._memories[likeliest].followed[: len(self.game.states)]

    def problem(self, own_strategy: Strategy) -> Problem:
        """The player's problem if it plays `own`, under the conjecture that it finds most probable."""
        return self._predict(self._models(own_strategy))[int(self.knowledge.posterior.argmax())].problem

    def observe(self, feedback: Feedback, own_strategy: Strategy | None = None) -> None:
        """Update on one step's feedback. `own` is the strategy that was played, by default the base."""
        predictions = self._predict(models := self._models(own_strategy))
        self.knowledge = self._filter.update(
            self.knowledge, feedback, predictions, BayesForecaster()
        ).knowledge
        self._memories = [
            model.observe(prediction, feedback) for model, prediction in zip(models, predictions, strict=True)
        ]
        self._t += 1

    def _predict(self, models: Sequence[OpponentModel]) -> list[Prediction]:
        return predict_all(models, self._memories, self.knowledge.beliefs, self._t)

    def _models(self, own_strategy: Strategy | None) -> tuple[OpponentModel, ...]:
        me = self._standpoint
        own_strategy = own_strategy or self._standpoint.base
        if own_strategy not in self._by_own_strategy:
            base = without_observation(own_strategy)
            published = (*me.published[: me.seat], base, *me.published[me.seat + 1 :])
            self._by_own_strategy[own_strategy] = opponent_models(
                self._conjectures, replace(me, published=published, base=base)
            )
        return self._by_own_strategy[own_strategy]
