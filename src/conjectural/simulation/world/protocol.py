"""What an episode asks of the true game."""

from collections.abc import Sequence
from inspect import signature
from typing import Any, NamedTuple, Protocol

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.simulation.agents.protocol import Agent
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError

NOTHING = -1  # in place of an index, for what has none


class Turn(NamedTuple):
    """All players act once."""

    state: Any  # in which they acted: its index, or a simulator's own value
    actions: Sequence[int]  # [player], `NOTHING` for one who only waits within a play
    observations: Sequence[Any]  # [player], as indices if they are listed
    costs: Floats  # [player]
    feedback: Sequence[Feedback]  # [player]
    next_state: Any
    # [player] where turns can pass unnoticed: None for who waits, or else all since its last action.
    noticed: Sequence[Feedback | None] | None = None


class World(Protocol):
    """Holds the true state of one episode at a time.

    A step is one turn, except in a repeated simulator, where it is all the turns of one play.
    """

    ended: bool  # the game or its present play
    is_played_again: bool  # whether a step is a whole play
    first_observations: Sequence[Any] | None  # [player] of the present play, if the game begins with some

    def begin(self, t: int, rng: np.random.Generator) -> None:
        """Draw a first state, at step `t` from 0. `rng` gives all the luck from here on."""

    def seen_state(self, seat: int) -> Any:
        """The state as a `Feedback` holds it, or None if the player does not see it."""

    def told_state(self, seat: int) -> Any:
        """The same, as `Agent.reset` takes it."""

    def told_observation(self, seat: int) -> Any:
        """The player's first observation, as `Agent.reset` takes it."""

    def offered(self, seat: int) -> Bools:
        """`[action]`: what the player is told that it may do."""

    def legal(self, seat: int) -> Bools:
        """`[action]`: what is legal in the true state."""

    def choice_of(self, agent: Agent, seat: int) -> int:
        """Ask an agent to act."""

    def play_turn(self, t: int, actions: tuple[int, ...]) -> Turn: ...


def reset_agent(agent: Agent, seat: int, world: World, rng: np.random.Generator) -> None:
    """Begin an agent's episode. Only in a game that begins with an observation need it take one."""
    if world.first_observations is None:
        agent.reset(rng, state=world.told_state(seat))
        return
    if not any(
        given.name == "observation" or given.kind is given.VAR_KEYWORD
        for given in signature(agent.reset).parameters.values()
    ):
        raise ConjecturalError(
            "this game begins with an observation, so an agent's `reset` must take `observation`."
        )
    agent.reset(rng, state=world.told_state(seat), observation=world.told_observation(seat))  # type: ignore[call-arg]
