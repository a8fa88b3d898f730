"""Steps a plain simulator with as little overhead as Python allows, for training and lookahead."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.game import SimulatedGame, Stepped
from conjectural.game.simulator.values import Batch, objects
from conjectural.support.arrays import Floats, Ints

# So many of a step's calls of `rng.random()` are answered by the caller's numbers.
_GIVEN_DRAWS = 3
_plain_random = np.random.Generator.random


class _GivenFirst(np.random.Generator):
    """A generator whose first single uniform numbers are given. To seed one for each step takes longer."""

    given: Iterator[float]

    def random(self, size: Any = None, *more: Any, **named: Any) -> Any:
        if size is None and not (more or named):
            return next(self.given, None) or _plain_random(self)
        if size == () and not (more or named):  # as `choice` asks
            return np.array(self.random())
        return _plain_random(self, size, *more, **named)


def draws_of(game: SimulatedGame) -> int:
    """How many uniform numbers `quick_step` takes for each row."""
    return game.draws if game.is_batched else _GIVEN_DRAWS


def quick_step(
    game: SimulatedGame, states: Batch, actions: Ints, uniforms: Floats, rng: np.random.Generator
) -> Stepped:
    """`game.step`, but rows with the same `uniforms` share only the luck of their first `random` calls."""
    if game.is_batched:
        return game.step(states, actions, uniforms)
    outcomes = call("the simulator's `step`", _step_each, game, states, actions, uniforms, rng)
    try:
        following, observed, paid = zip(*outcomes, strict=True)
        by_player = list(zip(*observed, strict=True))
        costs = np.array(paid, dtype=np.float64)
        seen = [_as_batch(game, seat, by_player[seat]) for seat in range(len(game.players))]
    except (TypeError, ValueError, IndexError, KeyError):
        # The careful path names the fault, or reads a spelling that this one does not.
        return game.step(states, actions, rng.random((len(states), game.draws)))
    if costs.shape != actions.shape or not np.isfinite(costs).all():
        raise fault("step", "must return a cost for each player, without NaN or infinity.")
    return Stepped(objects(following), seen, costs)


def log_likelihoods(
    game: SimulatedGame, seat: int, observations: Batch, actions: Ints, states: Batch
) -> Floats:
    """`[observation, row]`: `game.likelihood` of several observations, in logarithms."""
    chances = np.array([game.likelihood(seat, observation, actions, states) for observation in observations])
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(chances))


def _step_each(
    game: SimulatedGame, states: Batch, actions: Ints, uniforms: Floats, rng: np.random.Generator
) -> list[Any]:
    spelt = [
        _spellings(listed)[actions[:, seat]].tolist()
        for seat, listed in enumerate(game.simulator.actions.values())
    ]
    luck = _GivenFirst(rng.bit_generator)
    step = game.simulator.step
    outcomes = []
    for state, joint, luck.given in zip(
        states.tolist(), zip(*spelt, strict=True), map(iter, uniforms.tolist()), strict=True
    ):
        outcomes.append(step(state, joint, luck))
    return outcomes


def _spellings(listed: Sequence[Any] | int) -> Batch:
    return objects(range(listed) if isinstance(listed, int) else list(listed))


def _as_batch(game: SimulatedGame, seat: int, observed: Sequence[Any]) -> Batch:
    if not (names := game.observations[seat]):
        return objects(observed)
    return np.fromiter(map(names.positions.__getitem__, map(str, observed)), np.int64, len(observed))
