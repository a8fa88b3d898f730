"""What the defender's actions do, what a step costs it, and what its console shows."""

from conjectural.catalog.cage import network as net
from conjectural.catalog.cage import state as at
from conjectural.catalog.cage.state import State
from conjectural.support.jit import compiled

_IDLE = ("Sleep", "Monitor")
_KINDS = ("Analyse", "Remove", *net.DECOY_NAMES, "Restore")
ACTIONS = (*_IDLE, *(f"{kind} {host}" for kind in _KINDS for host in net.HOST_NAMES))
BITS_A_HOST = 4
ANALYSE = _KINDS.index("Analyse")
_REMOVE = _KINDS.index("Remove")
_FIRST_DECOY = _KINDS.index(net.DECOY_NAMES[0])
_RESTORE = _KINDS.index("Restore")
_RESTORE_COST = 1.0
_OUTAGE_COST = 10.0


@compiled
def kind_and_host(action: int) -> tuple[int, int]:
    """The kind is negative for an action that does nothing."""
    return divmod(action - len(_IDLE), net.HOSTS)


@compiled
def defend(state: State, kind: int, host: int) -> bool:
    """Take the action. Returns whether a decoy started."""
    if kind == ANALYSE and state[at.FILES + host]:
        state[at.LABEL + host] = at.PRIVILEGED
    elif kind == _REMOVE:
        if state[at.ACCESS + host] == at.REMOVABLE:
            state[at.ACCESS + host] = at.NO_ACCESS
        if state[at.LABEL + host] != at.CLEAN:
            state[at.LABEL + host] = at.UNSURE
    elif kind == _RESTORE:
        _restore(state, host)
    elif kind >= _FIRST_DECOY:
        return _start_decoy(state, kind - _FIRST_DECOY, host)
    return False


@compiled
def label_exploit(state: State, kind: int, host: int) -> None:
    """An exploit marks its host, unless this step's analysis has found files there."""
    target = state[at.ACTIVE_HOST]
    has_found_files = kind == ANALYSE and host == target and state[at.LABEL + host] == at.PRIVILEGED
    if state[at.ACTIVITY] == at.EXPLOIT and not has_found_files:
        state[at.LABEL + target] = at.USER


@compiled
def cost_of(state: State, kind: int) -> float:
    cost = _RESTORE_COST * (kind == _RESTORE) + _OUTAGE_COST * (state[at.SERVICE] == at.STOPPED)
    for host in range(net.HOSTS):
        cost += net.WORTH[host] * (state[at.ACCESS + host] == at.ROOT)
    return float(cost)


@compiled
def fill_console(state: State, bits: State) -> None:
    """For each host two bits of activity and two of its label. `bits` come as zeros."""
    for host in range(net.HOSTS):
        bits[BITS_A_HOST * host + 2] = state[at.LABEL + host] >> 1
        bits[BITS_A_HOST * host + 3] = state[at.LABEL + host] & 1
    bits[BITS_A_HOST * state[at.ACTIVE_HOST]] = state[at.ACTIVITY] >> 1
    bits[BITS_A_HOST * state[at.ACTIVE_HOST] + 1] = state[at.ACTIVITY] & 1


@compiled
def _restore(state: State, host: int) -> None:
    if host != net.FOOTHOLD:
        state[at.ACCESS + host] = at.NO_ACCESS
    if host == net.OP_SERVER:
        state[at.SERVICE] = at.RESTORED
    state[at.FILES + host] = 0
    state[at.LABEL + host] = at.CLEAN
    for service in range(net.SERVICES):
        if net.SLOT[host, service] >= 0:
            state[at.DECOYS + net.SLOT[host, service]] = 0


@compiled
def _start_decoy(state: State, decoy: int, host: int) -> bool:
    if not net.RUNS_ON[host, decoy]:
        return False
    slot = net.SLOT[host, net.DECOY_SERVICE[decoy]]
    if slot < 0 or state[at.DECOYS + slot]:
        return not net.NEEDS_FREE_PORT[decoy]
    state[at.DECOYS + slot] = 1
    return True
