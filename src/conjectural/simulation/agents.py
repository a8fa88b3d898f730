"""Agents that do not plan: fixed, scheduled, and a belief threshold."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from itertools import accumulate
from typing import Protocol

import numpy as np

from conjectural.game.feedback import Feedback, Name
from conjectural.game.game import Game
from conjectural.game.notation import StrategyLike, as_strategy
from conjectural.game.strategy import ObservationTable, Strategy, Table
from conjectural.inference.perspective import first_rule
from conjectural.learning.conjecture import Conjecture
from conjectural.planning.problem import Problem
from conjectural.simulation.observer import Observer
from conjectural.support.arrays import Bools, Floats, draw
from conjectural.support.errors import ConjecturalError, quote, within


class Agent(Protocol):
    """Whoever sits in a seat. It is handed its own feedback and nothing else, so it cannot peek."""

    def reset(self, rng: np.random.Generator, *, state: Name | None = None) -> None:
        """Begin an episode. `state` names the first state, for a player who sees it."""

    def act(self, legal: Bools) -> int:
        """An action's index. `legal[action]` says which it may take, as far as its feedback can tell."""

    def observe(self, feedback: Feedback) -> None:
        """Take in what the step revealed."""


class Scheduled:
    """Plays each of `phases`, a number of steps and a strategy, in turn. The last holds on, unless `repeat`.

    A strategy that depends on the belief gets one, filtered with `conjectures` about the others. By
    default they are taken to play their base strategies.
    """

    def __init__(
        self,
        game: Game,
        player: str | int,
        phases: Sequence[tuple[int, StrategyLike]],
        *,
        repeat: bool = False,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        self.game, self.seat, self._repeat = game, game.seat(player), repeat
        self.strategies = self._read(phases)
        self._ends = list(accumulate(steps for steps, _ in phases))
        self._observer = Observer(game, self.seat, conjectures, known_bases, forgetting)
        self._needs_belief = not all(strategy.is_constant for strategy in self.strategies)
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
                    strategies.append(playable(given, self.game, self.seat))
        return strategies

    def reset(self, rng: np.random.Generator, *, state: Name | None = None) -> None:
        self._rng, self._t = rng, 0
        self._state = None if state is None else self.game.states.find(state, "state")
        self._observation: int | None = None
        self._observer.reset(self._state)

    def __copy__(self) -> "Scheduled":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _rng=deepcopy(self._rng), _observer=copy(self._observer))
        return twin

    def phase(self, t: int) -> int:
        """Which strategy it plays at step `t`, from 0."""
        return min(bisect_right(self._ends, t % self._ends[-1] if self._repeat else t), len(self._ends) - 1)

    def _strategy(self) -> Strategy:
        return self.strategies[self.phase(self._t)]

    def policy(self) -> Problem:
        """Its present strategy, against the conjecture that it finds most probable."""
        if isinstance(strategy := self._strategy(), ObservationTable):
            raise ConjecturalError(
                "exploitability needs a strategy of the belief, not of the last observation."
            )
        return self._observer.problem(strategy)

    def rule(self) -> Floats:
        """`[1, state or 1, action]`: how it plays the present step, given what it has seen."""
        strategy = self._strategy()
        if isinstance(strategy, ObservationTable):
            if self._observation is None:
                return first_rule(self.game, self.seat, strategy)[None]
            return strategy.by_observation[None, None, self._observation]
        rule = strategy.rules(self._observer.acted_on[None])
        _check_sight(rule, self.game, self.seat)
        return rule

    def act(self, legal: Bools) -> int:
        rule = self.rule()[0]
        chances = rule[(self._state or 0) if len(rule) > 1 else 0] * legal
        return draw(chances if chances.any() else legal.astype(np.float64), self._rng)

    def observe(self, feedback: Feedback) -> None:
        if self._needs_belief:
            self._observer.observe(feedback, self._strategy())
        self._t, self._state, self._observation = self._t + 1, feedback.state, feedback.observation


class Fixed(Scheduled):
    """Plays one strategy throughout."""

    def __init__(
        self,
        game: Game,
        player: str | int,
        strategy: StrategyLike,
        *,
        conjectures: Sequence[Conjecture] | None = None,
        known_bases: Mapping[str, StrategyLike] | None = None,
        forgetting: float = 0.0,
    ) -> None:
        with within("strategy"):
            checked = playable(strategy, game, game.seat(player))
        super().__init__(
            game,
            player,
            [(1, checked)],
            conjectures=conjectures,
            known_bases=known_bases,
            forgetting=forgetting,
        )


class Threshold(Fixed):
    """Plays `above` while its belief in `states` is at least `threshold`, and `below` otherwise.

    By default `states` are all but the first, `above` is the last action and `below` the first.
    """

    def __init__(
        self,
        game: Game,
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
        given = {"at": threshold, "states": states, "above": above, "below": below}
        body = {key: value for key, value in given.items() if value is not None}
        strategy = as_strategy({"threshold": body}, game, game.seat(player))
        super().__init__(
            game, player, strategy, conjectures=conjectures, known_bases=known_bases, forgetting=forgetting
        )


def playable(given: StrategyLike, game: Game, seat: int) -> Strategy:
    """A strategy that the player has the information to follow."""
    strategy = as_strategy(given, game, seat)
    if isinstance(strategy, Table) and not isinstance(strategy, ObservationTable):
        _check_sight(strategy.table, game, seat)
    return strategy


def _check_sight(rules: Floats, game: Game, seat: int) -> None:
    if rules.shape[1] > 1 and "state" not in game.sees[seat]:
        raise ConjecturalError(
            f"the strategy depends on the state, which {quote(game.players[seat])} does not see."
        )
