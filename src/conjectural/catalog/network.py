"""The intrusion game with a bit for each server. 64 servers have 2⁶⁴ states."""

from typing import Any

import numpy as np

from conjectural.game.simulator.protocol import Simulator
from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError, unknown, within
from conjectural.support.jit import compiled

SPREADS = ("rack", "role", "account")
# [compromised or not, the count of a server's alerts in one step]
ALERTS = np.array([[0.80, 0.15, 0.04, 0.01], [0.35, 0.30, 0.22, 0.13]])
_AT_MOST = ALERTS.cumsum(axis=1)
_RECOVERY_COST = 3.0
_BASE_THRESHOLD = 0.25
# The base takes this from a server's chance for each other one of its group that it believes compromised.
_FUTILITY = 0.1
_MOST_SUSPECTS = 3
_SUSPECT = 0.05
# The filter is right to first order in the rate. This keeps it a probability where the rate is large.
_LEAST_BLAME = 0.1
_MOST_SERVERS = 4096


def network_intrusion(
    racks: int = 8,
    roles: int = 8,
    spread: str = "rack",
    *,
    rate: float = 0.15,
    entry: float = 0.002,
    discount: float = 0.95,
) -> Simulator:
    """A simulator in which a "defender" recovers servers while an intruder spreads among them.

    There are `racks` × `roles` servers: each rack holds one for each role.

    A compromised server costs 1 a step, and to recover one costs 3. An observation is each server's count of
    alerts, from 0 to 3. The belief is each server's chance of being compromised.

    Args:
        spread: From a server the attacker goes to those of its "rack", of its "role", or with its
            administrator's "account". An account has one server in each rack, each in another role.
        rate: The servers that it takes from each compromised one in a step, on average, while all are free.
        entry: The chance in a step that it breaks into a given server from outside.
    """
    with within("spread"):
        if spread not in SPREADS:
            raise ConjecturalError(unknown("way of spreading", spread, SPREADS))
    if min(racks, roles) < 1 or racks * roles > _MOST_SERVERS:
        raise ConjecturalError(f"`racks` × `roles` must be from 1 to the limit of {_MOST_SERVERS}.")
    if not (0 <= rate <= 1 and 0 <= entry <= 1):
        raise ConjecturalError("`rate` and `entry` must be from 0 to 1.")
    rack, role = np.divmod(np.arange(racks * roles), roles)
    groups = {"rack": rack, "role": role, "account": (rack + role) % roles}[spread]
    return _Network(groups, rate / max(int((groups == 0).sum()) - 1, 1), entry, discount)


class _Network:
    """The network as a batched simulator. The defender remembers its belief: a chance for each server."""

    batched = True

    def __init__(self, groups: Ints, link: float, entry: float, discount: float) -> None:
        self._attack = (groups, link, entry)
        self._count = len(groups)
        self.discount = discount
        self.actions = {"defender": ["continue", *(f"recover-{server}" for server in range(len(groups)))]}
        self.draws = len(groups)
        # The effect of one recovery is over by then.
        self.settings = {"horizon": 16, "budget": 30_000}

    def start(self, count: int, rng: np.random.Generator) -> Batch:
        return np.zeros((count, self._count), dtype=np.int8)

    def step(self, states: Batch, actions: Ints, uniforms: Floats) -> tuple[Batch, list[Batch], Floats]:
        alerts, costs = _step(states, actions, uniforms, *self._attack)
        return states, [alerts], costs

    def first_memory(self, seat: int) -> Floats:
        return np.zeros(self._count)

    def remember(self, seat: int, memories: Floats, actions: Ints, alerts: Batch) -> Floats:
        _filter(memories, actions, alerts, *self._attack)
        return memories

    def base(self, seat: int, memories: Floats) -> Ints:
        return _recover(memories, self._attack[0])

    def worth_trying(self, seat: int, memories: Floats) -> Bools:
        """`[row, action]`: to continue, or to recover one of the likeliest servers that is suspect."""
        worth = np.zeros((len(memories), 1 + self._count), dtype=np.bool_)
        likeliest = np.argsort(-memories, axis=1, kind="stable")[:, :_MOST_SUSPECTS]
        is_suspect = np.take_along_axis(memories, likeliest, axis=1) >= _SUSPECT
        np.put_along_axis(worth, 1 + likeliest, is_suspect, axis=1)
        worth[:, 0] = True
        return worth

    def first_belief(self, seat: int) -> Floats:
        return self.first_memory(seat)

    def update_belief(
        self, seat: int, belief: Floats, action: int, alerts: Any, _: Any
    ) -> tuple[Floats, float]:
        counts = np.array([alerts], dtype=np.int8)
        if not 0 <= counts.min() <= counts.max() < ALERTS.shape[1]:
            raise ConjecturalError(f"a server's count of alerts must be from 0 to {ALERTS.shape[1] - 1}.")
        chances = _filter(belief[None], np.array([action]), counts, *self._attack)
        return belief, float(np.log(chances).sum())

    def draw_states(self, seat: int, belief: Floats, count: int, rng: np.random.Generator) -> Batch:
        return np.asarray(rng.random((count, self._count)) < belief, dtype=np.int8)


@compiled
def _step(
    states: Batch, actions: Ints, uniforms: Floats, groups: Ints, link: float, entry: float
) -> tuple[Batch, Floats]:
    """Step `states` in place, and return alerts and costs. The order is recovery, attack, alerts."""
    alerts = np.empty(states.shape, dtype=np.int8)
    costs = np.zeros((len(states), 1))
    inside = np.empty(groups.max() + 1)
    for i in range(len(states)):
        if actions[i, 0]:
            states[i, actions[i, 0] - 1] = 0
            costs[i, 0] = _RECOVERY_COST
        inside[:] = 0
        for server in range(len(groups)):
            if states[i, server]:
                inside[groups[server]] += 1
                costs[i, 0] += 1
        for server in range(len(groups)):
            # A number's leading digits decide the attack, and its later ones the alerts.
            noise = uniforms[i, server] * 2**20
            noise -= np.floor(noise)
            states[i, server] |= uniforms[i, server] < entry + link * inside[groups[server]]
            bit = states[i, server]
            alerts[i, server] = (
                (noise > _AT_MOST[bit, 0]) + (noise > _AT_MOST[bit, 1]) + (noise > _AT_MOST[bit, 2])
            )
    return alerts, costs


@compiled
def _recover(beliefs: Floats, groups: Ints) -> Ints:
    """A likely server, and rather one of a group that can be cleared: in a full one it soon falls again."""
    actions = np.zeros(len(beliefs), dtype=np.int64)
    inside = np.empty(groups.max() + 1)
    for i in range(len(beliefs)):
        inside[:] = 0
        best = -np.inf
        for server in range(len(groups)):
            inside[groups[server]] += beliefs[i, server]
        for server in range(len(groups)):
            chance = beliefs[i, server]
            score = chance - _FUTILITY * (inside[groups[server]] - chance)
            if chance >= _BASE_THRESHOLD and score > best:
                actions[i] = 1 + server
                best = score
    return actions


@compiled
def _filter(beliefs: Floats, actions: Ints, alerts: Batch, groups: Ints, link: float, entry: float) -> Floats:
    """Update `beliefs[row, server]`. It returns, for the last row, the chance that each count had.

    A server's alerts also speak of the step before: it may have been compromised by then and have passed
    that on, or another of its group may have passed it on to it.
    """
    count = len(groups)
    kinds = groups.max() + 1
    chances = np.empty(count)
    sources = np.empty(count)
    blames = np.empty(count)
    # Sums over each group.
    inside = np.empty(kinds)
    source = np.empty(kinds)
    blame = np.empty(kinds)
    for i in range(len(beliefs)):
        if actions[i]:
            beliefs[i, actions[i] - 1] = 0
        inside[:] = 0
        source[:] = 0
        blame[:] = 0
        for server in range(count):
            inside[groups[server]] += beliefs[i, server]
        for server in range(count):
            before = beliefs[i, server]
            group = groups[server]
            if_free, if_taken = ALERTS[0, alerts[i, server]], ALERTS[1, alerts[i, server]]
            prior = before + (1 - before) * min(entry + link * (inside[group] - before), 1.0)
            chances[server] = prior * if_taken + (1 - prior) * if_free
            scale = 1 / chances[server]
            sources[server] = before * if_taken * scale
            blames[server] = (1 - before) * link * (if_taken - if_free) * scale
            source[group] += sources[server]
            blame[group] += blames[server]
        for server in range(count):
            before = beliefs[i, server]
            group = groups[server]
            attack = min(entry + link * max(source[group] - sources[server], 0.0), 1.0)
            taken = before * max(1 + blame[group] - blames[server], _LEAST_BLAME) + (1 - before) * attack
            taken *= ALERTS[1, alerts[i, server]]
            beliefs[i, server] = taken / (taken + (1 - before) * (1 - attack) * ALERTS[0, alerts[i, server]])
    return chances
