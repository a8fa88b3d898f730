"""What it costs when everyone plays uniformly at random: the plainest baseline."""

from collections.abc import Sequence
from math import ceil, inf, log

import numpy as np

from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import uniform_weights
from conjectural.inference.exact.signals import signals_of
from conjectural.planning.exact.critic.chain import Chain, chain_of

# Steps whose discounted weight is below this change no digit of the result.
_NO_WEIGHT = 1e-20


def uniform_play_cost(
    game: Game, seat: int, steps: int | None = None, drift: Sequence[tuple[int, Game]] = ()
) -> float:
    """The discounted cost from the start, for `steps` steps or for ever. The last of `drift` holds on."""
    versions = [version for _, version in drift] or [game]
    left = inf if steps is None else steps
    if game.discount < 1:
        left = min(left, ceil(log(_NO_WEIGHT) / log(game.discount)) if game.discount else 1)
    lengths = []
    for length, _ in drift[:-1]:
        lengths.append(int(min(length, left)))
        left -= lengths[-1]
    chains = [_chain(version, seat) for version in versions]
    values = chains[-1].cost_to_go(game.discount) if steps is None else np.zeros(len(game.states))
    lengths.append(0 if steps is None else int(left))
    for chain, length in zip(chains[::-1], lengths[::-1], strict=True):
        for _ in range(length):
            values = chain.one_step_before(values, game.discount)
    return float(versions[0].start @ values) + 0.0


def _chain(game: Game, seat: int) -> Chain:
    one_node = np.zeros((1, 1, 1), dtype=np.int64)
    silence = signals_of(game, None, 1)
    return chain_of(one_node, uniform_weights(game, None), seat, game.moves, silence.arrivals)
