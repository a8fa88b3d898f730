"""A player's legal actions. A choice is a state with an action that is legal there."""

from dataclasses import dataclass

import numpy as np

from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.caching import cached
from conjectural.support.limits import check_limit
from conjectural.support.sparse import owners


@dataclass(frozen=True, eq=False)
class Choices:
    """One player's choices, by state. If all are legal, `[choice]` is `[state, action]` flattened."""

    first: Ints  # [state + 1] where each state's choices begin
    action: Ints  # [choice], ascending within a state
    action_count: int

    def __len__(self) -> int:
        return len(self.action)

    @cached
    def state(self) -> Ints:
        """`[choice]`: the state of each choice."""
        return owners(self.first)

    @cached
    def arrays(self) -> tuple[Ints, Ints, int]:
        """The fields as a plain tuple, for compiled loops."""
        return self.first, self.action, self.action_count

    @cached
    def is_complete(self) -> bool:
        return len(self.action) == (len(self.first) - 1) * self.action_count

    @cached
    def is_the_same_everywhere(self) -> bool:
        counts = np.diff(self.first)
        return bool(
            (counts == counts[0]).all()
            and (self.action.reshape(len(counts), -1) == self.action[: counts[0]]).all()
        )

    def equals(self, other: "Choices") -> bool:
        return np.array_equal(self.first, other.first) and np.array_equal(self.action, other.action)

    def place_in(self, state: int, action: int) -> int | None:
        """How many of the state's choices come before the action's. None if it is not legal there."""
        if self.is_complete:
            return action if 0 <= action < self.action_count else None
        legal = self.action[self.first[state] : self.first[state + 1]]
        place = int(legal.searchsorted(action))
        return place if place < len(legal) and legal[place] == action else None

    def legal_in(self, state: int) -> Bools:
        """`[action]`: whether each is legal in the state."""
        legal = np.zeros(self.action_count, dtype=np.bool_)
        legal[self.action[self.first[state] : self.first[state + 1]]] = True
        return legal

    def mask(self) -> Bools:
        """`[state, action]`: whether the action is legal there."""
        legal = np.zeros(self._checked_shape(), dtype=np.bool_)
        legal[self.state, self.action] = True
        return legal

    def table(self, values: Floats, illegal: float) -> Floats:
        """`values[choice]` as `[state, action]`."""
        if self.is_complete:
            return values.reshape(-1, self.action_count)
        table = np.full(self._checked_shape(), illegal)
        table[self.state, self.action] = values
        return table

    def _checked_shape(self) -> tuple[int, int]:
        states = len(self.first) - 1
        check_limit("ENTRIES", states * self.action_count, "entries of a table of states by actions")
        return states, self.action_count
