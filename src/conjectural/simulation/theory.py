"""Equilibria and best responses, for the agents in a game."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from conjectural.analysis.equilibria import Search, distance, search
from conjectural.analysis.exploitability import Response, respond, respond_to_controller
from conjectural.analysis.stage import Profile, Stage
from conjectural.analysis.verifier import Residuals, residuals
from conjectural.game.game import Game
from conjectural.game.simulated.game import GameLike, with_tables
from conjectural.game.strategy import Strategy
from conjectural.learning.learner import Learner
from conjectural.learning.safe import WithSafety
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy
from conjectural.simulation.agents import Agent, Scheduled
from conjectural.simulation.controlled import Controlled
from conjectural.simulation.episode import Episode
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.text import finite

# Play has settled if its empirical strategies moved less than this over the second half of the run.
_SETTLED_MOVEMENT = 0.03
_CHECKPOINTS = 10
_FEWEST_STEPS = 100


def stage_of(game: Game, agents: Sequence[Agent]) -> Stage:
    seats: list[Learner | Strategy] = []
    for name, agent in zip(game.players, agents, strict=True):
        if isinstance(agent, Scheduled) and len(agent.strategies) == 1:
            seats.append(agent.strategies[0])
        elif isinstance(agent, Learner):
            if agent.settings.safety is not None:
                raise ConjecturalError(
                    f"an equilibrium needs {quote(name)} to answer its conjectures freely, without `safety`."
                )
            seats.append(agent)
        else:
            raise ConjecturalError(
                f"an equilibrium needs {quote(name)} to be a learner, or fixed to one strategy."
            )
    return Stage(game, seats)


def find_equilibria(game: GameLike, agents: Sequence[Agent]) -> dict[str, Any]:
    """Find the Berk-Nash equilibria of a repeated game, as `conjectural equilibrium --json` does.

    `agents` has a learner or a `Fixed` agent for each player. The result lists the `equilibria`, and says
    whether the search was `complete` and whether they form a `continuum`.
    """
    game = with_tables(game, "an equilibrium")
    stage = stage_of(game, agents)
    found = search(stage)
    return {
        "equilibria": [
            {
                "strategies": stage.by_name(profile),
                "conjectures": residuals(stage, profile).conjectures,
                "self_confirming": index < found.self_confirming,
            }
            for index, profile in enumerate(found.profiles)
        ],
        "complete": found.complete,
        "continuum": any(len(own) > 1 for one in found.components for own in one),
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
) -> Response:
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
    if isinstance(agent, Learner) and isinstance(agent.fixed, WithSafety):
        return agent.fixed.guarantee.strategy
    return agent.strategy if isinstance(agent, Controlled) else None


def _node_of(agent: Any) -> int:
    return int((agent.choice() if isinstance(agent, Learner) else agent).node or 0)


def empirical_report(game: Game, agents: Sequence[Agent], episodes: Sequence[Episode]) -> dict[str, Any]:
    """The empirical profile over all seeds, and how far the worst seed is from equilibrium."""
    try:
        stage = stage_of(game, agents)
    except ConjecturalError as error:
        return {"unavailable": str(error)}
    found: Search | None
    try:
        found = search(stage)
    except ConjecturalError:
        found = None
    steps = len(episodes[0].states)
    counts = [_counts(stage, episode, steps) for episode in episodes]
    profiles = [_profile(one) for one in counts]
    checks = [residuals(stage, profile) for profile in profiles]
    distances = [distance(found, profile) if found else None for profile in profiles]
    movement = max(_movement(stage, episode) for episode in episodes)
    return {
        "strategies": stage.by_name(_profile([np.sum(own, axis=0) for own in zip(*counts, strict=True)])),
        "optimality_residual": max(check.optimality for check in checks),
        "consistency_residual": finite(max(check.consistency for check in checks)),
        "distance": max((one for one in distances if one is not None), default=None),
        "movement": movement,
        "settled": steps >= _FEWEST_STEPS and movement < _SETTLED_MOVEMENT,
    }


def _counts(stage: Stage, episode: Episode, steps: int) -> list[Floats]:
    """`[player][type, action]`. The first step follows no observation, so it is left out."""
    counts = []
    for seat, (types, actions) in enumerate(zip(stage.types, stage.game.actions, strict=True)):
        kinds = stage.type_of(seat, episode.states[1:steps], episode.observations[: max(steps - 1, 0)])
        cells = np.bincount(
            kinds * len(actions) + episode.actions[1:steps, seat], minlength=len(types) * len(actions)
        )
        counts.append(cells.reshape(len(types), -1).astype(np.float64))
    return counts


def _profile(counts: Sequence[Floats]) -> Profile:
    """The strategies that the action counts show. A type that never came up is taken to play uniformly."""
    filled = [np.where(own.any(axis=1, keepdims=True), own, 1) for own in counts]
    return [own / own.sum(axis=1, keepdims=True) for own in filled]


def _movement(stage: Stage, episode: Episode) -> float:
    """The most total variation between a player's earlier and last strategy, averaged over types."""
    steps = len(episode.states)
    last = _counts(stage, episode, steps)
    return max(
        float((np.abs(then - now).sum(axis=1) / 2) @ counts.sum(axis=1) / max(counts.sum(), 1))
        for mark in np.linspace(steps // 2, steps, _CHECKPOINTS, endpoint=False).astype(int)
        for then, now, counts in zip(
            _profile(_counts(stage, episode, mark)), _profile(last), last, strict=True
        )
    )
