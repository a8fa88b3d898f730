"""The luck that brought each particle to where it is, and how many independent draws they stand for."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.values import Batch, grouped
from conjectural.support.arrays import Floats, Ints

# A first state that was drawn no more often than this suggests others that were never drawn.
_SELDOM = 2


class Trail(NamedTuple):
    """Each array has a row for each particle."""

    opening: Floats  # [particle, number] that `start` drew
    used: Ints  # how many of those it took
    first_states: Batch
    tickets: Ints  # [particle, step]
    log_fits: Floats  # the log likelihood of all feedback, or NaN where it must be worked out again
    families: Ints  # equal for particles that have the same first state, or nearly
    draws: Ints  # how often, independently, that first state was come upon

    def take(self, rows: Ints) -> "Trail":
        return Trail._make(part.take(rows, axis=0) for part in self)

    def extended(self, tickets: Ints, log_fits: Floats) -> "Trail":
        return self._replace(
            tickets=np.column_stack([self.tickets, tickets]), log_fits=self.log_fits + log_fits
        )

    @property
    def may_need_moves(self) -> bool:
        """False where every first state was drawn many times. The steps' luck is then not worth keeping."""
        return bool(self.tickets.size or self.draws.min() <= _SELDOM)

    def diversity(self, weights: Floats) -> float:
        """The effective number of independent first states."""
        return float(1 / (np.bincount(self.families, weights / np.sqrt(self.draws)) ** 2).sum())

    def seldom_drawn(self, weights: Floats) -> float:
        """Their share of the weight. After Good and Turing, it tells how much the particles have missed."""
        return float(weights @ (self.draws <= _SELDOM))


def new_trail(opening: Floats, used: Ints, states: Batch) -> Trail:
    count = len(states)
    families = grouped(states)
    no_steps = np.empty((count, 0), dtype=np.int64)
    return Trail(
        opening, used, states.copy(), no_steps, np.zeros(count), families, np.bincount(families)[families]
    )


def joined_trails(trails: Sequence[Trail | None]) -> Trail | None:
    """One trail for particles of several beliefs, if they all have one. Their fits no longer hold."""
    present = [trail for trail in trails if trail is not None]
    if len(present) < len(trails) or len({(t.opening.shape[1], t.tickets.shape[1]) for t in present}) > 1:
        return None
    whole = Trail(*map(np.concatenate, zip(*present, strict=True)))
    return whole._replace(log_fits=np.full(len(whole.used), np.nan), families=grouped(whole.first_states))
