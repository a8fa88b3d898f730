"""The informed player's best reply to a strategy that it knows, in a one-sided game."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from conjectural.game.tables.game import SIGHTS, Game
from conjectural.inference.exact.tracks import BeliefTrack
from conjectural.planning.exact.critic.linear import graph_value
from conjectural.planning.exact.graph import Graph, affordable_nodes, one_node, reachable_graph
from conjectural.planning.exact.problem import FEW_STATES, Problem, alone_in
from conjectural.planning.solvers.pairs import game_on_pairs
from conjectural.planning.solvers.solver import solve_on_graph
from conjectural.support.errors import ConjecturalError

_NODES = (128, 1024)


class Reply(NamedTuple):
    problem: Problem  # the informed player's, with the reply as its strategy
    costs: list[float]  # [player] discounted, from the start
    graph: Graph


def is_one_sided(game: Game) -> bool:
    informed = [sees for sees in game.sees if "state" in sees]
    return len(game.players) == 2 and informed == [frozenset(SIGHTS)]


def informed_seat(game: Game, needed_by: str = "a worst case") -> int:
    """The seat of the player who sees everything. Refuses a game with no exact best response to compute."""
    if not is_one_sided(game):
        raise ConjecturalError(
            f"{needed_by} needs a one-sided game: two players, of whom one sees the state, the actions "
            "and the observations, and the other does not see the state."
        )
    if game.discount == 1:
        raise ConjecturalError(f"{needed_by} needs a discount below 1. Set `game.discount`.")
    return int("state" in game.sees[1])


def best_reply(held: Problem, hostile: bool, nodes: int | None) -> Reply:
    """Solve the MDP over (state, node) that `held` leaves the informed player.

    In `held` the planner follows its strategy, and filters its belief with the other's. A hostile
    reply raises that player's cost as far as it can, whatever its own.
    """
    game = held.game
    (problem, graph) = _against(held, hostile, nodes)
    played = replace(problem.playing(solve_on_graph(problem, graph).schedule), game=game)
    values = [graph_value(replace(played, seat=player), graph) for player in range(2)]
    return Reply(played, [float(game.start @ value.vectors[0]) for value in values], graph)


def worst_cost(held: Problem, nodes: int) -> float:
    """The holder's cost against a hostile reply. Without the reply itself, fewer pairs may need solving."""
    problem, graph = _against(held, True, nodes)
    if graph.selectors is not None and np.count_nonzero(graph.nodes) <= FEW_STATES * graph.nodes.size:
        problem = alone_in(game_on_pairs(problem, graph))
        graph = one_node(problem)
    return -float(problem.game.start @ solve_on_graph(problem, graph).values[0].vectors[0])


def _against(held: Problem, hostile: bool, nodes: int | None) -> tuple[Problem, Graph]:
    """The informed player's problem, and the holder's beliefs."""
    game = held.game
    seat = informed_seat(held.game)
    if held.seat == seat:
        raise ConjecturalError("a worst case is that of the player who does not see the state.")
    costs = game.moves.costs.copy()
    if hostile:
        costs[seat] = -costs[held.seat]
    tracks = (BeliefTrack(game, held.seat, held.tremble, held.strategies), *held.tracks[1:])
    problem = replace(held, game=game.with_costs(costs), seat=seat, tracks=tracks)
    most = nodes or min(max(4 * affordable_nodes(problem), _NODES[0]), _NODES[1])
    return problem, reachable_graph(problem, most, against_anything=True)
