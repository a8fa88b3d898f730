"""The rewards that R statements set, where a later statement overrides an earlier one."""

from array import array
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit
from conjectural.support.sparse import owners, spans

ANY = -1
_FIELDS = 7
_BLOCK = 2**20


class Rewards:
    """Keeps the statements, and looks a reward up only for the outcomes that can occur."""

    def __init__(self, joint_actions: int, states: int, observations: int) -> None:
        self._sizes = (joint_actions, states, states, observations)
        # For each: what it selects, where its values begin, and their strides by next state and observation.
        self._statements = array("q")
        self._values = array("d")

    def set_one(self, action: int, state: int, next_state: int, observation: int, reward: float) -> None:
        """Set one reward. Each index may be `ANY`."""
        self._statements.extend((action, state, next_state, observation, len(self._values), 0, 0))
        self._values.append(reward)

    def set(self, actions: Ints, state: int, next_state: int, observations: Ints, rewards: Floats) -> None:
        """Set many rewards. `rewards` is one number, `[observation]` or `[next state, observation]`."""
        strides = (rewards.shape[-1] if rewards.ndim == 2 else 0), int(rewards.ndim > 0)
        actions, observations = (
            np.array([ANY]) if len(some) == size else some
            for some, size in ((actions, self._sizes[0]), (observations, self._sizes[3]))
        )
        count = len(self._statements) + _FIELDS * len(actions) * len(observations)
        check_limit("ENTRIES", count, "room for the rewards")
        for action in actions.tolist():
            for observation in observations.tolist():
                self._statements.extend((action, state, next_state, observation, len(self._values), *strides))
        self._values.frombytes(rewards.tobytes())

    def expected(self, transition: csr_array, kernel: csr_array) -> Floats:
        """`[state × joint action]`: R(s, a) = Σ f(s′ | s, a) z(o | a, s′) R(s, a, s′, o).

        The kernel's rows are joint action × states + next state.
        """
        statements = np.array(self._statements, dtype=np.int64).reshape(-1, _FIELDS)
        expected = np.zeros(transition.shape[0])
        values = np.array(self._values)
        by_observation = bool((statements[:, 3] != ANY).any() or statements[:, 6].any())
        lookups = list(self._lookups(statements[:, :4]))
        for outcomes, chances in self._outcomes(transition, kernel if by_observation else None):
            last = np.full(len(chances), -1)
            for strides, keys, statement in lookups:
                wanted = strides @ outcomes
                place = np.minimum(keys.searchsorted(wanted), len(keys) - 1)
                last = np.maximum(last, np.where(keys[place] == wanted, statement[place], -1))
            action, state, next_state, observation = outcomes[:, last >= 0]
            begin, per_state, per_observation = statements[last[last >= 0], 4:].T
            rewards = values[begin + per_state * next_state + per_observation * observation]
            np.add.at(expected, state * self._sizes[0] + action, chances[last >= 0] * rewards)
        return expected

    def _lookups(self, selected: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        """For each set of axes that statements name: strides, keys, and each key's last statement."""
        _, _, states, observations = self._sizes
        strides = np.array([states * states * observations, states * observations, observations, 1])
        is_named = selected != ANY
        kinds = is_named @ [1, 2, 4, 8]
        for kind in np.unique(kinds):
            members = np.flatnonzero(kinds == kind)[::-1]
            named_strides = strides * is_named[members[0]]
            keys, first = np.unique(selected[members] @ named_strides, return_index=True)
            yield named_strides, keys, members[first]

    def _outcomes(self, transition: csr_array, kernel: csr_array | None) -> Iterator[tuple[Ints, Floats]]:
        """Blocks of `[(action, state, next state, observation), outcome]`, and the chance of each."""
        states = self._sizes[1]
        if kernel is not None:
            entered = np.zeros(kernel.shape[0], dtype=np.int64)
            for action, _, next_state, _ in self._edges(transition, _BLOCK):
                np.add.at(entered, action * states + next_state, 1)
            check_limit("ENTRIES", int(entered @ np.diff(kernel.indptr)), "entries of the rewards")
        widest = 1 if kernel is None else int(np.diff(kernel.indptr).max())
        for action, state, next_state, chance in self._edges(transition, max(_BLOCK // widest, 1)):
            if kernel is None:
                yield np.array([action, state, next_state, 0 * state]), chance
                continue
            rows = action * states + next_state
            begins = kernel.indptr[rows].astype(np.int64)
            ends = kernel.indptr[rows + 1].astype(np.int64)
            entries = spans(begins, ends)
            edge = np.repeat(np.arange(len(rows)), ends - begins)
            outcomes = np.array([action[edge], state[edge], next_state[edge], kernel.indices[entries]])
            yield outcomes, chance[edge] * kernel.data[entries]

    def _edges(self, transition: csr_array, block: int) -> Iterator[tuple[Ints, Ints, Ints, Floats]]:
        """Blocks of the action, the state, the next state and the chance."""
        rows = owners(transition.indptr)
        for begin in range(0, len(rows), block):
            some = slice(begin, begin + block)
            state, action = np.divmod(rows[some], self._sizes[0])
            yield action, state, transition.indices[some].astype(np.int64), transition.data[some]
