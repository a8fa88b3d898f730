"""Agents that do not plan: fixed, scheduled, and a belief threshold."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from itertools import accumulate
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback, Name
from conjectural.game.kinds import GameLike, any_game, with_tables
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import StrategyLike, as_strategy
from conjectural.game.tables.strategy import Strategy
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.planning.exact.problem import Problem
from conjectural.simulation.agents.memory import memory_for
from conjectural.support.arrays import Bools, Floats, draw, generator_of
from conjectural.support.errors import ConjecturalError, within


class Scheduled:
    """An agent that plays several strategies in turn, each for a number of steps.

    Args:
        player: The player's name or index.
        phases: Pairs of a number of steps and a strategy.
        repeat: Start again after the last phase. By default the last strategy holds on.
        conjectures: Guesses at the others' play, to keep a belief with if a strategy needs one. By default
            the others are taken to play their base strategies.
        known_bases: Players' base strategies by name, in place of the game's.
        forgetting: The share of the prior that is mixed back into the posterior in each step.
    """

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        phases: Sequence[tuple[int, StrategyLike]],
        *,
        repeat: bool = False,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        self._game = game = any_game(game)
        self.seat = game.seat(player)
        self._repeat = repeat
        self._memory = memory_for(game, self.seat, conjectures, known_bases, forgetting)
        self.strategies = self._read(phases)
        self._ends = list(accumulate(steps for steps, _ in phases))
        self.reset(np.random.default_rng(0))

    def _read(self, phases: Sequence[tuple[int, StrategyLike]]) -> list[Strategy]:
        strategies = []
        with within("phases"):
            if not phases:
                raise ConjecturalError("is empty. Give at least one.")
            for index, (steps, given) in enumerate(phases):
                with within(index, "steps"):
                    if steps < 1:
                        raise ConjecturalError(f"must be 1 or more, not {steps}.")
                with within(index, "strategy"):
                    strategies.append(self._memory.read(given))
        return strategies

    def reset(
        self, rng: np.random.Generator | int, *, state: Name | None = None, observation: Any = None
    ) -> None:
        self._rng = generator_of(rng)
        self._t = 0
        self._memory.reset(state, observation)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._game.players[self.seat]!r}>"

    def __copy__(self) -> "Scheduled":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _rng=deepcopy(self._rng), _memory=copy(self._memory))
        return twin

    def phase(self, t: int) -> int:
        """Which strategy it plays at step `t`, from 0."""
        return min(bisect_right(self._ends, t % self._ends[-1] if self._repeat else t), len(self._ends) - 1)

    def _strategy(self) -> Strategy:
        return self.strategies[self.phase(self._t)]

    def policy(self) -> Problem:
        """Its present strategy, against the conjecture that it finds most probable."""
        return self._memory.policy(self._strategy())

    def rule(self) -> Floats:
        """`[1, state or 1, action]`: how it plays the present step, given what it has seen."""
        return self._memory.rule(self._strategy())

    @property
    def game(self) -> Game:
        return with_tables(self._game, "reading an agent's rule")

    def act(self, legal: Bools) -> int:
        return draw(self._memory.chances(self._strategy(), legal), self._rng)

    def observe(self, feedback: Feedback) -> None:
        self._memory.observe(feedback, self._strategy())
        self._t += 1


class Fixed(Scheduled):
    """An agent that plays one strategy throughout. The other arguments are as in `Scheduled`.

    `strategy` may be an action's name, probabilities by name or as an array, or a function of the belief.
    """

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        strategy: StrategyLike,
        *,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        super().__init__(
            game,
            player,
            [(1, strategy)],
            conjectures=conjectures,
            known_bases=known_bases,
            forgetting=forgetting,
        )

    def _read(self, phases: Sequence[tuple[int, StrategyLike]]) -> list[Strategy]:
        with within("strategy"):
            return [self._memory.read(phases[0][1])]


class Threshold(Fixed):
    """An agent that plays `above` while its belief in `states` is at least `threshold`, and else `below`.

    By default `states` are all but the first, `above` is the last action and `below` the first. The other
    arguments are as in `Scheduled`.
    """

    def __init__(
        self,
        game: GameLike,
        player: str | int,
        threshold: float,
        *,
        states: Sequence[Name] | None = None,
        above: str | Mapping[str, float] | None = None,
        below: str | Mapping[str, float] | None = None,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        game = with_tables(game, "a threshold on the belief")
        given = {"at": threshold, "states": states, "above": above, "below": below}
        body = {key: value for key, value in given.items() if value is not None}
        strategy = as_strategy({"threshold": body}, game, game.seat(player))
        super().__init__(
            game, player, strategy, conjectures=conjectures, known_bases=known_bases, forgetting=forgetting
        )
