"""Lookahead on beliefs, with a critic at the leaves: expand, select, and back up.

It is forward search with sampled outcomes (Ross, Pineau, Paquet and Chaib-draa, 2008). Below the first step
it looks only where play is likeliest to go.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjectural.planning.sampled.expansion import BeliefCritic, Expander, Expansion
from conjectural.planning.sampled.problem import Worlds
from conjectural.planning.sampled.sampler import BeliefBatch
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.collector import collector_paused
from conjectural.support.threads import one_thread

_READINGS = 16
# To weigh a world by one reading counts as this much of a step.
_READING_COST = 0.2
_MOST_WORLDS = 4096
_WORLDS_BELOW = 96
_RIVALS = 2  # actions that are looked at further


class Search(NamedTuple):
    """`expanders` has one for the first step, and one for all later steps."""

    expanders: Sequence[Expander[Worlds]]
    critic: BeliefCritic
    has_readings: bool

    def worlds_for(self, budget: float, actions: int) -> int:
        """How many worlds can be stepped for so many actions. One is the least."""
        cost = actions * (1 + _READINGS * _READING_COST * self.has_readings)
        return int(np.clip(budget / cost, 1, _MOST_WORLDS))

    @collector_paused()
    @one_thread()
    def q_values(
        self, beliefs: BeliefBatch[Worlds], tried: Bools, depth: int, budget: float, rng: np.random.Generator
    ) -> Floats:
        """`[belief, action]`, from at most `budget` steps, which the levels of the tree share evenly."""
        expander = self.expanders[0]
        size = self.worlds_for(budget / depth, int(tried.sum()))
        expansion = expander.expand(expander.sampler.thin(beliefs, size, rng), tried, _READINGS, rng)
        values = expander.values(expansion, self.critic)
        q = expander.back_up(expansion, values)
        if depth == 1:
            return q
        room = self.worlds_for(budget / depth, tried.shape[1]) // _WORLDS_BELOW
        chosen = _select(expansion, q, room)
        if not len(chosen):
            return q
        children = expander.beliefs_of(expansion, chosen)
        allowed = expander.allowed(children)
        if not allowed.any():
            return q
        below = self._replace(expanders=self.expanders[-1:])
        deeper = below.q_values(children, allowed, depth - 1, budget - budget / depth, rng).min(axis=1)
        values[chosen] = np.where(deeper < np.inf, deeper, values[chosen])
        return expander.back_up(expansion, values)


def _select(expansion: Expansion[Worlds], q: Floats, count: int) -> Ints:
    """The likeliest children of each belief's best actions, in ascending order."""
    rank = q.argsort(axis=1, kind="stable").argsort(axis=1).ravel()
    children = expansion.children
    priority = children.chance * (rank[children.branch] < _RIVALS)
    likeliest = np.argsort(-priority, kind="stable")[:count]
    return np.sort(likeliest[priority[likeliest] > 0])
