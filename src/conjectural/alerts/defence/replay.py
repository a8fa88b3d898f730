"""A whole log, decided window by window."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from conjectural.alerts.defence.defence import Defence
from conjectural.alerts.defence.verdict import Verdict
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.site import Site
from conjectural.alerts.windows import silences, windows_of


@dataclass(frozen=True)
class Replay:
    verdicts: Sequence[Verdict]  # [window]
    notes: Sequence[str]

    def summary(self) -> dict[str, Any]:
        """What `conjectural alerts replay --json` prints."""
        responses = [
            one for verdict in self.verdicts if verdict.responses for one in verdict.as_json()["responses"]
        ]
        return {"windows": len(self.verdicts), "responses": responses, "notes": list(self.notes)}


def replay(log: Log, site: Site) -> Replay:
    """Decide window by window. Nothing that comes after a window bears on its decision."""
    defence, notes = Defence(site), site.notes() + silences(log) + site.misfits(log)
    if len(log.seconds) and log.seconds.min() < site.history_end - site.window_seconds:
        notes.append(
            "The log begins before the site's history ends, so the model may already know its alerts."
        )
    return Replay(
        [defence.judge(window) for window in windows_of(log, site.window_seconds, site.weights)], notes
    )
