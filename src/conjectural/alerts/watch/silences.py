"""Which logs have had no alert for far longer than is usual. A dead sensor looks like a quiet site."""

from collections.abc import Callable, Collection

from msgspec import Struct

from conjectural.alerts.logs.times import iso
from conjectural.alerts.watch.intake import Closed


class Silence(Struct):
    """How long one log has had no alert."""

    windows: int = 0
    since: float = 0.0  # in real time


class Silences:
    """Warns of silent logs. Real time counts too, since no window closes until some log has an alert."""

    def __init__(
        self, saved: dict[str, Silence], longest: float, window_seconds: int, warn: Callable[[str], None]
    ) -> None:
        self._saved = saved
        self.longest = longest
        self._window_seconds = window_seconds
        self._warn = warn
        self._overdue: frozenset[str] = frozenset()  # silent by real time
        self._reported: set[str] = set()

    def follow(self, logs: Collection[str], now: float) -> None:
        for log in self._saved.keys() - set(logs):
            del self._saved[log]
        for log in logs:
            silence = self._saved.setdefault(log, Silence())
            silence.since = silence.since or now

    def hear(self, log: str, now: float) -> None:
        self._saved[log].since = now
        self._overdue -= {log}
        self._reported.discard(log)

    def pass_time(self, now: float, behind: Collection[str], has_clock: bool) -> None:
        """Mark the logs that are overdue in real time, except those `behind`, which have unread lines."""
        for log, silence in self._saved.items():
            if now - silence.since > self.longest and log not in behind:
                self._overdue |= {log}
                if not (has_clock or log in self._reported):
                    self._report(log, f"is silent: no alert has come for {_duration(now - silence.since)}")

    def pass_window(self, closed: Closed) -> None:
        before = self.by_windows()
        for log, silence in self._saved.items():
            silence.windows = 0 if log in closed.logs else silence.windows + 1
        for log in sorted(self.by_windows() - before):
            length = _duration(self._saved[log].windows * self._window_seconds)
            self._report(log, f"has been silent for {length}, up to {iso(closed.window.end)}")

    def by_windows(self) -> set[str]:
        """The logs that were silent as of the last window."""
        most = self.longest / self._window_seconds
        return {log for log, silence in self._saved.items() if silence.windows > most}

    def at_present(self) -> set[str]:
        return self.by_windows() | self._overdue

    def _report(self, log: str, how_long: str) -> None:
        self._reported.add(log)
        self._warn(
            f"{log} {how_long}. That is far longer than is usual, and a dead sensor looks like a quiet site."
        )


def _duration(seconds: float) -> str:
    return f"{seconds:.0f} seconds" if seconds < 120 else f"{seconds / 60:,.0f} minutes"
