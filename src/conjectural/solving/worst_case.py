"""The worst case of what a player has learned by the end of each episode."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from conjectural.game.kinds import GameLike, with_tables
from conjectural.learning.learner import Learner
from conjectural.planning.solvers.reply import informed_seat
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.simulation.match import Match
from conjectural.simulation.results import estimate
from conjectural.solving.solve import solve
from conjectural.solving.theory import best_response
from conjectural.support.errors import ConjecturalError

_SHORT_BUDGET = 2e9
# As a share of the bound's size, or of the largest cost of one step if that is more.
_POOR = 0.05


def worst_case(
    game: GameLike,
    agents: Sequence[Agent],
    *,
    steps: int,
    seeds: int,
    seed: int = 0,
    nodes: int | None = None,
    progress: Callable[[int], object] | None = None,
) -> dict[str, Any]:
    """Play a one-sided game, and find what the uninformed player's last strategy costs at worst.

    The result is what `conjectural exploit --json` prints: the `discounted_cost` of the play, and the
    `worst_case` against the opponent who exploits that strategy best. `nodes` is as in `best_response`, and
    the other arguments are as in `simulate`.
    """
    game = with_tables(game, "a worst case")
    seat = 1 - informed_seat(game)
    agent = agents[seat]
    name = game.players[seat]
    if not isinstance(agent, Learner | Scheduled | Controlled):
        raise ConjecturalError("exploitability needs a built-in agent, whose strategy can be read.")
    match = Match(game, agents, steps, seeds, seed, beliefs=False, discrepancy=False)
    played = []
    responses = []
    for index in range(seeds):
        played.append(match.play(index, progress).costs[:, seat] @ game.discount ** np.arange(steps))
        responses.append(best_response(agent, hostile=True, nodes=nodes))
    return {
        "player": name,
        "steps": steps,
        "seeds": seeds,
        "discounted_cost": estimate(np.array(played)),
        "worst_case": estimate(np.array([response.costs[name] for response in responses])),
        "nodes": max(response.nodes for response in responses),
        "merged_distance": max(response.merged_distance for response in responses),
    }


def far_safer(game: GameLike, agents: Sequence[Agent], worst: float) -> float | None:
    """A worst case that `safety` could give the learner, if a short search finds one far below `worst`."""
    game = with_tables(game, "a worst case")
    seat = 1 - informed_seat(game)
    if not isinstance(learner := agents[seat], Learner) or learner.settings.safety is not None:
        return None
    try:
        bound = solve(game, budget=_SHORT_BUDGET).upper if game.discount else worst
    except ConjecturalError:
        return None
    size = max(abs(bound), float(np.abs(game.moves.costs[seat]).max()))
    return bound if worst - bound > _POOR * size else None
