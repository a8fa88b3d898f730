"""The graph of positions that can be reached from the start, with near ones merged."""

from collections.abc import Hashable
from dataclasses import dataclass
from heapq import heapify, heappop, heappush

import numpy as np

from conjectural.game.pieces import nearest_selectors, pieces_of
from conjectural.inference.signals import Arrivals, Successors
from conjectural.planning.problem import Problem
from conjectural.support.arrays import Floats, Ints, digest, grown
from conjectural.support.jit import compiled

_MOST_NODES = 128
_FEWEST_NODES = 16
_WORK = 2**25
_MOST_STAGES = 4
_ONE_EDGE = np.zeros((1, 1, 1), dtype=np.int64)
# How much an action counts that the holder's strategy does not take, and a signal that it excludes.
_EXPLORATION = 0.3
_SURPRISE = 1e-3
# Unless the user asks for a number of nodes, a successor with less chance × distance gets none of its own.
_NEGLIGIBLE = 1e-5
# Beliefs this near are equal, up to the rounding in their squared distance.
_SAME_SQUARED_DISTANCE = 1e-13


@dataclass(frozen=True, eq=False)
class Graph:
    nodes: Floats  # [node, column] positions, the start first
    selectors: Floats | None  # [column, node] that find the nearest, or None if the position plays no part
    arrivals: Arrivals  # what the signals on its edges are
    merged_distance: float  # the furthest that a successor lies from its node: 0 if the graph is exact
    answers: bytes  # what the user's functions gave at the nodes
    _edges: dict[Hashable, Ints]

    @property
    def nbytes(self) -> int:
        return 2 * self.nodes.nbytes + sum(child.nbytes for child in self._edges.values())

    def edges(self, problem: Problem) -> Ints:
        """`[node, holder's action, signal]`: the nearest node to what follows, at the problem's stage."""
        if self.selectors is None:
            return _ONE_EDGE
        if (key := _edges_key(problem)) not in self._edges:
            child, following, _ = problem.branch(self.nodes, problem.expected(self.nodes))
            child = np.where(child < 0, problem.surprises.child + len(following), child)
            candidates = np.concatenate([following, problem.surprises.positions])
            self._edges[key] = pieces_of(candidates, self.selectors)[child]
        return self._edges[key]


def _edges_key(problem: Problem) -> Hashable:
    """Edges change with the stage only through the others' strategies, which a belief is filtered with."""
    if not problem.others_staged or (problem.informed and len(problem.tracks) == 1):
        return None
    return problem.others_key


def answers_at(problem: Problem, nodes: Floats) -> bytes:
    return digest(*(strategy.rules(nodes) for strategy in problem.changing)) if problem.changing else b""


def one_node(problem: Problem) -> Graph:
    """The graph for strategies that are the same at every position."""
    return Graph(problem.start[None], None, problem.silence.arrivals, 0.0, b"", {})


def affordable_nodes(problem: Problem) -> int:
    """How many nodes fit the default budget of work. Fewer than `_FEWEST_NODES` marks a large game."""
    arrivals, states = problem.signals.arrivals, len(problem.game.states)
    successors = min(len(problem.signals.surprises.chance), 4 * _FEWEST_NODES)
    return _WORK // (
        len(arrivals.of_edge) + len(arrivals.signal) + (successors + arrivals.action_count) * states
    )


def is_large(problem: Problem) -> bool:
    return affordable_nodes(problem) < _FEWEST_NODES


def reachable_graph(problem: Problem, most_nodes: int | None = None, against_anything: bool = False) -> Graph:
    """Grow the graph best first: next comes the successor with the greatest chance × distance to a node.

    By default the graph serves to improve the holder's strategy. `against_anything`, it serves to
    improve the others': the holder keeps to its strategy, and unlikely signals count too.
    """
    if problem.ignores_position:
        return one_node(problem)
    most = most_nodes or min(max(affordable_nodes(problem), _FEWEST_NODES), _MOST_NODES)
    stages, surprises = _distinct_stages(problem), problem.surprises
    pool = _Pool(len(problem.start), most, 0.0 if most_nodes else _NEGLIGIBLE**2)
    pool.add(problem.start[None], np.ones(1))
    fresh = pool.admit(1)
    never_surprised = against_anything and problem.tremble > 0
    pool.add(surprises.positions, np.full(len(surprises.chance), 0.0 if never_surprised else _SURPRISE))
    children: list[list[Ints]] = [[] for _ in stages]
    while len(fresh):
        positions, chance = pool.beliefs[fresh], pool.reach[fresh]
        for stage, own in zip(stages, children, strict=True):
            ahead = stage.branch(positions, stage.expected(positions))
            own.append(np.where(ahead.child < 0, surprises.child + 1, ahead.child + pool.size))
            pool.add(ahead.positions, _worth(stage, positions, chance, ahead, against_anything))
        fresh = pool.admit(max(2, pool.count // 2))
    nodes, candidates = pool.nodes[:, : pool.count].T.copy(), pool.beliefs[: pool.size]
    selectors = nearest_selectors(nodes)
    nearest = pieces_of(candidates, selectors)
    offsets = (candidates - nodes[nearest])[pool.reach[: pool.size] > 0]
    furthest = np.einsum("ij,ij->i", offsets, offsets).max()
    distance = float(np.sqrt(furthest)) if furthest > _SAME_SQUARED_DISTANCE else 0.0
    edges = {
        _edges_key(stage): nearest[np.concatenate(own)] for stage, own in zip(stages, children, strict=True)
    }
    return Graph(nodes, selectors, problem.signals.arrivals, distance, answers_at(problem, nodes), edges)


def _distinct_stages(problem: Problem) -> list[Problem]:
    """The problem at the stages whose edges differ, from the top. A few stand for many."""
    top = max(map(len, problem.schedules)) - 1
    stages = (
        [problem.at(stage) for stage in range(top, -1, -1)] if problem.others_staged else [problem.at(top)]
    )
    distinct = list({_edges_key(stage): stage for stage in stages}.values())
    return distinct[:: -(-len(distinct) // _MOST_STAGES)]


def _worth(
    problem: Problem, positions: Floats, chance: Floats, ahead: Successors, against_anything: bool
) -> Floats:
    """`[successor]`: how much each matters, which is about the chance of coming there."""
    assert problem.signals.holder is not None
    taken = problem.strategies[problem.signals.holder].rules(positions).max(axis=1)
    counts = (ahead.child >= 0).sum(axis=2).ravel()
    if against_anything:
        return np.asarray(
            (chance[:, None] * taken).repeat(counts) * (ahead.chance + 1 / counts.repeat(counts)) / 2
        )
    return np.asarray((chance[:, None] * np.maximum(taken, _EXPLORATION)).repeat(counts) * ahead.chance)


class _Pool:
    """Candidate beliefs, of which some become nodes."""

    def __init__(self, states: int, most_nodes: int, least_need: float) -> None:
        self._least_need = least_need
        self.nodes = np.empty((states, most_nodes))  # [state, node]
        self.count = 0
        self.beliefs = np.empty((0, states))  # [candidate, state]
        self.reach = np.empty(0)
        self.size = 0
        self._need = np.empty(0)  # (chance × distance)², or more: it falls as nodes are added
        self._compared = np.empty(0, dtype=np.int64)  # how many nodes that need accounts for

    def add(self, beliefs: Floats, reach: Floats) -> None:
        new = slice(self.size, self.size + len(beliefs))
        if new.stop > len(self.reach):
            room = 2 * new.stop + 2048
            self.beliefs, self.reach = grown(self.beliefs, room), grown(self.reach, room)
            self._need, self._compared = grown(self._need, room), grown(self._compared, room)
        self.beliefs[new], self.reach[new], self.size = beliefs, reach, new.stop
        self._need[new], self._compared[new] = 2 * reach * reach, 0

    def admit(self, most: int) -> Ints:
        """Make nodes of up to `most` candidates, and return those."""
        most = min(most, self.nodes.shape[1] - self.count)
        admitted = _admit(
            self.beliefs,
            self.reach,
            self._need[: self.size],
            self._least_need,
            self._compared,
            self.nodes,
            self.count,
            most,
        )
        self.count += len(admitted)
        return admitted


@compiled
def _admit(
    beliefs: Floats,
    reach: Floats,
    need: Floats,
    least_need: float,
    compared: Ints,
    nodes: Floats,
    count: int,
    most: int,
) -> Ints:
    """Greedy and lazy: only the neediest candidate is compared with the nodes that it has not met."""
    admitted = np.empty(most, np.int64)
    distances = np.empty(nodes.shape[1])
    queue = [(-need[i], i) for i in range(len(need)) if need[i] > least_need]
    heapify(queue)
    done = 0
    while queue and done < most:
        _, i = heappop(queue)
        if compared[i] == count:
            for state in range(len(nodes)):
                nodes[state, count] = beliefs[i, state]
            admitted[done], need[i] = i, 0.0
            count, done = count + 1, done + 1
            continue
        unmet = distances[: count - compared[i]]
        unmet[:] = 0.0
        for state in range(len(nodes)):
            row, mass = nodes[state, compared[i] : count], beliefs[i, state]
            for node in range(len(unmet)):
                unmet[node] += (row[node] - mass) ** 2
        nearest = 2.0
        for distance in unmet:
            nearest = min(nearest, distance)
        compared[i] = count
        need[i] = min(need[i], reach[i] ** 2 * nearest) if nearest > _SAME_SQUARED_DISTANCE else 0.0
        if need[i] > least_need:
            heappush(queue, (-need[i], i))
    return admitted[:done]
