"""What an attacker can do. A move that it can see fail returns whether it succeeded.

`busy` is the host on which a decoy started in this step, or -1. The console counts that start among the
host's events, and so reads some moves there differently.
"""

from conjectural.catalog.cage import network as net
from conjectural.catalog.cage import state as at
from conjectural.catalog.cage.state import State
from conjectural.support.jit import compiled

_FAVOURITE = 0.75
_DETECTION = 0.95
# A scan of fewer ports is lost beside the start of a decoy.
_WIDE_SCAN = 3


@compiled
def sweep(state: State, subnet: int) -> None:
    if not _reaches(state, subnet):
        return
    for host in range(net.HOSTS):
        if net.SUBNET[host] == subnet:
            _find_out(state, host, at.ADDRESS)


@compiled
def scan(state: State, host: int, busy: int) -> None:
    if not _reaches(state, net.SUBNET[host]):
        return
    ports = net.OPEN_PORTS[host]
    for service in range(net.SERVICES):
        slot = net.SLOT[host, service]
        if slot >= 0:
            state[at.SCANNED_DECOYS + slot] = state[at.DECOYS + slot]
            ports += state[at.DECOYS + slot]
    _find_out(state, host, at.PORTS_KNOWN)
    if host != busy or ports >= _WIDE_SCAN:
        _show(state, host, at.SCAN)


@compiled
def exploit(state: State, host: int, busy: int, choice: float, detection: float) -> bool:
    if state[at.KNOWN + host] < at.PORTS_KNOWN or not _reaches(state, net.SUBNET[host]):
        return False
    service = _chosen_service(state, host, choice)
    slot = net.SLOT[host, service]
    result = net.DECOY if slot >= 0 and state[at.DECOYS + slot] else net.YIELDS[host, service]
    if result in (net.CLOSED, net.NOTHING):
        return False
    if result in (net.DECOY, net.REFUSED_LOGIN):
        _show(state, host, at.EXPLOIT if service == net.LOGIN_SERVICE or host == busy else at.SCAN)
        return False
    is_seen = result == net.LOGIN or detection < _DETECTION
    if is_seen or host != busy:
        _show(state, host, at.EXPLOIT if is_seen else at.SCAN)
    access = at.HIDDEN
    if result == net.ROOT_SHELL:
        access = at.ROOT
    elif result == net.SHELL and is_seen:
        access = at.REMOVABLE
    state[at.ACCESS + host] = max(state[at.ACCESS + host], access)
    if result != net.LOGIN:
        state[at.FILES + host] = 1
    _find_out(state, host, at.NAME)
    return True


@compiled
def escalate(state: State, host: int) -> bool:
    if state[at.ACCESS + host] == at.NO_ACCESS:
        return False
    if state[at.ACCESS + host] != at.ROOT:
        state[at.ACCESS + host] = at.ROOT
        state[at.FILES + host] = 1
    subnet = at.SUBNETS + net.SUBNET[host]
    state[subnet] = max(state[subnet], at.HEARD_OF)
    if net.REVEALS[host] >= 0:
        _find_out(state, net.REVEALS[host], at.ADDRESS)
    return True


@compiled
def impact(state: State) -> bool:
    if state[at.ACCESS + net.OP_SERVER] == at.NO_ACCESS:
        return False
    if state[at.SERVICE] == at.RUNNING:
        state[at.SERVICE] = at.STOPPED
    return True


@compiled
def _reaches(state: State, subnet: int) -> bool:
    """The operational subnet is open only to one who has a session on an enterprise server."""
    sessions = 0
    for host in range(net.FIRST_ENTERPRISE, net.GATEWAY + 1):
        sessions += state[at.ACCESS + host]
    return subnet != net.OPERATIONS or sessions > 0


@compiled
def _chosen_service(state: State, host: int, choice: float) -> int:
    """Mostly the favourite among those of the last scan, and otherwise any other."""
    count = 0
    for service in range(net.SERVICES):
        count += _seems_open(state, host, service)
    rank = 0
    if count > 1 and choice >= _FAVOURITE:
        rank = 1 + int((choice - _FAVOURITE) / (1 - _FAVOURITE) * (count - 1))
    for service in range(net.SERVICES):
        rank -= _seems_open(state, host, service)
        if rank < 0:
            return service
    return net.LOGIN_SERVICE


@compiled
def _seems_open(state: State, host: int, service: int) -> bool:
    slot = net.SLOT[host, service]
    return bool(state[at.SCANNED_DECOYS + slot] > 0 if slot >= 0 else net.YIELDS[host, service] != net.CLOSED)


@compiled
def _find_out(state: State, host: int, level: int) -> None:
    state[at.KNOWN + host] = max(state[at.KNOWN + host], level)


@compiled
def _show(state: State, host: int, activity: int) -> None:
    state[at.ACTIVITY] = activity
    state[at.ACTIVE_HOST] = host
