"""A true game that changes as it is played."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate
from typing import Generic, TypeAlias

from conjectural.game.kinds import GameLike, with_tables
from conjectural.game.tables.game import Game
from conjectural.game.versions import Kind, version_of
from conjectural.support.errors import within

# Versions of a game that are the true one in turn, each for a number of steps. The last holds on.
Drift: TypeAlias = Sequence[tuple[int, GameLike]]


def drift_in_tables(drift: Drift) -> list[tuple[int, Game]]:
    return [(steps, with_tables(version, "this")) for steps, version in drift]


class Timeline(Generic[Kind]):
    """Which version is true at each step."""

    def __init__(self, game: Kind, drift: Drift) -> None:
        self.versions: list[Kind] = [] if drift else [game]
        for index, (_, version) in enumerate(drift):
            with within("drift", index, "game"):
                self.versions.append(version_of(version, game))
        self._ends = list(accumulate(steps for steps, _ in drift))[:-1]

    def at(self, t: int) -> Kind:
        """The true game at step `t`, from 0."""
        return self.versions[bisect_right(self._ends, t)]
