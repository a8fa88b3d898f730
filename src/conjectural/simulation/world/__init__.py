"""The true game, one turn at a time. Episodes and environments play in it."""

from conjectural.game.kinds import AnyGame
from conjectural.game.tables.game import Game
from conjectural.simulation.world.drift import Drift
from conjectural.simulation.world.protocol import World
from conjectural.simulation.world.simulator import SimulatedWorld
from conjectural.simulation.world.tables import TableWorld


def world_of(game: AnyGame, drift: Drift = ()) -> World:
    return TableWorld(game, drift) if isinstance(game, Game) else SimulatedWorld(game, drift)
