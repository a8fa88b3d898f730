"""A simulator of one state at a time, made to take batches. All else knows only batches."""

from collections.abc import Callable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from conjectural.game.names import Names
from conjectural.game.simulator.calls import fault
from conjectural.game.simulator.tape import SPREAD, Tape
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
        position = dict(bits.state)
        step = self._simulator.step
        outcomes = []
        inner = position["state"] = dict(bits.state["state"])
        seeds = (uniforms[:, 0] * 2**53).astype(np.int64).tolist()
        for state, joint, seed in zip(states, self._named(actions), seeds, strict=True):
            inner["state"] = seed * SPREAD % 2**128
            bits.state = position  # type: ignore[assignment]
            outcomes.append(step(state, joint, rng))
        return self._in_batches(outcomes)

    def step_on_tape(self, states: Batch, actions: Ints, luck: Floats) -> tuple[Batch, list[Batch], Any]:
        """Step each row on its numbers. Copies of a state share a step in which chance has no say."""
        tape = Tape()
        step = self._simulator.step
        certain: dict[tuple[int, tuple[Any, ...]], Any] = {}
        outcomes = []
        for state, joint, numbers in zip(states, self._named(actions), luck.tolist(), strict=True):
            if (outcome := certain.get((id(state), joint))) is None:
                tape.load(numbers)
                outcome = step(state, joint, tape)
                if not tape.used:
                    certain[id(state), joint] = outcome
            outcomes.append(outcome)
        return self._in_batches(outcomes, shared=True)

    def _in_batches(self, outcomes: Sequence[Any], shared: bool = False) -> tuple[Batch, list[Batch], Any]:
        players = len(self._actions)
        for outcome in dict(zip(map(id, outcomes), outcomes, strict=True)).values() if shared else outcomes:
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

    def allows(self, states: Batch, seat: int, action: int) -> Bools:
        name = self._actions[seat][action]
        listed = (list(self._simulator.legal(seat, state)) for state in states)
        names = self._action_names[seat]
        return np.array(
            [name in legal or action in _found("legal", names, legal, "action") for legal in listed], np.bool_
        )

    def first_observation(self, states: Batch, rng: np.random.Generator) -> list[Batch]:
        observed = [self._simulator.first_observation(state, rng) for state in states]
        if not all(_has_length(seen, len(self._actions)) for seen in observed):
            raise fault("first_observation", "must return a list with an observation for each player.")
        return [self._indexed(seat, column) for seat, column in enumerate(zip(*observed, strict=True))]

    def states_given(
        self, seat: int, history: Sequence[tuple[int, Any]], near: Batch, count: int, rng: np.random.Generator
    ) -> Batch:
        named = [(self._action(seat, action), self._observation(seat, seen)) for action, seen in history]
        return objects(list(self._simulator.states_given(seat, named, list(near), count, rng)))

    def steps_to(self, state: Any) -> list[tuple[Batch, Ints, list[Batch]]]:
        return [
            (
                objects([before]),
                np.array(
                    [
                        [
                            names.find(name, "action")
                            for names, name in zip(self._action_names, joint, strict=True)
                        ]
                    ]
                ),
                [self._indexed(seat, [seen]) for seat, seen in enumerate(observed)],
            )
            for before, joint, observed in self._simulator.steps_to(state)
        ]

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

    def likelihood(self, seat: int, observation: Any, actions: Ints | None, states: Batch) -> list[float]:
        return self._weighed(self._simulator.likelihood, seat, observation, actions, states)

    def log_likelihood(self, seat: int, observation: Any, actions: Ints | None, states: Batch) -> list[float]:
        return self._weighed(self._simulator.log_likelihood, seat, observation, actions, states)

    def _weighed(
        self, weigh: Callable[..., float], seat: int, observation: Any, actions: Ints | None, states: Batch
    ) -> list[float]:
        seen = self._observation(seat, observation)
        joints = [None] * len(states) if actions is None else self._named(actions)
        return [weigh(seat, seen, joint, state) for joint, state in zip(joints, states, strict=True)]

    def features(self, states: Batch) -> list[Any]:
        return [self._simulator.features(state) for state in states]

    def first_memory(self, seat: int) -> Any:
        return self._simulator.first_memory(seat)

    def remember(self, seat: int, memories: Batch, actions: Ints, observations: Batch) -> Batch:
        seen = self._observations[seat][observations] if len(self._observations[seat]) else observations
        rows = zip(memories, [self._action(seat, action) for action in actions.tolist()], seen, strict=True)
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

    def _action(self, seat: int, action: int) -> Any:
        return None if action < 0 else self._actions[seat][action]

    def _observation(self, seat: int, observation: Any) -> Any:
        return self._observations[seat][observation] if len(self._observations[seat]) else observation

    def _indexed(self, seat: int, observed: Sequence[Any]) -> Batch:
        if names := self._observation_names[seat]:
            return np.array(_found("step", names, observed, "observation"), dtype=np.int64)
        return objects(observed)


def _has_length(value: Any, length: int) -> bool:
    return isinstance(value, (tuple, list, np.ndarray)) and len(value) == length


def _found(member: str, names: Names, values: Sequence[Any], kind: str) -> list[int]:
    positions = names.positions
    try:
        return [positions[name] if name in positions else names.find(name, kind) for name in map(str, values)]
    except ConjecturalError as error:
        raise fault(member, f"gave an {error}") from None
