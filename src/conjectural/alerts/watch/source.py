"""One followed log as a stream of alerts. Lines are put together here, also across a rotation."""

from collections.abc import Callable, Collection, Sequence
from pathlib import Path

from msgspec import Struct, field

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch, GrowingLog, Reading
from conjectural.alerts.logs.layouts import HEAD_BYTES, UNKNOWN_FORMAT
from conjectural.alerts.watch.follower import Follower, Position
from conjectural.alerts.watch.rotations import in_order
from conjectural.alerts.watch.segment import Cursor, Segment
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.limits import check_limit


class SavedSource(Struct):
    position: Position = field(default_factory=Position)
    reading: Reading = field(default_factory=Reading)
    begins_file: bool = True  # no line of the present file is whole yet
    has_unlisted_past: bool = False  # saved by a release that knew fewer places for old files


class Source:
    """`near` is the latest time that has been seen, which gives a year to times that have none."""

    def __init__(
        self,
        path: Path,
        saved: SavedSource,
        options: LogOptions,
        warn: Callable[[str], None],
        patterns: Sequence[str],
        others: Collection[Path],
    ) -> None:
        self.path, self.saved, self._warn = path, saved, warn
        self.near: float | None = None
        self._log = GrowingLog(saved.reading, options)
        self.follower = Follower(path, saved.position, self._in_order, warn, patterns, others)

    def begin(self, from_start: bool) -> None:
        self.follower.begin(from_start)
        if self.follower.live and self.saved.position.cursor.offset:
            head = self.follower.live.first_lines(HEAD_BYTES)
            with about(self.path):
                self._log.learn(head)
            self.saved.reading, self.saved.begins_file = self._log.reading, not head

    def read(self) -> list[Batch]:
        """At least one batch, which may be empty, unless the log has not changed."""
        with about(self.path):
            saved, batches = self.saved, []
            older = saved.position.previous
            if older and (added := self.follower.read_previous()):
                batches.append(self._parse(self._whole_lines(older, added)))
            text, moved_on = self.follower.read()
            if moved_on:
                if older and saved.position.previous and saved.begins_file:
                    # A file that is shorter than a line lies in the middle of one.
                    saved.position.previous.partial = older.partial + saved.position.previous.partial
                    older.partial = b""
                saved.begins_file = True
                return [*batches, self._give_up_on(older)]
            lines = self._whole_lines(saved.position.cursor, text)
            if lines and saved.begins_file:
                saved.begins_file = False
                return batches + self._first_lines(lines)
            if older and older.partial and not (saved.begins_file or self.follower.may_grow_previous):
                batches.append(self._give_up_on(older))
            return [*batches, self._parse(lines)] if text else batches

    def finish(self) -> Batch:
        """Take a last line that has no end, if it is a whole record. Otherwise it waits for its rest."""
        with about(self.path):
            position, batch = self.saved.position, Batch([], [])
            if not (self.follower.live or position.cursor.offset or position.previous):
                raise ConjecturalError("cannot be read, and never could. Check the name.")
            cursors = [position.previous] if position.previous and self.saved.begins_file else []
            if self._is_record(line := b"".join(one.partial for one in [*cursors, position.cursor])):
                for cursor in [*cursors, position.cursor]:
                    cursor.partial = b""
                batch = self._parse(line + b"\n")
            if not self.saved.reading.format and self.saved.reading.unfinished.strip():
                raise ConjecturalError(UNKNOWN_FORMAT)
            return batch

    def _first_lines(self, lines: bytes) -> list[Batch]:
        """Those of a file, after the last of the one before if that had no end."""
        older = self.saved.position.previous
        if older is None or not older.partial:
            return [self._parse(lines, begins_file=True)]
        if not self._log.trial(older.partial + lines[: lines.index(b"\n") + 1]).skipped:
            joined, older.partial = older.partial + lines, b""
            return [self._parse(joined)]
        last = [self._give_up_on(older)] if self._is_record(older.partial) else []
        return [*last, self._parse(lines, begins_file=True)]

    def _give_up_on(self, cursor: Cursor | None) -> Batch:
        """Take its partial line as it is."""
        if cursor is None or not cursor.partial:
            return Batch([], [])
        line, cursor.partial = cursor.partial, b""
        return self._parse(line + b"\n")

    def _is_record(self, line: bytes) -> bool:
        trial = self._log.trial(line + b"\n")
        return bool(trial.seconds) and not trial.skipped

    def _parse(self, lines: bytes, begins_file: bool = False) -> Batch:
        if not lines:
            return Batch([], [])
        batch = self._log.read(lines, begins_file, self.near)
        self.saved.reading = self._log.reading
        return batch

    def _whole_lines(self, cursor: Cursor, text: bytes) -> bytes:
        lines, end, cursor.partial = (cursor.partial + text).rpartition(b"\n")
        try:
            check_limit("LINE_BYTES", len(cursor.partial), "the length of a line")
        except ConjecturalError as error:
            # To stop here would be to stop here at every restart. What follows is counted as skipped.
            self._warn(f"{self.path}: {error}")
            cursor.partial = cursor.partial[:100]
        return lines + end

    def _in_order(self, segments: list[Segment]) -> list[Segment]:
        return in_order(segments, lambda one: self._log.first_time(one.first_lines(HEAD_BYTES), self.near))
