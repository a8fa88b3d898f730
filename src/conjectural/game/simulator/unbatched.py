"""A simulator of one state at a time, made to take batches. All else knows only batches."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from conjectural.game.names import Names
from conjectural.game.simulator.calls import fault
from conjectural.game.simulator.values import Batch, objects
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, quote


class OneByOne:
    """Adapts an unbatched simulator. It passes names to the simulator, and indices to its caller.

    Args:
        actions, observations: By player, as the simulator lists them. Unlisted observations are empty.
    """

    draws = 1

    def __init__(
        self, simulator: Any, actions: Sequence[Sequence[Any]], observations: Sequence[Sequence[Any]]
    ) -> None:
        self._simulator = simulator
        self._actions = list(map(objects, actions))
        self._observations = list(map(objects, observations))
        self._action_names = [Names(map(str, action)) for action in actions]
        self._observation_names = [Names(map(str, observation)) for observation in observations]

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return objects([self._simulator.start(rng) for _ in range(count)])

    def step(self, states: Batch, actions: Ints, uniforms: Floats) -> tuple[Batch, list[Batch], Any]:
        """Step each row. Rows with the same uniform number get the same stream of random numbers."""
        rng = np.random.Generator(bits := np.random.PCG64(0))
        players = len(self._actions)
        position = dict(bits.state)
        step = self._simulator.step
        outcomes = []
        inner = position["state"] = dict(bits.state["state"])
        seeds = (uniforms[:, 0] * 2**53).astype(np.int64).tolist()
        for state, joint, seed in zip(states, self._named(actions), seeds, strict=True):
            inner["state"] = seed * _SPREAD % 2**128
            bits.state = position  # type: ignore[assignment]
            outcomes.append(step(state, joint, rng))
        for outcome in outcomes:
            if not _has_length(outcome, 3) or not (
                _has_length(outcome[1], players) and _has_length(outcome[2], players)
            ):
                raise fault(
                    "step",
                    f"returned {quote(outcome)}. It must return the next state, a list with an observation "
                    "for each player, and a list with a cost for each.",
                )
        following, observed, costs = zip(*outcomes, strict=True)
        seen = [self._indexed(seat, column) for seat, column in enumerate(zip(*observed, strict=True))]
        return objects(following), seen, costs

    def ended(self, states: Batch) -> Bools:
        return np.array([bool(self._simulator.ended(state)) for state in states], dtype=np.bool_)

    def legal(self, seat: int, states: Batch) -> Bools:
        return self._marked("legal", seat, states)

    def worth_trying(self, seat: int, memories: Sequence[Any]) -> Bools:
        return self._marked("worth_trying", seat, memories)

    def _marked(self, member: str, seat: int, values: Batch | Sequence[Any]) -> Bools:
        """`[row, action]`, from a method that lists actions."""
        names = self._action_names[seat]
        listing = getattr(self._simulator, member)
        listed = [_found(member, names, listing(seat, value), "action") for value in values]
        marks = np.zeros((len(listed), len(names)), dtype=np.bool_)
        marks[np.arange(len(listed)).repeat(list(map(len, listed))), list(chain.from_iterable(listed))] = True
        return marks

    def likelihood(self, seat: int, observation: Any, actions: Ints, states: Batch) -> list[float]:
        seen = self._observation(seat, observation)
        rows = zip(self._named(actions), states, strict=True)
        return [self._simulator.likelihood(seat, seen, joint, state) for joint, state in rows]

    def features(self, states: Batch) -> list[Any]:
        return [self._simulator.features(state) for state in states]

    def first_memory(self, seat: int) -> Any:
        return self._simulator.first_memory(seat)

    def remember(self, seat: int, memories: Batch, actions: Ints, observations: Batch) -> Batch:
        seen = self._observations[seat][observations] if len(self._observations[seat]) else observations
        rows = zip(memories, self._actions[seat][actions], seen, strict=True)
        return objects([self._simulator.remember(seat, *row) for row in rows])

    def first_belief(self, seat: int) -> Any:
        return self._simulator.first_belief(seat)

    def update_belief(self, seat: int, belief: Floats, action: int, observation: Any, others: Any) -> Any:
        seen = self._observation(seat, observation)
        return self._simulator.update_belief(seat, belief, self._actions[seat][action], seen, others)

    def draw_states(self, seat: int, belief: Floats, count: int, rng: np.random.Generator) -> Batch:
        return objects(list(self._simulator.draw_states(seat, belief, count, rng)))

    def _named(self, actions: Ints) -> list[tuple[Any, ...]]:
        return list(
            zip(*(action[actions[:, seat]] for seat, action in enumerate(self._actions)), strict=True)
        )

    def _observation(self, seat: int, observation: Any) -> Any:
        return self._observations[seat][observation] if len(self._observations[seat]) else observation

    def _indexed(self, seat: int, observed: Sequence[Any]) -> Batch:
        if names := self._observation_names[seat]:
            return np.array(_found("step", names, observed, "observation"), dtype=np.int64)
        return objects(observed)


# Odd, and near 2¹²⁸ over the golden ratio: it spreads a seed over all of the generator's state.
_SPREAD = 0x9E3779B97F4A7C15F39CC0605CEDC835


def _has_length(value: Any, length: int) -> bool:
    return isinstance(value, (tuple, list, np.ndarray)) and len(value) == length


def _found(member: str, names: Names, values: Sequence[Any], kind: str) -> list[int]:
    positions = names.positions
    try:
        return [positions[name] if name in positions else names.find(name, kind) for name in map(str, values)]
    except ConjecturalError as error:
        raise fault(member, f"gave an {error}") from None
