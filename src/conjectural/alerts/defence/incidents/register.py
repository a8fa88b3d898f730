"""The incidents that are kept, and the hosts, strangers and signatures by which a finding joins one."""

from collections.abc import Iterable

from msgspec import Struct, field

from conjectural.alerts.defence.incidents.explanations import Posterior
from conjectural.alerts.defence.incidents.incident import Incident, incident_id
from conjectural.alerts.defence.memory import places

# A link that nothing renews ends after this time, and so does an incident.
LINK_SECONDS = 3 * 3600
_TIDYING_SECONDS = 600
_MOST_UNANSWERED = 4000
_MOST_ANSWERED = 1000
_MOST_LINKS = 30_000
_MOST_MEMBERS = 60_000
_KEPT_SHARE = 0.7

Links = dict[str, tuple[str, int]]  # by name: an incident's id, and when the link was last renewed


class Register(Struct):
    incidents: dict[str, Incident] = field(default_factory=dict)
    merged: dict[str, str] = field(default_factory=dict)  # by id: what it became, until the next tidying
    hosts: Links = field(default_factory=dict)
    peers: Links = field(default_factory=dict)
    signatures: Links = field(default_factory=dict)
    tidied: int = 0

    def find(self, links: Links, name: str, end: int) -> Incident | None:
        link = links.get(name)
        return self.get(link[0]) if link and abs(end - link[1]) <= LINK_SECONDS else None

    def get(self, name: str) -> Incident | None:
        while name in self.merged:
            name = self.merged[name]
        return self.incidents.get(name)

    def begin(self, host: str, start: int, end: int, prior: Posterior) -> Incident:
        while (name := incident_id(start, host)) in self.incidents or name in self.merged:
            host += "+"
        incident = self.incidents[name] = Incident(name, start, end, prior)
        return incident

    def merge(self, first: Incident, second: Incident) -> Incident:
        """Make one incident of two, and return it. Two that have had responses stay two."""
        if first is second or (first.responses and second.responses):
            return first
        absorbed, kept = sorted((second, first), key=lambda rival: (bool(rival.responses), len(rival.hosts)))
        kept.absorb(absorbed)
        self.merged[absorbed.id] = kept.id
        del self.incidents[absorbed.id]
        return kept

    def take_over(self, earlier: "Register") -> None:
        """Go on with the incidents of a defence under another model."""
        for name in self.__struct_fields__:
            setattr(self, name, getattr(earlier, name))

    def answered(self) -> list[Incident]:
        """The incidents that had a response, the oldest first."""
        return [incident for incident in self.incidents.values() if incident.responses]

    def close_quiet(self, end: int) -> None:
        for incident in self.answered():
            if abs(end - incident.end) > LINK_SECONDS and incident.status != "benign":
                incident.status = "closed"

    def tidy(self, end: int) -> None:
        """Let go of what has ended, and of the least that there is no room for."""
        is_full = (
            len(self.incidents) + len(self.merged) > _MOST_UNANSWERED + _MOST_ANSWERED
            or max(len(self.hosts), len(self.peers), len(self.signatures)) > _MOST_LINKS
        )
        if not is_full and end // _TIDYING_SECONDS == self.tidied // _TIDYING_SECONDS:
            return
        self.tidied = end
        self.close_quiet(end)
        unanswered = [
            incident
            for incident in self.incidents.values()
            if not incident.responses and abs(end - incident.end) <= LINK_SECONDS
        ]
        # A flood of lone findings goes before an incident that links several hosts.
        unanswered.sort(key=lambda incident: (len(incident.hosts) == 1, -incident.end))
        answered = sorted(self.answered(), key=lambda incident: -incident.end)
        kept = {
            *_fitting(answered[:_MOST_ANSWERED]),
            *_fitting(unanswered[: int(_KEPT_SHARE * _MOST_UNANSWERED)]),
        }
        self.incidents = {name: incident for name, incident in self.incidents.items() if name in kept}
        self.hosts = self._lasting(self.hosts, end)
        self.peers = self._lasting(self.peers, end)
        self.signatures = self._lasting(self.signatures, end)
        self.merged = {}

    def _lasting(self, links: Links, end: int) -> Links:
        lasting = [
            (name, incident, time)
            for name, (_, time) in links.items()
            if (incident := self.find(links, name, end))
        ]
        if len(lasting) > (room := int(_KEPT_SHARE * _MOST_LINKS)):
            lasting.sort(key=lambda link: (not link[1].responses, -link[2]))
        return {name: (incident.id, time) for name, incident, time in lasting[:room]}


def _fitting(incidents: Iterable[Incident]) -> Iterable[str]:
    """The ids of as many as there is room for."""
    size = 0
    for incident in incidents:
        size += len(incident.hosts) + len(incident.peers) + len(incident.responses) + places(*incident.echoes)
        if size <= _MOST_MEMBERS:
            yield incident.id
