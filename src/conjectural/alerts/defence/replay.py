"""A whole log, decided window by window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.incidents.incident import Incident
from conjectural.alerts.defence.site import Site
from conjectural.alerts.defence.verdict import Verdict
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.windows import silences, windows_of


@dataclass(frozen=True)
class Replay:
    verdicts: Sequence[Verdict]  # [window]
    notes: Sequence[str]
    incidents: Sequence[Incident] = ()  # those that had a response

    def summary(self) -> dict[str, Any]:
        """The number of windows, the responses, incidents and notes, as `replay --json` prints them."""
        responses = [
            response
            for verdict in self.verdicts
            if verdict.responses
            for response in verdict.as_json()["responses"]
        ]
        return {
            "windows": len(self.verdicts),
            "responses": responses,
            "incidents": [incident.as_json() for incident in self.incidents],
            "notes": list(self.notes),
        }


def replay(log: Log, site: Site) -> Replay:
    """Go through a log as if live, and decide on each window without hindsight.

    The result has `verdicts`, one for each window, `incidents`, `notes`, and a `summary()`.
    """
    defence = Defence(site, home_net=log.home_net)
    notes = site.notes() + silences(log) + site.misfits(log)
    if len(log.seconds) and log.seconds.min() < site.history_end - site.window_seconds:
        notes.append(
            "The log begins before the site's history ends, so the model may already know its alerts."
        )
    verdicts = []
    # The defence keeps only the latest incidents.
    incidents: dict[str, Incident] = {}
    for window in windows_of(log, site.window_seconds, site.weights):
        verdicts.append(verdict := defence.judge(window))
        for response in verdict.responses:
            incidents[response.incident] = defence.incidents.incidents[response.incident]
    return Replay(verdicts, notes, list(incidents.values()))
