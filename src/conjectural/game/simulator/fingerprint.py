"""How a simulator behaves in some seeded play: enough to notice that a stored file was made with another."""

from collections.abc import Iterator, Sequence

import numpy as np

from conjectural.game.simulator.encoding import records_in
from conjectural.game.simulator.game import Particles, SimulatedGame, Stepped
from conjectural.game.simulator.strategies import MemoryStrategy, base_of, chances_of, draw_actions
from conjectural.game.simulator.values import frozen, weighted_sum
from conjectural.support.arrays import Ints

_WORLDS = 96
_STEPS = 12
_WEIGHED = 4


def behaviour(game: SimulatedGame, strategies: Sequence[MemoryStrategy]) -> list[float]:
    """A sum for each kind of thing that the simulator and the strategies give."""
    sums = []
    for before, actions, stepped in _trial(game, strategies):
        rules = []
        logs = []
        for seat, strategy in enumerate(strategies):
            chances = chances_of(strategy, before.memory(seat), game.legal(seat, before.states))
            rules.append(chances @ np.cos(np.arange(chances.shape[1])))
            for seen in stepped.observations[seat][:_WEIGHED] if "likelihood" in game.has else ():
                logs.append(game.log_likelihood(seat, seen, actions, stepped.states).clip(-50, 50))
        # Each is summed by itself, since a large state would drown a small cost.
        parts = [stepped.states, stepped.costs, stepped.observations, before.memories, rules, logs]
        sums.append([weighted_sum(frozen(part)) for part in parts])
    return list(map(float, np.cos(np.arange(len(sums))) @ np.array(sums)))


def records_of(game: SimulatedGame) -> dict[str, type]:
    """The named tuples and dataclasses that the simulator is seen to use."""
    records: dict[str, type] = {}
    for before, _, stepped in _trial(game, [base_of(game, seat) for seat in range(len(game.players))]):
        records |= records_in([before.states, *before.memories, stepped.states, *stepped.observations])
    return records


def _trial(
    game: SimulatedGame, strategies: Sequence[MemoryStrategy]
) -> Iterator[tuple[Particles, Ints, Stepped]]:
    """Half of the actions are random, so that what the strategies never do is tried too."""
    rng = np.random.default_rng(0)
    worlds = game.opened(game.start(_WORLDS, rng), rng)
    for _ in range(_STEPS):
        everyone = np.arange(len(worlds.states))
        actions = draw_actions(game, strategies, worlds, rng.random((len(everyone), len(strategies))), 0.5)
        stepped = game.careful_step(worlds.take(everyone).states, actions, rng)
        yield worlds, actions, stepped
        worlds = game.after(worlds, actions, stepped).take(np.flatnonzero(~game.ended(stepped.states)))
        if not len(worlds.states):
            return
