"""The ways in which a user writes a strategy, in Python or in TOML."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.names import Names
from conjectural.game.tables.checks import Axis, distributions
from conjectural.game.tables.game import Game, distribution_over
from conjectural.game.tables.strategy import Function, ObservationTable, Strategy, Table, uniform
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote, unknown, within

StrategyLike: TypeAlias = Strategy | str | Mapping[str, Any] | ArrayLike | Callable[[Floats], ArrayLike]

_OTHERWISE = "*"
_THRESHOLD_KEYS = ("at", "states", "above", "below")


@dataclass(frozen=True)
class Batched:
    """Wraps a strategy function that takes many beliefs at once, as a neural network does.

    Attributes:
        function: From `beliefs[belief, state]` to probabilities, `[belief, action]` or `[belief, state,
            action]`.
    """

    function: Callable[[Floats], ArrayLike]

    def __call__(self, beliefs: Floats) -> ArrayLike:
        return self.function(beliefs)


@dataclass(frozen=True)
class _OneByOne:
    function: Callable[[Floats], ArrayLike]

    def __call__(self, beliefs: Floats) -> ArrayLike:
        return np.array([self.function(belief) for belief in beliefs])


def as_strategy(given: StrategyLike, game: Game, seat: int) -> Strategy:
    """Read any of the forms in docs/scenarios.md as a strategy of the player in `seat`."""
    actions = Axis("action", game.actions[seat])
    if isinstance(given, Strategy):
        return given
    if callable(given):
        function = given if isinstance(given, Batched) else _OneByOne(given)
        return Function(function, len(game.states), len(actions.names))
    if isinstance(given, Mapping) and len(given) == 1:
        ((form, body),) = given.items()
        if isinstance(body, Mapping):
            if form not in _FORMS:
                raise ConjecturalError(unknown("form of strategy", form, _FORMS))
            with within(form):
                return _FORMS[form](body, game, seat)
    if isinstance(given, str | Mapping):
        return Table(distribution_over(actions, given)[None, None])
    rule = distributions(given, [actions], [Axis("state", game.states), actions])
    return Table(rule.reshape(1, -1, len(actions.names)))


def known_base(game: Game, seat: int) -> Strategy:
    """The strategy that everyone takes a player to start from."""
    given = game.known_base(seat)
    with within("players", game.players[seat], "base"):
        return uniform(len(game.actions[seat])) if given is None else as_strategy(given, game, seat)


def _rules_by(keys: Names, kind: str, body: Mapping[str, Any], actions: Names) -> Floats:
    rules = np.full((len(keys), len(actions)), np.nan)
    for key in sorted(body, key=lambda key: key != _OTHERWISE):
        rows = slice(None) if key == _OTHERWISE else keys.find(key, kind)
        with within(key):
            rules[rows] = distribution_over(Axis("action", actions), body[key])
    if (missing := np.flatnonzero(np.isnan(rules[:, 0]))).size:
        raise ConjecturalError(f'{kind} {quote(keys[missing[0]])} is missing. Add it, or "*" for all others.')
    return rules


def _by_state(body: Mapping[str, Any], game: Game, seat: int) -> Strategy:
    return Table(_rules_by(game.states, "state", body, game.actions[seat])[None])


def _by_observation(body: Mapping[str, Any], game: Game, seat: int) -> Strategy:
    kernel = game.kernels[seat]
    if kernel.keys is not None:
        raise ConjecturalError(
            "needs an observation kernel that depends on the state alone. Key the strategy by state."
        )
    return ObservationTable(
        _rules_by(game.observations[seat], "observation", body, game.actions[seat]), kernel.table
    )


def _threshold(body: Mapping[str, Any], game: Game, seat: int) -> Strategy:
    for key in body:
        if key not in _THRESHOLD_KEYS:
            raise ConjecturalError(unknown("key", key, _THRESHOLD_KEYS))
    level = body.get("at")
    if isinstance(level, bool) or not isinstance(level, int | float) or not 0 <= level <= 1:
        raise ConjecturalError("`at` must be a probability, from 0 to 1.")
    watched = body.get("states", game.states[1:])
    if isinstance(watched, str) or not isinstance(watched, Sequence):
        raise ConjecturalError("`states` must be a list of names.")
    selectors = np.zeros((len(game.states), 2))
    selectors[:, 0] = level
    selectors[[game.states.find(name, "state") for name in watched], 0] = level - 1
    actions = Axis("action", game.actions[seat])
    rules = []
    for key, default in (("above", actions.names[-1]), ("below", actions.names[0])):
        with within(key):
            rules.append(distribution_over(actions, body.get(key, default)))
    return Table(np.array(rules)[:, None], selectors)


_FORMS = {"by_state": _by_state, "by_observation": _by_observation, "threshold": _threshold}
