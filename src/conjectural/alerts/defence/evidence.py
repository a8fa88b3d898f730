"""The evidence that one window holds against each host.

An intruder sets off several things that have seldom happened on a host or anywhere. What a host sends
tells more than what is tried on it.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import fsum, log2, sqrt
from typing import Any, NamedTuple

from msgspec import Struct
from msgspec.structs import replace

from conjectural.alerts.defence.directory import Directory
from conjectural.alerts.defence.ends import TARGETED, Role, address_of, ends_of
from conjectural.alerts.defence.memory import FLOOD_OF, SENT, Novelty, SiteMemory
from conjectural.alerts.defence.site import score_level
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.severity import DEFAULT_WEIGHTS
from conjectural.alerts.logs.times import iso
from conjectural.alerts.windows import Pair, Window, named_part

_FLOOD_DOUBLINGS = 3
_SCORE_A_DOUBLING = 0.75
GRAVE = frozenset(("high", "critical"))
_WORTH_OF_ROLE: dict[Role, float] = {
    "local": 1.0,
    "outbound": 1.0,
    "inbound": 0.5,
    "sent": 1.0,
    "received": 0.35,
}
# Most of what strangers try is noise, but less so unless the sensor grades it as mild.
_WORTH_IF_INBOUND_AND_NOT_MILD = 0.75
_WORTH_IF_BLOCKED = 0.1
# What each further occasion adds while a host keeps sending something new and grave.
_PERSISTENCE = 0.5


class Clue(Struct, array_like=True, gc=False):
    """One signature's part in the evidence against a host."""

    signature: str
    end: int  # of the window in which it began
    alerts: int
    seen_before: int
    grade: str
    is_flood: bool
    evidence: float
    role: Role = "local"
    peer: str = ""
    known_as: str = ""  # where the memory has it under another name than its text

    @property
    def name(self) -> str:
        """The name under which the memory keeps it."""
        return self.known_as or (FLOOD_OF + self.signature if self.is_flood else self.signature)

    def as_json(self, host: str) -> dict[str, Any]:
        return {
            "time": iso(self.end),
            "signature": self.signature,
            "host": host,
            "alerts": self.alerts,
            "seen_before": self.seen_before,
            "grade": self.grade,
            "flood": self.is_flood,
            "evidence": round(self.evidence, 3),
            "role": self.role,
            "peer": self.peer or None,
        }


class Lead(Struct, gc=False):
    """A clue whose evidence is not settled, since other hosts may show the same."""

    clue: Clue  # with the evidence that it is if it concerns this host alone
    shared: float  # its evidence if one cause explains it on all the hosts that show it
    is_new: bool  # whether the site had hardly seen it before it began to spread
    address: str = ""  # under which the alert has the host, if that is known by a name


class Finding(NamedTuple):
    """What one host showed in one window."""

    score: float
    clues: Sequence[Clue] = ()
    exposure: float = 0.0  # the chance, by its incident, that the host has just been attacked
    address: str = ""  # that of its strongest lead, since a machine can have several


class Leads(NamedTuple):
    by_host: Mapping[str, list[Lead]]
    loudest: str  # the host with the greatest load
    load: float  # its alerts, each counted by its severity


class Evidence(NamedTuple):
    findings: Mapping[str, Finding]  # of the hosts whose score rounds to a level above 0
    unusualness: float  # the highest score
    loudest: str
    load: float


@dataclass(slots=True)
class _Tally:
    """A window's alerts of one signature on one host. The most telling of them stands for all."""

    worth: float
    kind: Kind
    role: Role
    peer: str
    alerts: int
    load: float

    def rank(self) -> tuple[float, str, str, str, str]:
        return self.worth, self.kind.grade, self.kind.signature, self.role, self.peer


def severities(weights: Mapping[str, float]) -> dict[str, float]:
    """How many medium alerts one of each grade is worth. One without a priority is a medium one."""
    return {
        grade: weight / DEFAULT_WEIGHTS["none" if grade == "none" else "medium"]
        for grade, weight in weights.items()
    }


def flood_score(load: float, usual_load: float) -> float:
    doublings = log2(max(load / usual_load, 1))
    return _SCORE_A_DOUBLING * doublings if doublings >= _FLOOD_DOUBLINGS else 0.0


def evidence_of(leads: Leads, findings: Mapping[str, Finding]) -> Evidence:
    """The window's evidence, from the settled clues of each host."""
    highest = max((finding.score for finding in findings.values()), default=0.0)
    telling = {host: finding for host, finding in findings.items() if score_level(finding.score)}
    return Evidence(telling, highest, leads.loudest, leads.load)


def unexplained_findings(leads: Leads, shares: bool) -> Mapping[str, Finding]:
    """The findings of a plain rule, by which hosts that show the same always share its evidence, or never."""
    findings = {}
    for host, on_host in leads.by_host.items():
        clues = [replace(lead.clue, evidence=lead.shared) if shares else lead.clue for lead in on_host]
        findings[host] = Finding(fsum([clue.evidence for clue in clues]), clues)
    return evidence_of(leads, findings).findings


def find_leads(
    window: Window, memory: SiteMemory, home: HomeNet, severity: Mapping[str, float], usual_load: float
) -> Leads:
    """Score the window by what came before it, and then remember it."""
    if not (kinds := named_part(window).kinds):
        return Leads({}, "", 0.0)
    tallies = _tallies(kinds, memory.directory, home, severity)
    parts = defaultdict(list)
    for (_, host), tally in tallies.items():
        parts[host].append(tally.load)
    loads = {host: fsum(part) for host, part in parts.items()}
    load, loudest = max(zip(loads.values(), loads, strict=True))
    floods = _floods(tallies, loads, usual_load) if flood_score(load, usual_load) else {}

    by_host = defaultdict(list)
    for novelty in memory.add(window.end, tallies | floods if floods else tallies):
        host = novelty.pair[1]
        if is_flood := novelty.pair in floods:
            tally = floods[novelty.pair]
            worth = flood_score(loads[host], usual_load) * _worth_of_end(tally.kind, tally.role)
        else:
            tally = tallies[novelty.pair]
            worth = tally.worth
        if worth and novelty.alone:
            lead = _lead(novelty, tally, worth, window.end, is_flood)
            lead.address = address_of(host, tally.kind, memory.directory)
            by_host[host].append(lead)
    return Leads(by_host, loudest, load)


def _worth_of_end(kind: Kind, role: Role) -> float:
    """A blocked attempt tells little of its target, and as much as ever of its source."""
    may_be_grave = kind.grade in GRAVE or kind.grade == "none"
    worth = _WORTH_IF_INBOUND_AND_NOT_MILD if role == "inbound" and may_be_grave else _WORTH_OF_ROLE[role]
    return worth * (_WORTH_IF_BLOCKED if kind.blocked and role in TARGETED else 1)


def _tallies(
    kinds: Mapping[Kind, int], directory: Directory, home: HomeNet, severity: Mapping[str, float]
) -> dict[Pair, _Tally]:
    strength = {grade: sqrt(worth) for grade, worth in severity.items()}
    tallies: dict[Pair, _Tally] = {}
    by_grade: dict[tuple[Pair, str], int] = defaultdict(int)
    for kind, count in kinds.items():
        signature = directory.signature(kind)
        for host, role, peer in ends_of(kind, directory, home):
            pair = SENT + signature if role == "sent" else signature, host
            tally = _Tally(strength[kind.grade] * _worth_of_end(kind, role), kind, role, peer, 0, 0.0)
            rival = tallies.setdefault(pair, tally)
            if rival is not tally and tally.rank() > rival.rank():
                tallies[pair] = tally
            by_grade[pair, kind.grade] += count
    # Whole numbers are added first, so that the order of the alerts bears on no rounding.
    for (pair, grade), count in sorted(by_grade.items(), key=lambda entry: entry[0][1]):
        tallies[pair].alerts += count
        tallies[pair].load += count * severity[grade]
    return tallies


def _floods(
    tallies: Mapping[Pair, _Tally], loads: Mapping[str, float], usual_load: float
) -> dict[Pair, _Tally]:
    """The heaviest signature on each host that has far more alerts than is usual."""
    flooded = {host for host, load in loads.items() if flood_score(load, usual_load)}
    heaviest: dict[str, tuple[float, str]] = {}
    for (name, host), tally in tallies.items():
        if host in flooded:
            heaviest[host] = max(heaviest.get(host, (0.0, "")), (tally.load, name))
    return {(FLOOD_OF + name, host): tallies[name, host] for host, (_, name) in heaviest.items()}


def _lead(novelty: Novelty, tally: _Tally, worth: float, end: int, is_flood: bool) -> Lead:
    kind = tally.kind
    alone = novelty.alone
    if novelty.persists and kind.grade in GRAVE and tally.role in ("outbound", "sent"):
        alone = max(alone, _PERSISTENCE)
    name = novelty.pair[0]
    known_as = "" if name == kind.signature else name
    clue = Clue(
        kind.signature,
        end,
        tally.alerts,
        novelty.seen_before,
        kind.grade,
        is_flood,
        worth * alone,
        tally.role,
        tally.peer,
        known_as,
    )
    return Lead(clue, worth * novelty.shared, novelty.is_new)
