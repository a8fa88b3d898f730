"""A game's sizes, and what uniform play costs in it."""

from collections.abc import Sequence
from typing import Any

from conjectural.analysis.assumption import check_assumption, equivalent_conjectures
from conjectural.analysis.uniform_play import uniform_play_cost
from conjectural.game.kinds import GameLike, any_game, has_tables
from conjectural.game.simulator.checker import check_simulator
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.tables.classes import observation_classes, stacked
from conjectural.game.tables.game import Game
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.world.drift import Drift, drift_in_tables


def inspect(game: GameLike, agents: Sequence[Agent] = (), *, drift: Drift = ()) -> dict[str, Any]:
    """Describe a game without playing it, as `conjectural inspect --json` does.

    The result has the number of `states`, the `discount` and, under `players`, each one's sizes and cost
    under uniform play. For each learner among `agents` it adds checks of the conjectures, and counts
    observation classes that hold under all of them. `drift` is as in `simulate`.
    """
    if not isinstance(game := any_game(game), Game):
        return _simulated(game)
    learners = {agent.seat: agent for agent in agents if isinstance(agent, Learner)}
    players = [_player(game, seat, learners.get(seat), drift) for seat in range(len(game.players))]
    return {"states": len(game.states), "discount": game.discount, "players": players}


def _simulated(game: SimulatedGame) -> dict[str, Any]:
    """Describe a simulator. What only tables can tell is None, and `advice` is from `check_simulator`."""
    players = [
        {
            "name": name,
            "actions": len(game.actions[seat]),
            "observations": len(game.observations[seat]) or None,
            "observation_classes": None,
            "sees": sorted(game.sees[seat]),
            "uniform_play_cost": None,
        }
        for seat, name in enumerate(game.players)
    ]
    return {"states": None, "discount": game.discount, "players": players, "advice": check_simulator(game)}


def _player(game: Game, seat: int, learner: Learner | None, drift: Drift) -> dict[str, Any]:
    models = dict.fromkeys([game, *(model.game for model in learner.models)] if learner else [game])
    kernel = stacked([model.kernels[seat].table for model in models])
    return {
        "name": game.players[seat],
        "actions": len(game.actions[seat]),
        "observations": len(game.observations[seat]),
        "observation_classes": observation_classes(kernel).exact_count,
        "sees": sorted(game.sees[seat]),
        "uniform_play_cost": None
        if game.discount == 1
        else uniform_play_cost(game, seat, drift=drift_in_tables(drift)),
        **(preview(learner) if learner else {}),
    }


def preview(learner: Learner) -> dict[str, Any]:
    """What is known of a learner's prospects before it plays."""
    if not has_tables(learner.fixed.game):
        return {}
    return {
        "information_lost": learner.table_planner.information_lost,
        "assumption_1": check_assumption(learner),
        "indistinguishable": equivalent_conjectures(learner),
    }
