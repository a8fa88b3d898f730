"""The least cost against some habits, of all controllers whose worst case keeps to a limit.

It is the restricted Nash response (Johanson, Zinkevich and Bowling 2007): minimax in the game where the
opponent has a habit with some chance, the *share*, and is otherwise free. Each node has a worst case and a
cost against the habits. The best lottery that keeps to the limit is on the lower hull of those points, and
the hull's slope there gives the share at which the search goes on.
"""

from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.controller import worst_vectors
from conjectural.planning.solvers.minimax.habits import Habits, with_habits
from conjectural.planning.solvers.minimax.search import Search
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy, Lottery
from conjectural.planning.solvers.stopping import IsDone, Progress
from conjectural.support.arrays import Floats, Ints

# At a share of 0 or 1 the search would neglect one of the two costs.
_SHARES = (0.01, 0.999)
_WALKING_SHARE = 0.5
_ROUNDING = 1e-12


class Restricted(NamedTuple):
    strategy: ControllerStrategy
    cost: float  # against the habits
    lower: float  # no strategy that keeps to the limit costs less against them


class _Blend(NamedTuple):
    pair: Ints  # a point within the limit, and one that may be beyond it
    chances: Floats
    share: float


def restricted_response(
    minimax: ControllerStrategy, habits: Habits, allowance: float, budget: float, is_done: IsDone
) -> Restricted:
    """The best response to the habits. Whenever it stops, it is at worst `allowance` above `minimax`."""
    plain = minimax.arena
    game = with_habits(minimax.arena, habits)
    search = Search(game.arena, minimax.controller, budget, _WALKING_SHARE)
    unit = plain.unit
    limit = (minimax.worst_case + allowance) / unit
    lower = -np.inf
    # The minimax nodes stay throughout, so that there is always a way to keep to the limit.
    cautious = np.append(minimax.first.nodes, minimax.resume)
    roots = minimax.first.nodes
    while True:
        nodes = np.concatenate([cautious[:1], roots, search.upper.active(0)[0]])
        worst, cost = (search.upper.vectors[nodes] @ start for start in (game.free, game.bound))
        worst[0] = minimax.worst_case / unit
        pair, chances, share = _blend(worst, cost, limit)
        roots = nodes[pair]
        start = game.start(share)
        lower = max(lower, (search.bounds(start)[0] - (1 - share) * limit) / share)
        now = Progress(lower * unit, float(chances @ cost[pair]) * unit, search.spent)
        if is_done(now) or now.spent >= 1:
            break
        cautious, roots = np.split(search.improve(start, np.append(cautious, roots)), [len(cautious)])

    # The promise rests on this valuation in the plain game, and on nothing that the search has found.
    offered = np.append(cautious[0], roots)
    kept, controller = search.upper.controller.reachable(np.append(cautious, roots))
    offered = kept.searchsorted(offered)
    resume = kept.searchsorted(cautious[1:])
    both = worst_vectors(game.arena, controller, search.upper.vectors[kept]).vectors
    is_place = np.arange(len(plain.start)) < np.diff(plain.first_place)[controller.region, None]
    vectors = worst_vectors(plain, controller, both[:, : len(plain.start)] * is_place).vectors
    worst = vectors[offered] @ plain.start
    cost = both[offered] @ game.bound
    limit -= _ROUNDING * max(abs(limit), 1)
    if worst.min() > limit:
        return Restricted(minimax, float(cost[0]) * unit, lower * unit)
    pair, chances, _ = _blend(worst, cost, limit)
    first = Lottery(offered[pair][chances > 0], chances[chances > 0])
    strategy = ControllerStrategy(plain, controller, vectors, first, resume)
    return Restricted(strategy, float(chances @ cost[pair]) * unit, lower * unit)


def _blend(worst: Floats, cost: Floats, limit: float) -> _Blend:
    """The lottery of least cost whose worst case is within the limit, as that of some point must be."""
    within = np.flatnonzero(worst <= limit)
    best = within[cost[within].argmin()]
    beyond = np.flatnonzero((worst > limit) & (cost < cost[best]))
    if not len(beyond):
        return _Blend(np.array([best, best]), np.array([1.0, 0.0]), _SHARES[1])
    risk = worst[beyond] - worst[within, None]
    gain = cost[within, None] - cost[beyond]
    chance = (limit - worst[within, None]) / risk
    i, j = np.unravel_index((cost[within, None] - chance * gain).argmin(), risk.shape)
    share = float(np.clip(risk[i, j] / (risk[i, j] + gain[i, j]), *_SHARES))
    return _Blend(np.array([within[i], beyond[j]]), np.array([1 - chance[i, j], chance[i, j]]), share)
