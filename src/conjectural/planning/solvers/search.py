"""Point-based search for a discounted game, where the opponents' strategies ignore the belief.

Trials walk from the start to reachable beliefs and back the bounds up on their way home. Some follow
the widest gap between the bounds, as heuristic search value iteration does. The others play the game,
which improves the strategy much sooner where the gap cannot be closed.
"""

from itertools import count
from math import ceil, log
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from conjectural.inference.exact.successors import Successors
from conjectural.planning.exact.best import costs_of_action, expected_costs
from conjectural.planning.exact.critic.linear import exact_value
from conjectural.planning.exact.problem import Problem
from conjectural.planning.solvers.alphas import Alphas
from conjectural.planning.solvers.first_bounds import informed_bound, worst_costs
from conjectural.planning.solvers.sawtooth import Sawtooth
from conjectural.planning.solvers.solution import Solution, strategy_on
from conjectural.planning.solvers.stopping import IsDone, Progress
from conjectural.support.arrays import Floats, Ints, draw
from conjectural.support.sparse import Matrix, Sparse, from_scipy, nonzeros, one_row, stored, take_rows

_RELATIVE_GAP = 1e-4
_BOUNDS_SHARE = 0.3
# The fixed cost of visiting a belief, in the units of the budget.
_VISIT_WORK = 40_000
_LONGEST_TRIAL = 200
_EXPLORATION = 0.1
# The search also ends when its bounds hold this many numbers, which take some 40 bytes each.
_MOST_ENTRIES = 2**24
# The first vectors each repeat one action. Together they may visit this many moves.
_FIRST_MOVES = 2**23
_FEWEST_FIRST_VECTORS = 8


class _Visit(NamedTuple):
    belief: Matrix  # [1, state]
    branches: Successors[Matrix]
    action_of: Ints  # [successor]
    costs: Floats  # [action], infinite where it is illegal


def search(
    problem: Problem, budget: float, rng: np.random.Generator, is_done: IsDone | None = None
) -> Solution:
    """Search until the budget is spent or `is_done`, which by default asks for a relative gap of 1e-4."""
    return _Search(problem, budget, rng).run(is_done)


class _Search:
    def __init__(self, problem: Problem, budget: float, rng: np.random.Generator) -> None:
        self._problem = problem
        self._budget = budget
        self._rng = rng
        game = problem.game
        self._discount = game.discount
        self._signals = problem.signals
        self._choices = problem.choices.arrays
        self._others = problem.others(game.start[None])
        self._states = np.arange(len(game.states))
        self._start = (
            from_scipy(csr_array(game.start[None])) if self._signals.are_sparse else game.start[None]
        )
        self._costs = problem.back_up(np.zeros((1, len(game.states))), None, self._others)[0]
        self._informed = informed_bound(problem, budget / 20)
        self._q_room = np.zeros(len(self._costs))
        self._lower = Sawtooth(self._informed, problem.choices)
        self._upper = Alphas(*_repeating_one_action(problem), lambda: worst_costs(problem, budget / 20))
        self._visit_work = 0
        self._length = min(ceil(log(0.03) / log(max(self._discount, 0.03))), _LONGEST_TRIAL)

    @property
    def _work(self) -> int:
        return self._visit_work + self._lower.work + self._upper.work

    @property
    def _is_spent(self) -> bool:
        return self._work >= self._budget or self._lower.entries + self._upper.entries > _MOST_ENTRIES

    def run(self, is_done: IsDone | None) -> Solution:
        on_bounds = 0
        next_pruning = 64
        largest_cost = np.abs(self._costs).max()
        for trial in count():
            lower, upper = self._bounds()
            precision = _RELATIVE_GAP * max(abs(upper), 1e-3 * largest_cost)
            now = Progress(lower, upper, min(self._work / self._budget, 1))
            if (is_done(now) if is_done else upper - lower <= precision) or self._is_spent:
                break
            if on_bounds <= _BOUNDS_SHARE * self._work:
                before = self._work
                self._narrow_gap(max(0 if is_done else precision, 0.5 * (upper - lower)))
                on_bounds += self._work - before
            else:
                self._play(guided=trial % 4 == 0)
            if self._upper.count >= next_pruning:
                self._bounds()
                self._upper.drop_unused()
                next_pruning = max(64, int(1.5 * self._upper.count))
        value, actions = self._upper.finish()
        return Solution((strategy_on(value, actions, self._problem),), [value], min(lower, upper), upper)

    def _bounds(self) -> tuple[float, float]:
        return float(self._lower(self._start)[0]), float(self._upper.best(self._start)[1][0])

    def _visit(self, belief: Matrix) -> _Visit:
        branches = self._signals.successors(belief, self._others)
        if isinstance(branches.positions, Sparse):
            self._visit_work += 2 * _VISIT_WORK + 50 * len(branches.positions.value) + 4 * branches.child.size
        else:
            self._visit_work += _VISIT_WORK + 4 * (
                branches.positions.size + len(self._signals.arrivals.signal)
            )
        action_of = np.nonzero(branches.child[0] >= 0)[0]
        return _Visit(
            belief, branches, action_of, expected_costs(self._costs, belief, 0, *self._choices, True)
        )

    def _q(self, visit: _Visit, values: Floats) -> Floats:
        ahead = np.bincount(visit.action_of, visit.branches.chance * values, len(visit.costs))
        return visit.costs + self._discount * ahead

    def _narrow_gap(self, gap: float) -> None:
        """Take the most promising action, and the signal that adds most to the gap, until it is small."""
        belief = self._start
        path: list[_Visit] = []
        while len(path) < _LONGEST_TRIAL and not self._is_spent:
            path.append(visit := self._visit(belief))
            successors = visit.branches.positions
            gap = gap / max(self._discount, 1e-9)
            lower = self._lower(successors)
            taken = np.flatnonzero(visit.action_of == self._q(visit, lower).argmin())
            excess = self._upper.best(take_rows(successors, taken))[1] - lower[taken] - gap
            if excess.max() <= 0:
                break
            widest = taken[draw(np.maximum(excess, 0) * visit.branches.chance[taken], self._rng)]
            belief = one_row(successors, widest)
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
                action = int(expected_costs(self._informed, belief, 0, *self._choices, True).argmin())
            else:
                action = self._upper.action(self._upper.best(belief)[0][0])
            if not allowed[action] or self._rng.random() < _EXPLORATION:
                action = draw(allowed.astype(np.float64), self._rng)
            _, successors, chance = visit.branches
            successor = one_row(successors, draw((visit.action_of == action) * chance, self._rng))
            if self._is_spent or (len(chance) == allowed.sum() and _all_equal(successors, belief)):
                break
            belief = successor
        for visit in reversed(path):
            self._improve(visit)

    def _improve(self, visit: _Visit) -> None:
        pieces, values = self._upper.best(visit.branches.positions)
        q = self._q(visit, values)
        action = int(q.argmin())
        (current,), (cost,) = self._upper.best(visit.belief)
        if q[action] < cost - 1e-10 * abs(cost):
            # A signal that this belief excludes is followed by the plan that is best here.
            child = np.append(pieces, current)[visit.branches.child]
            self._add(visit.belief, action, child, current)

    def _add(self, belief: Matrix, action: int, child: Ints, replacing: int) -> None:
        problem = self._problem
        upper = self._upper
        if (states := problem.few_states(belief)) is not None:
            problem.back_up_in(states, upper.costs, child, self._others, self._q_room)
            upper.add_patch(states, costs_of_action(self._q_room, states, action, *self._choices), action)
            return
        q = problem.back_up(upper.costs, child, self._others)[0]
        upper.add(costs_of_action(q, self._states, action, *self._choices), action, replacing)
        if self._signals.are_sparse:
            self._visit_work += 8 * (len(self._signals.arrivals.signal) + len(self._signals.arrivals.of_edge))


def _repeating_one_action(problem: Problem) -> tuple[Floats, Ints]:
    """The costs and actions of plans that repeat one action. Of very many, those most often legal."""
    choices = problem.choices
    most = _FIRST_MOVES // len(problem.game.moves.state)
    by_use = np.argsort(-np.bincount(choices.action, minlength=choices.action_count), kind="stable")
    actions = np.sort(by_use[: max(most, _FEWEST_FIRST_VECTORS)])
    plans = (problem.playing((problem.pure(np.array([[action]])),)) for action in actions)
    return np.concatenate([exact_value(plan).vectors for plan in plans]), actions


def _all_equal(beliefs: Matrix, belief: Matrix) -> bool:
    if not isinstance(beliefs, Sparse):
        return bool((beliefs == belief).all())
    states, masses = nonzeros(belief, 0)
    return bool(
        (np.diff(beliefs.first) == len(states)).all()
        and (beliefs.column.reshape(-1, len(states)) == states).all()
        and (stored(beliefs).reshape(-1, len(states)) == masses).all()
    )
