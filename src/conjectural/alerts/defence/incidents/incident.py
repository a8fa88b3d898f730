"""An incident, as the plain record that is saved."""

from datetime import UTC, datetime
from hashlib import sha256
from typing import Any, Literal

from msgspec import Struct, field

from conjectural.alerts.defence.incidents.explanations import (
    LONE_INTRUDER,
    MOVING_INTRUDER,
    OUTBREAK,
    OWN_CHANGE,
    SWEEP,
    Posterior,
)
from conjectural.alerts.logs.times import iso

# Past these numbers an incident keeps no more. A host that got a response is still among its responses.
MOST_HOSTS = 1000
MOST_PEERS = 100
MOST_ECHOES = 64
MOST_RESPONSES = 1000

Status = Literal["open", "reopened", "closed", "benign"]


class Incident(Struct, omit_defaults=True, gc=False):
    id: str
    start: int
    end: int  # of the last window with a finding
    explanations: Posterior
    hosts: dict[str, int] = field(default_factory=dict)  # when each joined, the first first
    peers: dict[str, int] = field(default_factory=dict)  # the same for strangers
    touched: dict[str, str] = field(default_factory=dict)  # by host: who sent it something
    echoes: dict[str, str] = field(default_factory=dict)  # the grades of what several hosts have shown
    responses: list[tuple[str, int]] = field(default_factory=list)  # the host and time of each
    status: Status = "open"
    origin: str = ""  # the first host that sent something to another

    @property
    def is_harmless(self) -> bool:
        """Whether it more likely than not has no intruder inside."""
        return self.explanations.get(OWN_CHANGE, 0) + self.explanations.get(SWEEP, 0) > 0.5

    def in_words(self) -> str:
        """Its most probable explanation, as in "moving intruder, from laptop-7"."""
        leading = max(self.explanations, key=self.explanations.__getitem__)
        first = next(iter(self.hosts), "")
        responded = self.responses[0][0] if self.responses else first
        details = {
            LONE_INTRUDER: responded,
            MOVING_INTRUDER: f"from {self.origin or responded}",
            OUTBREAK: f"first on {first}",
            SWEEP: f"by {next(iter(self.peers), 'a stranger')}",
            OWN_CHANGE: f"first on {first}",
        }
        return f"{leading}, {details[leading]}"

    def as_json(self) -> dict[str, Any]:
        ranked = sorted(self.explanations.items(), key=lambda entry: -entry[1])
        return {
            "id": self.id,
            "start": iso(self.start),
            "end": iso(self.end),
            "hosts": list(dict.fromkeys([*self.hosts, *(host for host, _ in self.responses)])),
            "peers": list(self.peers),
            "explanation": self.in_words(),
            "explanations": {name: round(chance, 6) for name, chance in ranked},
            "responses": [{"time": iso(end), "host": host} for host, end in self.responses],
            "status": self.status,
        }

    def absorb(self, other: "Incident") -> None:
        """Take over the members of an incident that had no response."""
        self.start = min(self.start, other.start)
        self.origin = self.origin or other.origin
        self.hosts = _earliest(other.hosts, self.hosts, MOST_HOSTS)
        self.peers = _earliest(other.peers, self.peers, MOST_PEERS)
        self.touched = {host: by for host, by in (other.touched | self.touched).items() if host in self.hosts}


def incident_id(start: int, host: str) -> str:
    """It is spelt unlike a response's id, so that a search for the one does not find the other."""
    tag = sha256(host.encode()).hexdigest()[:8]
    return f"incident-{datetime.fromtimestamp(start, UTC):%Y%m%d-%H%M%S}-{tag}"


def _earliest(some: dict[str, int], others: dict[str, int], most: int) -> dict[str, int]:
    joined = others | {name: min(time, others.get(name, time)) for name, time in some.items()}
    return dict(sorted(joined.items(), key=lambda entry: entry[1])[:most])
