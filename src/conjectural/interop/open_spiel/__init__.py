"""OpenSpiel's games as simulators."""

from typing import Any

from conjectural.game.simulator.protocol import Simulator
from conjectural.interop.open_spiel.loading import load
from conjectural.interop.open_spiel.turns import Turns
from conjectural.interop.open_spiel.unrolled import unrolled


def open_spiel_game(game: str | Any) -> Simulator:
    """An OpenSpiel game as a repeated `Simulator`. It needs the extra `openspiel`.

    `game` is a name such as "leduc_poker", or a `pyspiel.Game`. Players are "0", "1" and so on. Each observes
    its information state when it is to move. Otherwise it observes `wait`, and plays `wait`.
    """
    turns = Turns(load(game))
    return unrolled(turns) or turns
