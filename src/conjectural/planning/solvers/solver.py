"""Pick the solver that suits a problem."""

from dataclasses import replace

import numpy as np

from conjectural.game.tables.pieces import pieces_of
from conjectural.game.tables.strategy import Table
from conjectural.planning.exact.best import least_expected
from conjectural.planning.exact.critic.linear import graph_value
from conjectural.planning.exact.graph import Graph, reachable_graph
from conjectural.planning.exact.problem import Problem, shortened
from conjectural.planning.exact.value import Vectors
from conjectural.planning.solvers.first_bounds import informed_bound
from conjectural.planning.solvers.search import search
from conjectural.planning.solvers.solution import OnPatches, Solution
from conjectural.planning.solvers.stopping import IsDone
from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit
from conjectural.support.sparse import stored

_MOST_POLICY_ITERATIONS = 100
_WORK_PER_STATE = 1e8
_BUDGETS = (4e8, 6e9)
_STAGE_NODES = (16, 512)


def default_budget(states: int, solutions: int) -> float:
    """The work for each of a learner's solutions. A unit is about one multiplication."""
    return max(min(_WORK_PER_STATE * states, _BUDGETS[1]) / solutions, _BUDGETS[0])


def needs_graph(problem: Problem) -> bool:
    """Whether α-vectors will not do: the planner sees the state, or the others' rules vary by position."""
    return problem.informed or not problem.others_constant


def solve_with_vectors(problem: Problem, budget: float, is_done: IsDone | None = None) -> Solution:
    """The planner's best strategy against constant rules, as nearly as the budget allows."""
    unread = len(problem.start) - len(problem.game.states)
    problem = replace(problem, tracks=problem.tracks[:1])
    # All seeds of a run share the solution, so it must not depend on any of them.
    rng = np.random.default_rng(0)
    last = _nothing_left(problem) if problem.finite else search(problem.at(0), budget, rng, is_done)
    solution = _back_up_vectors(problem, last, budget) if problem.stage else last
    return _widened(solution, unread) if unread else solution


def solve_on_graph(problem: Problem, graph: Graph) -> Solution:
    """Dynamic programming over (node, state). Exact for an informed player on an exact graph."""
    last = _nothing_left(problem) if problem.finite else _iterate_policy(problem.at(0), graph)
    schedule = list(last.schedule)
    values = list(last.values)
    for stage in range(1, problem.stage + 1):
        actions, earlier = _improve(problem.at(stage), graph, values[-1](graph.nodes))
        schedule.append(problem.pure(actions, graph.selectors))
        values.append(Vectors("solution", earlier, graph.selectors))
    cost = float(problem.game.start @ values[-1].vectors[0]) if graph.merged_distance == 0 else None
    return Solution(shortened(schedule), values, cost if problem.informed else None, cost)


def _improve(problem: Problem, graph: Graph, values: Floats) -> tuple[Ints, Floats]:
    return problem.choose(
        problem.back_up(values, graph.edges(problem), problem.others(graph.nodes)), graph.nodes
    )


def _iterate_policy(problem: Problem, graph: Graph) -> Solution:
    start = problem.game.start
    values = np.zeros((len(graph.nodes), len(problem.game.states)))
    tried: dict[bytes, Solution] = {}
    for _ in range(_MOST_POLICY_ITERATIONS):
        actions, _ = _improve(problem, graph, values)
        if (solution := tried.get(actions.tobytes())) is not None:
            if solution is next(reversed(tried.values())):
                return solution
            break
        schedule = (problem.pure(actions, graph.selectors),)
        values = graph_value(problem.playing(schedule), graph).vectors
        tried[actions.tobytes()] = Solution(
            schedule, [Vectors("solution", values, graph.selectors)], None, None
        )
    # Choosing by a node's belief can cycle where beliefs were merged.
    return min(tried.values(), key=lambda solution: float(start @ solution.values[0].vectors[0]))


def _nothing_left(problem: Problem) -> Solution:
    nothing = np.zeros((1, len(problem.game.states)))
    return Solution((problem.pure(nothing.astype(np.int64)),), [Vectors("solution", nothing)], 0.0, 0.0)


def _back_up_vectors(problem: Problem, last: Solution, budget: float) -> Solution:
    """One set of α-vectors for each stage above `last`."""
    start = problem.game.start
    per_pair = problem.stage * np.count_nonzero(stored(problem.signals.from_anywhere.positions)) / 8
    count = int(min(max(np.sqrt(budget / per_pair), _STAGE_NODES[0]), _STAGE_NODES[1]))
    nodes = reachable_graph(problem, count).nodes
    check_limit(
        "ENTRIES", problem.stage * nodes.size, "entries of the solver's vectors (steps × beliefs × states)"
    )
    schedule = list(last.schedule)
    values = list(last.values)
    vectors = values[0].vectors
    for stage in range(1, problem.stage + 1):
        if stage == 1 or problem.others_staged:
            others = problem.at(stage).others(nodes)
            child, following, _ = problem.branch(nodes, others)
        pieces = pieces_of(following, np.ascontiguousarray(vectors.T))
        actions, vectors = problem.choose(problem.back_up(vectors, pieces[child], others), nodes)
        kept = np.unique(pieces_of(nodes, np.ascontiguousarray(vectors.T)))
        vectors = vectors[kept]
        selectors = np.ascontiguousarray(vectors.T)
        schedule.append(problem.pure(actions[kept], selectors))
        values.append(Vectors("solution", vectors, selectors))
    upper = float((vectors @ start).min())
    lower = None
    if not problem.others_staged:
        bound = least_expected(informed_bound(problem, budget), start[None], *problem.choices.arrays)
        lower = min(float(bound[0]), upper)
    return Solution(tuple(schedule), values, lower, upper)


def _widened(solution: Solution, unread: int) -> Solution:
    """The same solution, for positions with more columns after the belief."""

    def widen(selectors: Floats | None) -> Floats | None:
        return None if selectors is None else np.pad(selectors, [(0, unread), (0, 0)])

    values = [replace(value, selectors=widen(value.selectors)) for value in solution.values]
    schedule = tuple(
        strategy.on(value)
        if isinstance(strategy, OnPatches)
        else Table(strategy.table, widen(strategy.selectors))
        for strategy, value in zip(solution.schedule, values, strict=True)
        if isinstance(strategy, OnPatches | Table)
    )
    return replace(solution, schedule=schedule, values=values)
