"""Heuristic search value iteration for zero-sum one-sided games (Horák, Bošanský, Kovařík, Kiekintveld 2023).

A trial walks from the start to where the bounds are far apart. It backs both up on its way there, and the
upper one on its way home. Both bounds hold after every backup, so the search may be stopped at any of them.
"""

from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.arena import Arena
from conjectural.planning.solvers.minimax.controller import Controller, uniform_play
from conjectural.planning.solvers.minimax.lower import Lower
from conjectural.planning.solvers.minimax.stage import Stage, Stages
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.planning.solvers.minimax.upper import Upper
from conjectural.planning.solvers.stopping import IsDone, Progress
from conjectural.support.arrays import Floats, Ints, draw

_LONGEST_TRIAL = 40
# As shares of the gap at the start: where a trial ends, and how exact a backup is.
_TRIAL_GAP = 0.5
_PRECISION = 0.3
_FIRST_PRECISION = 1e-4
_CLOSING_SHARE = 0.25
_WALK = 20
_WALKING_PRECISION = 0.003
# The weight that a walk gives to an action which the rule leaves out.
_CURIOSITY = 0.02
# Rounding lets a trial find the points of earlier ones again.
_BELIEF_DIGITS = 9


class Minimax(NamedTuple):
    lower: float
    strategy: ControllerStrategy  # its worst case is the upper bound


def solve_minimax(arena: Arena, budget: float, is_done: IsDone) -> Minimax:
    search = Search(arena, uniform_play(arena), budget)
    unit = arena.unit
    while True:
        lower, upper = search.bounds(arena.start)
        if is_done(Progress(lower * unit, upper * unit, search.spent)) or search.spent >= 1:
            strategy = search.upper.strategy(int(search.upper.best(0, arena.start[None])[0][0]))
            return Minimax(min(lower * unit, strategy.worst_case), strategy)
        search.improve(arena.start, np.empty(0, dtype=np.int64))


class Search:
    """Narrows both bounds, which hold at every belief. The upper one begins with the nodes of `first`.

    `walking_share` of the work goes to walks, for a caller who wants a good strategy more than a narrow gap.
    """

    def __init__(self, arena: Arena, first: Controller, budget: float, walking_share: float = 0.0) -> None:
        # All seeds of a run share the solution, so it must not depend on any of them.
        self._arena = arena
        self._budget = budget
        self._rng = np.random.default_rng(0)
        self._stages = Stages(arena)
        self._walking_share = walking_share
        self._on_closing = self._on_walks = 0
        self._forgone = 0
        self._lower = Lower(self._stages, _FIRST_PRECISION, budget / 5)
        self.upper = Upper(self._stages, first, _FIRST_PRECISION)

    @property
    def _work(self) -> int:
        return self._lower.work + self.upper.work + self._forgone

    def _affords(self, stage: Stage) -> bool:
        """Whether a backup there fits the budget. If not, it is only charged, which ends the search."""
        is_too_large = stage.least_work > self._budget
        self._forgone += stage.least_work * is_too_large
        return not is_too_large

    @property
    def spent(self) -> float:
        return min(self._work / self._budget, 1)

    def bounds(self, start: Floats) -> tuple[float, float]:
        """The lower and the upper bound at a belief in the first region, in the arena's unit."""
        return float(self._lower.at(0, start[None])[0]), float(self.upper.best(0, start[None])[1][0])

    def improve(self, start: Floats, needed: Ints) -> Ints:
        """Make one trial or walk from that belief. The `needed` nodes are kept, and renumbered."""
        (lower, upper) = self.bounds(start)
        before = self._work
        if self._on_walks < self._walking_share * before:
            self.upper.precision = _WALKING_PRECISION * (upper - lower)
            self._walk(start)
            self._on_walks += self._work - before
        else:
            self._lower.precision = self.upper.precision = _PRECISION * (upper - lower)
            self._trial(start, _TRIAL_GAP * (upper - lower))
        if self._on_closing <= _CLOSING_SHARE * self._work and not self._forgone:
            before = self._work
            needed = self.upper.close(np.append(self.upper.best(0, start[None])[0], needed))[1:]
            self._lower.propagate()
            self._on_closing += self._work - before
        return needed

    def _walk(self, belief: Floats) -> None:
        """Back the upper bound up where play is likely to go, which a loose lower bound cannot mislead."""
        stage = self._stages[0]
        path = list[tuple[Stage, Floats]]()
        while len(path) < _WALK and self._work < self._budget and self._affords(stage):
            backed_up = self.upper.back_up(stage, belief)
            path.append((stage, belief))
            masses = stage.masses(backed_up.play) * (backed_up.rule[stage.slot, None] + _CURIOSITY)
            branch = draw(chance := masses.sum(axis=1), self._rng)
            stage = self._stages[int(stage.target[branch])]
            belief = masses[branch] / chance[branch]
        for stage, belief in reversed(path):
            self.upper.back_up(stage, belief)

    def _trial(self, belief: Floats, gap: float) -> None:
        """Follow the player's hopeful rule and the opponent's best play, to signals with a wider gap."""
        stage = self._stages[0]
        path = list[tuple[Stage, Floats]]()
        while self._affords(stage):
            upper = self.upper.back_up(stage, belief)
            (lower, rule) = self._lower.back_up(stage, belief)
            if upper.cost - lower <= gap or len(path) == _LONGEST_TRIAL or self._work >= self._budget:
                break
            masses = stage.masses(upper.play) * rule[stage.slot, None]
            excess = self.upper.best_after(stage, masses)[1]
            chance = masses.sum(axis=1)
            for region, branches in stage.groups:
                if len(branches := branches[rule[stage.slot[branches]] > 1e-9]):
                    excess[branches] -= self._lower.at(region, masses[branches])
            gap /= max(self._arena.discount, 1e-9)
            excess = np.where(chance > 1e-9, np.maximum(excess - gap * chance, 0), 0)
            if not excess.any():
                break
            path.append((stage, belief))
            branch = draw(excess, self._rng)
            belief = (masses[branch] / chance[branch]).round(_BELIEF_DIGITS)
            stage = self._stages[int(stage.target[branch])]
            belief = belief / belief.sum()
        for stage, belief in reversed(path):
            self.upper.back_up(stage, belief)
        if not self._forgone:
            self._lower.refresh(len(path) + 1)
