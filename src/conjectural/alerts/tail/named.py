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
from conjectural.alerts.tail.rotations import (
    MOST_FILES,
    fellows,
    in_order,
    listing_of,
    pattern_for,
    zeek_archive,
)
from conjectural.alerts.tail.segment import HEAD_BYTES, Segment, fingerprint
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import decode_loosely

# While the name keeps its file, its folder is looked through only so often.
_LOOK_SECONDS = 10
# All that can be listed at once may go away together: the old files, and the live one.
_MOST_GONE = MOST_FILES + 1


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
        self._list_past()
        for file in self._latest():
            if not file.saved.resting_head:
                file.saved.stamp = None  # It was open, and is opened again even if it has not changed.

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
            file.skip_to_end(live, is_live=True)
            with about(self._path):
                file.learn_layout(live, file.saved.cursor.offset)

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        self._list_past()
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

    def keeps_open(self, file: MatchedFile) -> bool:
        """The latest file, and the one before until that is deleted."""
        latest = self._latest()
        is_linked = bool(file.segment and file.segment.status().st_nlink)
        return file in (latest if is_linked else latest[-1:])

    def _latest(self) -> list[MatchedFile]:
        """The last two files that are read, the later one last."""
        return [file for file in self._files if not file.saved.is_passed_over][-2:]

    def _remembered(self, gone: list[MatchedFile], now: float) -> list[MatchedFile]:
        """However long ago they went. They tell a stale copy, and the columns of a table without a header."""
        return sorted(gone, key=lambda file: file.saved.missing_since or now)[-_MOST_GONE:]

    def _replaces(self, segment: Segment, file: MatchedFile, holder: Segment | None) -> bool:
        if holder and segment.path == self._path and file in self._latest()[-1:]:
            return not file.is_in(segment)
        return super()._replaces(segment, file, holder)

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

    def _list_past(self) -> None:
        """That waits while the log's files are away."""
        if self._saved.unlisted_past and self._found():
            self._pass_over_past(self._saved.unlisted_past)
            self._saved.unlisted_past = None

    def _pass_over_past(self, past: UnlistedPast) -> None:
        """List the old files that an earlier release had left behind, before those that it was reading."""
        being_read = self._files
        older_files = list(self._older_files(self._live()))
        read_since = self._read_since(being_read[-1], older_files) if being_read else inf
        archive = zeek_archive(self._path.parent, escape(self._path.stem), escape(self._path.suffix))
        self._keep([])
        for older in older_files:
            is_archived = past.has_unknown_archives and (older.path in archive or older.path.suffix == ".zst")
            is_past = is_archived and older.status().st_mtime_ns < read_since
            # Only the whole head tells, since a header alone is the start of every file.
            is_being_read = any(file.head == older.head for file in being_read)
            if (is_past or fingerprint(older.head) in past.fingerprints) and not is_being_read:
                self._add(older).pass_over(older)
        self._keep(self._files + being_read)

    def _read_since(self, file: MatchedFile, older_files: Sequence[Segment]) -> float:
        """When the old file that holds `file` was last changed. Infinite if it is the live one, or gone."""
        live = self._live()
        holders = [segment for segment in [*older_files, live] if segment and file.is_in(segment)]
        holders.sort(key=lambda segment: segment.inode == file.saved.cursor.inode)
        return holders[-1].status().st_mtime_ns if holders and holders[-1] is not live else inf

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
        for file in self._latest()[-1:]:
            self._follow_into_oldest(file, present, near)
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

    def _follow_into_oldest(self, file: MatchedFile, present: Present, near: float | None) -> None:
        """A header alone is the start of every later file too. So it goes on in the oldest that has it."""
        if file.is_tentative or file.saved.cursor.offset >= HEAD_BYTES:
            return
        sorted_out = {other.saved.inode for other in self._files} | self._waiting.keys()
        sorted_out |= {
            inode for inode, (stamp, _) in self._copies.items() if stamp == stamp_of(present[inode][1])
        }
        unknown = [
            path for inode, (path, _) in present.items() if inode not in sorted_out and path != self._path
        ]
        holder = self._own_file(file, present)
        further_read = [other for other in self._files if len(other.head) > len(file.head)]
        candidates = {}
        for segment in filter(None, map(self._opened, unknown)):
            is_copy = (holder.head if holder else file.head).startswith(segment.head)
            is_known = any(other.head.startswith(segment.head[: len(other.head)]) for other in further_read)
            if file.is_in(segment) and not (is_copy or is_known):
                candidates[self._glance(segment, near)] = segment
        if candidates and holder and holder.head != file.head and file is not self._live_file():
            path = present[inode][0] if (inode := inode_of(holder.status())) in present else holder.path
            candidates[self._glance(holder, near)._replace(path=path)] = holder
        if candidates and (oldest := candidates[in_order(candidates)[0]]) is not holder:
            file.open(oldest)
            self.turns += 1

    def _begin_next(self) -> None:
        super()._begin_next()
        for file in self._latest()[:-1]:
            if file.saved.is_loss_untold:
                file.saved.is_loss_untold = False
                self._tell_of_loss(str(self._path))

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
        if file not in self._latest()[-1:]:
            return  # It had been read to its end.
        if self._path.exists():
            self._tell_of_loss(str(self._path))
        else:
            file.saved.is_loss_untold = True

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
