"""Link each window's leads into incidents, and settle their evidence by what explains those."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from math import fsum

from msgspec.structs import replace

from conjectural.alerts.defence.ends import TARGETED
from conjectural.alerts.defence.evidence import GRAVE, Clue, Finding, Lead
from conjectural.alerts.defence.incidents.explanations import (
    EXPLANATIONS,
    LONE_INTRUDER,
    MOVING_INTRUDER,
    OUTBREAK,
    OWN_CHANGE,
    SWEEP,
    Explainer,
    Sign,
)
from conjectural.alerts.defence.incidents.incident import (
    MOST_ECHOES,
    MOST_HOSTS,
    MOST_PEERS,
    MOST_RESPONSES,
    Incident,
)
from conjectural.alerts.defence.incidents.register import Register
from conjectural.alerts.defence.incidents.signs import VARIED, is_grave, is_reply, sign_of
from conjectural.alerts.defence.site import score_level

# Only a host's strongest leads are linked, so that a flood of new signatures takes no more room.
_LINKED_LEADS = 32


class Linker:
    """Keeps a `Register` current. The order of a window's alerts bears on nothing."""

    def __init__(self, register: Register, explainer: Explainer, window_seconds: int) -> None:
        self.register = register
        self._explainer = explainer
        self._length = window_seconds

    def settle(self, end: int, leads: Mapping[str, list[Lead]]) -> dict[str, Finding]:
        """Link a window's leads, update the explanations, and return each host's finding."""
        register = self.register
        register.tidy(end)
        signs: list[tuple[str, Sign]] = []
        # Senders come first, so that their targets find their incidents.
        for host in sorted(leads, key=lambda host: (not _sends(leads[host]), host)):
            leads[host].sort(key=lambda lead: (-lead.clue.evidence, lead.clue.name))
            if _is_worth_linking(leads[host]):
                signs += self._link(host, leads[host][:_LINKED_LEADS], end)
        self._explain(signs)
        return {host: self._finding(host, on_host, end) for host, on_host in leads.items()}

    def respond(self, host: str, end: int, clues: Sequence[Clue]) -> Incident:
        """Record a response, and return its incident."""
        register = self.register
        incident = register.find(register.hosts, host, end)
        if incident is None:
            start = min([end, *(clue.end for clue in clues)]) - self._length
            incident = register.begin(host, start, end, self._explainer.prior)
            incident.hosts[host] = end
        register.hosts[host] = incident.id, end
        incident.end = end
        if incident.status != "open" or any(host == earlier for earlier, _ in incident.responses):
            incident.status = "reopened"
        incident.responses.append((host, end))
        # The first is kept, since the incident is named after it.
        del incident.responses[1 : 1 - MOST_RESPONSES]
        return incident

    def rename(self, address: str, name: str) -> None:
        """Carry on a host's incident under the name that its address has got."""
        if link := self.register.hosts.pop(address, None):
            self.register.hosts.setdefault(name, link)
            if (incident := self.register.get(link[0])) and address in incident.hosts:
                incident.hosts = {
                    name if host == address else host: at for host, at in incident.hosts.items()
                }

    def _link(self, host: str, leads: list[Lead], end: int) -> list[tuple[str, Sign]]:
        """What echoes other hosts is linked apart from the rest, so that an update hides no intruder."""
        register = self.register
        echoed = None
        echoes = []
        others = []
        for lead in leads:
            incident = register.find(register.signatures, lead.clue.name, end) if lead.is_new else None
            is_echo = incident and (lead.clue.name in incident.echoes or not lead.clue.seen_before)
            if is_echo and lead.clue.role != "received":
                echoed = echoed or incident
                echoes.append(lead)
            else:
                others.append(lead)
        signs = []
        if _is_worth_linking(others):
            signs += self._join(self._home(host, others, end), host, others, is_echo=False)
        if echoed := echoed and register.get(echoed.id):
            signs += self._join(self._with_host(echoed, host, end), host, echoes, is_echo=True)
        return signs

    def _with_host(self, incident: Incident, host: str, end: int) -> Incident:
        """One incident for this and the host's own, unless one of them looks harmless."""
        register = self.register
        earlier = register.find(register.hosts, host, end)
        if earlier is None or earlier.is_harmless or incident.is_harmless:
            return incident
        # One signature in common is too little to tie a host's own story to another's.
        is_tied = incident.responses or earlier.responses or len(incident.echoes) > 1
        return register.merge(incident, earlier) if is_tied else incident

    def _home(self, host: str, leads: list[Lead], end: int) -> Incident:
        """The incident of leads that echo nothing: that of their other end, or else the host's."""
        register = self.register
        for lead in leads:
            clue = lead.clue
            if clue.peer and (lead.is_new or clue.role in TARGETED):
                links = register.hosts if clue.role in ("sent", "received") else register.peers
                incident = register.find(links, clue.peer, end)
                if incident and (clue.role in TARGETED or incident.responses):
                    return self._with_host(incident, host, end)
        incident = register.find(register.hosts, host, end)
        if incident and (not incident.is_harmless or host in incident.touched):
            return incident
        return register.begin(host, end - self._length, end, self._explainer.prior)

    def _join(
        self, incident: Incident, host: str, leads: list[Lead], is_echo: bool
    ) -> list[tuple[str, Sign]]:
        register = self.register
        clues = [lead.clue for lead in leads]
        end = incident.end = clues[0].end
        link = incident.id, end
        if is_echo and len(incident.echoes) < MOST_ECHOES:
            incident.echoes |= {clue.name: clue.grade for clue in clues[:MOST_ECHOES]}
        for lead in leads:
            if lead.is_new and lead.clue.role in TARGETED and len(incident.touched) < MOST_HOSTS:
                incident.touched.setdefault(host, lead.clue.peer)
        # A host that merely does what is usual on others tells nothing of the incident's kind.
        telling = [lead.clue for lead in leads if lead.is_new or lead.clue.role == "inbound"]
        sign = sign_of(incident, host, telling, is_echo)
        if len(incident.hosts) < MOST_HOSTS:
            incident.hosts.setdefault(host, end)
        earlier = register.find(register.hosts, host, end)
        # Of two intrusions, a host belongs to the later, so that those whom it touches join that one.
        is_intrusion = incident.responses and not incident.is_harmless
        if earlier is None or earlier is incident or earlier.is_harmless or is_intrusion:
            register.hosts[host] = link
        for lead in leads:
            clue = lead.clue
            if lead.is_new and (is_echo or not register.find(register.signatures, clue.name, end)):
                register.signatures[clue.name] = link
            if clue.role in ("inbound", "outbound") and len(incident.peers) < MOST_PEERS:
                incident.peers.setdefault(clue.peer, end)
                register.peers[clue.peer] = link
            if lead.is_new and clue.role == "sent":
                incident.origin = incident.origin or host
        return [] if sign is None else [(incident.id, sign)]

    def _explain(self, signs: list[tuple[str, Sign]]) -> None:
        counts: dict[str, Counter[Sign]] = defaultdict(Counter)
        for name, sign in signs:
            if incident := self.register.get(name):
                counts[incident.id][sign] += 1
        if counts:
            incidents = [self.register.incidents[name] for name in counts]
            before = [incident.explanations for incident in incidents]
            after = self._explainer.updated(before, list(counts.values()))
            for incident, posterior in zip(incidents, after, strict=True):
                incident.explanations = posterior

    def _finding(self, host: str, leads: list[Lead], end: int) -> Finding:
        register = self.register
        clues = []
        for lead in leads:
            evidence = _unexplained(lead)
            if evidence != lead.shared and (
                incident := register.find(register.signatures, lead.clue.name, end)
            ):
                # A host keeps its share only as far as it may have been the one that it all began on.
                explained = lead.shared * min(lead.shared / evidence, 1)
                evidence += _chance_of_one_cause(incident, host, lead.clue) * (explained - evidence)
            clues.append(
                lead.clue if evidence == lead.clue.evidence else replace(lead.clue, evidence=evidence)
            )
        incident = register.find(register.hosts, host, end)
        exposure = _exposure(incident, host, leads) if incident else 0.0
        return Finding(fsum([clue.evidence for clue in clues]), clues, exposure)


def _is_worth_linking(leads: list[Lead]) -> bool:
    """Whether they may be a finding. Whom a host has sent something new matters however many they are."""
    is_touched = any(lead.is_new and lead.clue.role == "received" for lead in leads)
    return is_touched or score_level(fsum([_unexplained(lead) for lead in leads])) > 0


def _unexplained(lead: Lead) -> float:
    """A lead's evidence before its incident is asked.

    The targets of one of our hosts share its doing, which tells against the sender. And it is everyday life
    when what is usual on some hosts reaches others, unless it is grave and their own doing.
    """
    clue = lead.clue
    is_own_and_grave = clue.grade in GRAVE and clue.role != "inbound"
    return clue.evidence if clue.role != "received" and (lead.is_new or is_own_and_grave) else lead.shared


def _chance_of_one_cause(incident: Incident, host: str, clue: Clue) -> float:
    """The chance that the clue has one cause on all its hosts, which holds none of them."""
    posterior = incident.explanations
    is_probe = clue.role == "inbound" or is_reply(incident, host, clue)
    return posterior.get(OWN_CHANGE, 0.0) + posterior.get(SWEEP, 0.0) * is_probe


def _exposure(incident: Incident, host: str, leads: list[Lead]) -> float:
    """The chance that the incident has reached the host. An attacker takes few of those it touches."""
    new = [lead for lead in leads if lead.is_new]
    deeds = [
        lead.clue
        for lead in new
        if lead.clue.role not in TARGETED and not is_reply(incident, host, lead.clue)
    ]
    is_touched = host in incident.touched
    # A signature or two in common is everyday life, unless they are grave.
    is_echoing = any(
        clue.name in incident.echoes and (len(incident.echoes) >= VARIED or clue.grade in GRAVE)
        for clue in deeds
    )
    is_singled_out = any(lead.shared == lead.clue.evidence for lead in new)
    is_confirmed = incident.status != "benign" and any(other != host for other, _ in incident.responses[:2])
    is_next = is_confirmed and (is_echoing or (is_touched and (bool(deeds) or is_singled_out)))
    # To answer the host that tries it shows only that it is being tried.
    acts_itself = any(clue.role != "sent" or clue.peer != incident.touched.get(host) for clue in deeds)
    calls_back = any(clue.role == "outbound" and clue.peer == incident.touched.get(host) for clue in deeds)
    hosts = max(len(incident.hosts), 1)
    shares = {
        LONE_INTRUDER: calls_back or sum(clue.grade in GRAVE and not clue.seen_before for clue in deeds) > 1,
        MOVING_INTRUDER: is_next / (hosts if acts_itself else hosts**2),
        OUTBREAK: is_echoing and is_grave(incident, deeds),
        SWEEP: is_touched and bool(deeds),
    }
    return fsum(
        incident.explanations.get(name, 0.0) * EXPLANATIONS[name].exposure * share
        for name, share in shares.items()
    )


def _sends(leads: list[Lead]) -> bool:
    return any(lead.clue.role == "sent" for lead in leads)
