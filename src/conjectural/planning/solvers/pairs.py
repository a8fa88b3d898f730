"""An informed planner's problem on a graph, as a game on the (node, state) pairs that can occur.

Where each belief allows few states, those are a small part of all pairs.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array

from conjectural.game.tables.game import Game, Player
from conjectural.planning.exact.graph import Graph
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats, Ints
from conjectural.support.limits import check_limit
from conjectural.support.sparse import spans


class _Outcomes(NamedTuple):
    """The outcomes of one step from some pairs. A pair is numbered node × states + state."""

    pair: Ints
    action: Ints
    following: Ints
    chance: Floats
    cost: Floats


def game_on_pairs(problem: Problem, graph: Graph) -> Game:
    """The game on pairs, which the planner plays alone. The others' strategies are in its transition."""
    game = problem.game
    states = len(problem.game.states)
    reached = np.zeros((len(graph.nodes), states), dtype=np.bool_)
    fresh = np.flatnonzero(game.start)
    parts = list[_Outcomes]()
    size = 0
    while len(fresh):
        reached.flat[fresh] = True
        count_before = len(parts)
        for of_node in np.split(fresh, np.flatnonzero(np.diff(fresh // states)) + 1):
            parts.append(_outcomes(problem, graph, int(of_node[0]) // states, of_node % states))
            size += len(parts[-1].pair)
            check_limit("ENTRIES", 10 * size, "room for the outcomes of a best response")
        following = np.unique(np.concatenate([part.following for part in parts[count_before:]]))
        fresh = following[~reached.flat[following]]
    pair, action, following, chance, cost = map(np.concatenate, zip(*parts, strict=True))
    pairs = np.flatnonzero(reached)
    actions = problem.choices.action_count
    row = pairs.searchsorted(pair)
    shape = (len(pairs), actions)
    costs, legal = (coo_array((entries, (row, action)), shape) for entries in (chance * cost, chance))
    places = row * actions + action, pairs.searchsorted(following)
    return Game(
        len(pairs),
        [Player("planner", actions, costs, sees=["state"], legal=legal)],
        coo_array((chance, places), (len(pairs) * actions, len(pairs))),
        start=np.where(pairs < states, game.start[pairs % states], 0.0),
        discount=game.discount,
    )


def _outcomes(problem: Problem, graph: Graph, node: int, states: Ints) -> _Outcomes:
    moves = problem.game.moves
    arrivals = graph.arrivals
    count = len(problem.game.states)
    weights = problem.others(graph.nodes[node : node + 1])[0]
    move = spans(moves.first[states], moves.first[states + 1])
    move = move[weights[move] > 0]
    edge, move = _each_of(moves.first_edge, move, move)
    entry, edge, move = _each_of(arrivals.first, arrivals.of_edge[edge], edge, move)
    child = graph.edges(problem)[node, arrivals.action[arrivals.of_edge[edge]], arrivals.signal[entry]]
    return _Outcomes(
        node * count + moves.state[move],
        moves.actions[problem.seat, move],
        child * count + moves.next_state[edge],
        weights[move] * moves.probability[edge] * arrivals.probability[entry],
        moves.costs[problem.seat, move],
    )


def _each_of(first: Ints, rows: Ints, *beside: Ints) -> tuple[Ints, ...]:
    """The entries of `rows`, and for each what stands beside its row."""
    begins, ends = first[rows], first[rows + 1]
    return spans(begins, ends), *(array.repeat(ends - begins) for array in beside)
