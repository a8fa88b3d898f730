"""The game as a batched simulator."""

from typing import Any

import numpy as np

from conjectural.catalog.cage import attackers, defence
from conjectural.catalog.cage import network as net
from conjectural.catalog.cage import state as at
from conjectural.catalog.cage.defence import BITS_A_HOST
from conjectural.game.simulator.protocol import Simulator
from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.jit import compiled

_BITS = BITS_A_HOST * net.HOSTS


def cage_2(*, discount: float = 0.97) -> Simulator:
    """A simulator of CAGE Challenge 2, in which a "defender" of 13 hosts meets an "attacker".

    The defender has CybORG's 145 actions and its 52 bits of observation, and pays minus its reward.
    The attacker's action is the script that moves in this step: "sleep", "b-line", "meander" or "erratic".
    """
    return _Cage(discount)


class _Cage:
    batched = True
    draws = attackers.DRAWS

    def __init__(self, discount: float) -> None:
        self.discount = discount
        self.actions = {"defender": list(defence.ACTIONS), "attacker": list(attackers.SCRIPTS)}
        self.observations = {"attacker": ["none"]}
        self.conjectures = {script: script for script in attackers.SCRIPTS}

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return np.tile(at.first_state(), (count, 1))

    def step(self, states: Batch, actions: Ints, uniforms: Floats) -> tuple[Batch, list[Batch], Floats]:
        consoles, costs = _step(states, actions, uniforms)
        return states, [consoles, np.zeros(len(states), dtype=np.int64)], costs

    def likelihood(self, seat: int, observation: Any, actions: Ints, states: Batch) -> Floats:
        if seat:
            return np.ones(len(states))
        return _fits(np.asarray(observation, dtype=np.int8), actions, states)

    def read_observation(self, seat: int, observation: Any) -> Any:
        if seat or observation is None:
            return observation
        bits = observation.tolist() if isinstance(observation, np.ndarray) else observation
        if not isinstance(bits, list | tuple) or len(bits) != _BITS or any(bit not in (0, 1) for bit in bits):
            raise ConjecturalError(
                f"the observation {quote(bits)} is not CybORG's. Give a list of {_BITS} zeros and ones."
            )
        return bits


@compiled
def _step(states: Batch, actions: Ints, uniforms: Floats) -> tuple[Batch, Floats]:
    """The defender moves first, and pays for what the attacker holds after its own move."""
    consoles = np.zeros((len(states), _BITS), dtype=np.int8)
    costs = np.empty((len(states), 2))
    for row in range(len(states)):
        state = states[row]
        state[at.ACTIVITY] = at.QUIET
        state[at.ACTIVE_HOST] = 0
        kind, host = defence.kind_and_host(actions[row, 0])
        busy = host if defence.defend(state, kind, host) else -1
        attackers.attack(state, actions[row, 1], busy, uniforms[row])
        defence.label_exploit(state, kind, host)
        defence.fill_console(state, consoles[row])
        costs[row, 0] = defence.cost_of(state, kind)
        costs[row, 1] = -costs[row, 0]
    return consoles, costs


@compiled
def _fits(bits: Batch, actions: Ints, states: Batch) -> Floats:
    """`[row]`: 1 where the state shows the activity in `bits`, and the same result of an analysis, or else 0.

    The other labels only repeat the defender's own history. To compare them would tell nothing, and would
    make one observation that was not explained spoil all later ones.
    """
    fits = np.zeros(len(states))
    activities = 2 * bits[::BITS_A_HOST] + bits[1::BITS_A_HOST]
    labels = 2 * bits[2::BITS_A_HOST] + bits[3::BITS_A_HOST]
    active_host = activities.argmax()
    for row in range(len(states) if np.count_nonzero(activities) <= 1 else 0):
        state = states[row]
        kind, host = defence.kind_and_host(actions[row, 0])
        has_same_files = (state[at.LABEL + host] == at.PRIVILEGED) == (labels[host] == at.PRIVILEGED)
        has_same_activity = (
            state[at.ACTIVE_HOST] == active_host and state[at.ACTIVITY] == activities[active_host]
        )
        fits[row] = has_same_activity and (kind != defence.ANALYSE or has_same_files)
    return fits
