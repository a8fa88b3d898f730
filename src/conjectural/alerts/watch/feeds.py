"""All followed logs together: read in the order of their times, and watched for silence."""

import os
from collections.abc import Callable, Iterable, Sequence
from math import inf
from os import PathLike
from pathlib import Path

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch
from conjectural.alerts.logs.times import iso
from conjectural.alerts.watch.intake import Intake
from conjectural.alerts.watch.silences import Silences
from conjectural.alerts.watch.source import SavedSource, Source
from conjectural.alerts.watch.state import State
from conjectural.support.errors import ConjecturalError

_REPORT_SECONDS = 10


def checked_paths(logs: Iterable[str | PathLike[str]]) -> list[Path]:
    """Links are not resolved, since a link may be what rotates."""
    paths = list(map(Path, logs))
    for path in paths:
        if path == Path("-") or (os.path.exists(path) and not os.path.isfile(path)):  # noqa: PTH110, PTH113
            raise ConjecturalError(f"{path}: only a regular file can be followed. Give the log's own name.")
    if not paths:
        raise ConjecturalError("there is no log to follow.")
    return list(dict.fromkeys(Path(os.path.normpath(path.absolute())) for path in paths))


class Feeds:
    """All `now` are real time."""

    def __init__(
        self, state: State, intake: Intake, silences: Silences, warn: Callable[[str], None], now: float
    ) -> None:
        self._state, self._intake, self._silences, self._warn = state, intake, silences, warn
        self._sources: dict[str, Source] = {}
        self.behind: set[str] = set()
        self.grew_at = self._next_report = now
        self._unreported: dict[str, tuple[int, str]] = {}
        self._said: set[str] = set()

    def open(
        self, paths: Sequence[Path], options: LogOptions, rotated: Sequence[str], from_start: bool
    ) -> None:
        saved, clock, names = self._state.sources, self._state.clock, list(map(str, paths))
        new, gone = [name for name in names if name not in saved], set(saved) - set(names)
        if len(new) == len(gone) == 1:
            # The log has moved. Its content shows whether it is the same.
            saved[new[0]] = saved.pop(old := gone.pop())
            clock.held = {new[0] if name == old else name: one for name, one in clock.held.items()}
            new = []
        for name, path in zip(names, paths, strict=True):
            own = saved.setdefault(name, SavedSource())
            self._sources[name] = Source(path, own, options, self._warn, rotated, paths)
            if name in new:
                self._sources[name].begin(from_start)
        self.behind = set(names)
        self._silences.follow(names, self.grew_at)

    def read(self, now: float) -> bool:
        """Read each log, but none that is ahead of one that is behind. Returns whether a file was left."""
        newest = self._state.clock.newest_by_log
        slowest = min((newest.get(name, -inf) for name in self.behind), default=inf)
        batches, rotated = {}, False
        for name, source in self._sources.items():
            if is_due := newest.get(name, -inf) <= slowest:
                source.near, cursor = self._intake.nearby_time(), source.saved.position.cursor
                if fresh := source.read():
                    batches[name], self.grew_at = fresh, now
                rotated |= source.saved.position.cursor is not cursor
            if is_due and not source.follower.is_behind:
                self.behind.discard(name)
            else:
                self.behind.add(name)
        while batches:
            name, fresh = batches.popitem()
            unread = [newest.get(other, -inf) for other in [*self.behind, *batches] if other != name]
            for batch in fresh:
                self._take(name, batch, min(unread, default=inf), now)
        if not self.behind:
            self._intake.tick(now)
        self._silences.pass_time(now, self.behind, has_clock=self._intake.nearby_time() is not None)
        if self._unreported and now >= self._next_report:
            self.report_skipped()
            self._next_report = now + _REPORT_SECONDS
        return rotated

    def finish(self, now: float) -> None:
        """Take what is left, and close the last window."""
        for name, source in self._sources.items():
            self._take(name, source.finish(), -inf, now)
        self._intake.close_all(now)
        for name, held in self._state.clock.held.items():
            self._warn(
                f"{name}: its last alert has a wild time, {iso(held.seconds)}. It waits for the next one."
            )

    def report_skipped(self) -> None:
        for name, (count, problem) in self._unreported.items():
            self._warn(f"{name}: {count:,} record(s) skipped. The first because {problem}")
        self._unreported.clear()

    def _take(self, name: str, batch: Batch, barrier: float, now: float) -> None:
        self._intake.add(name, batch.seconds, batch.kinds, barrier, now)
        if batch.seconds:
            self._silences.hear(name, now)
        self._state.totals.skipped += batch.skipped
        if batch.skipped:
            count, problem = self._unreported.get(name, (0, batch.problem))
            self._unreported[name] = count + batch.skipped, problem
        for note in batch.notes:
            self._say_once(note)

    def _say_once(self, warning: str) -> None:
        if warning not in self._said:
            self._said.add(warning)
            self._warn(warning)
