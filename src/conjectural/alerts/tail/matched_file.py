"""One of the files that match a pattern, followed by its content wherever it goes."""

import os
import time
import zlib
from collections.abc import Callable, Sequence
from copy import deepcopy
from math import inf
from pathlib import Path
from typing import Protocol

from msgspec import Struct, field
from msgspec.structs import replace

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import ONLY_FOREIGN, Batch, GrowingLog, Reading
from conjectural.alerts.logs.layouts import HEAD_BYTES
from conjectural.alerts.logs.products import table
from conjectural.alerts.tail.lanes import is_record, whole_lines
from conjectural.alerts.tail.segment import Cursor, Segment
from conjectural.support.errors import ConjecturalError

Inode = tuple[int, int]  # with its device
Stamp = tuple[int, int]  # a file's size and the time of its last change

# A file that has not changed for so long is closed until it changes again.
_REST_SECONDS = 300
_RESTING_TAIL = 64


def inode_of(status: os.stat_result) -> Inode:
    return status.st_dev, status.st_ino


def stamp_of(status: os.stat_result) -> Stamp:
    return status.st_size, status.st_mtime_ns


class SavedFile(Struct, omit_defaults=True):
    number: int
    path: str
    series: str  # the same for files that come one after the other
    cursor: Cursor = field(default_factory=Cursor)
    reading: Reading | None = None  # None until a whole line of it has been read
    inode: Inode | None = None  # None while the file is not found
    stamp: Stamp | None = None  # when it was last read to its end
    resting_head: bytes = b""  # the cursor's head, compressed, since there may be thousands
    newest: float | None = None
    missing_since: float = 0.0
    is_passed_over: bool = False  # it is no log, or an archive from before the watcher's time
    refused_at: Cursor | None = None  # where it is tried again after a restart, which may bring other flags
    is_begun_midway: bool = False
    is_succeeded: bool = False
    has_hosts: bool = False
    is_loss_untold: bool = False  # it went with the log's name, and may come back with that


class Siblings(Protocol):
    """The other files of the same pattern."""

    @property
    def has_sensor(self) -> bool: ...

    @property
    def is_one_stream(self) -> bool:
        """Whether the user gave the log's own name. What cannot be read is then an error."""

    def earlier(self, file: "MatchedFile") -> Sequence["MatchedFile"]:
        """The files of the same series that came before `file`, the latest last."""

    def keeps_open(self, file: "MatchedFile") -> bool:
        """Whether a writer may still add to `file`, even after it has been moved out of sight."""


class MatchedFile:
    def __init__(
        self,
        name: str,
        saved: SavedFile,
        options: LogOptions,
        warn: Callable[[str], None],
        siblings: Siblings,
    ) -> None:
        self.name = name
        self.saved = saved
        self._options = options
        self._warn = warn
        self._siblings = siblings
        self.segment: Segment | None = None
        self.opened_at: Stamp | None = None
        self.last_inode = 0  # the number that it had when it was lost
        self.is_behind = False
        if saved.refused_at:
            saved.cursor = saved.refused_at
            saved.resting_head = b""
            saved.stamp = None
            saved.refused_at = None
            saved.is_passed_over = False
        self._resting_head = zlib.decompress(saved.resting_head) if saved.resting_head else b""

    @property
    def head(self) -> bytes:
        return self.saved.cursor.head or self._resting_head

    @property
    def newest(self) -> float:
        return -inf if self.saved.newest is None else self.saved.newest

    @property
    def is_tentative(self) -> bool:
        """Whether nothing that was read of it has been used."""
        saved = self.saved
        return not (saved.reading or saved.is_begun_midway or saved.is_passed_over or saved.is_succeeded)

    def is_in(self, segment: Segment) -> bool:
        """Whether that file begins with all that has been read of this one."""
        return segment.head.startswith(self.head) and segment.holds(
            replace(self.saved.cursor, head=self.head)
        )

    def can_begin_with(self, line: bytes) -> bool:
        """Whether the line is a record or a header, and not the rest of one."""
        try:
            trial = GrowingLog(self._log().afresh(), self._options).trial(line)
        except ConjecturalError:
            return False
        return not trial.skipped and bool(trial.seconds or trial.other_events or trial.foreign_lines)

    def open(self, segment: Segment) -> None:
        saved = self.saved
        saved.cursor.head = self.head
        saved.resting_head = b""
        self._resting_head = b""
        saved.path = printable(segment.path)
        saved.inode = inode_of(segment.status())
        saved.missing_since = 0.0
        saved.is_loss_untold = False
        self.segment = segment
        self.is_behind = True
        saved.stamp = None
        self.opened_at = stamp_of(segment.status())

    def rest(self) -> None:
        cursor = self.saved.cursor
        self._resting_head = self.head
        self.saved.resting_head = zlib.compress(self.head)
        cursor.head = b""
        cursor.tail = cursor.tail[-_RESTING_TAIL:]
        self.segment = None
        self.is_behind = False

    def skip_to_end(self, segment: Segment, is_live: bool = False) -> None:
        """Read only what is added from now on. A compressed file is taken to be final, unless `is_live`."""
        status = segment.status()
        is_final = segment.packed and not is_live
        self.saved.cursor = Cursor(segment.head) if is_final else segment.at_end(HEAD_BYTES)
        self.open(segment)
        self.saved.is_passed_over = is_final
        self.saved.is_begun_midway = True
        self.saved.stamp = stamp_of(status)
        self.is_behind = False

    def pass_over(self, segment: Segment) -> None:
        """Know the file from now on, and never read it."""
        self.skip_to_end(segment)
        self.saved.is_passed_over = True
        self.rest()

    def learn_layout(self, segment: Segment, skipped_bytes: int) -> None:
        """Take the format from the first lines of a file that is not read from its start."""
        saved = self.saved
        if skipped_bytes > len(saved.cursor.partial):
            log = self._log()
            log.learn(segment.first_lines(min(HEAD_BYTES, saved.cursor.offset)))
            saved.reading = log.reading
        saved.is_begun_midway = False

    def lose(self) -> None:
        self.rest()
        self.last_inode = self.saved.inode[1] if self.saved.inode else 0
        self.saved.inode = self.saved.stamp = None

    def read(self, near: float | None) -> list[Batch]:
        if not (segment := self.segment):
            return []
        status = segment.status()
        cursor = self.saved.cursor
        if not cursor.offset or len(cursor.head) < len(segment.head) or cursor.offset == len(cursor.head):
            segment.refresh()
        before = replace(cursor)
        text = b"" if self.saved.is_passed_over else segment.advance(cursor)
        if text is None:
            self.is_behind = True  # It was truncated. The next search finds where it has gone.
            return []
        self.is_behind = bool(text) and (segment.packed or cursor.offset < status.st_size)
        try:
            batches = self._batches(segment, text, near) if text else []
            if not self.is_behind:
                self.saved.stamp = stamp_of(status)
                batches += self._at_end(segment, status, near)
        except ConjecturalError as error:
            self._refuse(error, before)
            return []
        return batches

    def finish(self) -> Batch:
        """Take a last line that has no end, if it is a whole record."""
        saved = self.saved
        if not saved.cursor.partial or saved.is_passed_over or (saved.is_begun_midway and not saved.reading):
            return Batch([], [])
        before = replace(saved.cursor, head=self.head)
        try:
            if saved.reading is None:
                line = saved.cursor.partial
                saved.cursor.partial = b""
                if self._is_whole_at_last(line):
                    return self._first_lines(line + b"\n", self.saved.newest)[-1]
                saved.cursor.partial = line
            elif is_record(self._log(), saved.cursor.partial):
                return self._give_up(self.saved.newest)
        except ConjecturalError as error:
            self._refuse(error, before)
        return Batch([], [])

    def _refuse(self, error: ConjecturalError, before: Cursor) -> None:
        if self._siblings.is_one_stream:
            raise ConjecturalError(f"{self.saved.path}: {error}") from None
        self._warn(f"{self.saved.path} is left out: {error}")
        self.saved.is_passed_over = True
        self.saved.refused_at = before
        self.saved.cursor.partial = b""
        self.is_behind = False

    def _is_whole_at_last(self, line: bytes) -> bool:
        before = self._unfinished_before()
        if before and is_record(
            before[0]._log(), b"".join(file.saved.cursor.partial for file in before) + line
        ):
            return True
        return is_record(self._log(), line)

    def _batches(self, segment: Segment, text: bytes, near: float | None) -> list[Batch]:
        saved = self.saved
        if saved.is_begun_midway and saved.reading is None:
            self.learn_layout(segment, saved.cursor.offset - len(text))
        lines = whole_lines(saved.cursor, text, lambda problem: self._warn(f"{saved.path}: {problem}"))
        if not lines:
            return [Batch([], [])]
        return [self._parse(lines, near)] if saved.reading else self._first_lines(lines, near)

    def _at_end(self, segment: Segment, status: os.stat_result, near: float | None) -> list[Batch]:
        is_old = time.time() - status.st_mtime > _REST_SECONDS
        if not (is_old or segment.packed or not status.st_nlink):
            return []
        if segment.damaged and is_old:
            self._warn(
                f"{segment.path} is damaged. Its alerts after byte {self.saved.cursor.offset} are lost."
            )
        if segment.packed or not self._siblings.keeps_open(self):
            self.rest()
        is_final = self.saved.is_succeeded and not segment.damaged
        return [self._give_up(near)] if is_final and self.saved.cursor.partial else []

    def _first_lines(self, lines: bytes, near: float | None) -> list[Batch]:
        """Read a file's first lines, which may continue an earlier file's record or its table."""
        if not (before := self._unfinished_before()):
            return [self._parse(lines, near, begins_file=True)]
        first = lines[: lines.index(b"\n")]
        log = before[0]._log()
        self.saved.reading = log.afresh()
        stump = b"".join(file.saved.cursor.partial for file in before)
        is_header = first.startswith(b"#separator") or (bool(first) and first == log.reading.header)
        goes_on = not (is_header or is_record(self._log(), first) or log.trial(stump + first + b"\n").skipped)
        for file in before:
            file.saved.is_succeeded = True
        if goes_on:
            self.saved.reading = deepcopy(log.reading)
            before[0].saved.reading = log.afresh()
            for file in before:
                file.saved.cursor.partial = b""
            return [self._parse(stump + lines, near, begins_file=not stump)]
        last = [file._give_up(near) for file in before if file.saved.cursor.partial and not file.segment]
        return [*last, self._parse(lines, near, begins_file=True)]

    def _unfinished_before(self) -> list["MatchedFile"]:
        """The file before, and those before that for as long as they are shorter than a line."""
        unfinished = list[MatchedFile]()
        for file in reversed(self._siblings.earlier(self)):
            if file.saved.is_passed_over or (file.saved.is_begun_midway and not file.saved.reading):
                break
            unfinished.insert(0, file)
            if file.saved.reading:
                break
        return unfinished

    def _give_up(self, near: float | None) -> Batch:
        """Take the partial line as it is."""
        line = self.saved.cursor.partial
        self.saved.cursor.partial = b""
        return self._parse(line + b"\n", near)

    def _parse(self, lines: bytes, near: float | None, begins_file: bool = False) -> Batch:
        batch = (log := self._log()).read(lines, begins_file, near)
        if batch.seconds:
            is_stranger = batch.form.startswith(table.NAME) and not any(kind.host for kind in batch.kinds)
            if is_stranger and self._siblings.has_sensor and not self.saved.has_hosts:
                # Such as the sensor's own diary, or what the watcher prints.
                raise ConjecturalError("it names no host. To read it, give its own name.")
            self.saved.newest = batch.seconds[-1]
            self.saved.has_hosts = self.saved.has_hosts or not is_stranger
        self.saved.reading = log.reading
        if self._siblings.is_one_stream:
            return batch
        return batch._replace(notes=tuple(note for note in batch.notes if note != ONLY_FOREIGN))

    def _log(self) -> GrowingLog:
        return GrowingLog(self.saved.reading or Reading(), self._options)


def printable(path: Path) -> str:
    """A path as UTF-8 text for the state, since a file's name may be any bytes."""
    return os.fsencode(path).decode(errors="backslashreplace")
