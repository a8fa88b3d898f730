"""Heuristic search value iteration for zero-sum one-sided games (Horák, Bošanský, Kovařík, Kiekintveld 2023).

A trial walks from the start to where the bounds are far apart. It backs both up on its way there, and the
upper one on its way home. Both bounds hold after every backup, so the search may be stopped at any of them.
"""

from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.arena import Arena
from conjectural.planning.solvers.minimax.controller import uniform_play
from conjectural.planning.solvers.minimax.lower import Lower
from conjectural.planning.solvers.minimax.stage import Stage, Stages
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.planning.solvers.minimax.upper import Upper
from conjectural.planning.solvers.stopping import IsDone, Progress
from conjectural.support.arrays import Floats, draw

_LONGEST_TRIAL = 40
# As shares of the gap at the start: where a trial ends, and how exact a backup is.
_TRIAL_GAP = 0.5
_PRECISION = 0.3
_FIRST_PRECISION = 1e-4
_CLOSING_SHARE = 0.25
# Rounding lets a trial find the points of earlier ones again.
_BELIEF_DIGITS = 9


class Minimax(NamedTuple):
    lower: float
    strategy: ControllerStrategy  # its worst case is the upper bound


def solve_minimax(arena: Arena, budget: float, is_done: IsDone) -> Minimax:
    return _Search(arena, budget).run(is_done)


class _Search:
    def __init__(self, arena: Arena, budget: float) -> None:
        # All seeds of a run share the solution, so it must not depend on any of them.
        self._arena, self._budget, self._rng = arena, budget, np.random.default_rng(0)
        self._stages = Stages(arena)
        self._lower = Lower(self._stages, _FIRST_PRECISION, budget / 5)
        self._upper = Upper(self._stages, uniform_play(arena), _FIRST_PRECISION)

    @property
    def _work(self) -> int:
        return self._lower.work + self._upper.work

    def run(self, is_done: IsDone) -> Minimax:
        start, unit, on_closing = self._arena.start[None], self._arena.unit, 0
        while True:
            lower, (root, (upper,)) = float(self._lower.at(0, start)[0]), self._upper.best(0, start)
            spent = self._work / self._budget
            if is_done(Progress(lower * unit, float(upper) * unit, min(spent, 1))) or spent >= 1:
                strategy = self._upper.strategy(root, np.ones(1))
                return Minimax(min(lower * unit, strategy.worst_case), strategy)
            self._lower.precision = self._upper.precision = _PRECISION * (upper - lower)
            self._trial(_TRIAL_GAP * (upper - lower))
            if on_closing <= _CLOSING_SHARE * self._work:
                before = self._work
                self._upper.close(self._upper.best(0, start)[0])
                self._lower.propagate()
                on_closing += self._work - before

    def _trial(self, gap: float) -> None:
        """Follow the player's hopeful rule and the opponent's best play, to signals with a wider gap."""
        stage, belief, path = self._stages[0], self._arena.start, list[tuple[Stage, Floats]]()
        while True:
            upper, (lower, rule) = self._upper.back_up(stage, belief), self._lower.back_up(stage, belief)
            if upper.cost - lower <= gap or len(path) == _LONGEST_TRIAL or self._work >= self._budget:
                break
            masses = stage.masses(upper.play) * rule[stage.slot, None]
            excess, chance = self._upper.best_after(stage, masses)[1], masses.sum(axis=1)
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
            stage, belief = self._stages[int(stage.target[branch])], belief / belief.sum()
        for stage, belief in reversed(path):
            self._upper.back_up(stage, belief)
        self._lower.refresh(len(path) + 1)
