"""A critic and an actor together, with what they have already worked out."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from conjectural.planning.exact.actor import Actor, Rollout
from conjectural.planning.exact.critic.linear import Critic, exact_value, graph_value, values_by_stage
from conjectural.planning.exact.critic.monte_carlo import SampledValue
from conjectural.planning.exact.graph import Graph, answers_at, is_large, reachable_graph
from conjectural.planning.exact.improvement import Improvement
from conjectural.planning.exact.memo import Memo
from conjectural.planning.exact.problem import Problem
from conjectural.planning.exact.value import Value, Vectors
from conjectural.planning.solvers.solution import Solution
from conjectural.planning.solvers.solver import needs_graph, solve_on_graph, solve_with_vectors
from conjectural.planning.users.adapters import users_q_values, users_value
from conjectural.support.arrays import Floats, digest
from conjectural.support.errors import ConjecturalError


class RolledOut(NamedTuple):
    """A rollout at one position."""

    q: Floats  # [choice]
    critic: str

    @property
    def nbytes(self) -> int:
        return self.q.nbytes


@dataclass(frozen=True)
class ActorCritic:
    """Rolls out, evaluates and solves problems, and caches the results.

    Without a generator, its methods sample the same numbers each time.

    Attributes:
        method: The built-in critic's, as in the setting `critic`.
        critic, actor: A user's own. They may learn as they go, so nothing that they return is kept.
    """

    method: str = "auto"
    samples: int = 32
    graph_nodes: int | None = None
    rollout: Rollout = field(default_factory=Rollout)
    memo: Memo = field(default_factory=Memo)
    critic: Critic | None = None
    actor: Actor | None = None

    @property
    def _has_users_part(self) -> bool:
        return self.critic is not None or self.actor is not None

    def plan(
        self,
        problem: Problem,
        position: Floats,
        lookahead: int,
        solution: Solution | None = None,
        rng: np.random.Generator | None = None,
    ) -> RolledOut:
        """Roll out at one position. If the planner's strategy is a `solution`, that is its own critic."""

        def compute() -> RolledOut:
            depth = _depth(problem, lookahead)
            value = self.value(problem.after(depth), position, solution, rng)
            return RolledOut(
                self._q_values(problem, value, position, depth, rng), getattr(value, "method", "custom")
            )

        if self._has_users_part or problem.changing:
            return compute()
        # One step onto a value that is linear in the belief gives the same Q at every belief.
        is_linear = solution is None and problem.constant and self.method in ("auto", "exact")
        is_anywhere = is_linear and lookahead == 1 and not self.rollout.open_loop
        where = None if is_anywhere or problem.ignores_position else position.tobytes()
        present = problem.present and digest(*(rule for _, rule in problem.present))
        key = "plan", problem.key, problem.stage, present, where, lookahead, solution
        return self.memo.get(key, compute, rng)

    def value(
        self, problem: Problem, position: Floats, solution: Solution | None, rng: np.random.Generator | None
    ) -> Value:
        """Ĵ, by the best method that applies unless one is named."""
        if self.critic is not None:
            return users_value(self.critic, problem, position, rng or np.random.default_rng(0))
        if solution and self.method == "auto":
            return solution.values[problem.stage]
        method = self._method(problem)
        if method == "monte-carlo":
            return SampledValue(problem, self.samples, int(rng.integers(2**62)) if rng else 0)
        if method == "exact":
            return self.memo.get(("value", problem.key, problem.stage), lambda: exact_value(problem))
        graph = self.graph(problem)
        key = "value", problem.key, problem.stage, graph.answers
        return self.memo.get(key, lambda: graph_value(problem, graph))

    def _method(self, problem: Problem) -> str:
        if self.method not in ("auto", "exact"):
            return self.method
        if problem.constant:
            return "exact"
        if self.method == "auto":
            return "monte-carlo" if is_large(problem) else "graph"
        if any(strategy.reads_belief for schedule in problem.schedules for strategy in schedule):
            raise ConjecturalError('critic = "exact" needs strategies that ignore the belief. Use "auto".')
        return "graph"

    def graph(self, problem: Problem) -> Graph:
        """The problem's graph. It is built again when a user's function answers otherwise at its nodes."""
        key = ("graph", problem.key)
        built = []

        def build() -> Graph:
            built.append(reachable_graph(problem, self.graph_nodes))
            return built[0]

        graph = self.memo.get(key, build)
        if built or answers_at(problem, graph.nodes) == graph.answers:
            return graph
        self.memo.drop(key)
        return self.memo.get(key, build)

    def solve(self, problem: Problem, budget: float) -> Solution:
        """The planner's best strategy against the others', from the problem's stage down."""
        key: tuple[Hashable, ...] = "solution", problem.key, problem.stage
        if not needs_graph(problem):
            return self.memo.get(key, lambda: solve_with_vectors(problem, budget))
        graph = self.graph(problem)
        return self.memo.get((*key, graph.answers), lambda: solve_on_graph(problem, graph))

    def improve(
        self,
        problem: Problem,
        lookahead: int,
        solution: Solution | None = None,
        rng: np.random.Generator | None = None,
    ) -> Improvement:
        """Roll out at every node of the graph and, in a finite game, at every stage up to the problem's."""
        graph = self.graph(problem)

        def compute() -> Improvement:
            stages = [problem.at(n) for n in range(1, problem.stage + 1)] if problem.finite else [problem]
            values = self._values_ahead(stages, graph, lookahead, solution, rng)
            q = [
                self._q_at_nodes(stage, graph, value, lookahead, rng)
                for stage, value in zip(stages, values, strict=True)
            ]
            return Improvement(problem, graph, q[:1] + q if problem.finite else q)

        if self._has_users_part:
            return compute()
        key = "improvement", problem.key, problem.stage, graph.answers, lookahead, solution
        return self.memo.get(key, compute, rng)

    def _values_ahead(
        self,
        stages: list[Problem],
        graph: Graph,
        lookahead: int,
        solution: Solution | None,
        rng: np.random.Generator | None,
    ) -> Iterable[Value]:
        """Ĵ after the lookahead from each stage. On the graph, one pass gives it for all of them."""
        top = stages[-1]
        if len(stages) == 1 or self.critic is not None or (solution and self.method == "auto"):
            return (self.value(stage.after(lookahead), top.start, solution, rng) for stage in stages)
        self._method(top)
        values = [Vectors("graph", vectors, graph.selectors) for vectors in values_by_stage(top, graph)]
        return (values[max(stage.stage - lookahead, 0)] for stage in stages)

    def _q_at_nodes(
        self, problem: Problem, graph: Graph, value: Value, lookahead: int, rng: np.random.Generator | None
    ) -> Floats:
        """`[node, choice]`, by backups along the graph's edges where the actor is ours."""
        depth = _depth(problem, lookahead)
        nodes = graph.nodes
        if self.actor is not None or self.rollout.open_loop:
            return np.array([self._q_values(problem, value, node, depth, rng) for node in nodes])
        values = (
            value.vectors
            if isinstance(value, Vectors) and value.selectors is graph.selectors
            else value(nodes)
        )
        for ahead in range(depth - 1, -1, -1):
            later = problem.after(ahead)
            q = later.back_up(values, graph.edges(later), later.others(nodes))
            if ahead:
                values = problem.choose(q, nodes).values
        return q

    def _q_values(
        self, problem: Problem, value: Value, position: Floats, depth: int, rng: np.random.Generator | None
    ) -> Floats:
        if self.actor is not None:
            return users_q_values(
                self.actor, problem, value, position, depth, rng or np.random.default_rng(0)
            )
        return self.rollout.q_values(problem, value, position, depth, rng)


def _depth(problem: Problem, lookahead: int) -> int:
    """The lookahead, cut short at the end of the game."""
    return min(lookahead, problem.stage) if problem.finite else lookahead
