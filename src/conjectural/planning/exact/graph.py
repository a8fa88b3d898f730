"""The graph of positions that can be reached from the start, with near ones merged."""

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np

from conjectural.game.tables.pieces import nearest_selectors
from conjectural.game.tables.strategy import Table
from conjectural.inference.exact.successors import Arrivals
from conjectural.planning.exact import growth
from conjectural.planning.exact.nearest import link, nearest_nodes
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats, Ints, digest
from conjectural.support.caching import cached

_MOST_NODES = 128
_FEWEST_NODES = 16
_WORK = 2**25
_MOST_STAGES = 4
# Successors are made for this many entries at a time, which stay in the processor's cache.
_BLOCK_ENTRIES = 2**17
_ONE_EDGE = np.zeros((1, 1, 1), dtype=np.int64)
# The worth of what follows a signal that the holder excludes.
_SURPRISE = 1e-3
# Unless the user asks for a number of nodes, a successor with less worth × distance gets none of its own.
_NEGLIGIBLE = 3e-5


@dataclass(frozen=True, eq=False)
class Graph:
    problem: Problem  # that it was grown for
    nodes: Floats  # [node, column] positions, the start first
    selectors: Floats | None  # [column, node] that find the nearest, or None if the position plays no part
    answers: bytes = b""  # what the user's functions gave at the nodes
    against_anything: bool = False
    _edges: dict[Hashable, tuple[Ints, Floats]] = field(default_factory=dict)

    @property
    def arrivals(self) -> Arrivals:
        """The arrivals whose signals label the graph's edges."""
        return (self.problem.silence if self.selectors is None else self.problem.signals).arrivals

    @property
    def nbytes(self) -> int:
        return (
            2 * self.nodes.nbytes
            + 16 * len(self.nodes) * self.arrivals.action_count * self.arrivals.signal_count
        )

    def edges(self, problem: Problem) -> Ints:
        """`[node, holder's action, signal]`: the nearest node to what follows, at the problem's stage."""
        return _ONE_EDGE if self.selectors is None else self._linked(problem)[0]

    @cached
    def merged_distance(self) -> float:
        """The furthest that a successor lies from its node: 0 if the graph is exact."""
        if self.selectors is None:
            return 0.0
        furthest = 0.0
        holder = self.problem.signals.holder
        for stage in _stages(self.problem):
            distances = self._linked(stage)[1]
            if self.against_anything and holder is not None:
                distances = (
                    distances * (stage.strategies[holder].rules(self.nodes).max(axis=1) > 0)[:, :, None]
                )
            furthest = max(furthest, distances.max())
        return float(np.sqrt(furthest)) if furthest > growth.SAME_SQUARED_DISTANCE else 0.0

    def _linked(self, problem: Problem) -> tuple[Ints, Floats]:
        """The edges, and the squared distance along each from the successor to its node."""
        assert self.selectors is not None
        if (key := _edges_key(problem)) not in self._edges:
            surprises = problem.surprises
            parts = []
            instead = nearest_nodes(surprises.positions, self.selectors)
            block = _block(problem)
            for begin in range(0, len(self.nodes), block):
                nodes = self.nodes[begin : begin + block]
                child, following, _ = problem.branch(nodes, problem.expected(nodes))
                parts.append(link(child, following, self.selectors, surprises.child, *instead))
            edges, distances = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
            self._edges[key] = edges, distances
        return self._edges[key]


def _block(problem: Problem) -> int:
    return max(1, _BLOCK_ENTRIES // problem.surprises.positions.size)


def _edges_key(problem: Problem) -> Hashable:
    """A key for a stage's edges. They change only with the others' strategies, which the filter uses."""
    if not problem.others_staged or (problem.informed and len(problem.tracks) == 1):
        return None
    return problem.others_key


def answers_at(problem: Problem, nodes: Floats) -> bytes:
    return digest(*(strategy.rules(nodes) for strategy in problem.changing)) if problem.changing else b""


def one_node(problem: Problem) -> Graph:
    """The graph for strategies that are the same at every position."""
    return Graph(problem, problem.start[None], None)


def affordable_nodes(problem: Problem) -> int:
    """How many nodes fit the default budget of work. Fewer than `_FEWEST_NODES` marks a large game."""
    arrivals = problem.signals.arrivals
    states = len(problem.game.states)
    holder = problem.signals.holder
    successors = len(problem.signals.from_anywhere.chance)
    choices = states if holder is None else len(problem.game.choices[holder])
    if successors * states > _WORK:
        return 0
    return _WORK // (
        len(arrivals.of_edge) + len(arrivals.signal) + min(successors, 4 * _FEWEST_NODES) * states + choices
    )


def is_large(problem: Problem) -> bool:
    return affordable_nodes(problem) < _FEWEST_NODES


def reachable_graph(problem: Problem, most_nodes: int | None = None, against_anything: bool = False) -> Graph:
    """Grow the graph best first: next comes the successor with the greatest chance × distance to a node.

    By default the graph serves to improve the holder's strategy. With `against_anything` it serves to improve
    the others': the holder keeps to its strategy, and unlikely signals count too.
    """
    if problem.ignores_position:
        return one_node(problem)
    most = most_nodes or min(max(affordable_nodes(problem), _FEWEST_NODES), _MOST_NODES)
    stages = _stages(problem)
    surprise = 0.0 if against_anything and problem.tremble > 0 else _SURPRISE
    pool = growth.new_pool(
        problem.start, problem.surprises.positions, surprise, most, 0.0 if most_nodes else _NEGLIGIBLE**2
    )
    holder = problem.signals.holder
    assert holder is not None
    if (
        len(stages) == 1 == len(problem.tracks)
        and problem.expects_the_same
        and isinstance(strategy := stages[0].strategies[holder], Table)
    ):
        selectors = np.zeros((len(problem.start), 1)) if strategy.selectors is None else strategy.selectors
        weights = stages[0].expected(problem.start[None])
        arrivals = problem.signals.arrivals
        growth.grow_on_table(
            pool,
            strategy.table,
            selectors,
            weights,
            against_anything,
            _block(problem),
            problem.game.moves,
            arrivals,
        )
    else:
        fresh = np.zeros(1, dtype=np.int64)
        while len(fresh):
            positions = pool.positions[fresh]
            for stage in stages[:: -(-len(stages) // _MOST_STAGES)]:
                rules = stage.strategies[holder].rules(positions)
                ahead = stage.branch(positions, stage.expected(positions))
                pool = growth.offer_successors(pool, fresh, rules, *ahead, against_anything)
            fresh = growth.admit(pool)
    nodes = pool.nodes[:, : pool.counts[1]].T.copy()
    return Graph(problem, nodes, nearest_selectors(nodes), answers_at(problem, nodes), against_anything)


def _stages(problem: Problem) -> list[Problem]:
    """The problem at the stages whose edges differ, from the top."""
    top = max(map(len, problem.schedules)) - 1
    if not problem.others_staged:
        return [problem.at(top)]
    return list({_edges_key(stage): stage for stage in map(problem.at, range(top, -1, -1))}.values())
