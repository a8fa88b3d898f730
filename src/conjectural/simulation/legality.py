"""Which actions a player is told that it may take, without giving the state away."""

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.game import Game
from conjectural.inference.belief import uniform_weights, update_belief
from conjectural.support.arrays import Bools, draw
from conjectural.support.sparse import spans


class Offer:
    """A player who does not see the state is offered what is legal in every state that its feedback allows.

    If no action is, it is offered those that are legal in some.
    """

    def __init__(self, game: Game, seat: int) -> None:
        self._seat, self._choices = seat, game.choices[seat]
        self._is_hidden = "state" not in game.sees[seat] and not self._choices.is_the_same_everywhere
        self._possible = game.start > 0

    def actions(self, state: int) -> Bools:
        choices = self._choices
        if not self._is_hidden:
            return choices.legal_in(state)
        states = np.flatnonzero(self._possible)
        legal = choices.action[spans(choices.first[states], choices.first[states + 1])]
        counts = np.bincount(legal, minlength=choices.action_count)
        return np.asarray(surely if (surely := counts == len(states)).any() else counts > 0)

    def taken(self, action: int, state: int, rng: np.random.Generator) -> int:
        """An action that was offered, and is not legal after all, becomes a random legal one."""
        if self._is_hidden and 0 <= action < self._choices.action_count and self.actions(state)[action]:
            return legal_instead(action, self._choices.legal_in(state), rng)
        return action

    def observe(self, game: Game, feedback: Feedback) -> None:
        if self._is_hidden:
            anywhere, anything = self._possible / self._possible.sum(), uniform_weights(game, self._seat)
            self._possible = update_belief(game, self._seat, anywhere, feedback, anything).belief > 0


def legal_instead(action: int, legal: Bools, rng: np.random.Generator) -> int:
    """For agents that know nothing of legality: an illegal action becomes a random legal one."""
    return action if legal[action] else draw(legal.astype(np.float64), rng)
