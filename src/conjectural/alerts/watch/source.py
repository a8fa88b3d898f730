"""One followed log as a stream of alerts. Lines are put together here, also across a rotation."""

import shlex
from collections.abc import Callable, Collection, Sequence
from glob import escape
from math import inf
from pathlib import Path

from msgspec import Struct, field

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch, GrowingLog, Reading
from conjectural.alerts.logs.layouts import HEAD_BYTES, unknown_form
from conjectural.alerts.watch.follower import Follower, Position
from conjectural.alerts.watch.lanes import Lane, is_record, whole_lines
from conjectural.alerts.watch.rotations import (
    Glance,
    fellows,
    in_order,
    pattern_for,
    rotated_files,
    zeek_archive,
)
from conjectural.alerts.watch.segment import Cursor, Segment
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import decode_loosely

_LOOK_SECONDS = 10


class SavedSource(Struct):
    position: Position = field(default_factory=Position)
    reading: Reading = field(default_factory=Reading)
    begins_file: bool = True  # no line of the present file is whole yet
    has_unlisted_past: bool = False  # saved by a release that knew fewer places for old files


class Source:
    """A log that is given by its name. It has one lane, which is itself."""

    horizon = inf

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
        self.name, self.turns, self._others = str(path), 0, others
        self._near: float | None = None
        self._next_look = -inf
        self._log = GrowingLog(saved.reading, options)
        self.follower = Follower(path, saved.position, self._in_order, warn, patterns, others)
        if saved.has_unlisted_past:
            packed = [one for one in rotated_files(path, ()) if one.suffix == ".zst"]
            self.follower.pass_over_past(
                {*packed, *zeek_archive(path.parent, escape(path.stem), escape(path.suffix))}
            )
            saved.has_unlisted_past = False

    @property
    def is_behind(self) -> bool:
        return self.follower.is_behind

    def begin(self, from_start: bool) -> None:
        self.follower.begin(from_start)
        if self.follower.live and self.saved.position.cursor.offset:
            head = self.follower.live.first_lines(HEAD_BYTES)
            with about(self.path):
                self._log.learn(head)
            self.saved.reading, self.saved.begins_file = self._log.reading, not head

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        if now >= self._next_look or (not may_put_off and self._next_look < inf and not self.is_behind):
            self._next_look = now + _LOOK_SECONDS
            if beside := [one for one in fellows(self.path) if one not in self._others]:
                self._next_look, more = inf, f" and {len(beside) - 1:,} more" * (len(beside) > 1)
                self._warn(
                    f"{self.path} has {beside[-1].name}{more} beside it. If the sensor writes a file for "
                    "each thread or interval, alerts are missed. To follow them all, give the pattern "
                    f"{shlex.quote(pattern_for(self.path))}."
                )
        return [self]

    def read(self, near: float | None) -> list[Batch]:
        self._near = near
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
                saved.begins_file, self.turns = True, self.turns + 1
                return [*batches, self._give_up_on(older)]
            lines = self._whole_lines(saved.position.cursor, text)
            if lines and saved.begins_file:
                saved.begins_file = False
                return batches + self._first_lines(lines)
            if older and older.partial and not (saved.begins_file or self.follower.may_grow_previous):
                batches.append(self._give_up_on(older))
            return [*batches, self._parse(lines)] if text else batches

    def finish(self) -> list[tuple[str, Batch]]:
        with about(self.path):
            position, batch = self.saved.position, Batch([], [])
            if not (self.follower.live or position.cursor.offset or position.previous):
                raise ConjecturalError("cannot be read, and never could. Check the name.")
            cursors = [position.previous] if position.previous and self.saved.begins_file else []
            if is_record(self._log, line := b"".join(one.partial for one in [*cursors, position.cursor])):
                for cursor in [*cursors, position.cursor]:
                    cursor.partial = b""
                batch = self._parse(line + b"\n")
            if not self.saved.reading.format and self.saved.reading.unfinished.strip():
                raise ConjecturalError(unknown_form(decode_loosely(self.saved.reading.unfinished)))
            return [(self.name, batch)]

    def _first_lines(self, lines: bytes) -> list[Batch]:
        """Read a file's first lines, after the last line of the file before if that had no end."""
        older = self.saved.position.previous
        if older is None or not older.partial:
            return [self._parse(lines, begins_file=True)]
        if not self._log.trial(older.partial + lines[: lines.index(b"\n") + 1]).skipped:
            joined, older.partial = older.partial + lines, b""
            return [self._parse(joined)]
        last = [self._give_up_on(older)] if is_record(self._log, older.partial) else []
        return [*last, self._parse(lines, begins_file=True)]

    def _give_up_on(self, cursor: Cursor | None) -> Batch:
        """Read a cursor's partial line as it is."""
        if cursor is None or not cursor.partial:
            return Batch([], [])
        line, cursor.partial = cursor.partial, b""
        return self._parse(line + b"\n")

    def _parse(self, lines: bytes, begins_file: bool = False) -> Batch:
        if not lines:
            return Batch([], [])
        batch = self._log.read(lines, begins_file, self._near)
        self.saved.reading = self._log.reading
        return batch

    def _whole_lines(self, cursor: Cursor, text: bytes) -> bytes:
        return whole_lines(cursor, text, lambda problem: self._warn(f"{self.path}: {problem}"))

    def _in_order(self, segments: list[Segment]) -> list[Segment]:
        if len(segments) < 2:
            return segments
        glances = {self._glance(one): one for one in segments}
        return [glances[one] for one in in_order(glances)]

    def _glance(self, segment: Segment) -> Glance:
        first = self._log.first_time(segment.first_lines(HEAD_BYTES), self._near)
        return Glance(segment.path, segment.packed, segment.status().st_mtime_ns, first)
