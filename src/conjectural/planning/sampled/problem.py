"""One player's problem in a simulated game, where the others' play is one more thing that is hidden."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import ceil, log
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.game import Particles, SimulatedGame, joined
from conjectural.game.simulator.strategies import MemoryStrategy
from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Floats, Ints

# An episode is followed until the discount has fallen to this.
_NEGLIGIBLE = 0.01
_LONGEST_EPISODE = 400


class Hypothesis(NamedTuple):
    """A version of the game, and what each player plays in it. The planning player's entry is its base."""

    game: SimulatedGame
    strategies: Sequence[MemoryStrategy]


class Worlds(NamedTuple):
    """Particles, each with the hypothesis that holds in it. Memories that no strategy reads are None."""

    particles: Particles
    hypothesis: Ints  # [world]

    def take(self, rows: Ints) -> "Worlds":
        return Worlds(self.particles.take(rows), self.hypothesis.take(rows))


def joined_worlds(parts: Sequence[Worlds]) -> Worlds:
    if len(parts) == 1:
        return parts[0]
    return Worlds(
        joined([part.particles for part in parts]), np.concatenate([part.hypothesis for part in parts])
    )


@dataclass(frozen=True, eq=False)
class HiddenProblem:
    """What a critic values.

    Attributes:
        prior: By hypothesis, its chance at the start.
        redrawn: The chance in each step that the hypothesis is drawn afresh from the prior.
        steps: The length of the game, if that is fixed.
        remembering: The seats of the others whose strategies act on a memory besides the state.
        uses_features: Whether the simulator's `features` are among a world's components.
    """

    seat: int
    hypotheses: Sequence[Hypothesis]
    prior: Floats
    redrawn: float
    discount: float
    steps: int | None
    remembering: frozenset[int]
    uses_features: bool = False

    @property
    def game(self) -> SimulatedGame:
        return self.hypotheses[0].game

    @property
    def actions(self) -> int:
        return len(self.game.actions[self.seat])

    @property
    def horizon(self) -> int:
        """The most steps of an episode that matter."""
        if self.steps:
            return self.steps
        if not 0 < self.discount < 1:
            return _LONGEST_EPISODE if self.discount else 1
        return min(ceil(log(_NEGLIGIBLE, self.discount)), _LONGEST_EPISODE)

    def worlds_of(self, particles: Particles, hypothesis: int) -> Worlds:
        memories = tuple(
            memory if seat in self.remembering else None for seat, memory in enumerate(particles.memories)
        )
        return Worlds(Particles(particles.states, memories), np.full(len(particles.states), hypothesis))

    def first_worlds(self, hypothesis: int, count: int, rng: np.random.Generator) -> tuple[Worlds, Batch]:
        """Worlds at the start, and what the player has seen of each by then."""
        game = self.hypotheses[hypothesis].game
        states = game.start(count, rng)
        seen = game.first_observations(states, rng)
        worlds = self.worlds_of(
            game.at_first(states) if seen is None else game.having_seen(states, seen), hypothesis
        )
        if "state" in game.sees[self.seat]:
            return worlds, states
        return worlds, np.zeros(count) if seen is None else seen[self.seat]
