"""Rollout on sampled futures, with a lookahead that grows where it matters.

A round draws futures from the belief and plays them all at once under the base strategy. At a node of the
tree a future forks into a copy for each action that is worth trying. Copies share their random numbers, so
they differ only by what the action changed. Once a copy is back in the very world of its original, the rest
of their costs is the same, and it is played no further.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.game import Particles, SimulatedGame, Stepped
from conjectural.game.simulator.strategies import MemoryStrategy, draw_actions
from conjectural.game.simulator.values import Labels, equal_rows
from conjectural.planning.sampled.tree import Estimates, Tree
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled

# The share of the budget that is spent by the end of each round.
_ROUNDS = (0.1, 0.3, 0.6, 1.0)
_FEWEST_FUTURES = 16
_FEWEST_AT_FIRST = 4
# With fewer futures than the usual fewest a tie may be chance, so leaving the base costs this share more.
_TIE_MARGIN = 1e-6
# The share of the budget for the futures that are played past the horizon.
_TAIL_SHARE = 0.2
# Up to this share of the budget, futures are played to their end, to tell what the base itself costs.
_PRICING = 0.3
# Rows of one round, which bound its memory. A larger budget takes more rounds.
_MOST_ROWS = 2**17
# Forks below the root for each one at it: while the base holds up, and once looking further has paid.
_SHALLOW = 0.5
_DEEP = 16.0
# Futures of no more steps than this are cheap enough to look deep at once.
_SHORT = 12


@dataclass(frozen=True, eq=False)
class SampledProblem:
    """One player's problem in a simulated game, with the others held fixed.

    Attributes:
        now, later: By player, the strategy in this step and after it. The planner's own is its base.
        draw: Gives so many worlds that have not ended, and for each the index of the belief that it is from.
        beliefs: How many beliefs are planned for at once.
        horizon: The steps that a future lasts at most.
        tail: The steps after those that still matter. A few futures are played on, to price them for all.
    """

    game: SimulatedGame
    seat: int
    now: Sequence[MemoryStrategy]
    later: Sequence[MemoryStrategy]
    draw: Callable[[int, np.random.Generator], tuple[Particles, Ints]]
    beliefs: int
    horizon: int
    tail: int = 0


class ActionValues(NamedTuple):
    """Each is `[belief, action]`. An action that was never tried costs infinity."""

    q: Floats
    error: Floats  # its standard error
    cautious: Floats  # to choose by, so that noise alone does not lead away from the base


class _Allowance(NamedTuple):
    """What one round may take."""

    steps: float
    rows: float
    for_tail: float  # steps


class _Tail(NamedTuple):
    """What the base costs from the horizon on."""

    cost: float
    error: float
    steps: int  # that it took to find out


def sampled_q(problem: SampledProblem, lookahead: int, budget: int, rng: np.random.Generator) -> ActionValues:
    """Q from at most `budget` steps of the simulator, or from one step of a few futures if that is more."""
    roots = problem.beliefs
    tree = Tree(roots, len(problem.game.actions[problem.seat]), problem.game.discount)
    labels = Labels()
    base_costs = np.zeros((3, roots))  # how many, their sum, and the sum of their squares
    offered = problem.game.worth_trying(problem.seat, problem.draw(_FEWEST_FUTURES * roots, rng)[0]).mean(0)
    depth_share = 0.0 if lookahead == 1 else _DEEP if problem.horizon <= _SHORT else _SHALLOW
    by_base = np.zeros(tree.effort.shape, dtype=np.bool_)
    futures = 0
    tail = None
    tail_error = 0.0
    spent = 0
    steps_per_row = float(problem.horizon)
    used = depth_share / 2
    goals = [share * budget for share in _ROUNDS]
    while goals:
        rows = (goals[0] - spent) / steps_per_row
        prices_base = goals[0] <= _PRICING * budget or not spent
        if rows <= _MOST_ROWS:
            goals.pop(0)
        width = max((tree.effort[:roots] * offered).sum() / roots, 1)
        count = int(min(rows, _MOST_ROWS) / (width * (1 + used)))
        if spent and count < _FEWEST_FUTURES:
            continue
        for_tail = _TAIL_SHARE * budget if problem.tail and not tail else 0.0
        left = budget - spent - for_tail
        fewest = int(np.clip(left / (roots * width * steps_per_row), _FEWEST_AT_FIRST, _FEWEST_FUTURES))
        played = _Round(problem, tree, labels, max(count, fewest * roots), rng)
        played.tail = tail
        played.play(lookahead, depth_share, prices_base, _Allowance(left, left / steps_per_row, for_tail))
        if prices_base:
            costs = played.base_costs
            base_costs += [np.bincount(played.roots, weights, roots) for weights in (None, costs, costs**2)]
        if played.tail and not tail:
            tail = played.tail
            tail_error = played.tail_weight * tail.error
            spent += tail.steps
        spent += played.steps
        futures += len(played.roots)
        by_base[played.roots, played.first_actions] = True
        steps_per_row = played.steps / played.rows
        used = played.deep_share
        estimates = Estimates(*(part[:roots] for part in tree.estimate()))
        if depth_share == _SHALLOW and (played.depth <= _SHORT or _pays_to_look_further(estimates)):
            depth_share = _DEEP
            used = _DEEP / 2
    values = _action_values(base_costs, tail_error, estimates)
    if futures < _FEWEST_FUTURES:
        values.cautious[~by_base] += _TIE_MARGIN * np.maximum(np.abs(values.q[~by_base]), 1)
    return values


def _action_values(base_costs: Floats, tail_error: float, estimates: Estimates) -> ActionValues:
    """Where the base has one action, each other is charged as many errors as the luckiest may be off by."""
    count = np.maximum(base_costs[0], 1)
    mean = base_costs[1] / count
    variance = np.maximum(base_costs[2] / count - mean**2, 0) / np.maximum(count - 1, 1)
    q = mean[:, None] + estimates.advantage
    error = np.sqrt(variance[:, None] + tail_error**2 + estimates.error**2)
    rivals = np.maximum((estimates.advantage < np.inf).sum(axis=1) - 1, 2)
    caution = estimates.is_base.max(axis=1) * np.sqrt(2 * np.log(rivals))
    return ActionValues(q, error, q + caution[:, None] * estimates.error)


def _price_tail(
    problem: SampledProblem, worlds: Particles, steps: int, budget: float, rng: np.random.Generator
) -> _Tail:
    """Play a few of the worlds on. If the budget ends first, their last costs are taken to go on."""
    game = problem.game
    count = int(np.clip(budget / steps, 2, len(worlds.states) + 1))
    worlds = worlds.take(rng.integers(len(worlds.states), size=count))
    futures = np.arange(count)
    costs = np.zeros(count)
    rates = np.zeros(count)  # of cost, lately
    spent = 0
    played = 0
    while played < steps and len(futures) and spent + len(futures) <= budget:
        actions = draw_actions(game, problem.later, worlds, rng.random((len(futures), len(game.players))))
        stepped = game.step(worlds.states, actions, rng.random((len(futures), game.draws)))
        paid = stepped.costs[:, problem.seat]
        costs[futures] += game.discount**played * paid
        played += 1
        rates[futures] += (paid - rates[futures]) * 2 / (played + 1)
        spent += len(futures)
        alive = np.flatnonzero(~game.ended(stepped.states))
        worlds = game.after(worlds, actions, stepped).take(alive)
        futures = futures[alive]
    costs[futures] += rates[futures] * game.discount**played / (1 - game.discount)
    return _Tail(float(costs.mean()), float(costs.std(ddof=1) / np.sqrt(count)), spent)


def _pays_to_look_further(estimates: Estimates) -> bool:
    return bool(not estimates.is_base.any() or (estimates.later < -3 * estimates.later_error - 1e-9).any())


class _Forks(NamedTuple):
    """The forks that were made at one depth. Each array is `[fork]`."""

    edges: Ints
    futures: Ints
    rows: Ints  # the row that takes the edge's action
    origins: Ints  # the row that follows the base from there. It is the same if the base takes that action
    weight: float  # the discount up to there


class _Round:
    """One batch of futures. A row is one line of play. The first rows, one a future, follow the base."""

    def __init__(
        self, problem: SampledProblem, tree: Tree, labels: Labels, count: int, rng: np.random.Generator
    ) -> None:
        self._problem = problem
        self._tree = tree
        self._labels = labels
        self._count = count
        self._rng = rng
        self._worlds, self.roots = problem.draw(count, rng)
        self._costs = np.zeros(count)  # [row] discounted, from the present
        # Of the rows that are still in play: which they are, and the future that each belongs to.
        self._rows = np.arange(count)
        self._futures = np.arange(count)
        self._forks: list[_Forks] = []
        self._rejoined: list[tuple[Ints, Ints]] = []  # rows, and the first rows that they go on as
        self._apart = np.zeros(count, dtype=np.int64)  # [future] its copies that have not rejoined
        self.first_actions = np.zeros(count, dtype=np.int64)  # [future] the base's
        self.steps = 0
        self.depth = 0
        self.tail_weight = 0.0
        self.deep_share = 0.0
        self.tail: _Tail | None = None

    @property
    def rows(self) -> int:
        return len(self._costs)

    @property
    def base_costs(self) -> Floats:
        return self._costs[: self._count]

    def play(self, lookahead: int, depth_share: float, prices_base: bool, allowance: _Allowance) -> None:
        problem = self._problem
        game = self._problem.game
        weight = 1.0
        places = np.arange(self._count)
        nodes = self.roots
        room = np.inf
        at_root = 0
        for depth in range(problem.horizon):
            strategies = problem.later if depth else problem.now
            actions = draw_actions(game, strategies, self._worlds, self._uniforms(len(game.players)))
            if not depth:
                self.first_actions = actions[:, problem.seat].copy()
            if len(places):
                before = self.rows
                actions, places, edges = self._fork(actions, places, nodes, room / 2, weight)
                at_root = at_root or self.rows
                room = (
                    room - (self.rows - before)
                    if depth
                    else min(depth_share * at_root, max(allowance.rows - at_root, 0))
                )
            stepped = game.step(self._worlds.states, actions, self._uniforms(game.draws))
            _charge(self._costs, self._rows, stepped.costs, problem.seat, weight)
            self._worlds = game.after(self._worlds, actions, stepped)
            self.steps = self.steps + len(actions)
            ended = game.ended(stepped.states)
            weight = weight * game.discount
            if len(places):
                goes_on = ~ended[places] & (depth + 1 < lookahead)
                places, nodes = self._arrive(places[goes_on], edges[goes_on], actions, stepped)
            self.depth = depth + 1
            # Comparing worlds costs as much as a step, so it is done at depths 2, 4, 8 and so on.
            if depth and not depth & self.depth:
                ended = ended | self._rejoin(ended, places, prices_base)
            if ended.any():
                kept = np.flatnonzero(~ended)
                self._worlds = self._worlds.take(kept)
                self._rows = self._rows[kept]
                self._futures = self._futures[kept]
                places = kept.searchsorted(places)
            if not len(self._rows) or not weight or self.steps + len(self._rows) > allowance.steps:
                break
        if len(self._rows) and weight and problem.tail:
            steps = problem.horizon + problem.tail - self.depth
            self.tail = self.tail or _price_tail(problem, self._worlds, steps, allowance.for_tail, self._rng)
            self._costs[self._rows] += weight * self.tail.cost
            self.tail_weight = weight * len(self._rows) / self.rows
        self.deep_share = self.rows / at_root - 1
        for rows, originals in self._rejoined:
            self._costs[rows] += self._costs[originals]
        for fork in self._forks:
            differences = (self._costs[fork.rows] - self._costs[fork.origins]) / fork.weight
            self._tree.record(fork.edges, fork.futures % 2, differences)

    def _rejoin(self, ended: Bools, places: Ints, prices_base: bool) -> Bools:
        """`[row in play]`: those that have left the tree, and can tell nothing more."""
        firsts = int(self._rows.searchsorted(self._count))
        originals = np.full(self._count, -1)
        is_free = ~ended
        originals[self._futures[:firsts]] = np.arange(firsts)
        is_free[places] = False
        same = firsts + np.flatnonzero((is_free & (originals[self._futures] >= 0))[firsts:])
        for batch in (self._worlds.states, *self._worlds.memories):
            if batch is not None and len(same):
                same = same[equal_rows(batch, same, originals[self._futures[same]])]
        rows = self._rows[same]
        futures = self._futures[same]
        done = np.zeros(len(ended), dtype=np.bool_)
        self._costs[rows] -= self._costs[futures]
        self._rejoined.append((rows, futures))
        done[same] = True
        self._apart -= np.bincount(futures, minlength=self._count)
        if not prices_base:
            done[:firsts] = is_free[:firsts] & (self._apart[self._futures[:firsts]] == 0)
        return done

    def _uniforms(self, columns: int) -> Floats:
        return self._rng.random((self._count, columns)).take(self._futures, axis=0)

    def _fork(
        self, actions: Ints, places: Ints, nodes: Ints, room: float, weight: float
    ) -> tuple[Ints, Ints, Ints]:
        """The actions of all rows, old and new, and the places and edges of those that are on the tree."""
        game = self._problem.game
        seat = self._problem.seat
        live = len(actions)
        offered = game.worth_trying(seat, self._worlds.take(places))
        by_base = actions[places, seat]
        luck = self._rng.random(self._count)[self._futures[places]]
        which, action = _edges_to_try(self._tree.effort, nodes, luck, offered, by_base, room)
        origins = places[which]
        is_new = action != by_base[which]
        copied = origins[is_new]
        taken = origins.copy()
        taken[is_new] = live + np.arange(len(copied))
        if len(copied):
            order = np.concatenate([np.arange(live), copied])
            self._worlds = self._worlds.take(order)
            self._futures = self._futures[order]
            self._apart += np.bincount(self._futures[live:], minlength=self._count)
            actions = actions.take(order, axis=0)
            actions[live:, seat] = action[is_new]
            self._rows = np.concatenate([self._rows, self.rows + np.arange(len(copied))])
            self._costs = np.concatenate([self._costs, self._costs[self._rows[copied]]])
        edges = nodes[which] * offered.shape[1] + action
        self._forks.append(
            _Forks(edges, self._futures[taken], self._rows[taken], self._rows[origins], weight)
        )
        return actions, taken, edges

    def _arrive(self, places: Ints, edges: Ints, actions: Ints, stepped: Stepped) -> tuple[Ints, Ints]:
        if not len(places):
            return places, places
        seat = self._problem.seat
        sees = self._problem.game.sees[seat]
        seen = list(stepped.observations) if "observations" in sees else [stepped.observations[seat]]
        seen += [stepped.states] * ("state" in sees) + [actions] * ("actions" in sees)
        nodes = self._tree.arrive(
            edges, self._labels.of(edges, *(batch.take(places, axis=0) for batch in seen))
        )
        return places[nodes >= 0], nodes[nodes >= 0]


@compiled
def _edges_to_try(
    effort: Floats, nodes: Ints, luck: Floats, offered: Bools, by_base: Ints, room: float
) -> tuple[Ints, Ints]:
    """Pairs of a row and an action. The most visited nodes come first, as far as there is room for copies.

    The base's `own` action needs no copy, so it is always tried where the base has only that one. Where the
    base mixes, that would swamp an edge's samples with the futures in which it makes no difference.
    """
    tried = np.zeros((len(nodes), effort.shape[1]), dtype=np.bool_)
    visits = np.zeros(len(effort))
    copies = np.zeros(len(effort), dtype=np.int64)
    usual = np.full(len(effort), -1)  # [node] the base's one action, or -1
    for row, node in enumerate(nodes):
        usual[node] = by_base[row] if not visits[node] or usual[node] == by_base[row] else -1
        visits[node] += 1
    for row, node in enumerate(nodes):
        for action in range(effort.shape[1]):
            if action == by_base[row] or offered[min(row, len(offered) - 1), action]:
                tried[row, action] = action == usual[node] or effort[node, action] > luck[row]
                copies[node] += tried[row, action] and action != by_base[row]
    fits = copies == 0
    count = len(nodes)
    for node in np.argsort(-visits, kind="mergesort"):
        # A node that is too busy to fit must not take the room of the others.
        if copies[node] <= room:
            room -= copies[node]
            fits[node] = True
            count = count + copies[node]
    rows = np.empty(count, dtype=np.int64)
    actions = np.empty(count, dtype=np.int64)
    count = 0
    for row, node in enumerate(nodes):
        for action in range(effort.shape[1] if fits[node] else 0):
            if tried[row, action]:
                rows[count] = row
                actions[count] = action
                count += 1
    return rows[:count], actions[:count]


@compiled
def _charge(totals: Floats, rows: Ints, costs: Floats, seat: int, weight: float) -> None:
    for i in range(len(rows)):
        totals[rows[i]] += weight * costs[i, seat]
