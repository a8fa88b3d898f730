"""A learned conjecture of the user's own: a strategy or a game with unknown parameters."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import KW_ONLY, dataclass, field
from inspect import signature
from math import isfinite
from typing import Any

import numpy as np

from conjectural.game.kinds import GameLike
from conjectural.game.tables.notation import StrategyLike
from conjectural.learning.conjectures.conjecture import Conjecture, Opponent
from conjectural.learning.opponents.family import FamilyModel
from conjectural.learning.opponents.fixed import OpponentModel, Standpoint
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.limits import check_limit

_FEWEST_POINTS = 8


@dataclass(frozen=True, eq=False)
class Family(Conjecture):
    """A conjecture with unknown parameters, which the learner estimates as it plays.

    `strategy`, `opponents` and `game` are functions that take the parameters by name, and return what a
    `Conjecture` takes. They must give the same for the same parameters.

    Attributes:
        parameters: By name, each one's prior: `(low, high)` for a uniform one, or a distribution of
            `scipy.stats`.
        points: How many values of the parameters are weighed. By default 64, 256 or 1,024 for one, two or
            more parameters, and half as many where each needs a game. On a simulator 32, 128 or 256.
    """

    strategy: Callable[..., StrategyLike] | None = None  # type: ignore[assignment]
    _: KW_ONLY
    opponents: Callable[..., Mapping[str, Opponent]] | None = None  # type: ignore[assignment]
    game: Callable[..., GameLike] | None = None  # type: ignore[assignment]
    parameters: Mapping[str, Any] = field(default_factory=dict)
    points: int | None = None

    def opponent_model(self, standpoint: Standpoint) -> OpponentModel:
        self.check(len(standpoint.game.moves.state))
        return FamilyModel(self, standpoint)

    def check(self, size: int) -> None:
        """Refuse a family that makes no sense, or is too large where a member takes `size` entries."""
        parts = {"strategy": self.strategy, "opponents": self.opponents, "game": self.game}
        if all(part is None for part in parts.values()):
            raise ConjecturalError("a family needs a `strategy`, `opponents` or a `game` to learn about.")
        with within("learn"):
            if self.learn:
                raise ConjecturalError("is for a `Conjecture`. A family learns its `parameters`.")
        with within("parameters"):
            if not isinstance(self.parameters, Mapping) or not self.parameters:
                raise ConjecturalError('needs a prior for each name, as in {"rate": (0, 1)}.')
        for name, prior in self.parameters.items():
            with within("parameters", name):
                _check_prior(prior)
        for key, part in parts.items():
            with within(key):
                _check_function(part, list(self.parameters))
        with within("points"):
            fewest = _FEWEST_POINTS * len(self.parameters)
            if self.points is not None and not (isinstance(self.points, int) and self.points >= fewest):
                raise ConjecturalError(f"must be a whole number, {fewest} or more, not {quote(self.points)}.")
            check_limit("ENTRIES", 4 * (self.points or 0) * size, "points × moves or particles")

    def values(self, points: Floats) -> Floats:
        """`[point, parameter]`: the parameters' values, from their quantiles under the prior."""
        columns = []
        for (name, prior), levels in zip(self.parameters.items(), points.T, strict=True):
            columns.append(
                prior.ppf(levels) if hasattr(prior, "ppf") else prior[0] + levels * (prior[1] - prior[0])
            )
            if np.shape(columns[-1]) != levels.shape or not np.isfinite(columns[-1]).all():
                raise ConjecturalError(f"the prior of {quote(name)} must give one finite number a quantile.")
        return np.column_stack(columns).astype(np.float64)

    @contextmanager
    def at(self, values: Floats) -> Iterator[Conjecture]:
        """The conjecture at these values, which an error in the block names.

        A whole value with a discrete prior is passed as an `int`.
        """
        pairs = zip(self.parameters.items(), values.tolist(), strict=True)
        named = {
            name: int(value) if hasattr(prior, "pmf") and value.is_integer() else value
            for (name, prior), value in pairs
        }
        try:
            yield Conjecture(
                self.name,
                self.strategy(**named) if self.strategy else None,
                lookahead=self.lookahead,
                opponents=self.opponents(**named) if self.opponents else None,
                game=self.game(**named) if self.game else None,
                prior=self.prior,
            )
        except ConjecturalError as error:
            at = ", ".join(f"{name} = {value:.4g}" for name, value in named.items())
            raise ConjecturalError(f"the family {quote(self.name)} at {at}: {error}") from None

    def member(self, values: Floats, standpoint: Standpoint) -> OpponentModel:
        with self.at(values) as conjecture:
            model = conjecture.opponent_model(standpoint)
            if model.learns:
                raise ConjecturalError("a family's opponents cannot `learn`. Give them parameters.")
            if any(model.lookaheads) and standpoint.settings.update != "base":
                raise ConjecturalError('a family of opponents who plan needs update = "base".')
        return model


def _check_function(function: Any, names: list[str]) -> None:
    if function is None:
        return
    if not callable(function):
        raise ConjecturalError("must be a function of the family's parameters.")
    try:
        with suppress(ValueError):  # not every function shows its arguments
            signature(function).bind(**dict.fromkeys(names))
    except TypeError:
        raise ConjecturalError(f"must take the parameters {', '.join(map(str, names))} by name.") from None


def _check_prior(prior: Any) -> None:
    if hasattr(prior, "ppf"):
        return
    is_pair = isinstance(prior, tuple | list) and len(prior) == 2
    if not is_pair or not all(isinstance(end, int | float | np.number) and isfinite(end) for end in prior):
        raise ConjecturalError("must be `(low, high)`, or a distribution of `scipy.stats`.")
    if not prior[0] < prior[1]:
        raise ConjecturalError(f"the low end must lie below the high end, unlike in {quote(prior)}.")
