"""The evidence that one window holds against each host.

An intruder sets off several things on one host that have seldom happened there or anywhere. Everyday
novelty comes one signature at a time, or is spread over many hosts.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from math import fsum, log2, sqrt
from typing import Any, NamedTuple

from msgspec import Struct

from conjectural.alerts.defence.memory import SiteMemory
from conjectural.alerts.defence.site import score_level
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.severity import DEFAULT_WEIGHTS
from conjectural.alerts.logs.times import iso
from conjectural.alerts.windows import Pair, Window, named_part, without_ends

_FLOOD_DOUBLINGS = 3
_SCORE_A_DOUBLING = 0.75
# A flood is remembered as a signature of its own, so one that comes every night grows familiar.
FLOOD_OF = "A flood of: "


class Clue(Struct, array_like=True, gc=False):
    """One signature's part in the evidence against a host."""

    signature: str
    end: int  # of the window in which it began
    alerts: int
    seen_before: int
    grade: str
    is_flood: bool
    evidence: float

    @property
    def name(self) -> str:
        """The name under which the memory keeps it."""
        return FLOOD_OF + self.signature if self.is_flood else self.signature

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
        }


class Finding(NamedTuple):
    """What one host showed in one window."""

    score: float
    clues: Sequence[Clue] = ()


class Evidence(NamedTuple):
    findings: Mapping[str, Finding]  # of the hosts whose score rounds to a level above 0
    unusualness: float  # the highest score
    loudest: str  # the host with the greatest load
    load: float  # its alerts, each counted by its severity


def severities(weights: Mapping[str, float]) -> dict[str, float]:
    """How many medium alerts one of each grade is worth. One without a priority is a medium one."""
    return {
        grade: weight / DEFAULT_WEIGHTS["none" if grade == "none" else "medium"]
        for grade, weight in weights.items()
    }


def flood_score(load: float, usual_load: float) -> float:
    doublings = log2(max(load / usual_load, 1))
    return _SCORE_A_DOUBLING * doublings if doublings >= _FLOOD_DOUBLINGS else 0.0


def examine(window: Window, memory: SiteMemory, severity: Mapping[str, float], usual_load: float) -> Evidence:
    """Score the window by what came before it, and then remember it."""
    if not (window := without_ends(named_part(window))).kinds:
        return Evidence({}, 0.0, "", 0.0)
    gravest: dict[Pair, Kind] = {}
    further: dict[Pair, int] = defaultdict(int)  # the alerts of a pair's other kinds
    parts = defaultdict(list)
    for kind, count in window.kinds.items():
        parts[kind.host].append(count * severity[kind.grade])
        if (other := gravest.setdefault(pair := (kind.signature, kind.host), kind)) is not kind:
            lesser, gravest[pair] = sorted(
                (kind, other), key=lambda rival: (severity[rival.grade], rival.grade)
            )
            further[pair] += window.kinds[lesser]
    loads = {host: fsum(part) for host, part in parts.items()}
    load, loudest = max(zip(loads.values(), loads, strict=True))
    floods = _floods(window, loads, severity, usual_load) if flood_score(load, usual_load) else {}

    strength = {grade: sqrt(worth) for grade, worth in severity.items()}
    clues = defaultdict(list)
    for pair, seen_before, novelty in memory.add(window.end, gravest | floods if floods else gravest):
        kind = floods[pair] if (is_flood := pair in floods) else gravest[pair]
        if novelty := novelty * (
            flood_score(loads[kind.host], usual_load) if is_flood else strength[kind.grade]
        ):
            alerts = window.kinds[kind] + further.get(pair, 0)
            clues[kind.host].append(
                Clue(kind.signature, window.end, alerts, seen_before, kind.grade, is_flood, novelty)
            )
    scores = {host: fsum([clue.evidence for clue in on_host]) for host, on_host in clues.items()}
    findings = {host: Finding(score, clues[host]) for host, score in scores.items() if score_level(score)}
    return Evidence(findings, max(scores.values(), default=0.0), loudest, load)


def _floods(
    window: Window, loads: Mapping[str, float], severity: Mapping[str, float], usual_load: float
) -> dict[Pair, Kind]:
    """The heaviest kind of alert on each host that has far more than is usual."""
    flooded = {host for host, load in loads.items() if flood_score(load, usual_load)}
    heaviest: dict[str, tuple[tuple[float, str, str], Kind]] = {}
    for kind, count in window.kinds.items():
        if kind.host in flooded:
            rank = count * severity[kind.grade], kind.signature, kind.grade
            if kind.host not in heaviest or rank > heaviest[kind.host][0]:
                heaviest[kind.host] = rank, kind
    return {(FLOOD_OF + kind.signature, host): kind for host, (_, kind) in heaviest.items()}
