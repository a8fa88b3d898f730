"""The hosts of the challenge: their subnets, their worth, and what an attack on each service yields."""

from typing import NamedTuple

import numpy as np

# What an attack on a service yields. A login is always seen, but leaves no file and cannot be removed.
CLOSED, NOTHING, REFUSED_LOGIN, LOGIN, SHELL, ROOT_SHELL, DECOY = range(7)
USERS, ENTERPRISE, OPERATIONS = range(3)
# From the attacker's favourite to its last resort.
PORTS = (21, 25, 3390, 443, 80, 139, 3389, 22)


class _Host(NamedTuple):
    subnet: int
    system: str
    worth: float  # the cost of a step in which the attacker is its administrator
    services: dict[int, int]  # by port
    reveals: str | None = None  # the host whose address its administrator finds


class _Decoy(NamedTuple):
    port: int
    systems: tuple[str, ...] = ("linux", "windows")
    needs_free_port: bool = True


_SERVER = {22: LOGIN, 80: SHELL, 135: NOTHING, 139: NOTHING, 443: SHELL, 445: NOTHING, 3389: ROOT_SHELL}
_WEB_AND_MAIL = {25: ROOT_SHELL, 80: SHELL, 443: SHELL}
_SHARES = {135: NOTHING, 139: ROOT_SHELL, 445: NOTHING, 3389: SHELL}
# In the order of the observation.
_HOSTS = {
    "Defender": _Host(ENTERPRISE, "linux", 0.1, {22: REFUSED_LOGIN, 53: NOTHING, 68: NOTHING}),
    "Enterprise0": _Host(ENTERPRISE, "linux", 1, {22: LOGIN}),
    "Enterprise1": _Host(ENTERPRISE, "windows", 1, _SERVER),
    "Enterprise2": _Host(ENTERPRISE, "windows", 1, _SERVER, "Op_Server0"),
    "Op_Host0": _Host(OPERATIONS, "linux", 0.1, {22: LOGIN}),
    "Op_Host1": _Host(OPERATIONS, "linux", 0.1, {22: LOGIN}),
    "Op_Host2": _Host(OPERATIONS, "linux", 0.1, {22: LOGIN}),
    "Op_Server0": _Host(OPERATIONS, "linux", 1, {22: LOGIN}),
    "User0": _Host(USERS, "windows", 0, {21: ROOT_SHELL, 22: LOGIN}),
    "User1": _Host(USERS, "windows", 0.1, {21: ROOT_SHELL, 22: LOGIN}, "Enterprise1"),
    "User2": _Host(USERS, "windows", 0.1, _SHARES, "Enterprise1"),
    "User3": _Host(USERS, "linux", 0.1, _WEB_AND_MAIL | {3389: NOTHING}, "Enterprise0"),
    "User4": _Host(USERS, "linux", 0.1, _WEB_AND_MAIL | {22: LOGIN, 3390: ROOT_SHELL}, "Enterprise0"),
}
_DECOYS = {
    "DecoyApache": _Decoy(80),
    "DecoyFemitter": _Decoy(21, ("windows",)),
    "DecoyHarakaSMPT": _Decoy(25, ("linux",)),
    "DecoySmss": _Decoy(139, ("windows",)),
    "DecoySSHD": _Decoy(22),
    "DecoySvchost": _Decoy(3389, ("windows",)),
    "DecoyTomcat": _Decoy(443),
    "DecoyVsftpd": _Decoy(80, ("linux",), needs_free_port=False),
}

HOST_NAMES = tuple(_HOSTS)
DECOY_NAMES = tuple(_DECOYS)
HOSTS = len(_HOSTS)
SERVICES = len(PORTS)
LOGIN_SERVICE = PORTS.index(22)
FOOTHOLD = HOST_NAMES.index("User0")
FIRST_ENTERPRISE = HOST_NAMES.index("Enterprise0")
GATEWAY = HOST_NAMES.index("Enterprise2")
OP_SERVER = HOST_NAMES.index("Op_Server0")

# [host]
SUBNET = np.array([host.subnet for host in _HOSTS.values()])
WORTH = np.array([host.worth for host in _HOSTS.values()], dtype=np.float64)
OPEN_PORTS = np.array([len(host.services) for host in _HOSTS.values()])
REVEALS = np.array([HOST_NAMES.index(host.reveals) if host.reveals else -1 for host in _HOSTS.values()])
# [host, service]
YIELDS = np.array([[host.services.get(port, CLOSED) for port in PORTS] for host in _HOSTS.values()])
# [decoy]
DECOY_SERVICE = np.array([PORTS.index(decoy.port) for decoy in _DECOYS.values()])
NEEDS_FREE_PORT = np.array([decoy.needs_free_port for decoy in _DECOYS.values()])
# [host, decoy]
RUNS_ON = np.array([[host.system in decoy.systems for decoy in _DECOYS.values()] for host in _HOSTS.values()])

_TAKES_DECOY = (RUNS_ON @ np.eye(SERVICES)[DECOY_SERVICE] > 0) & (YIELDS == CLOSED)
SLOTS = int(_TAKES_DECOY.sum())
# [host, service]: the number of each place where a decoy can listen, or -1.
SLOT = np.where(_TAKES_DECOY, _TAKES_DECOY.cumsum().reshape(YIELDS.shape) - 1, -1)
