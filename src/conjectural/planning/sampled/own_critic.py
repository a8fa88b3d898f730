"""A user's critic on a simulator: a function of the mean of its `features`, or its `value` of a state."""

import sys
from dataclasses import dataclass
from typing import Any

import numpy as np

from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch
from conjectural.planning.sampled.components import components_of
from conjectural.planning.sampled.features import Block, Column, Layout, Singles
from conjectural.planning.sampled.problem import HiddenProblem, Worlds
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError


def has_value(game: SimulatedGame) -> bool:
    return callable(getattr(game.simulator, "value", None))


def own_features(problem: HiddenProblem, worlds: Worlds) -> dict[str, Batch]:
    return dict(components_of(problem.game.features(worlds.particles.states), "features"))


def own_values(problem: HiddenProblem, worlds: Worlds) -> dict[str, Batch]:
    """Each world's `value` under its hypothesis. The simulator is not asked about a state that has ended."""
    values = np.zeros(len(worlds.hypothesis))
    for index, (game, _) in enumerate(problem.hypotheses):
        rows = np.flatnonzero(worlds.hypothesis == index)
        if len(rows) and len(rows := rows[~game.ended(worlds.particles.states[rows])]):
            values[rows] = _values(game, problem.seat, worlds.particles.states[rows])
    return {"features[0]": values}


def layout_of_means(count: int) -> Layout:
    return Layout(
        [Column([f"features[{index}]"]) for index in range(count)],
        [Block(index, "mean", 1) for index in range(count)],
    )


def mean_value(features: Singles) -> Floats:
    return features[:, 0].astype(np.float64)


@dataclass(frozen=True)
class OwnCritic:
    """Calls the user's function on the first `width` features. A PyTorch module gets a tensor."""

    function: Any
    width: int

    def __call__(self, features: Singles) -> Floats:
        given = call("the critic", self._ask, np.ascontiguousarray(features[:, : self.width]))
        costs = _finite(given, len(features))
        if costs is None:
            raise ConjecturalError(
                "the critic must return one cost for each belief, without NaN or infinity."
            )
        return costs

    def _ask(self, features: Singles) -> Any:
        torch = sys.modules.get("torch")
        if torch is None or not isinstance(self.function, torch.nn.Module):
            return self.function(features)
        with torch.no_grad():
            like = next(self.function.parameters(), torch.zeros(1))
            return self.function(torch.from_numpy(features).to(like)).cpu().numpy()


def _values(game: SimulatedGame, seat: int, states: Batch) -> Floats:
    def ask() -> Any:
        value = game.simulator.value
        return value(seat, states) if game.is_batched else [value(seat, state) for state in states]

    values = _finite(call("the simulator's `value`", ask), len(states))
    if values is None:
        raise fault("value", "must return one cost for each state, without NaN or infinity.")
    return values


def _finite(given: Any, count: int) -> Floats | None:
    try:
        costs = np.array(given, dtype=np.float64).reshape(count)
    except (TypeError, ValueError):
        return None
    return costs if np.isfinite(costs).all() else None
