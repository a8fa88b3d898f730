"""What a learner conjectures when it is given nothing."""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import coo_array, csr_array

from conjectural.game.kinds import AnyGame
from conjectural.game.tables.game import Game, Player
from conjectural.game.tables.strategy import certain
from conjectural.learning.conjectures.conjecture import Conjecture, Opponent
from conjectural.planning.exact.graph import one_node
from conjectural.planning.exact.problem import alone_in
from conjectural.planning.solvers.reply import is_one_sided
from conjectural.planning.solvers.solver import solve_on_graph
from conjectural.support.sparse import owners

AS_IN_THE_PAPER = {"forgetting": 0.0, "beliefs": "shared", "decide": "sample"}
RECOMMENDED = {"forgetting": 0.02, "beliefs": "per-conjecture", "decide": "mix"}
_MOST_HABITS = 6
# At discount 1 a team would have no reason to hurry.
_TEAM_DISCOUNT = 0.95


def default_conjectures(game: Game, seat: int) -> list[Conjecture]:
    """Conjectures that the others keep to their base strategies, work as a team, or repeat one action."""
    if len(game.players) == 1:
        return [Conjecture("model")]
    is_team = bool((game.moves.costs == game.moves.costs[0]).all())
    return [Conjecture("lookahead-0"), *([_teamwork(game, seat)] if is_team else habits(game, seat))]


def _teamwork(game: Game, seat: int) -> Conjecture:
    """The conjecture that the others play their parts in the best plan of a team that sees the state."""
    moves = game.moves
    states = len(game.states)
    taken, action = np.unique(moves.joint, return_inverse=True)
    shape = (states, len(taken))
    move = owners(moves.first_edge)
    cost, legal = (
        csr_array((values, action, moves.first), shape) for values in (moves.costs[0], 1 + 0 * action)
    )
    places = (moves.state * len(taken) + action)[move], moves.next_state
    joint = Game(
        game.states,
        [Player("team", len(taken), cost, sees=["state"], legal=legal)],
        coo_array((moves.probability, places), (states * len(taken), states)),
        discount=_TEAM_DISCOUNT if game.discount == 1 else game.discount,
    )
    problem = alone_in(joint)
    plan = solve_on_graph(problem, one_node(problem)).schedule[0].rules(joint.start[None])[0].argmax(axis=1)
    parts = np.unravel_index(np.broadcast_to(taken[plan], states), [len(actions) for actions in game.actions])
    opponents = {
        name: Opponent(certain(parts[other][None], len(game.actions[other]))[0])
        for other, name in enumerate(game.players)
        if other != seat
    }
    return Conjecture("teamwork", opponents=opponents)


def habits(game: AnyGame, seat: int) -> Iterator[Conjecture]:
    """The conjectures that the others all repeat their first action, or their second, and so on."""
    others = {name: game.actions[other] for other, name in enumerate(game.players) if other != seat}
    most = max(map(len, others.values()))
    for index in range(most if 1 < most <= _MOST_HABITS else 0):
        repeated = {name: actions[min(index, len(actions) - 1)] for name, actions in others.items()}
        opponents = {name: Opponent({action: 1.0}) for name, action in repeated.items()}
        yield Conjecture("always-" + "/".join(repeated.values()), opponents=opponents)


def default_settings(game: Game, seat: int) -> dict[str, object]:
    """Settings for the default conjectures. Those are surely wrong, so the learner hedges and forgets."""
    if len(game.players) == 1:
        return {}
    settings: dict[str, object] = dict(RECOMMENDED)
    is_watched = is_one_sided(game) and "state" not in game.sees[seat]
    if is_watched and game.discount < 1 and not game.moves.costs.sum(axis=0).any():
        settings["temperature"] = "safest"
    return settings
