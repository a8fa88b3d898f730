"""What an episode asks of the true game."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.simulation.agents.protocol import Agent
from conjectural.support.arrays import Bools, Floats

NOTHING = -1  # in place of an index, for what has none


class Turn(NamedTuple):
    """All players act once."""

    state: int  # in which they acted
    actions: Sequence[int]  # [player], `NOTHING` for one who only waits within a play
    observations: Sequence[int]  # [player]
    costs: Floats  # [player]
    feedback: Sequence[Feedback]  # [player]


class World(Protocol):
    """Holds the true state of one episode at a time.

    A step is one turn, except in a repeated simulator, where it is all the turns of one play.
    """

    ended: bool  # the game or its present play
    is_played_again: bool  # whether a step is a whole play

    def begin(self, t: int, rng: np.random.Generator) -> None:
        """Draw a first state, at step `t` from 0. `rng` gives all the luck from here on."""

    def seen_state(self, seat: int) -> Any:
        """The state as a `Feedback` holds it, or None if the player does not see it."""

    def told_state(self, seat: int) -> Any:
        """The same, as `Agent.reset` takes it."""

    def offered(self, seat: int) -> Bools:
        """`[action]`: what the player is told that it may do."""

    def legal(self, seat: int) -> Bools:
        """`[action]`: what is legal in the true state."""

    def choice_of(self, agent: Agent, seat: int) -> int:
        """Ask an agent to act."""

    def play_turn(self, t: int, actions: tuple[int, ...]) -> Turn: ...
