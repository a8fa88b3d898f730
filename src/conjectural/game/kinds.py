"""A game is in tables or a simulator. Code that takes either asks here."""

from collections.abc import Sequence
from typing import Any, TypeAlias, TypeGuard

from conjectural.game.simulator.calls import call
from conjectural.game.simulator.game import SimulatedGame, needs_tables
from conjectural.game.simulator.protocol import Simulator
from conjectural.game.simulator.strategies import MemoryStrategy, read_strategy
from conjectural.game.tables.game import Game
from conjectural.game.tables.notation import as_strategy
from conjectural.game.tables.strategy import Strategy

AnyGame: TypeAlias = Game | SimulatedGame
GameLike: TypeAlias = AnyGame | Simulator


def any_game(given: GameLike) -> AnyGame:
    return given if isinstance(given, Game | SimulatedGame) else SimulatedGame(given)


def has_tables(game: GameLike) -> TypeGuard[Game]:
    """Whether the exact methods apply."""
    return isinstance(game, Game)


def with_tables(game: GameLike, needed_by: str) -> Game:
    if not has_tables(game):
        raise needs_tables(needed_by)
    return game


def state_names(game: AnyGame) -> Sequence[str]:
    """A simulator's states have none."""
    return game.states if has_tables(game) else ()


def read_any_strategy(given: Any, game: AnyGame, seat: int) -> Strategy | MemoryStrategy:
    return as_strategy(given, game, seat) if isinstance(game, Game) else read_strategy(given, game, seat)


def decoded(game: AnyGame, state: Any) -> Any:
    """A state from its JSON."""
    if isinstance(game, SimulatedGame) and "decode" in game.has:
        return call("the simulator's `decode`", game.simulator.decode, state)
    return state
