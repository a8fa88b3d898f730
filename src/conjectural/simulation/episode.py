"""The one loop in which agents play a game."""

from collections.abc import Sequence

import numpy as np

from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.world.protocol import Turn, World, reset_agent
from conjectural.support.limits import check_limit


class Observer:
    """Watches an episode, and changes nothing in it. Steps count from 0."""

    def begin(self) -> None:
        """The agents have been reset."""

    def before_feedback(self, t: int, turn: Turn) -> None:
        """A turn was played, and the agents still stand as they did when they acted."""

    def after_feedback(self, t: int) -> None:
        """The agents have taken the turn in."""

    def end_step(self, t: int) -> None:
        """All turns of the step are over. After the game's end a step has none."""


def play_episode(
    world: World,
    agents: Sequence[Agent],
    steps: int,
    streams: Sequence[np.random.Generator],
    observers: Sequence[Observer],
) -> None:
    """Play one episode. The first of `streams` is the world's luck, and the others are the agents'."""
    luck, *agents_luck = streams
    world.begin(0, luck)
    for seat, agent in enumerate(agents):
        reset_agent(agent, seat, world, agents_luck[seat])
    for observer in observers:
        observer.begin()
    for t in range(steps):
        if world.ended and world.is_played_again:
            world.begin(t, luck)
        turns = 0
        while not world.ended and (world.is_played_again or not turns):
            turns += 1
            if turns > 1:
                check_limit("SEARCH", turns, "the turns of one play")
            _play_turn(world, agents, t, observers)
        for observer in observers:
            observer.end_step(t)


def _play_turn(world: World, agents: Sequence[Agent], t: int, observers: Sequence[Observer]) -> None:
    actions = [world.choice_of(agent, seat) for seat, agent in enumerate(agents)]
    turn = world.play_turn(t, tuple(actions))
    for observer in observers:
        observer.before_feedback(t, turn)
    for seat, agent in enumerate(agents):
        if hasattr(agent, "pay"):
            agent.pay(float(turn.costs[seat]))
        if (feedback := (turn.noticed or turn.feedback)[seat]) is not None:
            agent.observe(feedback)
    for observer in observers:
        observer.after_feedback(t)
