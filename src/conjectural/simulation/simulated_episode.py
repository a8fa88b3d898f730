"""One episode of a simulated game."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from conjectural.game.simulated.game import AnyGame, GameLike, SimulatedGame, any_game
from conjectural.simulation.episode import Diary, Episode, Match
from conjectural.simulation.simulated_world import SimulatedWorld
from conjectural.support.limits import check_limit

NOTHING = -1  # in the record, for what has no index


class SimulatedMatch(Match):
    """A `Match` in a simulator.

    In a repeated game a step is one whole play. In any other, the steps after the game's end cost nothing.
    """

    @cached_property
    def _simulated_world(self) -> SimulatedWorld:
        assert isinstance(self.game, SimulatedGame)
        return SimulatedWorld(self.game, self.drift)

    def play(self, index: int, progress: Callable[[int], object] | None = None, lap: int = 0) -> Episode:
        game, agents, world = self.game, self.agents, self._simulated_world
        rng, *streams = self.streams(index, lap)
        world.begin(0, rng)
        for seat, (agent, stream) in enumerate(zip(agents, streams, strict=True)):
            agent.reset(stream, state=world.seen_state(seat))
        diaries = {
            seat: Diary(learner, self.steps, self.beliefs, None) for seat, learner in self.learners.items()
        }
        costs, (taken, observed) = (
            np.zeros((self.steps, len(agents))),
            np.full((2, self.steps, len(agents)), NOTHING),
        )
        counts = [np.zeros(len(names), dtype=np.int64) for names in game.actions]
        for t in range(self.steps):
            if world.ended and game.repeated:
                world.begin(t, rng)
            turns = 0
            while not world.ended and (game.repeated or not turns):
                check_limit("SEARCH", turns := turns + 1, "the turns of one play")
                legal = [world.legal(seat) for seat in range(len(agents))]
                actions = tuple(agent.act(own) for agent, own in zip(agents, legal, strict=True))
                paid, feedback = world.step(t, actions, rng)
                costs[t] += paid
                for seat, (agent, own) in enumerate(zip(agents, feedback, strict=True)):
                    if not game.repeated or legal[seat].sum() > 1:
                        taken[t, seat] = own.action
                        counts[seat][own.action] += 1
                    observed[t, seat] = own.observation if game.observations[seat] else NOTHING
                    if hasattr(agent, "pay"):
                        agent.pay(float(paid[seat]))
                    agent.observe(own)
                for diary in diaries.values():
                    diary.add_evidence(t + 1)
            for diary in diaries.values():
                diary.note_thoughts(t + 1)
            if progress:
                progress(1)
        learning = {game.players[seat]: diary.finish() for seat, diary in diaries.items()}
        return Episode(np.full(self.steps, NOTHING), taken, observed, costs, learning, counts)


def match_for(given: GameLike) -> tuple[type[Match], AnyGame]:
    game = any_game(given)
    return SimulatedMatch if isinstance(game, SimulatedGame) else Match, game
