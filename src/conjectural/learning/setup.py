"""The fixed part of a learner, which any number of its states share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.feedback import Name
from conjectural.game.game import Game
from conjectural.game.notation import StrategyLike, as_strategy
from conjectural.inference.signals import signals_of
from conjectural.learning.base import Base
from conjectural.learning.choosing import action_costs, draw_action
from conjectural.learning.conjecture import Conjecture, filter_for, opponent_models, published_bases
from conjectural.learning.defaults import default_conjectures, default_settings
from conjectural.learning.learned import LearnedModel
from conjectural.learning.opponents import Prediction, Standpoint
from conjectural.learning.settings import FOR_SIMULATORS, Settings
from conjectural.learning.state import Choice, Decision, LearnerState
from conjectural.planning.actor import Rollout
from conjectural.planning.best import first_or_last_best
from conjectural.planning.planner import Planner
from conjectural.planning.solvers.reply import informed_seat
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.limits import check_limit
from conjectural.support.validation import validate


class Setup:
    """A learner's arguments, checked, and what it works out once for all episodes."""

    def __init__(
        self,
        game: Game,
        seat: int,
        conjectures: Sequence[Conjecture] | None,
        base: StrategyLike,
        known_bases: Mapping[str, StrategyLike],
        steps: int | None,
        settings: Mapping[str, Any],
    ) -> None:
        if conjectures is None:
            conjectures, settings = (
                default_conjectures(game, seat),
                {**default_settings(game, seat), **settings},
            )
        self.game, self.seat, self.settings = game, seat, _checked(game, seat, settings)
        if game.discount == 1 and (steps is None or steps < 1):
            raise ConjecturalError("at discount 1 a learner plans over the steps that remain. Give `steps`.")
        with within("base"):
            given = None if isinstance(base, str) and base == "solve" else as_strategy(base, game, seat)
        published = published_bases(game, ({game.players[seat]: given} if given else {}) | dict(known_bases))
        own = self.settings
        self.planner = Planner(
            own.critic, own.samples, own.graph_nodes, Rollout(own.open_loop, own.lookahead_width)
        )
        length = steps if game.discount == 1 else None
        self.standpoint = Standpoint(
            game, seat, own, published, given or published[seat], length, self.planner
        )
        self.models = opponent_models(conjectures, self.standpoint)
        self.learned = {i: one for i, one in enumerate(self.models) if isinstance(one, LearnedModel)}
        self.filter = filter_for(self.models, self.standpoint)
        self.base = Base(self.standpoint, self.models, is_solved=given is None)
        # "safest" is worked out when it is first needed.
        self.temperature = None if isinstance(own.temperature, str) else own.temperature

    @property
    def information_lost(self) -> float:
        """The greatest share of the observations' information that planning gives up by merging classes."""
        each = (one.perspective() for one in self.models)
        return max(
            signals_of(one.game, one.holder, self.settings.classes).classes.information_lost for one in each
        )

    def start(
        self,
        belief: ArrayLike | Mapping[str, float] | None,
        state: Name | None,
        rng: np.random.Generator | None = None,
    ) -> LearnerState:
        with within("belief"):
            first_belief = None if belief is None else self.game.belief(belief)
        if state is not None and "state" not in self.game.sees[self.seat]:
            raise ConjecturalError(f"player {quote(self.game.players[self.seat])} does not see the state.")
        known = self.filter.start(
            first_belief, None if state is None else self.game.states.find(state, "state")
        )
        told = first_belief if state is None else known.belief
        memories = [
            self.learned[i].begin(first_belief, told, rng) if i in self.learned else one.start(first_belief)
            for i, one in enumerate(self.models)
        ]
        return LearnerState(1, known, memories, (None,) * len(self.models))

    def estimates(self, state: LearnerState) -> dict[str, dict[str, Any]]:
        return {one.name: one.estimates(state.memories[i]) for i, one in self.learned.items()}

    def predict(self, state: LearnerState) -> list[Prediction]:
        each = zip(self.models, state.memories, state.knowledge.beliefs, strict=True)
        return [model.predict(memory, belief, state.t) for model, memory, belief in each]

    def pick(
        self,
        q: Floats,
        rule: Floats | None,
        belief: Floats,
        rng: np.random.Generator,
        legal: Bools | None = None,
    ) -> int:
        """Draw an action from the rule, or else take the best. `legal[action]` overrides the game's."""
        costs = action_costs(q, belief, self.game.choices[self.seat], legal)
        if rule is None:
            return first_or_last_best(costs, self.settings.ties == "last")
        return draw_action(rule, belief, costs < np.inf, rng)

    def in_words(self, state: LearnerState, choice: Choice) -> Decision:
        known, actions, names = (
            state.knowledge,
            self.game.actions[self.seat],
            [one.name for one in self.models],
        )
        costs = action_costs(choice.q, known.belief, self.game.choices[self.seat]).tolist()
        return Decision(
            t=state.t,
            action=actions[choice.action],
            belief=known.belief.copy(),
            posterior=dict(zip(names, known.posterior.tolist(), strict=True)),
            q={name: cost for name, cost in zip(actions, costs, strict=True) if cost < np.inf},
            conjecture=names[choice.conjecture],
            critic=choice.critic,
            learned=self.estimates(state) if self.learned else {},
        )


def _checked(game: Game, seat: int, given: Mapping[str, Any]) -> Settings:
    settings = validate(Settings, given)
    for key in FOR_SIMULATORS:
        with within(key):
            if getattr(settings, key):
                raise ConjecturalError("is for a simulator, and this game is in tables. Leave it out.")
    with within("lookahead"):
        check_limit("LOOKAHEAD", settings.lookahead, "the lookahead")
    with within("graph_nodes"):
        check_limit("ENTRIES", (settings.graph_nodes or 0) * game.moves.costs.size, "entries of the graph")
    with within("temperature"):
        if settings.temperature == "safest" and informed_seat(game) == seat:
            raise ConjecturalError('"safest" is for the player who does not see the state.')
    return settings
