"""The .osposg format: zero-sum games where the first player sees little and the second everything."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from conjectural.formats.tables import held_kernel
from conjectural.formats.tokens import LineError, is_whole, naming_line, on_line, to_number
from conjectural.game.tables.checks import Axis, distributions, only_rows, sparse_distributions
from conjectural.game.tables.dynamics import check_numbering
from conjectural.game.tables.game import SIGHTS, Game, Player
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.limits import check_limit
from conjectural.support.sparse import owners, spans, starts

_COUNTS = (
    "states",
    "partitions",
    "first player's actions",
    "second player's actions",
    "observations",
    "transitions",
    "rewards",
)


class _Model(NamedTuple):
    states: list[str]
    observations: list[str]
    legal: tuple[csr_array, csr_array]  # [player][state, action]
    costs: csr_array  # [state, a1 × a2], the first player's
    start: Floats
    edges: Ints  # [edge, (state, a1, a2, observation, next state)]
    probabilities: Floats  # [edge]


class _Lines:
    def __init__(self, text: str) -> None:
        self._rows = [
            (number, line.split()) for number, line in enumerate(text.split("\n"), 1) if line.strip()
        ]
        self._next = 0

    def take(self, count: int, what: str) -> list[tuple[int, list[str]]]:
        rows = self._rows[self._next : self._next + count]
        self._next += count
        if len(rows) < count:
            raise LineError(f"line {self._rows[-1][0]}: the file ends before it has given the {what}.")
        return rows

    def names(self, count: int, what: str) -> list[str]:
        return _distinct([" ".join(words) for _, words in self.take(count, f"names of the {what}")])

    def legal(self, count: int, actions: int) -> csr_array:
        rows = []
        for line, words in self.take(count, "legal actions"):
            with on_line(line):
                rows.append(sorted({_index(word, actions, "action") for word in words}))
        columns = np.concatenate(rows)
        first = starts(np.array([len(row) for row in rows]))
        return csr_array((np.ones(len(columns), dtype=np.bool_), columns, first), shape=(count, actions))

    def entries(self, count: int, what: str, kinds: Sequence[tuple[str, int]]) -> tuple[Ints, Floats, Ints]:
        """Lines of some indices and then a number: the indices, the numbers and the lines."""
        indices = []
        values = []
        lines = []
        for line, words in self.take(count, what):
            with on_line(line):
                if len(words) != len(kinds) + 1:
                    raise ConjecturalError(
                        f"a line of {what} needs {len(kinds) + 1} numbers, but has {len(words)}."
                    )
                indices.append(
                    [_index(word, size, kind) for word, (kind, size) in zip(words, kinds, strict=False)]
                )
                values.append(to_number(words[-1]))
                lines.append(line)
        return np.array(indices, dtype=np.int64).reshape(count, len(kinds)), np.array(values), np.array(lines)

    def finish(self) -> None:
        if self._next < len(self._rows):
            raise LineError(
                f"line {self._rows[self._next][0]}: the file goes on past the counts in its header."
            )


def read_osposg(text: str, discount: float | None) -> Game:
    lines = _Lines(text)
    (states, partitions, first, second, observations, transitions, rewards), own_discount = _header(lines)
    state_names = []
    partition = np.zeros(states, dtype=np.int64)
    for state, (line, words) in enumerate(lines.take(states, "states")):
        with on_line(line):
            partition[state] = _index(words[-1], partitions, "partition")
            state_names.append(" ".join(words[:-1]) or str(state))
    actions = lines.names(first, _COUNTS[2]), lines.names(second, _COUNTS[3])
    observation_names = lines.names(observations, "observations")
    second_legal = lines.legal(states, second)
    legal = _rows(lines.legal(partitions, first), partition, "the legal actions"), second_legal
    move = [("state", states), ("action", first), ("action", second)]
    edges, chances, edge_lines = lines.entries(
        transitions, "transitions", [*move, ("observation", observations), move[0]]
    )
    paid, amounts, _ = lines.entries(rewards, "rewards", move)
    # Of two rewards for one move, the later stands.
    places, last = np.unique((paid @ [first * second, second, 1])[::-1], return_index=True)
    at = np.divmod(places, first * second)
    costs = csr_array((0.0 - amounts[::-1][last], at), shape=(states, first * second))
    start = _start(lines, _distinct(state_names), partition, partitions)
    lines.finish()
    model = _Model(_distinct(state_names), observation_names, legal, costs, start, edges, chances)
    _check_transitions(model, actions, edge_lines)
    model = model._replace(edges=edges[chances > 0], probabilities=chances[chances > 0])
    return _game(
        _announce_partition(model, partition), actions, own_discount if discount is None else discount
    )


def _index(word: str, count: int, kind: str) -> int:
    if not is_whole(word):
        raise ConjecturalError(f"expected the index of a {kind}, but found {quote(word)}.")
    if int(word) >= count:
        raise ConjecturalError(f"{kind} index {word} is out of range. It must be below {count}.")
    return int(word)


def _distinct(names: list[str]) -> list[str]:
    """Make names distinct. The format lets them repeat, and then each gets its index added."""
    return names if len(set(names)) == len(names) else [f"{name}#{index}" for index, name in enumerate(names)]


def _header(lines: _Lines) -> tuple[list[int], float]:
    ((line, words),) = lines.take(1, "header")
    with on_line(line):
        if len(words) != len(_COUNTS) + 1 or not all(map(is_whole, words[:-1])):
            raise ConjecturalError(f"the header needs the counts of {', '.join(_COUNTS)}, then the discount.")
        counts = [int(word) for word in words[:-1]]
        discount = to_number(words[-1])
        for count, what in zip(counts[:-1], _COUNTS, strict=False):
            if not count:
                raise ConjecturalError(f"the set of {what} is empty.")
        for count, what in zip(counts[:5], _COUNTS, strict=False):
            check_limit("NAMES", count, f"the number of {what}")
        check_numbering(counts[0], counts[2] * counts[3], counts[4])
        if not 0 <= discount <= 1:
            raise ConjecturalError(f"the discount must be from 0 to 1, not {discount:g}.")
    return counts, discount


def _start(lines: _Lines, states: list[str], partition: Ints, partitions: int) -> Floats:
    ((line, words),) = lines.take(1, "starting belief")
    with on_line(line):
        members = np.flatnonzero(partition == _index(words[0], partitions, "partition"))
        if len(words) - 1 != len(members) or not len(members):
            raise ConjecturalError(
                f"this partition needs {len(members)} probabilities, but has {len(words) - 1}."
            )
        start = np.zeros(len(states))
        start[members] = [to_number(word) for word in words[1:]]
        return distributions(start, [Axis("state", states)])


def _rows(matrix: csr_array, rows: Ints, what: str) -> csr_array:
    check_limit("ENTRIES", 2 * int(np.diff(matrix.indptr)[rows].sum()), f"entries of {what}")
    return matrix[rows]


def _moves(model: _Model) -> Ints:
    """`[edge]`: state × joint actions + joint action."""
    return np.asarray(model.edges[:, :3] @ [model.costs.shape[1], model.legal[1].shape[1], 1])


def _transition(model: _Model) -> coo_array:
    states, joint_actions = model.costs.shape
    places = _moves(model), model.edges[:, 4]
    return coo_array((model.probabilities, places), shape=(states * joint_actions, states))


def _legal_moves(model: _Model) -> Ints:
    first, second = model.legal
    state = owners(first.indptr)
    counts = np.diff(second.indptr).astype(np.int64)[state]
    check_limit("ENTRIES", 2 * int(counts.sum()), "entries of the costs (players × legal moves)")
    replies = second.indices[
        spans(second.indptr[state].astype(np.int64), second.indptr[state + 1].astype(np.int64))
    ]
    return np.asarray(((state * first.shape[1] + first.indices) * second.shape[1]).repeat(counts) + replies)


def _check_transitions(model: _Model, actions: Sequence[list[str]], lines: Ints) -> None:
    moves = _moves(model)
    legal = _legal_moves(model)
    for wrong, cause in (
        (~np.isin(moves, legal), "its actions are not legal in its state"),
        (model.probabilities < 0, "its probability is negative"),
    ):
        if wrong.any():
            raise LineError(f"line {lines[wrong.argmax()]}: {cause}.")
    axes = [
        Axis("state", model.states),
        *(Axis("action", names) for names in actions),
        Axis("next state", model.states),
    ]
    with naming_line("transitions", defaultdict(int, zip(moves.tolist(), lines.tolist(), strict=True))):
        sparse_distributions(only_rows(_transition(model), legal), axes, keys=legal)


def _announce_partition(model: _Model, partition: Ints) -> _Model:
    """Add the partition to the observation where the first player, who knows it, cannot work it out."""
    state, action, _, observation, arrived = model.edges.T
    signals = np.column_stack([partition[state], action, observation, partition[arrived]])
    if len(np.unique(signals, axis=0)) == len(np.unique(signals[:, :3], axis=0)):
        return model
    pairs, pair = np.unique(signals[:, 2:], axis=0, return_inverse=True)
    edges = np.column_stack([model.edges[:, :3], pair.ravel(), arrived])
    return model._replace(
        observations=[f"{model.observations[seen]}@{part}" for seen, part in pairs], edges=edges
    )


def _kernel(model: _Model) -> Floats | csr_array | coo_array | None:
    """z(o | s′) or z(o | a, s′). None if the observation also depends on the state that was left."""
    (states, joint_actions) = model.costs.shape
    moves = _moves(model)
    observation = model.edges[:, 3]
    arrived = model.edges[:, 4]
    count = len(model.observations)
    share = _share(moves * states + arrived, observation, model.probabilities, count)
    for rows, given in (
        (states, arrived),
        (joint_actions * states, moves % joint_actions * states + arrived),
    ):
        chances = _share(given, observation, model.probabilities, count)
        if np.allclose(share, chances, rtol=1e-9, atol=0):
            _, edge = np.unique(given * count + observation, return_index=True)
            kernel = coo_array((chances[edge], (given[edge], observation[edge])), shape=(rows, count))
            if rows > states:
                return kernel
            unentered = np.setdiff1d(np.arange(states), arrived)
            filler = csr_array((np.ones(len(unentered)), (unentered, 0 * unentered)), shape=kernel.shape)
            return held_kernel(csr_array(kernel) + filler, kernel.shape)
    return None


def _share(given: Ints, observation: Ints, probabilities: Floats, count: int) -> Floats:
    """`[edge]`: the chance of its observation among the edges with the same `given`."""
    _, whole = np.unique(given, return_inverse=True)
    _, part = np.unique(whole * count + observation, return_inverse=True)
    return np.asarray(np.bincount(part, probabilities)[part] / np.bincount(whole, probabilities)[whole])


def _remember_observation(model: _Model) -> _Model:
    """Split each state by the observation that it was entered with, which the kernel can then read off."""
    unentered = np.setdiff1d(np.arange(len(model.states)), model.edges[:, 4])
    entered = np.vstack([model.edges[:, [4, 3]], np.column_stack([unentered, 0 * unentered])])
    pairs, copy_of = np.unique(entered, axis=0, return_inverse=True)
    origin = pairs[:, 0]
    first = np.searchsorted(origin, np.arange(len(model.states)))
    copies = np.bincount(origin)
    check_limit(
        "ENTRIES", 10 * int(copies[model.edges[:, 0]].sum()), "room for the entries of the transition"
    )
    edge = np.repeat(np.arange(len(model.edges)), copies[model.edges[:, 0]])
    nth = np.arange(len(edge)) - np.searchsorted(edge, edge)
    edges = np.column_stack(
        [first[model.edges[edge, 0]] + nth, model.edges[edge, 1:4], copy_of.ravel()[edge]]
    )
    start = np.zeros(len(pairs))
    start[first] = model.start
    names = [f"{model.states[state]}|{model.observations[seen]}" for state, seen in pairs]
    first_legal, second_legal, costs = (
        _rows(table, origin, "the costs") for table in (*model.legal, model.costs)
    )
    legal = first_legal, second_legal
    return _Model(names, model.observations, legal, costs, start, edges, model.probabilities[edge])


def _game(model: _Model, actions: Sequence[list[str]], discount: float) -> Game:
    if (kernel := _kernel(model)) is None:
        return _game(_remember_observation(model), actions, discount)
    players = [
        Player(
            "0",
            actions[0],
            model.costs,
            observations=model.observations,
            observation_kernel=kernel,
            legal=model.legal[0],
        ),
        Player("1", actions[1], -model.costs, sees=SIGHTS, legal=model.legal[1]),
    ]
    return Game(model.states, players, _transition(model), start=model.start, discount=discount)
