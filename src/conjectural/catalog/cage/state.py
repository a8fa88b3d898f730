"""A state is a row of small whole numbers. Here is where each part begins, and what its values mean."""

import numpy as np
from numpy.typing import NDArray

from conjectural.catalog.cage.network import FOOTHOLD, HOSTS, SLOTS, USERS

State = NDArray[np.int8]

# By host: the attacker's best session. The defender can remove only a user's shell that it saw being opened.
ACCESS = 0
NO_ACCESS, REMOVABLE, HIDDEN, ROOT = range(4)
# By host: whether the attacker has left a file, which an analysis finds.
FILES = ACCESS + HOSTS
# By host: what the defender's console says of it. The values are its two bits.
LABEL = FILES + HOSTS
CLEAN, USER, UNSURE, PRIVILEGED = range(4)
# By host: how much the attacker has found out.
KNOWN = LABEL + HOSTS
UNKNOWN, ADDRESS, PORTS_KNOWN, NAME = range(4)
# By host: how far Meander thinks it has come. It has inherited a host if another let it in.
PROGRESS = KNOWN + HOSTS
UNSCANNED, SCANNED, INHERITED, EXPLOITED, ESCALATED, EVICTED = range(6)
# By slot: whether a decoy listens, and whether one did at the attacker's last scan.
DECOYS = PROGRESS + HOSTS
SCANNED_DECOYS = DECOYS + SLOTS
# By subnet.
SUBNETS = SCANNED_DECOYS + SLOTS
UNHEARD_OF, HEARD_OF, MEANDERED = range(3)
# B-line's place on its route, and the user's host that it goes through, counted from the foothold.
STAGE = SUBNETS + 3
ENTRY = STAGE + 1
# The operational service. In CybORG an impact no longer stops it once its server has been restored.
SERVICE = ENTRY + 1
RUNNING, STOPPED, RESTORED = range(3)
# What the last step showed, and on which host. The values are its two bits.
ACTIVITY = SERVICE + 1
QUIET = 0
SCAN = 2
EXPLOIT = 3
ACTIVE_HOST = ACTIVITY + 1
WIDTH = ACTIVE_HOST + 1


def first_state() -> State:
    state = np.zeros(WIDTH, dtype=np.int8)
    state[ACCESS + FOOTHOLD] = ROOT
    state[KNOWN + FOOTHOLD] = ADDRESS
    state[SUBNETS + USERS] = HEARD_OF
    return state
