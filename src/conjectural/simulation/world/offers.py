"""Which actions a player is told that it may take, without giving the state away."""

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import uniform_weights, update_belief
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.support.arrays import Bools, Ints, draw
from conjectural.support.sparse import spans


class Offer:
    """The actions that one player is offered in each step.

    A player who does not see the state is offered those that are legal in every state that its feedback
    allows. If there are none, it is offered those that are legal in some.
    """

    def __init__(self, game: Game, seat: int) -> None:
        self._seat = seat
        self._choices = game.choices[seat]
        self._is_hidden = "state" not in game.sees[seat] and not self._choices.is_the_same_everywhere
        self._possible = game.start > 0

    def actions(self, state: int) -> Bools:
        if not self._is_hidden:
            return self._choices.legal_in(state)
        counts = self._counts()
        return np.asarray(
            surely if (surely := counts == np.count_nonzero(self._possible)).any() else counts > 0
        )

    def choice_of(self, agent: Agent, state: int, rng: np.random.Generator) -> int:
        """Ask the agent to act. An offered action that proves illegal is replaced by a random legal one."""
        offered = self.actions(state)
        if not self._is_hidden or self._is_known:
            return agent.act(offered)
        legal = self._choices.legal_in(state)
        if not isinstance(agent, Scheduled):
            action = agent.act(offered)
            return (
                legal_instead(action, legal, rng) if 0 <= action < len(legal) and offered[action] else action
            )
        # A conjecture confines a strategy state by state, so the strategy itself must be played so too.
        if legal[action := agent.act(np.ones_like(legal))]:
            return action
        chances = agent.rule()[0, 0] * legal
        return draw(chances if chances.any() else legal.astype(np.float64), rng)

    @property
    def _is_known(self) -> bool:
        """Whether all the states that its feedback allows have the same legal actions."""
        return bool(np.isin(self._counts(), [0, int(self._possible.sum())]).all())

    def _counts(self) -> Ints:
        """`[action]`: in how many of the possible states it is legal."""
        choices = self._choices
        states = np.flatnonzero(self._possible)
        legal = choices.action[spans(choices.first[states], choices.first[states + 1])]
        return np.bincount(legal, minlength=choices.action_count)

    def observe(self, game: Game, feedback: Feedback) -> None:
        if self._is_hidden:
            anywhere = self._possible / self._possible.sum()
            anything = uniform_weights(game, self._seat)
            self._possible = update_belief(game, self._seat, anywhere, feedback, anything).belief > 0


def legal_instead(action: int, legal: Bools, rng: np.random.Generator) -> int:
    """The action if it is legal, or else a random legal one. For agents that ignore legality."""
    return action if legal[action] else draw(legal.astype(np.float64), rng)
