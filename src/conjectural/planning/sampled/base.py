"""A base strategy for a simulator that brings none: the best of some simple ones, by sampled play.

Uniform play is a poor base wherever one action does great harm, since every future then drowns in that harm.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from conjectural.game.simulator.strategies import ByMemory, Constant, MemoryStrategy, draw_actions
from conjectural.game.simulator.values import Batch, Labels
from conjectural.planning.sampled.rollout import SampledProblem
from conjectural.support.arrays import Floats, Ints

_ROUNDS = 16
_FEWEST_FUTURES = 16
_MOST_FUTURES = 4096
# The share of the budget that goes into comparing the candidates, and how many of them repeat one action.
_COMPARING = 0.3
_MOST_HABITS = 8
# In one round a log probability moves by so much for each standard error, up to so many of those.
_STEP = 0.25
_SUREST = 3.0
_EXPLORING = 0.05
# A memory gets a rule of its own once it has come up so often in one round.
_FEWEST_VISITS = 8


def solved_base(problem: SampledProblem, budget: int, rng: np.random.Generator) -> MemoryStrategy:
    """The cheapest of uniform play, one action repeated, and a learned rule for each memory.

    It takes about `budget` steps of the simulator.
    """
    actions = len(problem.game.actions[problem.seat])
    table = _Preferences(actions)
    futures = int((1 - _COMPARING) * budget / problem.horizon)
    for _ in range(rounds := min(_ROUNDS, futures // _FEWEST_FUTURES)):
        steps = _play(problem, table.strategy(_EXPLORING), min(futures // rounds, _MOST_FUTURES), rng)
        table.improve(steps, problem.game.discount)
    habits = np.eye(actions)[np.argsort(-table.shared, kind="stable")[:_MOST_HABITS], None]
    candidates: list[MemoryStrategy] = [Constant(np.full((1, actions), 1 / actions)), *map(Constant, habits)]
    candidates += [table.strategy(0.0), table.greedy()] if len(table.known) else []
    count = int(np.clip(_COMPARING * budget / problem.horizon / len(candidates), 4, _MOST_FUTURES))
    seed = rng.integers(2**62)

    def cost(candidate: MemoryStrategy) -> float:
        steps = _play(problem, candidate, count, np.random.default_rng(seed))
        return float(sum(problem.game.discount**t * step.costs.sum() for t, step in enumerate(steps)))

    return min(candidates, key=cost)


class _Step(NamedTuple):
    """One step of sampled play. Each array is `[future that is still in play]`."""

    futures: Ints
    memories: Batch
    actions: Ints
    costs: Floats


def _play(
    problem: SampledProblem, own_strategy: MemoryStrategy, count: int, rng: np.random.Generator
) -> list[_Step]:
    game = problem.game
    seat = problem.seat
    steps: list[_Step] = []
    strategies = [own_strategy if other == seat else strategy for other, strategy in enumerate(problem.later)]
    worlds = problem.draw(count, rng)[0]
    futures = np.arange(count)
    players = len(strategies)
    while len(futures) and len(steps) < problem.horizon:
        uniforms = rng.random((count, players + game.draws))[futures]
        memories = worlds.memory(seat).copy()
        actions = draw_actions(game, strategies, worlds, uniforms[:, :players].copy())
        stepped = game.step(worlds.states, actions, uniforms[:, players:].copy())
        steps.append(_Step(futures, memories, actions[:, seat], stepped.costs[:, seat].copy()))
        worlds = game.after(worlds, actions, stepped)
        if (ended := game.ended(stepped.states)).any():
            worlds = worlds.take(np.flatnonzero(~ended))
            futures = futures[~ended]
    return steps


class _Preferences:
    """Log probabilities: a part for each known memory, on top of one that all memories share."""

    def __init__(self, actions: int) -> None:
        self._labels = Labels()
        self.known = np.empty(0, dtype=np.int64)
        self.shared = np.zeros(actions)
        self._own = np.zeros((0, actions))

    def strategy(self, exploring: float) -> MemoryStrategy:
        return self._of((1 - exploring) * softmax(self._logs(), axis=1) + exploring / len(self.shared))

    def greedy(self) -> MemoryStrategy:
        return self._of(np.eye(len(self.shared))[self._logs().argmax(axis=1)])

    def _logs(self) -> Floats:
        return np.vstack([self._own + self.shared, self.shared])

    def _of(self, rules: Floats) -> MemoryStrategy:
        otherwise = Constant(rules[-1:])
        return ByMemory(self._labels, self.known, rules[:-1], otherwise) if len(self.known) else otherwise

    def improve(self, steps: list[_Step], discount: float) -> None:
        """Shift towards the actions after which play cost less. Steps are in standard errors, so unitless."""
        to_go = np.zeros(len(steps[0].futures))
        outcomes = []
        for step in reversed(steps):
            to_go[step.futures] = step.costs + discount * to_go[step.futures]
            outcomes.append(to_go[step.futures] - to_go[step.futures].mean())
        costs = np.concatenate(outcomes[::-1])
        actions = np.concatenate([step.actions for step in steps])
        labels = self._labels.of(np.concatenate([step.memories for step in steps]))
        distinct, groups, visits = np.unique(labels, return_inverse=True, return_counts=True)
        labelled = np.union1d(self.known, distinct[visits >= _FEWEST_VISITS])
        own_logs = np.zeros((len(labelled), len(self.shared)))
        own_logs[labelled.searchsorted(self.known)] = self._own
        self.known = labelled
        self._own = own_logs
        if (has_rule := np.isin(distinct, labelled)[groups]).any():
            self._own -= self._steps(
                labelled.searchsorted(labels[has_rule]), actions[has_rule], costs[has_rule]
            )
        if not has_rule.all():
            # The known memories keep their rules.
            change = self._steps(0 * actions[~has_rule], actions[~has_rule], costs[~has_rule])[0]
            self.shared = self.shared - change
            self._own = self._own + change

    def _steps(self, groups: Ints, actions: Ints, costs: Floats) -> Floats:
        """`[group, action]`: the change in log probability, from an action's cost beside its group's."""
        shape = max(len(self.known), 1), len(self.shared)
        visits = np.maximum(np.bincount(groups, minlength=shape[0]), 1)
        excess = costs - (np.bincount(groups, costs, shape[0]) / visits)[groups]
        variance = np.bincount(groups, excess**2, shape[0]) / visits
        cells = groups * shape[1] + actions
        size = shape[0] * shape[1]
        totals, counts = (np.bincount(cells, weights, size).reshape(shape) for weights in (excess, None))
        error = np.sqrt(counts * (1 - counts / visits[:, None]) * variance[:, None])
        return np.asarray(_STEP * np.clip(totals / np.where(error > 0, error, np.inf), -_SUREST, _SUREST))
