"""Steps a plain simulator with as little overhead as Python allows, for training and lookahead."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import pairwise, repeat
from typing import Any

import numpy as np

from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.game import SimulatedGame, Stepped
from conjectural.game.simulator.values import Batch, objects
from conjectural.support.arrays import Floats, Ints
from conjectural.support.collector import collector_paused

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


@collector_paused()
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
    game: SimulatedGame, seat: int, observations: Batch, which: Ints, actions: Ints, states: Batch
) -> Floats:
    """`[row]`: `game.log_likelihood` of `observations[which[row]]`. Rows of one observation adjoin."""
    if (
        not game.is_batched
        and (logs := _plain_log_likelihoods(game, seat, observations[which], actions, states)) is not None
    ):
        return logs
    bounds = [0, *(np.flatnonzero(np.diff(which)) + 1).tolist(), len(which)]
    return np.concatenate(
        [
            game.log_likelihood(seat, observations[which[first]], actions[first:end], states[first:end])
            for first, end in pairwise(bounds)
        ]
    )


def _plain_log_likelihoods(
    game: SimulatedGame, seat: int, seen: Batch, actions: Ints, states: Batch
) -> Floats | None:
    """None if anything is amiss, which the careful path then names."""
    is_log = "log_likelihood" in game.has
    weigh = game.simulator.log_likelihood if is_log else game.simulator.likelihood
    if game.observations[seat]:
        seen = _spellings(game.simulator.observations[list(game.simulator.actions)[seat]])[seen]
    with suppress(Exception), np.errstate(divide="ignore", invalid="ignore"):
        given = np.fromiter(
            map(weigh, repeat(seat), seen.tolist(), _joint_actions(game, actions), states.tolist()),
            np.float64,
        )
        logs = given if is_log else np.log(given)
        return logs if (logs < np.inf).all() else None
    return None


def _joint_actions(game: SimulatedGame, actions: Ints) -> Iterator[tuple[Any, ...]]:
    by_player = enumerate(game.simulator.actions.values())
    return zip(*(_spellings(listed)[actions[:, seat]].tolist() for seat, listed in by_player), strict=True)


def _step_each(
    game: SimulatedGame, states: Batch, actions: Ints, uniforms: Floats, rng: np.random.Generator
) -> list[Any]:
    luck = _GivenFirst(rng.bit_generator)
    step = game.simulator.step
    outcomes = []
    for state, joint, numbers in zip(
        states.tolist(), _joint_actions(game, actions), uniforms.tolist(), strict=True
    ):
        luck.given = iter(numbers)
        outcomes.append(step(state, joint, luck))
    return outcomes


def _spellings(listed: Sequence[Any] | int) -> Batch:
    return objects(range(listed) if isinstance(listed, int) else list(listed))


def _as_batch(game: SimulatedGame, seat: int, observed: Sequence[Any]) -> Batch:
    if not (names := game.observations[seat]):
        return objects(observed)
    return np.fromiter(map(names.positions.__getitem__, map(str, observed)), np.int64, len(observed))
