"""What is usual at a site, gathered window by window. `fit` and a watcher without a model both use it."""

from collections.abc import Iterable
from math import inf
from typing import Any
from zlib import crc32

import numpy as np
from msgspec import Struct, field

from conjectural.alerts.defence.cases import Step
from conjectural.alerts.defence.evidence import Evidence
from conjectural.alerts.defence.game import level_chances
from conjectural.alerts.defence.site import (
    COUNT_LEVELS,
    FEWEST_FINDINGS_A_DAY,
    LEAST_BUSY,
    MOST_BUSY,
    count_level,
    score_level,
    usual_load,
)
from conjectural.alerts.logs.times import DAY

HOUR = 3600
# At first everything is new. So the first half of a history, up to this much, only fills the memory.
_LONGEST_WARM_UP = 7 * DAY
# A longer silence is a gap in the log, and tells nothing of what is usual.
_LONGEST_CALM = 18 * HOUR
# The tail is fitted by the share of findings from this level up, which takes several signatures at once.
HIGH_LEVEL = 5
# High findings come from a site's events, and not from its churn of single signatures. So the prior is so
# many of them among the findings of ten days, or among the fewest or the most findings that it may count for.
_PRIOR_HIGH = 2
_PRIOR_DAYS = 10
_PRIOR_FINDINGS = 100, 400
# How findings cluster is told by so many hosts of each hour. The prior is so many hosts with just one.
_SAMPLED_HOSTS = 100
_PRIOR_LONE_FINDINGS = 20
_TAILS = np.linspace(10, 2, 161)


class Hour(Struct, array_like=True):
    windows: int = 0
    findings: int = 0
    high: int = 0
    by_host: dict[int, int] = field(default_factory=dict)  # findings, by a checksum of the host's name


class Survey(Struct):
    window_seconds: int
    hours: dict[int, Hour] = field(default_factory=dict)  # by their number since the epoch
    loads: list[float] = field(default_factory=lambda: [0.0] * COUNT_LEVELS)  # windows, by the greatest load
    usual_load: float | None = None  # as of the last full hour
    warm_up_windows: int = 0  # those that are no longer among `hours`
    silence: int = 0
    longest_silence: int = 0
    end: int = 0
    gap_windows: int = 0

    @property
    def seconds(self) -> int:
        """How much has been surveyed."""
        return (
            self.warm_up_windows + sum(hour.windows for hour in self.hours.values())
        ) * self.window_seconds

    @property
    def flood_scale(self) -> float:
        """The load that floods are measured by. Infinite until there is something to compare with."""
        return inf if self.usual_load is None else self.usual_load

    def note_silence(self, end: int, is_silent: bool) -> None:
        self.end = end
        self.silence = self.silence + 1 if is_silent else 0
        self.longest_silence = max(self.longest_silence, self.silence)

    def add(self, end: int, evidence: Evidence, counts_load: bool = True) -> None:
        if self.silence * self.window_seconds > _LONGEST_CALM:
            self.gap_windows += 1
            return
        if end // HOUR not in self.hours:
            self.usual_load = usual_load(self.loads) if self.hours else None
            self.hours[end // HOUR] = Hour()
        self.hours[end // HOUR].windows += 1
        self.loads[count_level(evidence.load)] += counts_load
        for host in sorted(evidence.findings):
            self.count(host, [(end, score_level(evidence.findings[host].score))], +1)

    def count(self, host: str, steps: Iterable[Step], sign: int) -> None:
        """Add a host's findings to windows that were surveyed, or with -1 take them out."""
        key = crc32(host.encode())
        for end, level in steps:
            if hour := self.hours.get(end // HOUR):
                hour.findings = hour.findings + sign
                hour.high = hour.high + sign * (level >= HIGH_LEVEL)
                if key in hour.by_host or len(hour.by_host) < _SAMPLED_HOSTS:
                    hour.by_host[key] = hour.by_host.get(key, 0) + sign

    def keep_only(self, seconds: int) -> None:
        """Let go of what is older than this, and fade the loads to match."""
        for number in [number for number in self.hours if number * HOUR < self.end - seconds]:
            self.warm_up_windows += self.hours.pop(number).windows
            self.loads = [count * (1 - HOUR / seconds) for count in self.loads]

    def between(self, start: float, end: float) -> dict[int, Hour]:
        """The hours that begin between these shares of all that has been surveyed."""
        before = np.cumsum([self.warm_up_windows, *(hour.windows for hour in self.hours.values())]).tolist()
        placed = zip(self.hours.items(), before, strict=False)
        return {number: hour for (number, hour), past in placed if start <= past / before[-1] < end}

    def estimates(self) -> dict[str, Any]:
        """The fields of a site model that it can tell. The prior of the findings counts for a day."""
        hours = self.between(min(0.5, _LONGEST_WARM_UP / max(self.seconds, 1)), 1).values()
        days = sum(hour.windows for hour in hours) * self.window_seconds / DAY
        findings = sum(hour.findings for hour in hours)
        high = sum(hour.high for hour in hours)
        daily = max((findings + FEWEST_FINDINGS_A_DAY) / (days + 1), FEWEST_FINDINGS_A_DAY)
        share = (high + _PRIOR_HIGH) / (findings + float(np.clip(_PRIOR_DAYS * daily, *_PRIOR_FINDINGS)))
        return {
            "window_seconds": self.window_seconds,
            "history_windows": self.seconds // self.window_seconds + self.gap_windows,
            "history_end": self.end,
            "longest_silence": self.longest_silence,
            "usual_load": usual_load(self.loads),
            "findings_per_day": round(daily, 4),
            "findings_tail": round(float(np.interp(share, list(map(_high_share, _TAILS)), _TAILS)), 4),
            "busy_findings_per_day": round(_busy_rate(hours), 4),
        }


def _busy_rate(hours: Iterable[Hour]) -> float:
    """The findings a day on a host that has just had one. On average half of its hour is then left."""
    counts = [count for hour in hours for count in hour.by_host.values() if count > 0]
    further = (sum(counts) - len(counts)) / (len(counts) + _PRIOR_LONE_FINDINGS)
    return min(max(further * DAY / (HOUR / 2), LEAST_BUSY), MOST_BUSY)


def _high_share(tail: float) -> float:
    return float(level_chances(tail)[HIGH_LEVEL:].sum())
