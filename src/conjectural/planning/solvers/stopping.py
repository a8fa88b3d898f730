"""When a search for bounds has gone far enough."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from conjectural.game.tables.game import Game

DEFAULT_GAP = 0.01
DEFAULT_BUDGET = 6e10
# A value near 0 counts as this share of the largest cost of one step, or no relative gap could close.
_FLOOR = 0.01


class Progress(NamedTuple):
    lower: float
    upper: float
    spent: float  # the share of the budget


IsDone = Callable[[Progress], bool]


def within_gap(game: Game, seat: int, gap: float) -> IsDone:
    """The test that upper − lower ≤ gap × max(|lower|, |upper|, floor)."""
    floor = _FLOOR * float(np.abs(game.moves.costs[seat]).max())
    return lambda now: now.upper - now.lower <= gap * max(abs(now.lower), abs(now.upper), floor)
