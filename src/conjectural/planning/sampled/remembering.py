"""A `Sampler` for training on plain Python. It numbers the worlds, and remembers where their steps led.

A pair of a world and an action is stepped again as it is visited more, so its outcomes approach the true
ones. All the rest is compiled.
"""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.game import Particles
from conjectural.game.simulator.values import Batch
from conjectural.planning.sampled.problem import Worlds
from conjectural.planning.sampled.sampler import BeliefBatch, Outcomes
from conjectural.planning.sampled.stepping import Stepping, evenly_spread, keys_of
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled

# A pair that has shown so many outcomes, or has had so many steps, is stepped no more.
_MOST_OUTCOMES = 128
_MOST_STEPS = 4096
# A pair has had about the root of its visits in steps, times this.
_STEPS_FOR_VISITS = 0.6
_MOST_WORLDS = 600_000
_MOST_PAIRS = 12_000_000
_NUMBERING_WORK = 0.8
_OUTCOME_WORK = 0.04

_PAIR = np.dtype([("last", "i4"), ("visits", "f4"), ("steps", "i2"), ("outcomes", "i2")], align=True)
_OUTCOME = np.dtype(
    [("signal", "i8"), ("cost", "f8"), ("world", "i4"), ("count", "i4"), ("before", "i4")], align=True
)


class _Store(NamedTuple):
    """What is known of each world, with room to spare."""

    states: Batch
    hypothesis: Ints
    table: Floats  # [world, column]
    is_read: Bools  # whether `legal` is filled in
    legal: Bools  # [world, action]
    pairs: Batch  # [world, action] of `_PAIR`. `last` is its newest outcome, or 0.


class Remembering:
    def __init__(self, stepping: Stepping, size: int) -> None:
        """`size` is the number of steps that a belief is worth at least."""
        self._stepping = stepping
        self._size = size
        self._numbers: dict[Hashable, int] = {}
        self._own_work = 0.0
        actions = stepping.problem.actions
        self._store = _Store(
            np.empty(0, dtype=object),
            np.empty(0, dtype=np.int64),
            np.empty((0, len(stepping.layout.columns))),
            np.empty(0, dtype=np.bool_),
            np.empty((0, actions), dtype=np.bool_),
            np.empty((0, actions), dtype=_PAIR),
        )
        self._memories = {seat: np.empty(0, dtype=object) for seat in sorted(stepping.problem.remembering)}
        self._outcomes = np.zeros(1, dtype=_OUTCOME)
        self._outcome_count = 1
        self._slots = np.empty(0, dtype=np.int64)  # [world] room to work in

    @property
    def work(self) -> float:
        return self._stepping.work + self._own_work

    def is_full(self) -> bool:
        pairs = len(self._numbers) * self._stepping.problem.actions
        return (
            len(self._numbers) > _MOST_WORLDS
            or max(pairs, self._outcome_count) > _MOST_PAIRS
            or self._stepping.is_full()
        )

    def hold(self, worlds: Worlds) -> Ints:
        """The worlds' numbers. New ones are stored."""
        numbers = self._numbers
        before = len(numbers)
        held = np.array([numbers.setdefault(key, len(numbers)) for key in self._keys(worlds)], dtype=np.int64)
        self._own_work += len(held) * _NUMBERING_WORK
        if len(numbers) > before:
            rows = np.empty(len(numbers) - before, dtype=np.int64)
            rows[held[held >= before] - before] = np.flatnonzero(held >= before)
            self._add(worlds.take(rows), before)
        return held

    def release(self, worlds: Ints) -> Worlds:
        seats = range(len(self._stepping.problem.game.players))
        memories = tuple(
            self._memories[seat].take(worlds, axis=0) if seat in self._memories else None for seat in seats
        )
        return Worlds(
            Particles(self._store.states.take(worlds), memories), self._store.hypothesis.take(worlds)
        )

    def take(self, worlds: Ints, rows: Ints) -> Ints:
        return worlds.take(rows)

    def join(self, parts: Sequence[Ints]) -> Ints:
        return np.concatenate(parts)

    def table(self, worlds: Ints) -> tuple[Floats, Ints]:
        return self._store.table, worlds

    def legal(self, worlds: Ints) -> Bools:
        store = self._store
        if "legal" not in self._stepping.problem.game.has:
            return np.ones((1, store.legal.shape[1]), dtype=np.bool_)
        if len(unread := np.unique(worlds[~store.is_read[worlds]])):
            store.legal[unread] = self._stepping.legal(self.release(unread))
            store.is_read[unread] = True
        return store.legal.take(worlds, axis=0)

    def thin(self, beliefs: BeliefBatch[Ints], size: int, rng: np.random.Generator) -> BeliefBatch[Ints]:
        """Equal worlds are merged. Only a belief that still has too many loses anything."""
        offsets = rng.random(len(beliefs.steps_left))
        worlds, weights, first = _merged(beliefs.worlds, beliefs.weights, beliefs.first, self._slots)
        return BeliefBatch(*_reduced(worlds, weights, first, size, offsets), beliefs.steps_left)

    def outcomes(
        self, beliefs: BeliefBatch[Ints], tried: Bools, rng: np.random.Generator
    ) -> tuple[Outcomes[Ints], None]:
        wanted = _visit(self._store.pairs, beliefs.worlds, beliefs.weights, beliefs.first, tried, self._size)
        if len(wanted):
            self._step(wanted, rng)
        first, weights, costs, signals, worlds = _listed(
            self._store.pairs, self._outcomes, beliefs.worlds, beliefs.weights, beliefs.first, tried
        )
        self._own_work += len(weights) * _OUTCOME_WORK
        places = np.maximum(worlds, 0)
        return Outcomes(
            first,
            weights,
            costs,
            worlds >= 0,
            signals,
            np.arange(len(places)),
            places,
            self._store.table.take(places, axis=0),
        ), None

    def _step(self, wanted: Ints, rng: np.random.Generator) -> None:
        """Take and remember the steps `wanted[step]`: a world, an action, and that pair's count so far."""
        worlds, actions, earlier = np.ascontiguousarray(wanted.T)
        stepping = self._stepping
        # Each pair goes on along a sequence of its own.
        offsets = _offsets(worlds * stepping.problem.actions + actions, stepping.draws)
        stepped = stepping.step(
            self.release(worlds), evenly_spread(offsets, earlier), np.arange(len(worlds)), actions, rng
        )
        following = np.full(len(worlds), -1)
        if len(alive := np.flatnonzero(stepped.goes_on)):
            following[alive] = self.hold(stepped.worlds.take(alive))
        self._outcomes = _with_room(self._outcomes, self._outcome_count + len(worlds))
        self._outcome_count = _record(
            self._store.pairs,
            self._outcomes,
            self._outcome_count,
            worlds,
            actions,
            following,
            stepping.signals(stepped),
            stepped.costs,
        )

    def _keys(self, worlds: Worlds) -> Sequence[Hashable]:
        parts = [
            keys_of(worlds.particles.states),
            *(keys_of(worlds.particles.memory(seat)) for seat in self._memories),
        ]
        if len(self._stepping.problem.hypotheses) > 1:
            parts.append(worlds.hypothesis.tolist())
        return parts[0] if len(parts) == 1 else list(zip(*parts, strict=True))

    def _add(self, worlds: Worlds, first: int) -> None:
        end = first + len(worlds.hypothesis)
        self._store = _Store(*(_with_room(array, end) for array in self._store))
        self._slots = _with_room(self._slots, end)
        self._store.states[first:end] = worlds.particles.states
        self._store.hypothesis[first:end] = worlds.hypothesis
        self._store.table[first:end] = self._stepping.table(worlds)[0]
        for seat, stored in self._memories.items():
            memories = worlds.particles.memory(seat)
            self._memories[seat] = _with_room(stored if first else memories[:0], end)
            self._memories[seat][first:end] = memories


def _with_room(array: Batch, rows: int) -> Batch:
    if rows <= len(array):
        return array
    larger = np.zeros((rows * 3 // 2, *array.shape[1:]), dtype=array.dtype)
    larger[: len(array)] = array
    return larger


@compiled
def _offsets(pairs: Ints, draws: int) -> Floats:
    """`[pair, draw]`: uniform numbers that depend on the pair alone, by SplitMix64."""
    offsets = np.empty((len(pairs), draws))
    for row in range(len(pairs)):
        for draw in range(draws):
            bits = np.uint64(pairs[row] * draws + draw + 1) * np.uint64(0x9E3779B97F4A7C15)
            bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            offsets[row, draw] = (bits >> np.uint64(11)) / 2.0**53
    return offsets


@compiled
def _merged(worlds: Ints, weights: Floats, first: Ints, slots: Ints) -> tuple[Ints, Floats, Ints]:
    merged = np.empty(len(worlds), dtype=np.int64)
    masses = np.empty(len(worlds))
    starts = np.zeros(len(first), dtype=np.int64)
    count = 0
    for belief in range(len(first) - 1):
        for row in range(first[belief], first[belief + 1]):
            slot = slots[worlds[row]]
            if not (starts[belief] <= slot < count and merged[slot] == worlds[row]):
                slot = slots[worlds[row]] = count
                merged[slot] = worlds[row]
                masses[slot] = 0.0
                count += 1
            masses[slot] += weights[row]
        starts[belief + 1] = count
    return merged[:count], masses[:count], starts


@compiled
def _reduced(
    worlds: Ints, weights: Floats, first: Ints, size: int, offsets: Floats
) -> tuple[Ints, Floats, Ints]:
    """Keep the heavy worlds as they are, and draw among the light ones (Fearnhead and Clifford, 2003)."""
    kept = np.empty(len(worlds), dtype=np.int64)
    masses = np.empty(len(worlds))
    starts = np.zeros(len(first), dtype=np.int64)
    count = 0
    for belief in range(len(first) - 1):
        own = weights[first[belief] : first[belief + 1]]
        least = _least_weight(own, size)
        owed = offsets[belief] * least
        for row in range(len(own)):
            if own[row] < least:
                owed -= own[row]
            if own[row] >= least or owed <= 0:
                owed += least * (own[row] < least)
                kept[count] = worlds[first[belief] + row]
                masses[count] = max(own[row], least)
                count += 1
        starts[belief + 1] = count
        masses[starts[belief] : count] /= masses[starts[belief] : count].sum()
    return kept[:count], masses[:count], starts


@compiled
def _least_weight(weights: Floats, size: int) -> float:
    """The weight that a drawn world gets. Nearly impossible worlds are drawn even if there is room."""
    least = weights.sum() / size if len(weights) > size else 0.0
    for _ in range(3 if least else 0):
        light = 0.0
        heavy = 0
        for weight in weights:
            heavy += weight >= least
            light += weight * (weight < least)
        least = light / max(size - heavy, 1)
    return float(max(least, 1e-3 * weights.sum() / size))


@compiled
def _visit(pairs: Batch, worlds: Ints, weights: Floats, first: Ints, tried: Bools, size: int) -> Ints:
    """Count the visits, and list the steps that are due as `[step, (world, action, earlier steps)]`."""
    due = []
    for belief in range(len(tried)):
        actions = np.flatnonzero(tried[belief])
        for row in range(first[belief], first[belief + 1]):
            share = weights[row] * size
            for action in actions:
                pair = pairs[worlds[row], action]
                pair.visits += share
                if pair.steps and (pair.steps + 1) ** 2 > _STEPS_FOR_VISITS**2 * pair.visits:
                    continue
                wanted = max(int(_STEPS_FOR_VISITS * np.sqrt(pair.visits)), 1)
                while pair.steps < min(wanted, _MOST_STEPS) and pair.outcomes < _MOST_OUTCOMES:
                    due.append((worlds[row], action, np.int64(pair.steps)))
                    pair.steps += 1
    steps = np.empty((len(due), 3), dtype=np.int64)
    for step in range(len(due)):
        steps[step, 0], steps[step, 1], steps[step, 2] = due[step]
    return steps


@compiled
def _record(
    pairs: Batch,
    outcomes: Batch,
    count: int,
    worlds: Ints,
    actions: Ints,
    following: Ints,
    signals: Ints,
    costs: Floats,
) -> int:
    for step in range(len(worlds)):
        pair = pairs[worlds[step], actions[step]]
        signal = signals[step] if following[step] >= 0 else 0
        at = pair.last
        while at and not (outcomes[at].world == following[step] and outcomes[at].signal == signal):
            at = outcomes[at].before
        if not at:
            at = count
            count += 1
            outcomes[at].world = following[step]
            outcomes[at].signal = signal
            outcomes[at].before = pair.last
            pair.last = at
            pair.outcomes += 1
        outcomes[at].count += 1
        outcomes[at].cost += costs[step]
    return count


@compiled
def _listed(
    pairs: Batch, outcomes: Batch, worlds: Ints, weights: Floats, first: Ints, tried: Bools
) -> tuple[Ints, Floats, Floats, Ints, Ints]:
    """By branch where its outcomes begin, and by outcome its weight, cost, signal and next world."""
    actions = tried.shape[1]
    starts = np.zeros(tried.size + 1, dtype=np.int64)
    for belief in range(len(tried)):
        chosen = np.flatnonzero(tried[belief])
        for row in range(first[belief], first[belief + 1]):
            for action in chosen:
                starts[belief * actions + action + 1] += pairs[worlds[row], action].outcomes
    starts = starts.cumsum()
    ends = starts[:-1].copy()
    chances = np.empty(starts[-1])
    costs = np.empty(starts[-1])
    signals = np.empty(starts[-1], dtype=np.int64)
    following = np.empty(starts[-1], dtype=np.int64)
    for belief in range(len(tried)):
        chosen = np.flatnonzero(tried[belief])
        for row in range(first[belief], first[belief + 1]):
            for action in chosen:
                pair = pairs[worlds[row], action]
                at = pair.last
                while at:
                    outcome = outcomes[at]
                    place = ends[belief * actions + action]
                    ends[belief * actions + action] += 1
                    chances[place] = weights[row] * outcome.count / pair.steps
                    costs[place] = outcome.cost / outcome.count
                    signals[place] = outcome.signal
                    following[place] = outcome.world
                    at = outcome.before
    return starts, chances, costs, signals, following
