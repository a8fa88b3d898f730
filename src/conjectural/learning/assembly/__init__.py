"""From a learner's arguments to its parts. Only here does it matter whether the game is in tables."""

from typing import Any

from conjectural.game.kinds import AnyGame
from conjectural.game.tables.game import Game
from conjectural.learning.assembly import simulator, tables
from conjectural.learning.assembly.arguments import Arguments
from conjectural.learning.fixed_part import FixedPart


def assemble(game: AnyGame, arguments: Arguments) -> FixedPart[Any, Any, Any, Any, Any]:
    if isinstance(game, Game):
        return tables.assemble(game, arguments)
    return simulator.assemble(game, arguments)
