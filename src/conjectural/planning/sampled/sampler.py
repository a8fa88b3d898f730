"""What the lookahead asks of a simulator: the outcomes of many actions at many beliefs, all at once."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

import numpy as np

from conjectural.game.simulator.values import Batch
from conjectural.planning.sampled.problem import Worlds
from conjectural.support.arrays import Bools, Floats, Ints

Handles = TypeVar("Handles")  # worlds, in the form in which a sampler holds them


class BeliefBatch(NamedTuple, Generic[Handles]):
    """Several beliefs, each a run of weighted worlds in which the game goes on."""

    worlds: Handles
    weights: Floats  # [world], which sum to 1 in each belief
    first: Ints  # [belief + 1] where each one's worlds begin
    steps_left: Ints  # [belief], where the game has a fixed length


class Outcomes(NamedTuple, Generic[Handles]):
    """What may follow. A *branch* is a belief with an action, numbered `belief × actions + action`."""

    first: Ints  # [branch + 1] where each one's outcomes begin
    weights: Floats  # [outcome], which sum to 1 in each branch that was asked for
    costs: Floats  # [outcome]
    goes_on: Bools  # [outcome]
    signals: Ints  # [outcome], equal where the player cannot tell two apart
    places: Ints  # [outcome] its next world, in `worlds` and `table`
    worlds: Handles
    table: Floats  # [place, column] of the `Layout`


class Readings(NamedTuple):
    """Observations that seldom repeat, and are therefore weighed by their likelihood."""

    worlds: Worlds
    actions: Ints  # [outcome, player]
    observations: Batch  # [outcome]


class Sampler(Protocol[Handles]):
    @property
    def work(self) -> float:
        """So far, in units of about a microsecond."""

    def hold(self, worlds: Worlds) -> Handles: ...

    def release(self, worlds: Handles) -> Worlds: ...

    def take(self, worlds: Handles, rows: Ints) -> Handles: ...

    def join(self, parts: Sequence[Handles]) -> Handles: ...

    def table(self, worlds: Handles) -> tuple[Floats, Ints]:
        """A table of the `Layout`'s columns, and each world's row in it."""

    def legal(self, worlds: Handles) -> Bools:
        """`[world or 1, action]`"""

    def thin(
        self, beliefs: BeliefBatch[Handles], size: int, rng: np.random.Generator
    ) -> BeliefBatch[Handles]:
        """The same beliefs on average, each with at most `size` worlds."""

    def outcomes(
        self, beliefs: BeliefBatch[Handles], tried: Bools, rng: np.random.Generator
    ) -> tuple[Outcomes[Handles], Readings | None]:
        """The outcomes of `tried[belief, action]`, for beliefs that come from `thin`."""

    def is_full(self) -> bool:
        """Whether it should be replaced by a new one, to free its memory."""
