"""What an agent that does not plan keeps of its feedback, for its strategies to act on."""

from collections.abc import Mapping, Sequence
from copy import copy
from typing import Any, Protocol

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.kinds import AnyGame
from conjectural.game.simulator.feedback import read_opening, read_state
from conjectural.game.simulator.game import SimulatedGame, needs_tables
from conjectural.game.simulator.strategies import MemoryStrategy, chances_of, read_strategy
from conjectural.game.simulator.values import Batch, repeated
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import StrategyLike, as_strategy
from conjectural.game.tables.strategy import ObservationTable, Strategy, Table
from conjectural.inference.exact.perspective import first_rule
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.planning.exact.problem import Problem
from conjectural.simulation.agents.belief_tracker import BeliefTracker
from conjectural.support.arrays import Bools, Floats
from conjectural.support.errors import ConjecturalError, quote


class AgentMemory(Protocol):
    def read(self, given: Any) -> Any:
        """Read a strategy, and refuse it if the player lacks the information to follow it."""

    def reset(self, state: Any, observation: Any = None) -> None: ...

    def chances(self, strategy: Any, legal: Bools) -> Floats:
        """`[action]`: the probability of playing each now, up to a factor."""

    def observe(self, feedback: Feedback, strategy: Any) -> None: ...

    def policy(self, strategy: Any) -> Problem:
        """The player's problem if it plays that strategy. It needs tables, as `rule` does."""

    def rule(self, strategy: Any) -> Floats: ...


class TableMemory:
    """The last state and observation, and a belief if a strategy needs one."""

    def __init__(
        self,
        game: Game,
        seat: int,
        conjectures: Sequence[Conjecture] | None,
        known_bases: Mapping[str, StrategyLike] | None,
        forgetting: float,
    ) -> None:
        self._game = game
        self._seat = seat
        self._needs_belief = False
        self._tracker = BeliefTracker(game, seat, conjectures, known_bases, forgetting)

    def __copy__(self) -> "TableMemory":
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _tracker=copy(self._tracker))
        return twin

    def read(self, given: StrategyLike) -> Strategy:
        strategy = _playable(given, self._game, self._seat)
        self._needs_belief |= not strategy.is_constant
        return strategy

    def reset(self, state: Any, observation: Any = None) -> None:
        self._state = None if state is None else self._game.states.find(state, "state")
        self._observation: int | None = None
        self._tracker.reset(self._state)

    def policy(self, strategy: Strategy) -> Problem:
        if isinstance(strategy, ObservationTable):
            raise ConjecturalError(
                "exploitability needs a strategy of the belief, not of the last observation."
            )
        return self._tracker.problem(strategy)

    def rule(self, strategy: Strategy) -> Floats:
        if isinstance(strategy, ObservationTable):
            if self._observation is None:
                return first_rule(self._game, self._seat, strategy)[None]
            return strategy.by_observation[None, None, self._observation]
        rule = strategy.rules(self._tracker.acted_on[None])
        _check_sight(rule, self._game, self._seat)
        return rule

    def chances(self, strategy: Strategy, legal: Bools) -> Floats:
        rule = self.rule(strategy)[0]
        chances: Floats = rule[(self._state or 0) if len(rule) > 1 else 0] * legal
        return chances if chances.any() else legal.astype(np.float64)

    def observe(self, feedback: Feedback, strategy: Strategy) -> None:
        if self._needs_belief:
            self._tracker.observe(feedback, strategy)
        self._state = feedback.state
        self._observation = feedback.observation


class SimulatorMemory:
    """The player's memory, as the simulator defines it."""

    def __init__(self, game: SimulatedGame, seat: int, conjectures: Sequence[Conjecture] | None) -> None:
        if conjectures:
            raise needs_tables("an agent that has conjectures and does not plan")
        self._game = game
        self._seat = seat

    def read(self, given: Any) -> MemoryStrategy:
        return read_strategy(given, self._game, self._seat)

    def reset(self, state: Any, observation: Any = None) -> None:
        game = self._game
        self._states = (
            game.start(1, np.random.default_rng(0)) if state is None else self._alone(read_state(game, state))
        )
        self._memory = game.at_first(self._states).memories[self._seat]
        if observation is not None and self._memory is not None:
            opening = read_opening(game, self._seat, observation)
            seen = repeated(opening.observation, 1, game.example.observations[self._seat])
            self._memory = game.remember(self._seat, self._memory, np.array([opening.action]), seen)

    def chances(self, strategy: MemoryStrategy, legal: Bools) -> Floats:
        memory = self._states if self._memory is None else self._memory
        return np.asarray(chances_of(strategy, memory, np.array([legal], dtype=np.bool_))[0])

    def observe(self, feedback: Feedback, strategy: MemoryStrategy) -> None:
        game = self._game
        if self._memory is None:
            self._states = self._alone(feedback.state)
        else:
            seen = repeated(feedback.observation, 1, game.example.observations[self._seat])
            self._memory = game.remember(self._seat, self._memory.copy(), np.array([feedback.action]), seen)

    def policy(self, strategy: MemoryStrategy) -> Problem:
        raise needs_tables("reading an agent's rule")

    def rule(self, strategy: MemoryStrategy) -> Floats:
        raise needs_tables("reading an agent's rule")

    def _alone(self, state: Any) -> Batch:
        return repeated(state, 1, self._game.example.states)


def memory_for(
    game: AnyGame,
    seat: int,
    conjectures: Sequence[Conjecture] | None,
    known_bases: Mapping[str, StrategyLike] | None,
    forgetting: float,
) -> AgentMemory:
    if isinstance(game, Game):
        return TableMemory(game, seat, conjectures, known_bases, forgetting)
    return SimulatorMemory(game, seat, conjectures)


def _playable(given: StrategyLike, game: Game, seat: int) -> Strategy:
    """Read a strategy, and refuse it if the player lacks the information to follow it."""
    strategy = as_strategy(given, game, seat)
    if isinstance(strategy, Table) and not isinstance(strategy, ObservationTable):
        _check_sight(strategy.table, game, seat)
    return strategy


def _check_sight(rules: Floats, game: Game, seat: int) -> None:
    if rules.shape[1] > 1 and "state" not in game.sees[seat]:
        raise ConjecturalError(
            f"the strategy depends on the state, which {quote(game.players[seat])} does not see."
        )
