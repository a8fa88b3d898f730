"""How near the play of a repeated game came to an equilibrium."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from conjectural.analysis.equilibria import Equilibria, distance, search
from conjectural.analysis.stage import Profile, StageGame
from conjectural.analysis.verifier import residuals
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy
from conjectural.learning.learner import Learner
from conjectural.simulation.agents.protocol import Agent
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.simulation.record import Episode
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.text import finite

# Play has settled if its empirical strategies moved less than this over the second half of the run.
_SETTLED_MOVEMENT = 0.03
_CHECKPOINTS = 10
_FEWEST_STEPS = 100


def stage_of(game: Game, agents: Sequence[Agent]) -> StageGame:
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
    return StageGame(game, seats)


def empirical_report(game: Game, agents: Sequence[Agent], episodes: Sequence[Episode]) -> dict[str, Any]:
    """The empirical profile over all seeds, and how far the worst seed is from equilibrium."""
    try:
        stage = stage_of(game, agents)
    except ConjecturalError as error:
        return {"unavailable": str(error)}
    equilibria: Equilibria | None
    try:
        equilibria = search(stage)
    except ConjecturalError:
        equilibria = None
    steps = len(episodes[0].states)
    counts = [_counts(stage, episode, steps) for episode in episodes]
    profiles = [_profile(count) for count in counts]
    checks = [residuals(stage, profile) for profile in profiles]
    distances = [distance(equilibria, profile) if equilibria else None for profile in profiles]
    movement = max(_movement(stage, episode) for episode in episodes)
    return {
        "strategies": stage.by_name(
            _profile([np.sum(by_seed, axis=0) for by_seed in zip(*counts, strict=True)])
        ),
        "optimality_residual": max(check.optimality for check in checks),
        "consistency_residual": finite(max(check.consistency for check in checks)),
        "distance": max((gap for gap in distances if gap is not None), default=None),
        "movement": movement,
        "settled": steps >= _FEWEST_STEPS and movement < _SETTLED_MOVEMENT,
    }


def _counts(stage: StageGame, episode: Episode, steps: int) -> list[Floats]:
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
    filled = [np.where(count.any(axis=1, keepdims=True), count, 1) for count in counts]
    return [by_type / by_type.sum(axis=1, keepdims=True) for by_type in filled]


def _movement(stage: StageGame, episode: Episode) -> float:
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
