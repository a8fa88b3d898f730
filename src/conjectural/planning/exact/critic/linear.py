"""The critic that solves linear equations over (node, state). With one node it is exact."""

from collections import deque
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from conjectural.planning.exact.critic.chain import Chain, chain_of
from conjectural.planning.exact.graph import Graph, one_node
from conjectural.planning.exact.problem import Problem
from conjectural.planning.exact.value import Value, Vectors
from conjectural.support.arrays import Floats


class Critic(Protocol):
    """The part of a learner that finds what its base strategy will cost. Pass your own as `critic`."""

    def evaluate(self, problem: Problem, rng: np.random.Generator) -> Value:
        """The planner's cost-to-go Ĵ when everyone follows `problem.strategies`.

        Return a function from `beliefs[belief, state]` to the cost from each state, as `[belief, state]`.
        """


def exact_value(problem: Problem) -> Vectors:
    """J(s) = c(s) + γ Σ P(s′ | s) J(s′), where no strategy depends on the position."""
    return Vectors("exact", graph_value(problem, one_node(problem)).vectors)


def graph_value(problem: Problem, graph: Graph) -> Vectors:
    """J(n, s) = c(n, s) + γ Σ P(n′, s′ | n, s) J(n′, s′), where strategies act on the node n."""
    return Vectors("graph", deque(values_by_stage(problem, graph), maxlen=1)[0], graph.selectors)


def values_by_stage(problem: Problem, graph: Graph) -> Iterator[Floats]:
    """J as `[node, state]` at stage 0, then at each stage up to the problem's."""
    discount = problem.game.discount
    shape = (len(graph.nodes), len(problem.game.states))
    distinct = max(map(len, problem.schedules))
    chain = _chain(problem.at(0), graph)
    values = np.zeros(len(chain.costs)) if problem.finite else chain.cost_to_go(discount)
    yield values.reshape(shape)
    for stage in range(1, problem.stage + 1):
        if stage < distinct:
            chain = _chain(problem.at(stage), graph)
        values = chain.one_step_before(values, discount)
        yield values.reshape(shape)


def _chain(problem: Problem, graph: Graph) -> Chain:
    weights = problem.everyone(graph.nodes)
    return chain_of(graph.edges(problem), weights, problem.seat, problem.game.moves, graph.arrivals)
