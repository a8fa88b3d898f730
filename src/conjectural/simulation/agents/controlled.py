"""An agent that plays a finite controller."""

from copy import deepcopy

import numpy as np

from conjectural.game.feedback import Feedback, Name
from conjectural.game.tables.game import Game
from conjectural.planning.solvers.minimax.arena import SignalReader
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.support.arrays import Bools, Floats, draw


class Controlled:
    """An agent that plays a solved controller. It keeps the controller's present `node`, and no belief."""

    def __init__(self, game: Game, seat: int, strategy: ControllerStrategy) -> None:
        self.game = game
        self.seat = seat
        self.strategy = strategy
        self._read = SignalReader(game, seat)
        self.reset(np.random.default_rng(0))

    def reset(self, rng: np.random.Generator, *, state: Name | None = None) -> None:
        self._rng = rng
        self.node = self.strategy.first.draw(rng)

    def __copy__(self) -> "Controlled":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _rng=deepcopy(self._rng))
        return twin

    def rule(self) -> Floats:
        """`[1, 1, action]`: how it plays the present step."""
        return self.strategy.rule(self.node, len(self.game.actions[self.seat]))[None, None]

    def act(self, legal: Bools) -> int:
        chances = self.rule()[0, 0] * legal
        return draw(chances if chances.any() else legal.astype(np.float64), self._rng)

    def observe(self, feedback: Feedback) -> None:
        self.node = self.strategy.following(self.node, feedback.action, self._read(feedback)).draw(self._rng)
