"""A small OpenSpiel game with its whole tree in arrays, which is some fifty times as fast to sample."""

from collections.abc import Sequence
from functools import partial
from itertools import accumulate, product
from math import prod
from operator import mul
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from conjectural.game.simulator.calls import call
from conjectural.game.simulator.from_tables import arrive
from conjectural.game.tables.notation import Batched
from conjectural.inference.particles.resampling import resample
from conjectural.interop.open_spiel.loading import random_play
from conjectural.interop.open_spiel.turns import WAIT, History, Node, Turns, is_policy
from conjectural.support.arrays import Bools, Floats, Ints

_MOST_NODES = 30_000
_MOST_ROWS = 5_000_000


def unrolled(turns: Turns) -> "Unrolled | None":
    """The game with its whole tree in arrays, or None if it is too large."""
    if _is_surely_large(turns.game):
        return None
    shape = [len(names) for names in turns.names]
    histories: list[History] = [None]
    nodes = []
    rows = []
    chances = []
    for index, history in enumerate(histories):
        nodes.append(node := turns.node(history))
        for actions in () if history is not None and node.state.is_terminal() else product(*node.legal):
            for following, chance in turns.deals(turns.after(history, actions)):
                if len(histories) > min(_MOST_NODES, _MOST_ROWS / prod(shape)):
                    return None
                rows.append(index * prod(shape) + int(np.ravel_multi_index(actions, shape)))
                chances.append(chance)
                histories.append(following)
    size = len(nodes) * prod(shape), len(nodes)
    return Unrolled(turns, nodes, csr_array((chances, (rows, np.arange(1, len(nodes)))), shape=size))


def _is_surely_large(game: Any) -> bool:
    """By Knuth's estimate: the product of the choices in a random play is on average the number of plays."""
    rng = np.random.default_rng(0)
    return all(
        any(
            size > 100 * _MOST_NODES for size in accumulate((ways for _, ways in random_play(game, rng)), mul)
        )
        for _ in range(4)
    )


def _text(turns: Turns, node: Node, before_deal: Node, seat: int) -> str:
    """What OpenSpiel shows a player at a node, be it the player's turn or not."""
    if node is before_deal:
        return ""
    try:
        return turns.told(node.state, seat)
    except RuntimeError:
        return WAIT


class Unrolled:
    """A batched simulator, whose state is the index of a node."""

    batched = True
    draws = 1
    repeated = True
    discount = 1.0
    waiting = WAIT

    def __init__(self, turns: Turns, nodes: list[Node], transition: csr_array) -> None:
        self._turns = turns
        self._shape = [len(names) for names in turns.names]
        self._transition = transition
        self._arrivals = transition.tocsc()
        self.actions = turns.actions
        self.conjectures = turns.conjectures
        self.settings = turns.settings | {"budget": 25_000, "particles": 500}
        self.strategies = {name: partial(self._named, name) for name in turns.policies}
        turns.policies["cfr"].is_small = True
        self._returns = np.array([node.returns for node in nodes])
        self._ended = np.array([False, *(node.state.is_terminal() for node in nodes[1:])])
        self._legal = np.zeros((len(turns.players), len(nodes), turns.wait + 1), dtype=np.bool_)
        self.observations = {}
        self._seen = []
        self._examples = []
        self._while_waiting: list[set[str]] = []
        for seat in turns.players:
            for row, node in zip(self._legal[seat], nodes, strict=True):
                row[node.legal[seat]] = True
            examples = {node.seen[seat]: node for node in nodes}
            # The texts of the others' turns are listed too, since callers and saved states may hold them.
            by_kind = sorted(nodes, key=lambda node: node.legal[seat] != [turns.wait])
            texts = list(dict.fromkeys([*(_text(turns, node, nodes[0], seat) for node in by_kind), WAIT]))
            places = {text: place for place, text in enumerate(texts)}
            self.observations[str(seat)] = texts
            self._while_waiting.append(set(texts) - set(examples))
            self._seen.append(np.array([places[node.seen[seat]] for node in nodes]))
            self._examples.append([examples.get(text) for text in texts])
        self._tables: dict[tuple[str, int], Floats] = {}

    def start(self, count: int, rng: np.random.Generator) -> Ints:
        return np.zeros(count, dtype=np.int64)

    def step(self, states: Ints, actions: Ints, uniforms: Floats) -> tuple[Ints, list[Ints], Floats]:
        rows = states
        matrix = self._transition
        for seat, count in enumerate(self._shape):
            rows = rows * count + actions[:, seat]
        arrived = arrive(rows, matrix.indptr, matrix.indices, matrix.data, uniforms)
        costs = self._returns.take(states, axis=0) - self._returns.take(arrived, axis=0)
        return arrived, [table.take(arrived) for table in self._seen], costs

    def ended(self, states: Ints) -> Bools:
        return self._ended.take(states)

    def legal(self, seat: int, states: Ints) -> Bools:
        return np.asarray(self._legal[seat].take(states, axis=0))

    def states_given(
        self, seat: int, past: Sequence[tuple[int, int]], near: Ints, count: int, rng: np.random.Generator
    ) -> Ints:
        """Draws from all the nodes that fit, by their chances if the others played uniformly."""
        fitting = []
        chances = []
        wanted = self._noticed(seat, past)
        for node in np.flatnonzero(self._seen[seat] == past[-1][1]).tolist():
            steps = self.steps_to(node)
            if self._noticed(seat, [(joint[0, seat], seen[seat][0]) for _, joint, seen in steps]) == wanted:
                path = [int(before[0]) for before, _, _ in steps]
                choices = np.delete(self._legal[:, path].sum(axis=2), seat, axis=0)
                fitting.append(node)
                chances.append(
                    self._arrivals.data[np.array([*path[1:], node]) - 1].prod() / choices.prod(dtype=float)
                )
        return np.array(fitting)[resample(np.array(chances), count, rng)] if fitting else near[:0]

    def _noticed(self, seat: int, past: Sequence[tuple[int, int]]) -> tuple[list[int], list[int]]:
        waiting = len(self.observations[str(seat)]) - 1
        return [action for action, _ in past if action != self._turns.wait], [
            seen for _, seen in past if seen != waiting
        ]

    def steps_to(self, node: int) -> list[tuple[Ints, Ints, list[Ints]]]:
        steps = []
        while node:
            # Each node but the first is reached from one row.
            before, joint = divmod(int(self._arrivals.indices[node - 1]), prod(self._shape))
            actions = np.array([np.unravel_index(joint, self._shape)])
            steps.append((np.array([before]), actions, [table[[node]] for table in self._seen]))
            node = before
        return steps[::-1]

    def read_observation(self, seat: int, given: Any) -> Any:
        return WAIT if str(given) in self._while_waiting[seat] else given

    def read_strategy(self, seat: int, given: Any) -> Any:
        return Batched(partial(self._table(given, seat).take, axis=0)) if is_policy(given) else given

    def _named(self, name: str, seat: int, memories: Ints) -> Floats:
        if (name, seat) not in self._tables:
            self._tables[name, seat] = self._table(self._turns.policies[name], seat)
        return self._tables[name, seat].take(memories, axis=0)

    def _table(self, policy: Any, seat: int) -> Floats:
        """`[observation, action]`: a policy as a table. The last row is for before any observation."""
        nodes = [*self._examples[seat], None]
        return np.array([call("a strategy", self._turns.rule_at, policy, seat, node) for node in nodes])
