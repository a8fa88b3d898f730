"""What the author of a simulator writes. docs/simulators.md has the optional members."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol


class Simulator(Protocol):
    """A game as a program, for when tables would be too large. It draws a first state, and then steps.

    With `batched = True` the two methods take arrays with a row for each of many states:
    `start(count, rng)` and `step(states, actions, uniforms)`.
    """

    @property
    def actions(self) -> Mapping[str, Sequence[str] | int]:
        """By player, the names of its actions, or how many it has."""

    def start(self, *arguments: Any, **keywords: Any) -> Any:
        """`start(rng)` draws a first state, which may be of any type."""

    def step(self, *arguments: Any, **keywords: Any) -> tuple[Any, Sequence[Any], Any]:
        """`step(state, actions, rng)` draws the next state, each player's observation and each one's cost.

        `actions` has a name for each player. It must leave `state` as it is.
        """
