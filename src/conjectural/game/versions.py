"""Another version of a game has its names and its shape, and other probabilities or costs."""

from typing import TypeVar, cast

from conjectural.game.kinds import AnyGame, GameLike, any_game
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.tables.choices import Choices
from conjectural.game.tables.game import Game
from conjectural.support.errors import ConjecturalError

Kind = TypeVar("Kind", Game, SimulatedGame)

_SHAPE = ("players", "actions", "observations", "sees", "discount")


def version_of(given: GameLike | None, game: Kind) -> Kind:
    """Check another version of the game. None stands for the game itself."""
    return game if given is None else cast(Kind, any_version_of(given, game))


def any_version_of(given: GameLike, game: AnyGame) -> AnyGame:
    if isinstance(game, Game):
        return _in_tables(given, game)
    return _as_simulator(given, game)


def _in_tables(version: GameLike, game: Game) -> Game:
    if not isinstance(version, Game):
        raise ConjecturalError("is a simulator, but a version of a game in tables must be in tables.")
    _check_parts(version, game, ("states", *_SHAPE))
    if not all(map(Choices.equals, version.choices, game.choices)):
        raise _changes("`legal`")
    return version


def _as_simulator(given: GameLike, game: SimulatedGame) -> SimulatedGame:
    version = any_game(given)
    if not isinstance(version, SimulatedGame):
        raise ConjecturalError("is in tables, but a version of a simulator must be a simulator.")
    _check_parts(version, game, (*_SHAPE, "repeated", "is_batched"))
    if _kind_of_state(version) != _kind_of_state(game):
        raise _changes("the kind of state or belief")
    return version


def _kind_of_state(game: SimulatedGame) -> tuple[object, ...]:
    states = game.example.states
    return states.shape, states.dtype, "first_belief" in game.has


def _check_parts(version: object, game: object, parts: tuple[str, ...]) -> None:
    for part in parts:
        if getattr(version, part) != getattr(game, part):
            raise _changes(f"`{part}`")


def _changes(what: str) -> ConjecturalError:
    return ConjecturalError(f"may change probabilities and costs, but it changes {what}.")
