"""Equilibria and best responses, for the agents in a game."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from conjectural.analysis.equilibria import search
from conjectural.analysis.exploitability import BestResponse, respond, respond_to_controller
from conjectural.analysis.verifier import Residuals, residuals
from conjectural.game.kinds import GameLike, with_tables
from conjectural.learning.learner import Learner
from conjectural.learning.planners.safe.planner import SafePlanner, node_in
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.simulation.empirical import stage_of


def find_equilibria(game: GameLike, agents: Sequence[Agent]) -> dict[str, Any]:
    """Find the Berk-Nash equilibria of a repeated game, as `conjectural equilibrium --json` does.

    `agents` has a learner or a `Fixed` agent for each player. The result lists the `equilibria`, and says
    whether the search was `complete` and whether they form a `continuum`.
    """
    game = with_tables(game, "an equilibrium")
    stage = stage_of(game, agents)
    equilibria = search(stage)
    return {
        "equilibria": [
            {
                "strategies": stage.by_name(profile),
                "conjectures": residuals(stage, profile).conjectures,
                "self_confirming": index < equilibria.self_confirming,
            }
            for index, profile in enumerate(equilibria.profiles)
        ],
        "complete": equilibria.complete,
        "continuum": any(len(corners) > 1 for component in equilibria.components for corners in component),
    }


def verify_equilibrium(
    game: GameLike, agents: Sequence[Agent], strategies: Mapping[str, Mapping[str, Any]]
) -> Residuals:
    """Measure how far `strategies[player][observation][action]` is from a Berk-Nash equilibrium.

    `agents` supply the conjectures, as in `find_equilibria`. The result has the residuals `optimality` and
    `consistency` of the paper's Definition 1, and `is_equilibrium`, which is true if both are 0.
    """
    stage = stage_of(with_tables(game, "an equilibrium"), agents)
    return residuals(stage, stage.profile(strategies))


def best_response(
    agent: Learner | Scheduled | Controlled, *, hostile: bool = False, nodes: int | None = None
) -> BestResponse:
    """The informed player's exact best response to an agent's present strategy, in a one-sided game.

    With `hostile` it maximises the agent's cost, which gives the agent's worst case. In a zero-sum game
    that is the same. `nodes` is the most beliefs that stand for the strategy. A controller, which a learner
    with `safety` plays too, is answered whole and from the start, with all that it may learn.

    The result has each player's discounted `costs` by name, and an `agent` that plays the response.
    """
    if strategy := controller_of(agent):
        return respond_to_controller(agent.game, strategy, partial(_node_of, agent))
    assert not isinstance(agent, Controlled)
    return respond(agent.game, agent.policy(), hostile, nodes)


def controller_of(agent: object) -> ControllerStrategy | None:
    if isinstance(agent, Learner) and isinstance(agent.fixed.planner, SafePlanner):
        return agent.fixed.planner.guarantee.strategy
    return agent.strategy if isinstance(agent, Controlled) else None


def _node_of(agent: Any) -> int:
    if isinstance(agent, Learner):
        agent.choice()
        return node_in(agent.state.kept)
    return int(agent.node)
