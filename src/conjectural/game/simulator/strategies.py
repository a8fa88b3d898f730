"""Strategies in a simulated game. Each acts on its player's memory, and so cannot peek at the state."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Protocol, TypeAlias

import numpy as np

from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.game import Particles, SimulatedGame, needs_tables
from conjectural.game.simulator.values import Batch, Labels
from conjectural.game.tables.checks import Axis
from conjectural.game.tables.game import distribution_over
from conjectural.game.tables.notation import Batched
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote, unknown, within
from conjectural.support.jit import compiled

# `[row or 1, action]` of probabilities, or `[row]` of actions.
Rules: TypeAlias = Floats | Ints
_OTHERWISE = "*"


class MemoryStrategy(Protocol):
    def rules(self, memories: Batch) -> Rules: ...


@dataclass(frozen=True, eq=False)
class Constant:
    chances: Floats  # [1, action]

    def rules(self, memories: Batch) -> Rules:
        return self.chances


@dataclass(frozen=True, eq=False)
class ByMemory:
    """A rule for each of some memories."""

    labels: Labels
    known: Ints  # their labels, in order
    table: Floats  # [memory, action]
    otherwise: MemoryStrategy

    def rules(self, memories: Batch) -> Rules:
        labels = self.labels.of(memories, adding=False)
        places = np.minimum(self.known.searchsorted(labels), len(self.known) - 1)
        rules = self.table.take(places, axis=0)
        if (missing := np.flatnonzero(self.known[places] != labels)).size:
            anything = np.ones((1, rules.shape[1]), dtype=np.bool_)
            rules[missing] = chances_of(self.otherwise, memories.take(missing, axis=0), anything)
        return rules


@dataclass(frozen=True, eq=False)
class _OfBatch:
    function: Callable[[Any], Any]
    actions: int

    def rules(self, memories: Batch) -> Rules:
        rules = np.asarray(call("a strategy", self.function, memories))
        if rules.shape == (len(memories),) and rules.dtype.kind in "iub":
            return np.ascontiguousarray(rules, dtype=np.int64)
        if rules.shape != (len(memories), self.actions) or rules.dtype.kind not in "iubf":
            raise ConjecturalError(
                f"a strategy gave shape {list(rules.shape)} for {len(memories)} memories. It must give an "
                f"action's index for each, or {self.actions} probabilities."
            )
        return np.ascontiguousarray(rules, dtype=np.float64)


@dataclass(frozen=True, eq=False)
class _OfOne:
    function: Callable[[Any], Any]
    game: SimulatedGame
    seat: int

    def rules(self, memories: Batch) -> Rules:
        if memories.ndim == 1 and memories.dtype.kind in "iu":
            distinct, places = np.unique(memories, return_inverse=True)
            return self._each(distinct.tolist())[places]
        return self._each(memories)

    def _each(self, memories: Sequence[Any] | Batch) -> Floats:
        names = self.game.actions[self.seat]
        rules = np.zeros((len(memories), len(names)))

        def fill() -> None:
            for row, memory in enumerate(memories):
                answer = self.function(self.game.in_words(self.seat, memory))
                if isinstance(answer, str | int | np.integer):
                    rules[row, names.find(answer, "action")] = 1
                elif isinstance(answer, Mapping):
                    for name, chance in answer.items():
                        rules[row, names.find(name, "action")] = chance
                elif np.shape(answer) == (len(names),):
                    rules[row] = answer
                else:
                    raise ConjecturalError(
                        f"a strategy gave {quote(answer)}. It must give an action, or their probabilities."
                    )

        call("a strategy", fill)
        return rules


@dataclass(frozen=True, eq=False)
class _Keyed:
    """A strategy keyed by the memory's name. Before any observation it plays "*", or else the mean rule."""

    rules: Mapping[str, Floats]

    def __call__(self, memory: Any) -> Floats:
        if (rule := self.rules.get(str(memory), self.rules.get(_OTHERWISE))) is not None:
            return rule
        if memory is None:
            return np.asarray(np.mean(list(self.rules.values()), axis=0))
        raise ConjecturalError(f'a strategy has no rule for {quote(memory)}. Add it, or "*" for all others.')


def read_strategy(given: Any, game: SimulatedGame, seat: int) -> MemoryStrategy:
    """Read any of the forms in docs/simulators.md as a strategy of the player in `seat`."""
    actions = Axis("action", game.actions[seat])
    named = getattr(game.simulator, "strategies", {})
    if isinstance(given, Constant | ByMemory | _OfBatch | _OfOne):
        return given
    if isinstance(given, str) and given not in (*actions.names, "uniform"):
        if given == "base":
            return base_of(game, seat)
        if given not in named:
            raise ConjecturalError(
                unknown("action or strategy", given, ["uniform", "base", *named, *actions.names])
            )
        return _simulators_own(named[given], game, seat)
    if translate := getattr(game.simulator, "read_strategy", None):
        given = translate(seat, given)
    if isinstance(given, Batched):
        return _OfBatch(given.function, len(actions.names))
    if callable(given):
        return _OfOne(given, game, seat)
    if isinstance(given, Mapping) and len(given) == 1:
        ((form, body),) = given.items()
        if isinstance(body, Mapping):
            with within(form):
                return _keyed(form, body, game, seat)
    return Constant(distribution_over(actions, given)[None])


def base_of(game: SimulatedGame, seat: int) -> MemoryStrategy:
    """The strategy that everyone takes a player to start from."""
    if "base" in game.has:
        if callable(base := game.simulator.base):
            return _simulators_own(base, game, seat)
        with within("the simulator's `base`"):
            return Constant(distribution_over(Axis("action", game.actions[seat]), base)[None])
    return Constant(np.full((1, len(game.actions[seat])), 1 / len(game.actions[seat])))


def _simulators_own(function: Any, game: SimulatedGame, seat: int) -> MemoryStrategy:
    if not callable(function):
        raise fault("strategies", "must be functions of a seat and a memory.")
    in_seat = partial(function, seat)
    return _OfBatch(in_seat, len(game.actions[seat])) if game.is_batched else _OfOne(in_seat, game, seat)


def _keyed(form: str, body: Mapping[str, Any], game: SimulatedGame, seat: int) -> MemoryStrategy:
    if form == "threshold":
        raise needs_tables("a threshold on the belief")
    fitting = "by_state" if "state" in game.sees[seat] else "by_observation"
    if form != fitting or "remember" in game.has:
        remedy = "a function of the memory" if "remember" in game.has else f"`{fitting}`"
        raise ConjecturalError(f"is not what {quote(game.players[seat])} acts on. Use {remedy}.")
    rules = {}
    for key, rule in body.items():
        if form == "by_observation" and game.observations[seat] and key != _OTHERWISE:
            game.observations[seat].find(key, "observation")
        with within(key):
            rules[str(key)] = distribution_over(Axis("action", game.actions[seat]), rule)
    if not rules:
        raise ConjecturalError("is empty. Give at least one rule.")
    return _OfOne(_Keyed(rules), game, seat)


def chances_of(strategy: MemoryStrategy, memories: Batch, legal: Bools, tremble: float = 0.0) -> Floats:
    """`[row, action]`: a strategy's probabilities on the legal actions, or uniform if it has none there."""
    chances = np.empty((len(memories), legal.shape[1]))
    _check(_fill_chances(chances, _as_chances(strategy.rules(memories), legal.shape[1]), legal, tremble))
    return chances


def draw_actions(
    game: SimulatedGame,
    strategies: Sequence[MemoryStrategy],
    particles: Particles,
    uniforms: Floats,
    tremble: float = 0.0,
) -> Ints:
    """`[row, player]`: each player's action, drawn by `uniforms[row, player]`."""
    actions = np.empty(uniforms.shape, dtype=np.int64)
    for seat, strategy in enumerate(strategies):
        fill_actions(actions, game, seat, strategy, particles, uniforms, tremble)
    return actions


def fill_actions(
    actions: Ints,
    game: SimulatedGame,
    seat: int,
    strategy: MemoryStrategy,
    particles: Particles,
    uniforms: Floats,
    tremble: float,
) -> None:
    """Draw one player's column of `actions[row, player]`."""
    rules = strategy.rules(particles.memory(seat))
    legal = game.legal(seat, particles.states)
    if rules.ndim > 1 or tremble or not _fill_if_legal(actions, seat, rules, legal):
        _check(_draw(actions, seat, _as_chances(rules, legal.shape[1]), legal, tremble, uniforms))


def _as_chances(rules: Any, actions: int) -> Floats:
    if rules.ndim > 1:
        return rules  # type: ignore[no-any-return]
    if not 0 <= rules.min() <= rules.max() < actions:
        raise ConjecturalError(f"a strategy gave an action's index that is not from 0 to {actions - 1}.")
    return np.asarray(rules[:, None] == np.arange(actions), dtype=np.float64)


_FINE, _NO_DISTRIBUTION, _NOTHING_LEGAL = range(3)


def _check(verdict: int) -> None:
    if verdict == _NO_DISTRIBUTION:
        raise ConjecturalError("a strategy gave numbers that are negative, NaN or do not sum to 1.")
    if verdict == _NOTHING_LEGAL:
        raise fault("legal", "allows no action in a state that has not ended. Give an idle player one.")


@compiled
def _fill_if_legal(actions: Ints, seat: int, chosen: Batch, legal: Bools) -> bool:
    for row in range(len(actions)):
        action = chosen[row]
        if not (0 <= action < legal.shape[1] and legal[min(row, len(legal) - 1), action]):
            return False
        actions[row, seat] = action
    return True


@compiled
def _fill_row(chances: Floats, into: int, rules: Floats, legal: Bools, row: int, tremble: float) -> int:
    rule = min(row, len(rules) - 1)
    allowed = min(row, len(legal) - 1)
    total = 0.0
    kept = 0.0
    count = 0
    for action in range(legal.shape[1]):
        if not rules[rule, action] >= 0:
            return _NO_DISTRIBUTION
        total += rules[rule, action]
        kept += rules[rule, action] * legal[allowed, action]
        count += legal[allowed, action]
    if not abs(total - 1) < 1e-4:
        return _NO_DISTRIBUTION
    if not count:
        return _NOTHING_LEGAL
    scale, even = ((1 - tremble) / kept, tremble / count) if kept else (0.0, 1 / count)
    for action in range(legal.shape[1]):
        chances[into, action] = (scale * rules[rule, action] + even) * legal[allowed, action]
    return _FINE


@compiled
def _fill_chances(chances: Floats, rules: Floats, legal: Bools, tremble: float) -> int:
    for row in range(len(chances)):
        verdict = _fill_row(chances, row, rules, legal, row, tremble)
        if verdict:
            return verdict
    return _FINE


@compiled
def _draw(actions: Ints, seat: int, rules: Floats, legal: Bools, tremble: float, uniforms: Floats) -> int:
    chances = np.empty((1, legal.shape[1]))
    varies = len(rules) > 1 or len(legal) > 1
    for row in range(len(actions)):
        if varies or not row:
            verdict = _fill_row(chances, 0, rules, legal, row, tremble)
            if verdict:
                return verdict
        rest = uniforms[row, seat]
        for action in range(legal.shape[1]):
            if chances[0, action]:
                actions[row, seat] = action
                rest -= chances[0, action]
                if rest < 0:
                    break
    return _FINE
