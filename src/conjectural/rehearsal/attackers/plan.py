"""What an attacker means to do. Plans are drawn in advance, so that all defenders meet the same."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from conjectural.alerts.logs.kinds import Kind

HOSTS_AN_ATTACK = 4
# Where an attacker comes from when it holds no host. The address is one that is kept for examples.
STRANGER = "198.51.100.66"


class Act(NamedTuple):
    """Alerts that the attacker leaves. The first act from a host takes that host."""

    second: float  # on the attacker's own clock, from the attack's start
    source: str | None  # the host that it must hold for this. None for a decoy, which needs none.
    kind: Kind
    alerts: int = 1
    is_entry: bool = False  # whether it comes over the network, from another host or from outside


class Ground(NamedTuple):
    """What an attack is drawn on."""

    targets: Sequence[str]  # the hosts to take, in their order
    others: Sequence[str]  # the remaining hosts, in a random order
    kinds: Sequence[Kind]  # the site's own, one for each signature
    commonest: Mapping[str, Kind]  # by host
    seconds: int  # how long the attack may last


class Profile(Protocol):
    """A way to attack."""

    @property
    def slowing(self) -> float:
        """By what factor the attacker slows down after each host that it loses."""

    def acts(self, ground: Ground, rng: np.random.Generator) -> list[Act]: ...


class AttackPlan(NamedTuple):
    profile: str
    start: int
    end: int  # when it is found by other means, and all its hosts are clean again
    slowing: float
    acts: Sequence[Act]  # in the order of time
