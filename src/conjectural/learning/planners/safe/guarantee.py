"""What `safety` asks of a game and of conjectures, and the controller that keeps its promise."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from conjectural.learning.opponents.fixed import OpponentModel, Standpoint
from conjectural.planning.solvers.minimax.arena import Arena, build_arena, minimax_seat
from conjectural.planning.solvers.minimax.habits import Habits
from conjectural.planning.solvers.minimax.restricted import restricted_response
from conjectural.planning.solvers.minimax.search import solve_minimax
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.planning.solvers.stopping import DEFAULT_BUDGET, DEFAULT_GAP, within_gap
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote

_BUDGET = 6e9


class Guarantee(NamedTuple):
    strategy: ControllerStrategy
    minimax: float  # the upper bound of `solve`
    conjectured_cost: float | None  # if the conjectures and their prior are right. None at a safety of 0.

    def summary(self) -> dict[str, float | None]:
        costs = {"worst_case": self.strategy.worst_case + 0.0, "minimax": self.minimax + 0.0}
        return {**costs, "conjectured_cost": self.conjectured_cost}


def check_safety(standpoint: Standpoint, models: Sequence[OpponentModel]) -> Arena:
    """The game's arena for `safety`. Refuses a learner for which that setting has no meaning."""
    game = standpoint.game
    if len(game.players) == 1:
        raise ConjecturalError("a game of one player has no opponent to be safe from. Leave it out.")
    if minimax_seat(game, "a safe strategy") != standpoint.seat:
        raise ConjecturalError("is for the player who does not see the state. Leave it out for this one.")
    if game.discount == 0:
        raise ConjecturalError(
            "at discount 0 the worst case is that of the first step alone. Set `game.discount` above 0."
        )
    for model in models if standpoint.settings.safety else ():
        if model.game is not game or not model.is_constant:
            raise ConjecturalError(
                f"above 0 it needs each conjecture to be a fixed strategy of the opponent, but "
                f"{quote(model.name)} {_why_not_fixed(model)}. List fixed strategies, or set it to 0."
            )
    return build_arena(game, standpoint.seat)


def _why_not_fixed(model: OpponentModel) -> str:
    if model.learns:
        return "is learned"
    if any(model.lookaheads):
        return "plans"
    if model.game is not model.standpoint.game:
        return "changes the game"
    return "depends on a belief" if type(model) is OpponentModel else "is of a kind of its own"


def guarantee_of(standpoint: Standpoint, models: Sequence[OpponentModel], arena: Arena) -> Guarantee:
    """Find the safe controller. Its limit counts from `solve`'s default result, whatever `solve_budget`."""
    settings = standpoint.settings
    is_close = within_gap(standpoint.game, standpoint.seat, DEFAULT_GAP)
    minimax = solve_minimax(arena, DEFAULT_BUDGET, is_close).strategy
    if not settings.safety:
        return Guarantee(minimax, minimax.worst_case, None)
    rules = [_rule(model) for model in models]
    prior = np.array([model.prior for model in models])
    habits = Habits(np.array(rules), prior / prior.sum(), settings.forgetting)
    response = restricted_response(
        minimax, habits, settings.safety, settings.solve_budget or _BUDGET, is_close
    )
    return Guarantee(response.strategy, minimax.worst_case, response.cost)


def _rule(model: OpponentModel) -> Floats:
    """`[choice of the opponent]`: the probability of each under a conjecture, with the tremble."""
    game = model.game
    other = 1 - model.standpoint.seat
    rules = [(other, model.bases[other].rules(game.start[None]))]
    rule = np.zeros(len(game.choices[other]))
    rule[game.moves.choices[other]] = game.move_weights(rules, model.standpoint.settings.tremble)[0]
    return rule
