"""A log that is given by its name is a pattern of one: that file, and what rotation has made of it."""

import shlex
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from glob import escape
from math import inf
from pathlib import Path

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch
from conjectural.alerts.logs.layouts import unknown_form
from conjectural.alerts.tail.lanes import Lane
from conjectural.alerts.tail.matched_file import MatchedFile, inode_of, stamp_of
from conjectural.alerts.tail.matches import NameMatches
from conjectural.alerts.tail.pattern import Pattern, Present, SavedPattern, UnlistedPast
from conjectural.alerts.tail.rotations import fellows, listing_of, pattern_for, zeek_archive
from conjectural.alerts.tail.segment import HEAD_BYTES, Segment, fingerprint
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import decode_loosely

# While the name keeps its file, its folder is looked through only so often.
_LOOK_SECONDS = 10


class NamedLog(Pattern):
    """Unlike a pattern, it refuses a file that is no log, and reads no past from before it began."""

    is_one_stream = True

    def __init__(
        self,
        path: Path,
        saved: SavedPattern,
        options: LogOptions,
        warn: Callable[[str], None],
        rotated: Sequence[str],
        others: Collection[Path],
    ) -> None:
        self._path = path
        self._others = others
        self._own_matches = NameMatches(path, rotated, others)
        super().__init__(str(path), self._own_matches, saved, options, warn)
        self._next_look = -inf
        self._has_told_of_fellows = False
        self._absence = ""
        if saved.unlisted_past:
            self._pass_over_past(saved.unlisted_past)
            saved.unlisted_past = None

    @property
    def has_sensor(self) -> bool:
        """The user chose this log, so it is read even if it names no host."""
        return False

    def begin(self, from_start: bool, done: Collection[str] = ()) -> None:
        live = self._live()
        for older in self._older_files(live):
            self._add(older).pass_over(older)
        if live and live.head and not from_start:
            file = self._add(live)
            file.skip_to_end(live)
            if not live.packed:
                with about(self._path):
                    file.learn_layout(live, file.saved.cursor.offset)

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        if may_put_off and now < self._next_look and self._is_steady():
            return [file for file in self._files if file.segment]
        if now >= self._next_look or not may_put_off:
            self._next_look = now + _LOOK_SECONDS
            self._tell_of_fellows()
        return super().lanes(near, now, may_put_off)

    def finish(self) -> Iterator[tuple[str, Batch]]:
        read = [file for file in self._files if not file.saved.is_passed_over]
        if not (read or self._live() or self._saved.begun > len(self._files)):
            raise ConjecturalError(f"{self._path}: cannot be read, and never could. Check the name.")
        last_lines = [(file.name, file.finish()) for file in read]
        reading = read[-1].saved.reading if read else None
        if reading and not reading.format and reading.unfinished.strip():
            raise ConjecturalError(f"{self._path}: {unknown_form(decode_loosely(reading.unfinished))}")
        return iter(last_lines)

    def _live(self) -> Segment | None:
        with suppress(OSError):
            return Segment(self._path)
        return None

    def _live_file(self) -> MatchedFile | None:
        """The known file that has the log's name now."""
        with suppress(OSError):
            inode = inode_of(self._path.stat())
            return next((file for file in reversed(self._files) if file.saved.inode == inode), None)
        return None

    def _is_steady(self) -> bool:
        """Whether the name has the file that was last read to its end, and that has not changed since."""
        file = self._live_file()
        if file is None or self.horizon < inf or any(other.is_behind for other in self._files):
            return False
        return any(stamp_of(status) == file.saved.stamp for status in listing_of([self._path]).values())

    def _older_files(self, live: Segment | None) -> Iterator[Segment]:
        """The log's past, oldest first, without what repeats the live file as a link or a copy does."""
        for path, _ in sorted(self._found().values(), key=lambda place: place[1].st_mtime_ns):
            older = None if path == self._path else self._opened(path)
            if older and older.head and not (live and live.head.startswith(older.head)):
                yield older

    def _pass_over_past(self, past: UnlistedPast) -> None:
        """List the old files that an earlier release had left behind, before those that it was reading."""
        being_read = self._files
        older_files = list(self._older_files(self._live()))
        holders = [older for older in older_files if any(file.is_in(older) for file in being_read[-1:])]
        read_since = min((holder.status().st_mtime_ns for holder in holders), default=inf)
        archive = zeek_archive(self._path.parent, escape(self._path.stem), escape(self._path.suffix))
        self._keep([])
        for older in older_files:
            is_archived = past.has_unknown_archives and (older.path in archive or older.path.suffix == ".zst")
            is_past = is_archived and older.status().st_mtime_ns < read_since
            if (is_past or fingerprint(older.head) in past.fingerprints) and not any(
                file.is_in(older) for file in being_read
            ):
                self._add(older).pass_over(older)
        self._keep(self._files + being_read)

    def _found(self) -> Present:
        """Its files, also those that were found under a name that no rotation gives."""
        present = super()._found()
        elsewhere = {file.saved.inode: Path(file.saved.path) for file in self._files if file.saved.inode}
        for path, status in listing_of(
            path for inode, path in elsewhere.items() if inode not in present
        ).items():
            if inode_of(status) in elsewhere:
                present.setdefault(inode_of(status), (path, status))
        return present

    def _sort_out(self, present: Present, near: float | None) -> None:
        """An unknown file that turns up while the live one is being read comes too late."""
        awaited = set(self._waiting)
        super()._sort_out(present, near)
        live = self._live_file()
        if live is None or live.is_tentative:
            return
        for inode in sorted(self._waiting.keys() - awaited):
            _, glance = self._waiting.pop(inode)
            if stray := self._opened(glance.path):
                self._warn(f"{stray.path} is left out, since a later file of the log is already being read.")
                later = self._files
                self._keep([])
                self._add(stray).pass_over(stray)
                self._keep(self._files + later)

    def _note_absence(self, present: Present) -> None:
        absence = ""
        try:
            Segment(self._path)
        except OSError as error:
            absence = f"{self._path} cannot be read: {error.strerror}. Waiting for it."
        if absence and absence != self._absence:
            self._warn(absence)
        self._absence = absence

    def _note_loss(self, file: MatchedFile, present: Present) -> None:
        for path, status in self._own_matches.neighbours().items():
            is_identified = len(file.head) == HEAD_BYTES or status.st_ino == file.last_inode
            if is_identified and inode_of(status) not in present:
                with suppress(OSError):
                    if file.is_in(segment := Segment(path)):
                        file.open(segment)
                        return
        super()._note_loss(file, present)

    def _tell_of_fellows(self) -> None:
        beside = (
            []
            if self._has_told_of_fellows
            else [path for path in fellows(self._path) if path not in self._others]
        )
        if beside:
            self._has_told_of_fellows = True
            more = f" and {len(beside) - 1:,} more" * (len(beside) > 1)
            self._warn(
                f"{self._path} has {beside[-1].name}{more} beside it. If the sensor writes a file for "
                "each thread or interval, alerts are missed. To follow them all, give the pattern "
                f"{shlex.quote(pattern_for(self._path))}."
            )
