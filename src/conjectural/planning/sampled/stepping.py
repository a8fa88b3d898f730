"""A `Sampler` that steps the simulator for every outcome. Nothing that it was asked before bears on it."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.quick import draws_of, quick_step
from conjectural.game.simulator.strategies import chances_of
from conjectural.game.simulator.values import Batch, Labels, frozen
from conjectural.planning.sampled.components import components_of
from conjectural.planning.sampled.features import Layout
from conjectural.planning.sampled.merging import distinct_rows
from conjectural.planning.sampled.problem import HiddenProblem, Hypothesis, Worlds, joined_worlds
from conjectural.planning.sampled.sampler import BeliefBatch, Outcomes, Readings
from conjectural.planning.sampled.shortlist import FEW_ACTIONS
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled

# The work of one row: to step it, and for each column of its table. The first of each pair is for a batch.
_STEP_WORK = (0.04, 2.5)
_COLUMN_WORK = (0.005, 0.15)
_OTHERS_WORK = (0.05, 4.0)
_MERGING_WORK = 0.3
_ATOMS = (int, str, float, bool, bytes, type(None))

Components = Callable[[HiddenProblem, Worlds], dict[str, Batch]]


class Transitions(NamedTuple):
    worlds: Worlds
    actions: Ints  # [row, player]
    observations: Sequence[Batch]  # [player]
    costs: Floats  # [row]
    goes_on: Bools  # [row]


def all_components(problem: HiddenProblem, worlds: Worlds) -> dict[str, Batch]:
    """Those of the state, of the others' memories and of the hypothesis, and the simulator's `features`."""
    states = worlds.particles.states
    components = dict(components_of(states, "state"))
    for seat in sorted(problem.remembering):
        components.update(components_of(worlds.particles.memory(seat), f"memory{seat}"))
    if len(problem.hypotheses) > 1:
        components["conjecture"] = worlds.hypothesis
    if problem.uses_features:
        components.update(components_of(problem.game.features(states), "features"))
    return components


def keys_of(values: Batch) -> list[Hashable]:
    """Stand-ins that are equal where the values are. Most values can be their own, which is quickest."""
    listed = values.tolist()
    if _hashes_by_value(listed[0]):
        try:
            hash(tuple(listed))
        except TypeError:
            pass
        else:
            return list(listed)
    return list(map(frozen, listed))


def _hashes_by_value(value: object) -> bool:
    return (
        all(map(_hashes_by_value, value))
        if isinstance(value, tuple | frozenset)
        else isinstance(value, _ATOMS)
    )


class Stepping:
    """Steps worlds under their hypotheses.

    Args:
        has_readings: Whether the player's observations are weighed by their likelihood, and not matched.
        components: Reads from worlds what the layout names.
    """

    def __init__(
        self,
        problem: HiddenProblem,
        layout: Layout,
        has_readings: bool,
        components: Components = all_components,
    ) -> None:
        self.problem = problem
        self.layout = layout
        self.work = 0.0
        self._has_readings = has_readings
        self._components = components
        self._is_plain = not problem.game.is_batched
        self._labels: dict[Hashable, int] = {}
        self._step_draws = max(draws_of(hypothesis.game) for hypothesis in problem.hypotheses)
        # The step's own, one for each other player's action, and one for a new hypothesis.
        self.draws = self._step_draws + len(problem.game.players) - 1 + bool(problem.redrawn)

    def hold(self, worlds: Worlds) -> Worlds:
        return worlds

    def release(self, worlds: Worlds) -> Worlds:
        return worlds

    def take(self, worlds: Worlds, rows: Ints) -> Worlds:
        return worlds.take(rows)

    def join(self, parts: Sequence[Worlds]) -> Worlds:
        return joined_worlds(parts)

    def is_full(self) -> bool:
        return len(self._labels) > 500_000

    def table(self, worlds: Worlds) -> tuple[Floats, Ints]:
        rows = len(worlds.hypothesis)
        components = self._components(self.problem, worlds)
        self.work += rows * len(components) * _COLUMN_WORK[self._is_plain]
        return self.layout.read(components, rows), np.arange(rows)

    def legal(self, worlds: Worlds) -> Bools:
        game = self.problem.game
        if "legal" in game.has:
            self.work += len(worlds.hypothesis) * self.problem.actions * _COLUMN_WORK[self._is_plain]
        return game.legal(self.problem.seat, worlds.particles.states)

    def thin(self, beliefs: BeliefBatch[Worlds], size: int, rng: np.random.Generator) -> BeliefBatch[Worlds]:
        """Each belief gets exactly `size` worlds of equal weight."""
        count = len(beliefs.steps_left)
        rows = resample_each(beliefs.weights, beliefs.first, size, rng.random(count))
        weights = np.full(len(rows), 1 / size)
        return BeliefBatch(
            beliefs.worlds.take(rows), weights, np.arange(count + 1) * size, beliefs.steps_left
        )

    def outcomes(
        self, beliefs: BeliefBatch[Worlds], tried: Bools, rng: np.random.Generator
    ) -> tuple[Outcomes[Worlds], Readings | None]:
        """All actions meet the same luck, and the same play of the others."""
        size = int(beliefs.first[1])
        belief, action = np.nonzero(tried)
        uniforms = evenly_spread(rng.random((len(tried), 1, self.draws)), np.arange(size)).reshape(
            -1, self.draws
        )
        rows = (belief[:, None] * size + np.arange(size)).ravel()
        stepped = self.step(beliefs.worlds, uniforms, rows, action.repeat(size), rng)
        first = np.concatenate([[0], tried.ravel().cumsum() * size])
        weights = np.full(len(rows), 1 / size)
        if self.problem.actions > FEW_ACTIONS and (batches := _as_numbers(stepped)):
            distinct, counts = distinct_rows(batches, size)
            self.work += len(rows) * _MERGING_WORK
            stepped = _in_order([stepped], distinct)
            first = distinct.searchsorted(first)
            weights = counts / size
        table, places = self.table(stepped.worlds)
        signals = self.signals(stepped)
        outcomes = Outcomes(
            first, weights, stepped.costs, stepped.goes_on, signals, places, stepped.worlds, table
        )
        observations = stepped.observations[self.problem.seat]
        return outcomes, Readings(
            stepped.worlds, stepped.actions, observations
        ) if self._has_readings else None

    def step(
        self, worlds: Worlds, uniforms: Floats, rows: Ints, own: Ints, rng: np.random.Generator
    ) -> Transitions:
        """Step `worlds[rows[i]]` by the action `own[i]`. `uniforms[world, draw]` is each world's luck."""
        actions = self._others_actions(worlds, uniforms).take(rows, axis=0)
        actions[:, self.problem.seat] = own
        before = worlds.take(rows)
        luck = uniforms.take(rows, axis=0)
        self.work += len(rows) * _STEP_WORK[self._is_plain]
        if all(hypothesis.game is self.problem.game for hypothesis in self.problem.hypotheses):
            stepped = self._step_alike(self.problem.hypotheses[0], before, actions, luck, rng)
        else:
            groups = list(self._by_hypothesis(before))
            parts = [
                self._step_alike(version, before.take(at), actions[at], luck[at], rng)
                for version, at in groups
            ]
            stepped = _in_order(parts, np.concatenate([at for _, at in groups]).argsort())
        return self._redrawn(stepped, luck[:, -1]) if self.problem.redrawn else stepped

    def signals(self, stepped: Transitions) -> Ints:
        """`[row]`: a label for all that the player sees, but for a reading."""
        seat = self.problem.seat
        sees = self.problem.game.sees[seat]
        seen = [stepped.observations[seat]] * (not self._has_readings)
        if "observations" in sees:
            seen += [batch for other, batch in enumerate(stepped.observations) if other != seat]
        seen += [stepped.worlds.particles.states] * ("state" in sees) + [stepped.actions] * (
            "actions" in sees
        )
        return (
            Labels().of(*map(self.numbered, seen)) if seen else np.zeros(len(stepped.costs), dtype=np.int64)
        )

    def numbered(self, batch: Batch) -> Batch:
        """The batch itself if it holds numbers, or else a number for each distinct value."""
        if batch.dtype.kind in "biuf":
            return batch
        labels = self._labels
        return np.array([labels.setdefault(key, len(labels)) for key in keys_of(batch)], dtype=np.int64)

    def _by_hypothesis(self, worlds: Worlds) -> Iterator[tuple[Hypothesis, Ints]]:
        for index, hypothesis in enumerate(self.problem.hypotheses):
            if len(rows := np.flatnonzero(worlds.hypothesis == index)):
                yield hypothesis, rows

    def _others_actions(self, worlds: Worlds, uniforms: Floats) -> Ints:
        players = len(self.problem.game.players)
        actions = np.zeros((len(uniforms), players), dtype=np.int64)
        others = [seat for seat in range(players) if seat != self.problem.seat]
        for (game, strategies), rows in self._by_hypothesis(worlds) if others else ():
            particles = worlds.particles.take(rows)
            for draw, seat in enumerate(others, self._step_draws):
                chances = chances_of(
                    strategies[seat], particles.memory(seat), game.legal(seat, particles.states)
                )
                actions[rows, seat] = _drawn(chances, uniforms[rows, draw])
                self.work += len(rows) * _OTHERS_WORK[self._is_plain]
        return actions

    def _step_alike(
        self, hypothesis: Hypothesis, worlds: Worlds, actions: Ints, luck: Floats, rng: np.random.Generator
    ) -> Transitions:
        game = hypothesis.game
        uniforms = np.ascontiguousarray(luck[:, : draws_of(game)])
        stepped = quick_step(game, worlds.particles.states, actions, uniforms, rng)
        after = Worlds(game.after(worlds.particles, actions, stepped), worlds.hypothesis)
        costs = np.ascontiguousarray(stepped.costs[:, self.problem.seat])
        return Transitions(after, actions, stepped.observations, costs, ~game.ended(stepped.states))

    def _redrawn(self, stepped: Transitions, luck: Floats) -> Transitions:
        hypothesis = stepped.worlds.hypothesis.copy()
        rows = np.flatnonzero(luck < self.problem.redrawn)
        hypothesis[rows] = _drawn(
            np.tile(self.problem.prior, (len(rows), 1)), luck[rows] / self.problem.redrawn
        )
        return stepped._replace(worlds=Worlds(stepped.worlds.particles, hypothesis))


def evenly_spread(offsets: Floats, indices: Ints) -> Floats:
    """`[..., index, draw]`: points of a Kronecker sequence. Any run of them covers the unit cube evenly."""
    points = offsets + indices[:, None] * _irrationals(offsets.shape[-1])
    return np.asarray(points - np.floor(points))


@cache
def _irrationals(count: int) -> Floats:
    """The golden ratio, and then the roots of the primes."""
    primes = [2, 3]
    candidate = 7
    while len(primes) < count:
        if candidate % 5 and all(candidate % prime for prime in primes if prime * prime <= candidate):
            primes.append(candidate)
        candidate += 2
    return np.asarray(np.array([(1 + 5**0.5) / 2, *np.sqrt(primes)][:count]) % 1)


def _drawn(chances: Floats, uniforms: Floats) -> Ints:
    cumulative = chances.cumsum(axis=1)
    return np.asarray((cumulative > uniforms[:, None] * cumulative[:, -1:]).argmax(axis=1))


def _as_numbers(stepped: Transitions) -> list[Batch]:
    """All that sets one outcome apart from another, or nothing if some of it is not numbers."""
    particles, hypothesis = stepped.worlds
    memories = [memory for memory in particles.memories if memory is not None]
    batches = [particles.states, *memories, hypothesis, stepped.actions, *stepped.observations, stepped.costs]
    return batches if all(batch.dtype.kind in "biuf" for batch in batches) else []


def _in_order(parts: Sequence[Transitions], order: Ints) -> Transitions:
    def gathered(batches: Sequence[Batch]) -> Batch:
        return (batches[0] if len(batches) == 1 else np.concatenate(batches)).take(order, axis=0)

    return Transitions(
        joined_worlds([part.worlds for part in parts]).take(order),
        gathered([part.actions for part in parts]),
        list(map(gathered, zip(*(part.observations for part in parts), strict=True))),
        gathered([part.costs for part in parts]),
        gathered([part.goes_on for part in parts]),
    )


@compiled
def resample_each(weights: Floats, first: Ints, size: int, offsets: Floats) -> Ints:
    """`[belief × size]`: systematic resampling of each belief's rows."""
    rows = np.empty((len(first) - 1) * size, dtype=np.int64)
    for belief in range(len(first) - 1):
        spacing = weights[first[belief] : first[belief + 1]].sum() / size
        row = first[belief]
        reached = weights[row]
        for draw in range(size):
            while reached <= (draw + offsets[belief]) * spacing and row < first[belief + 1] - 1:
                row += 1
                reached += weights[row]
            rows[belief * size + draw] = row
    return rows
