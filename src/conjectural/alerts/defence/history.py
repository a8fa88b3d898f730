"""One pass over a site's past logs."""

from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.evidence import Evidence, Finding, severities
from conjectural.alerts.defence.examiner import Examiner
from conjectural.alerts.defence.incidents.explanations import shared_explainer
from conjectural.alerts.defence.incidents.linking import Linker
from conjectural.alerts.defence.incidents.register import Register
from conjectural.alerts.defence.memory import SavedSiteMemory, SiteMemory
from conjectural.alerts.defence.saving import SavedDefence
from conjectural.alerts.defence.site import Site, count_level, score_level
from conjectural.alerts.defence.survey import HIGH_LEVEL, HOUR, Hour, Survey
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY, iso
from conjectural.alerts.windows import windows_of

ENOUGH_HISTORY = DAY
# Findings grow rarer as the memory fills. They have settled if doubling its age leaves this share of them.
_SETTLED = 0.85

Findings = list[tuple[int, dict[str, Finding]]]  # the end of each window that has some, and those by host


class Sample(NamedTuple):
    """The part of a history on which the defender is tried."""

    findings: Findings
    days: float
    has_settled: bool


class SiteHistory:
    """A site's past, gone through once. Each window is scored by what came before it, as a live one is.

    Args:
        incidents: Starts and ends in epoch seconds. What happened in them is not taken to be usual.
        model: One to defend the history with, from its second day. Nor is what leads to a response.
        benign: The signatures that the operator called harmless.
    """

    def __init__(
        self,
        log: Log,
        length: int,
        weights: Mapping[str, float],
        incidents: Sequence[tuple[float, float]] = (),
        model: Site | None = None,
        benign: Collection[str] = (),
    ) -> None:
        self.survey = Survey(length)
        blank = SavedSiteMemory([], benign=sorted(benign))
        self._defence = Defence(model, SavedDefence(blank)) if model else None
        self.memory = self._defence.memory if self._defence else SiteMemory(blank)
        self.responses: list[tuple[int, str]] = []  # the time and host of each
        self.windows = 0
        self.incident_levels: list[tuple[int, int]] = []
        self._findings: Findings = []
        self._unmet = dict.fromkeys(incidents)
        severity = severities(weights)
        examiner = Examiner(self.memory, Linker(Register(), shared_explainer(), length), log.home_net)
        for window in windows_of(log, length, weights):
            self.windows += 1
            self.survey.note_silence(window.end, not window.kinds)
            if self._defence:
                evidence = self._defence.examine(window, self.survey.flood_scale)
            else:
                evidence = examiner.examine(window, severity, self.survey.flood_scale)
            if during := [
                incident
                for incident in incidents
                if incident[0] < window.end and window.end - length <= incident[1]
            ]:
                self._unmet = {pair: None for pair in self._unmet if pair not in during}
                self.incident_levels.append((count_level(evidence.load), score_level(evidence.unusualness)))
                for host, finding in evidence.findings.items():
                    for clue in finding.clues:
                        self.memory.answer((clue.name, host), clue.seen_before)
                continue
            self.survey.add(window.end, evidence)
            self._leave_out_the_answered(window.end, evidence)
            if evidence.findings:
                scores = {host: finding._replace(clues=()) for host, finding in evidence.findings.items()}
                self._findings.append((window.end, scores))

    def _leave_out_the_answered(self, end: int, evidence: Evidence) -> None:
        if self._defence and self.windows * self.survey.window_seconds > ENOUGH_HISTORY:
            responses, answered = self._defence.decide(end, evidence.findings)
            self.responses += [(end, response.host) for response in responses]
            for host, steps in answered:
                # Small findings stay, or false responses would breed more.
                self.survey.count(host, [step for step in steps if step[1] >= HIGH_LEVEL], -1)

    def after_the_first_day(self) -> Findings:
        begin = self.survey.end - self.windows * self.survey.window_seconds + ENOUGH_HISTORY
        return [finding for finding in self._findings if finding[0] > begin]

    def notes(self) -> list[str]:
        notes = [
            f"The incident from {iso(unmet[0])} lies outside the history, and is not used."
            for unmet in self._unmet
        ]
        if self.responses:
            end, host = self.responses[0]
            notes.append(
                f"What led to {len(self.responses):,} response(s) in the history is not taken to be usual. "
                f"The first is on {host} at {iso(end)}. If it was harmless, call it benign and give --state."
            )
        if self.survey.seconds < ENOUGH_HISTORY:
            notes.append(
                f"The history is too short: {self.survey.seconds / HOUR:.1f} hours. Give at least a day, and "
                "better a week. Until then, everyday signatures will look new."
            )
        return notes

    def later_half(self) -> Sample:
        sample = self.survey.between(0.5, 1)
        before = self.survey.between(0.25, 0.5)
        days = sum(hour.windows for hour in sample.values()) * self.survey.window_seconds / DAY
        findings = [finding for finding in self._findings if finding[0] // HOUR in sample]
        return Sample(findings, days, _rate(sample.values()) >= _SETTLED * _rate(before.values()))


def _rate(hours: Collection[Hour]) -> float:
    return sum(hour.findings for hour in hours) / max(sum(hour.windows for hour in hours), 1)
