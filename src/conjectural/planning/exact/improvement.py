"""A rollout as a table, and what the next rollout builds on under `update = "latest"` and `"average"`."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from conjectural.game.tables.pieces import pieces_of
from conjectural.game.tables.strategy import Table
from conjectural.planning.exact.graph import Graph
from conjectural.planning.exact.problem import Problem, Schedule, at_stage, shortened
from conjectural.support.arrays import Floats
from conjectural.support.caching import cached


@dataclass(frozen=True, eq=False)
class Improvement:
    """A rollout at every node of a graph, so that it is data and calls no earlier rollout.

    A finite game has one for each stage, since what is best depends on the steps that remain. Any other has
    one, for the present stage.
    """

    problem: Problem
    graph: Graph
    q: Sequence[Floats]  # [stage][node, choice]

    @property
    def nbytes(self) -> int:
        return 2 * sum(q.nbytes for q in self.q)

    @cached
    def schedule(self) -> Schedule:
        base = self.problem.schedules[self.problem.seat]
        if self.graph.selectors is None and len(base) == 1 and self.changes_nothing:
            return base
        return shortened([Table(rules, self.graph.selectors) for rules in self._rules])

    @cached
    def _rules(self) -> list[Floats]:
        """`[stage][node, state or 1, action]`: the rollout's rules."""
        return [self.problem.certain(self.problem.choose(q, self.graph.nodes).actions) for q in self.q]

    @cached
    def _before_and_after(self) -> list[tuple[Floats, Floats]]:
        """The base's rules and the rollout's, at the nodes."""
        problem = self.problem
        base = self.problem.schedules[self.problem.seat]
        # Nothing is played at stage 0 of a finite game, so stage 1 stands for it.
        stages = [max(stage, 1) for stage in range(len(self.q))] if problem.finite else [problem.stage]
        by_stage = zip(stages, self._rules, strict=True)
        return [(at_stage(base, stage).rules(self.graph.nodes), rules) for stage, rules in by_stage]

    @cached
    def changes_nothing(self) -> bool:
        return not any(np.count_nonzero(before != after) for before, after in self._before_and_after)

    def next_base(self, update: str, rollouts_so_far: int) -> Schedule:
        """The rollout, or under "average" the mean of the first base and every rollout since."""
        if update != "average":
            return self.schedule
        means = [
            before + (after - before) / (rollouts_so_far + 2) for before, after in self._before_and_after
        ]
        return shortened([Table(mean, self.graph.selectors) for mean in means])


def mix(improvements: Sequence[Improvement], weights: Sequence[float]) -> Improvement:
    """The best response to a mixture of conjectures, on the nodes of the heaviest that has several."""
    if len(improvements) == 1:
        return improvements[0]
    pairs = list(zip(improvements, weights, strict=True))
    leading = max(pairs, key=lambda pair: (len(pair[0].graph.nodes) > 1, pair[1]))[0]
    nodes = leading.graph.nodes
    mean = np.zeros(np.shape(leading.q))
    for improvement, weight in pairs:
        nearest = (
            [0] if improvement.graph.selectors is None else pieces_of(nodes, improvement.graph.selectors)
        )
        mean += weight * np.array(improvement.q)[:, nearest]
    return Improvement(leading.problem, leading.graph, list(mean))
