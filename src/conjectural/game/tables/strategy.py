"""Strategies as the algorithm uses them: π(action | state, belief)."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.tables.kernel import Rows
from conjectural.game.tables.pieces import pieces_of
from conjectural.support.arrays import Floats, Ints, digest
from conjectural.support.caching import cached
from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit

_FEW_ACTIONS = 16


class Strategy(ABC):
    """A strategy gives each belief a *rule*: probabilities as `[state, action]`, or `[1, action]`."""

    is_constant = False  # whether the rule is the same at every belief
    reads_belief = True  # false also where the rule changes only with the last observation
    may_change = False  # whether it calls a user's function, which may answer otherwise at the next step

    @abstractmethod
    def rules(self, beliefs: Floats) -> Floats:
        """`[belief or 1, state or 1, action]` for `beliefs[belief, state]`."""

    @cached
    def key(self) -> Hashable:
        """A key for caches, equal only for strategies that play alike."""
        return self


class Table(Strategy):
    """A strategy as data: `table[piece, state or 1, action]` on the pieces of `selectors[state, piece]`."""

    def __init__(self, table: Floats, selectors: Floats | None = None) -> None:
        if table.shape[1] > 1 and (table == table[:, :1]).all():
            table = table[:, :1]
        self.is_constant = selectors is None or bool((table == table[0]).all())
        self.reads_belief = not self.is_constant
        self.table = np.ascontiguousarray(table[:1] if self.is_constant else table)
        self.selectors = None if self.is_constant else selectors

    def rules(self, beliefs: Floats) -> Floats:
        if self.selectors is None:
            return self.table
        return self.table.take(pieces_of(beliefs, self.selectors), axis=0)

    @cached
    def key(self) -> Hashable:
        return digest(self.table) if self.selectors is None else digest(self.table, self.selectors)


class ObservationTable(Table):
    """A strategy that acts on the player's last observation, by `by_observation[observation, action]`.

    Its `table` is how it looks to those who know nothing of that observation.
    """

    def __init__(self, by_observation: Floats, kernel: Rows) -> None:
        super().__init__((kernel @ by_observation)[None])
        self.by_observation = by_observation


class Function(Strategy):
    """A user's function from `beliefs[belief, state]` to `[belief, action]` or `[belief, state, action]`."""

    may_change = True

    def __init__(self, function: Callable[[Floats], ArrayLike], states: int, actions: int) -> None:
        self._function = function
        self._shapes = ((actions,), (states, actions))

    def rules(self, beliefs: Floats) -> Floats:
        rules = np.array(self._function(beliefs.copy()), dtype=np.float64, order="C")
        if rules.shape[1:] not in self._shapes or len(rules) != len(beliefs):
            raise ConjecturalError(
                f"a strategy function gave shape {list(rules.shape[1:])} for a belief, but needs "
                f"{list(self._shapes[0])} (action) or {list(self._shapes[1])} (state, action)."
            )
        if not (rules.min() >= 0 and np.abs(rules.sum(axis=-1) - 1).max() < 1e-4):
            raise ConjecturalError("a strategy function gave numbers that are negative or do not sum to 1.")
        return rules.reshape(len(beliefs), -1, rules.shape[-1])


class OnColumns(Strategy):
    """A strategy that reads only some columns of the rows that it is given."""

    def __init__(self, strategy: Strategy, columns: Ints) -> None:
        self._strategy = strategy
        self._columns = columns
        self.reads_belief = strategy.reads_belief
        self.may_change = strategy.may_change

    def rules(self, beliefs: Floats) -> Floats:
        return self._strategy.rules(beliefs.take(self._columns, axis=1))

    @cached
    def key(self) -> Hashable:
        return self._strategy.key, self._columns.tobytes()


def on_columns(strategy: Strategy, columns: Ints, width: int) -> Strategy:
    """The strategy for rows of `width` numbers, of which `columns` are what it acts on."""
    return strategy if strategy.is_constant or len(columns) == width else OnColumns(strategy, columns)


def uniform(actions: int) -> Table:
    return Table(np.full((1, 1, actions), 1 / actions))


def certain(actions: Ints, count: int) -> Floats:
    """`[belief, state or 1, action]`: the rules that take `actions[belief, state or 1]` for sure."""
    if count <= _FEW_ACTIONS:
        return _identity(count).take(actions, axis=0)
    check_limit("ENTRIES", actions.size * count, "entries of a strategy (beliefs × states × actions)")
    rules = np.zeros((*actions.shape, count))
    rules.reshape(-1, count)[np.arange(actions.size), actions.ravel()] = 1
    return rules


@cache
def _identity(count: int) -> Floats:
    return np.eye(count)


def without_observation(strategy: Strategy) -> Strategy:
    """The strategy as it looks to one who knows nothing of the player's last observation."""
    return Table(strategy.table) if isinstance(strategy, ObservationTable) else strategy


def at_known_state(strategy: Strategy, states: int) -> Strategy:
    """What a strategy plays when the belief is always certain of the true state."""
    if strategy.is_constant:
        return strategy
    check_limit("ENTRIES", states * states, "entries of the beliefs that are each certain of one state")
    rules = strategy.rules(np.eye(states))
    rules = np.broadcast_to(rules, (states, states, rules.shape[2]))
    return Table(rules[np.arange(states), np.arange(states)][None])
