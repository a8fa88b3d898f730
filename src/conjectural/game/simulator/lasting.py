"""Whether a simulator's first state leaves a lasting mark, as a deal or a board does.

Chance renews the particles of any other state in each step, so only these need to be moved.
"""

from collections import Counter
from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.strategies import base_of, draw_actions
from conjectural.game.simulator.values import frozen

_WORLDS = 32
_STEPS = 5
_NEARLY_ALWAYS = 0.9
_FEWEST_TRIALS = 16

_Part = tuple[tuple[Hashable, ...], Hashable]  # the path into a state, and the value there


class Persistence(NamedTuple):
    lasts: (
        bool  # whether a part of the first state stays, chance has no say in it, or some action keeps it all
    )
    is_noisy: bool  # whether chance has a say in steps or their observations


NOTHING_LASTS = Persistence(lasts=False, is_noisy=True)


def persistence(game: SimulatedGame) -> Persistence:
    """What a little random play shows."""
    rng = np.random.default_rng(0)
    worlds = game.opened(game.start(_WORLDS, rng), rng)
    first_parts = [set(_parts(frozen(state))) for state in worlds.states]
    varying = {path for path, _ in set.union(*first_parts) - set.intersection(*first_parts)}
    if not varying:
        return NOTHING_LASTS
    bases = [base_of(game, seat) for seat in range(len(game.players))]
    kept_parts = Counter[tuple[Hashable, ...]]()
    kept_by_action: dict[tuple[int, int], list[bool]] = {}
    is_certain = []
    is_noisy = "first_observation" in game.has
    for _ in range(_STEPS):
        everyone = np.arange(len(worlds.states))
        actions = draw_actions(game, bases, worlds, rng.random((len(everyone), len(bases))), 1.0)
        stepped = game.careful_step(worlds.take(everyone).states, actions, rng)
        again = game.careful_step(worlds.take(everyone).states, actions, rng)
        is_noisy |= frozen(stepped.observations) != frozen(again.observations)
        for row, joint in enumerate(actions.tolist()):
            before = frozen(worlds.states[row])
            after = frozen(stepped.states[row])
            kept_parts.update(path for path, _ in set(_parts(before)) & set(_parts(after)))
            is_certain.append(after == frozen(again.states[row]))
            for played in enumerate(joint):
                kept_by_action.setdefault(played, []).append(before == after)
        worlds = game.after(worlds, actions, stepped).take(np.flatnonzero(~game.ended(stepped.states)))
        if not len(worlds.states):
            break
    most = max(sum(is_certain), *(kept_parts[path] for path in varying))
    lasts = most >= _NEARLY_ALWAYS * len(is_certain) or any(
        len(kept) >= _FEWEST_TRIALS and all(kept) for kept in kept_by_action.values()
    )
    return Persistence(lasts, is_noisy or not all(is_certain))


def _parts(value: Hashable, path: tuple[Hashable, ...] = ()) -> Iterator[_Part]:
    if isinstance(value, tuple):
        for index, item in enumerate(value):
            yield from _parts(item, (*path, index))
    elif isinstance(value, frozenset) and all(isinstance(item, tuple) and len(item) == 2 for item in value):
        for key, item in value:
            yield from _parts(item, (*path, key))
    else:
        yield path, value
