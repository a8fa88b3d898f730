"""Conjectures: what a learner supposes about its opponents, and about the game itself."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf
from numbers import Real
from typing import Any, Literal

import numpy as np

from conjectural.game.kinds import AnyGame, GameLike
from conjectural.game.names import make_names
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import StrategyLike, as_strategy, known_base
from conjectural.game.tables.strategy import Strategy
from conjectural.game.versions import version_of
from conjectural.inference.parameters.counts import COUNTS_ABOVE
from conjectural.learning.opponents.fixed import OpponentModel, Standpoint
from conjectural.learning.opponents.learned_strategy import LearnedStrategy, first_guess
from conjectural.learning.opponents.planning import model_of
from conjectural.support.errors import ConjecturalError, quote, within
from conjectural.support.limits import check_limit

Learn = bool | Literal["by_state"]


@dataclass(frozen=True, eq=False)
class Opponent:
    """A guess at how one opponent plays, for `Conjecture.opponents`.

    Attributes:
        strategy: What it plays. By default its base strategy.
        lookahead: If above 0, it improves `strategy` by a rollout of that many steps.
        learn: Learn its probabilities, with `strategy` only as a first guess. That may be counts, such as
            `{"left": 70, "right": 30}`. They are taken to be the same in all states, unless this is
            "by_state".
    """

    strategy: StrategyLike | None = None
    lookahead: int = 0
    learn: Learn = False

    def guess(self) -> tuple[StrategyLike | None, float]:
        """Its strategy and 1, or if that is counts to learn from, their shares and their total."""
        given: Any = self.strategy
        counts = list(given.values()) if isinstance(given, Mapping) else given
        is_flat = isinstance(counts, list | tuple | np.ndarray) and all(isinstance(n, Real) for n in counts)
        if not (self.learn and is_flat and COUNTS_ABOVE < (total := float(sum(counts))) < inf):
            return given, 1.0
        shares = [count / total for count in counts]
        return dict(zip(given, shares, strict=True)) if isinstance(given, Mapping) else shares, total


@dataclass(frozen=True, eq=False)
class Conjecture:
    """A guess at the opponents' strategies, or at the game's probabilities: the paper's θ.

    Attributes:
        name: What the posterior calls it.
        strategy: What every other player plays: an action's name, probabilities by name or as an array, or a
            function of the belief. By default their base strategies.
        lookahead: If above 0, they improve `strategy` by a rollout of that many steps.
        learn: Learn their probabilities, as in `Opponent`.
        opponents: By player's name, an `Opponent` that replaces those three for that player.
        game: Another version of the game, with the same names and other probabilities or costs.
        prior: Its weight before any feedback, relative to the other conjectures'.
    """

    name: str
    strategy: StrategyLike | None = None
    _: KW_ONLY
    lookahead: int = 0
    opponents: Mapping[str, Opponent] | None = None
    game: GameLike | None = None
    prior: float = 1.0
    learn: Learn = False

    def opponent_model(self, standpoint: Standpoint) -> OpponentModel:
        """Check the conjecture against the game, and build its model. Other kinds override this."""
        seat = standpoint.seat
        with within("game"):
            game = version_of(self.game, standpoint.game)
        bases = list(standpoint.published)
        lookaheads = [0] * len(game.players)
        bases[seat] = standpoint.base
        guesses = {}
        by_state = set()
        for other, path, opponent in self.each_opponent(game, seat):
            lookaheads[other] = opponent.lookahead
            with within(*path, "strategy"):
                strategy, total = opponent.guess()
                given = None if strategy is None else as_strategy(strategy, game, other)
                bases[other] = given or bases[other]
                if opponent.learn == "by_state":
                    by_state.add(other)
                if opponent.learn:
                    guesses[other] = total * first_guess(given, game, other, other in by_state)
        model = model_of(self.name, self.prior, game, tuple(bases), standpoint, tuple(lookaheads))
        return LearnedStrategy(model, guesses, by_state) if guesses else model

    def each_opponent(self, game: AnyGame, seat: int) -> Iterator[tuple[int, tuple[str, ...], Opponent]]:
        """Each other player's seat, the keys under which it was given, and what it is taken to be."""
        with within("prior"):
            if not 0 < self.prior < inf:
                raise ConjecturalError(f"must be a number above 0, not {self.prior}.")
        named = dict(self.opponents or {})
        with within("opponents"):
            if seat in map(game.seat, named):
                raise ConjecturalError(f"{quote(game.players[seat])} is the learner itself.")
        if len(game.players) == 1 and (self.strategy is not None or self.lookahead):
            raise ConjecturalError("a game of one player has no opponent to give a strategy or a lookahead.")
        with within("learn"):
            if len(game.players) == 1 and self.learn:
                raise ConjecturalError("a game of one player has no opponent whose play could be learned.")
        for other, name in enumerate(game.players):
            if other != seat:
                opponent = named.get(name, Opponent(self.strategy, self.lookahead, self.learn))
                path = ("opponents", name) if name in named else ()
                with within(*path, "lookahead"):
                    if opponent.lookahead < 0:
                        raise ConjecturalError(f"must be 0 or more, not {opponent.lookahead}.")
                    check_limit("LOOKAHEAD", opponent.lookahead, "the lookahead")
                with within(*path, "learn"):
                    _check_learn(opponent)
                yield other, path, opponent


def _check_learn(opponent: Opponent) -> None:
    if not isinstance(opponent.learn, bool) and opponent.learn != "by_state":
        raise ConjecturalError(f'must be true, false or "by_state", not {quote(opponent.learn)}.')
    if opponent.learn and opponent.lookahead:
        raise ConjecturalError("is for an opponent who does not plan. Leave out it or `lookahead`.")


def published_bases(game: Game, known_bases: Mapping[str, StrategyLike]) -> tuple[Strategy, ...]:
    """Each player's publicly known base strategy: the game's, unless `known_bases` names another."""
    published = [known_base(game, seat) for seat in range(len(game.players))]
    for name, base in known_bases.items():
        with within("known_bases", name):
            published[game.seat(name)] = as_strategy(base, game, game.seat(name))
    return tuple(published)


def opponent_models(conjectures: Sequence[Conjecture], standpoint: Standpoint) -> tuple[OpponentModel, ...]:
    models = []
    with within("conjectures"):
        make_names([conjecture.name for conjecture in conjectures], "conjectures")
        for index, conjecture in enumerate(conjectures):
            with within(index):
                models.append(conjecture.opponent_model(standpoint))
    return tuple(models)
