"""Point-based search for a discounted game, where the opponents' strategies ignore the belief.

Trials walk from the start to reachable beliefs and back the bounds up on their way home. Some follow
the widest gap between the bounds, as heuristic search value iteration does. The others play the game,
which improves the strategy much sooner where the gap cannot be closed.
"""

from itertools import count
from math import ceil, log
from typing import NamedTuple

import numpy as np

from conjectural.inference.signals import Successors
from conjectural.planning.backup import expected_costs
from conjectural.planning.critic.linear import exact_value
from conjectural.planning.problem import Problem
from conjectural.planning.solvers.alphas import Alphas
from conjectural.planning.solvers.optimistic import informed_bound
from conjectural.planning.solvers.sawtooth import Sawtooth
from conjectural.planning.solvers.solution import Solution
from conjectural.planning.value import Vectors
from conjectural.support.arrays import Floats, Ints, draw

_RELATIVE_GAP = 1e-4
_BOUNDS_SHARE = 0.3
# The fixed cost of visiting a belief, in the units of the budget.
_VISIT_WORK = 40_000
_LONGEST_TRIAL = 200
_EXPLORATION = 0.1


class _Visit(NamedTuple):
    belief: Floats
    branches: Successors
    action_of: Ints  # [successor]
    costs: Floats  # [action], infinite where it is illegal


def search(problem: Problem, budget: float, rng: np.random.Generator) -> Solution:
    return _Search(problem, budget, rng).run()


class _Search:
    def __init__(self, problem: Problem, budget: float, rng: np.random.Generator) -> None:
        self._problem, self._budget, self._rng = problem, budget, rng
        game = problem.game
        self._start, self._discount, self._legal = game.start, game.discount, game.legal[problem.seat]
        self._others = problem.others(game.start[None])
        self._costs = problem.back_up(np.zeros((1, len(game.states))), None, self._others)[0]
        self._informed = informed_bound(problem, budget / 20)
        self._lower = Sawtooth(self._informed)
        actions = np.arange(self._legal.shape[1])
        repeating = [problem.playing((problem.pure(np.array([[action]])),)) for action in actions]
        self._upper = Alphas(np.concatenate([exact_value(one).vectors for one in repeating]), actions)
        self._visit_work = 0
        self._length = min(ceil(log(0.03) / log(max(self._discount, 0.03))), _LONGEST_TRIAL)

    @property
    def _work(self) -> int:
        return self._visit_work + self._lower.work + self._upper.work

    def run(self) -> Solution:
        on_bounds, next_pruning = 0, 64
        for trial in count():
            lower, upper = self._bounds()
            precision = _RELATIVE_GAP * max(abs(upper), 1e-3 * np.abs(self._costs).max())
            if upper - lower <= precision or self._work >= self._budget:
                break
            if on_bounds <= _BOUNDS_SHARE * self._work:
                before = self._work
                self._narrow_gap(max(precision, 0.5 * (upper - lower)))
                on_bounds += self._work - before
            else:
                self._play(guided=trial % 4 == 0)
            if self._upper.count >= next_pruning:
                self._bounds()
                self._upper.drop_unused()
                next_pruning = max(64, int(1.5 * self._upper.count))
        vectors = self._upper.vectors[: self._upper.count].copy()
        selectors = np.ascontiguousarray(vectors.T)
        strategy = self._problem.pure(self._upper.actions[: len(vectors), None], selectors)
        return Solution((strategy,), [Vectors("solution", vectors, selectors)], min(lower, upper), upper)

    def _bounds(self) -> tuple[float, float]:
        return float(self._lower(self._start[None])[0]), float(self._upper.best(self._start[None])[1][0])

    def _visit(self, belief: Floats) -> _Visit:
        branches = self._problem.branch(belief[None], self._others)
        self._visit_work += _VISIT_WORK + 4 * (
            branches.positions.size + len(self._problem.signals.arrivals.signal)
        )
        action_of = np.nonzero(branches.child[0] >= 0)[0]
        return _Visit(belief, branches, action_of, expected_costs(self._costs, belief, self._legal))

    def _q(self, visit: _Visit, values: Floats) -> Floats:
        ahead = np.bincount(visit.action_of, visit.branches.chance * values, len(visit.costs))
        return visit.costs + self._discount * ahead

    def _narrow_gap(self, gap: float) -> None:
        """Take the most promising action, and the signal that adds most to the gap, until it is small."""
        belief = self._start
        path: list[_Visit] = []
        while len(path) < _LONGEST_TRIAL and self._work < self._budget:
            path.append(visit := self._visit(belief))
            successors, gap = visit.branches.positions, gap / max(self._discount, 1e-9)
            lower = self._lower(successors)
            taken = np.flatnonzero(visit.action_of == self._q(visit, lower).argmin())
            excess = self._upper.best(successors[taken])[1] - lower[taken] - gap
            if excess.max() <= 0:
                break
            belief = successors[taken[draw(np.maximum(excess, 0) * visit.branches.chance[taken], self._rng)]]
        for visit in reversed(path):
            self._improve(visit)
            self._lower.raise_to(visit.belief, self._q(visit, self._lower(visit.branches.positions)).min())

    def _play(self, guided: bool) -> None:
        """Follow the strategy so far, or one that is told each state a step late, with some exploration."""
        belief = self._start
        path: list[_Visit] = []
        for _ in range(self._length):
            path.append(visit := self._visit(belief))
            allowed = np.isfinite(visit.costs)
            if guided:
                action = int((belief @ self._informed).argmin())
            else:
                action = self._upper.actions[self._upper.best(belief[None])[0][0]]
            if not allowed[action] or self._rng.random() < _EXPLORATION:
                action = draw(allowed.astype(np.float64), self._rng)
            successor = visit.branches.positions[
                draw((visit.action_of == action) * visit.branches.chance, self._rng)
            ]
            if len(visit.branches.chance) == allowed.sum() and (visit.branches.positions == belief).all():
                break
            belief = successor
        for visit in reversed(path):
            self._improve(visit)

    def _improve(self, visit: _Visit) -> None:
        pieces, values = self._upper.best(visit.branches.positions)
        q = self._q(visit, values)
        action = int(q.argmin())
        (current,), (cost,) = self._upper.best(visit.belief[None])
        if q[action] < cost - 1e-10 * abs(cost):
            # A signal that this belief excludes is followed by the plan that is best here.
            child = np.append(pieces, current)[visit.branches.child]
            vectors = self._problem.back_up(self._upper.vectors, child, self._others)
            self._upper.add(vectors[0, :, action], action, current)
