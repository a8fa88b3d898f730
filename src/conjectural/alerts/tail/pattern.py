"""Follow every file that matches a pattern, now or later, and each only once.

Names say little here: `eve.2.json` may be a thread's file or an old one. So a file is known by its content.
One that begins with all that was read of another takes its place. One that is the start of another is a copy.
"""

import os
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from sys import float_info

from msgspec import Struct, field

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch, GrowingLog, Reading
from conjectural.alerts.logs.layouts import HEAD_BYTES as FIRST_LINES_BYTES
from conjectural.alerts.logs.layouts import find_layout
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.tail.lanes import Lane, lane_name
from conjectural.alerts.tail.matched_file import (
    Inode,
    MatchedFile,
    SavedFile,
    Stamp,
    inode_of,
    printable,
    stamp_of,
)
from conjectural.alerts.tail.matches import Matches, unrotated
from conjectural.alerts.tail.rotations import Glance, in_order
from conjectural.alerts.tail.segment import HEAD_BYTES, Segment, fingerprint
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import decode_loosely

_MOST_OPEN = 200
# Each file puts off the next search by so long, which keeps an idle watcher cheap.
_SECONDS_A_FILE = 0.002
_LONGEST_PAUSE = 5
_LONG_BACKLOG = 50  # files

Present = dict[Inode, tuple[Path, os.stat_result]]


class UnlistedPast(Struct):
    """A log's old files that are not to be read, as an earlier release knew them."""

    fingerprints: list[str]
    has_unknown_archives: bool = False  # that release knew fewer places for old files


class SavedPattern(Struct):
    files: list[SavedFile] = field(default_factory=list)
    begun: int = 0  # how many files it has had
    names: list[str] = field(default_factory=list)  # if it stands for names of one log that the user gave
    has_sensor: bool = False  # some file has a sensor's own records
    is_name: bool = False  # the user gave one log's name
    unlisted_past: UnlistedPast | None = None


class Pattern:
    """A `Followed` log."""

    is_one_stream = False

    def __init__(
        self,
        name: str,
        matches: Matches,
        saved: SavedPattern,
        options: LogOptions,
        warn: Callable[[str], None],
    ) -> None:
        self.name = name
        self._matches = matches
        self._saved = saved
        self._options = options
        self._warn = warn
        self._files = [self._matched(file) for file in saved.files]
        self._copies: dict[Inode, tuple[Stamp, MatchedFile | None]] = {}  # also those that are empty
        self._waiting: dict[Inode, tuple[Stamp, Glance]] = {}  # new, and not yet begun
        self._present: Present = {}
        self._next_search = -inf
        self._trouble = set[str]()
        self.turns = 0
        self.horizon = inf

    def begin(self, from_start: bool, done: Collection[str]) -> None:
        """Start a new pattern. Old files that it does not match are not read, nor are those in `done`."""
        present = self._found()
        matched = set(map(Path, self._matches.direct()))
        wanted = {inode_of(status) for path, status in self._matches.listing().items() if path in matched}
        self._present = present
        self._check_known(present, 0)
        for inode, (path, _) in sorted(present.items(), key=lambda entry: entry[1][1].st_mtime_ns):
            if (segment := self._opened(path)) and segment.head and not self._has_inode(inode):
                is_wanted = from_start and inode in wanted and fingerprint(segment.head) not in done
                if not (is_wanted or self._is_known(segment)):
                    (file := self._add(segment)).skip_to_end(segment)
                    self._close_some(file)
                    self._look_for_sensor(segment)

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        is_busy = self.horizon < inf or any(file.is_behind for file in self._files)
        if len(self._waiting) > _LONG_BACKLOG and now < self._next_search:
            self._begin_next()
            self.horizon = min(self.horizon, float_info.max)  # A search is still owed.
        elif is_busy or not may_put_off or now >= self._next_search:
            self._search(near, now)
        return [file for file in self._files if file.segment]

    def finish(self) -> Iterator[tuple[str, Batch]]:
        if not (self._saved.begun or self._matches.direct()):
            raise ConjecturalError(f"{self.name}: no file matches it, and none ever did. Check the pattern.")
        if self._files and all(
            file.saved.is_passed_over and not file.saved.is_begun_midway for file in self._files
        ):
            raise ConjecturalError(f"{self.name}: no file that matches it is a log.")
        return ((file.name, file.finish()) for file in self._files)

    def _search(self, near: float | None, now: float) -> None:
        present = self._found()
        self._next_search = now + min(len(present) * _SECONDS_A_FILE, _LONGEST_PAUSE)
        self._note_absence(present)
        lost = self._check_known(present, now)
        self._sort_out(present, near)
        if (lost or self._waiting) and _places(present) != _places(self._found()):
            self.horizon = self._next_search = -inf  # Files are being moved, so one may have been missed.
            return
        for file in lost:
            if not (file.saved.inode or file.saved.is_passed_over):
                self._note_loss(file, present)
        self._begin_next()

    def _note_absence(self, present: Present) -> None:
        if not present:
            self._say_once(f"no file matches {self.name}. Waiting for one.")

    def _note_loss(self, file: MatchedFile, present: Present) -> None:
        if any(printable(path) == file.saved.path for path, _ in present.values()):
            self._tell_of_loss(file.saved.path)

    def _tell_of_loss(self, path: str) -> None:
        self._warn(
            f"{path} was truncated or replaced, and no copy of it is found. What was "
            "written to it after the last read is lost. If old files go elsewhere, give --rotated."
        )

    def _found(self) -> Present:
        """The pattern's files by inode, so that links to one file are one entry."""
        return {inode_of(status): (path, status) for path, status in self._matches.listing().items()}

    def _check_known(self, present: Present, now: float) -> list[MatchedFile]:
        """Open the known files that have changed, and return those that are no longer where they were."""
        self._forget_tentative(present)
        lost = []
        for file in self._files:
            saved = file.saved
            place = present.get(file.saved.inode) if file.saved.inode else None
            if not saved.inode:
                saved.missing_since = saved.missing_since or now
            elif place and stamp_of(place[1]) == saved.stamp and not file.segment:
                continue
            elif segment := self._own_file(file, present):
                if segment is not file.segment:
                    file.open(segment)
            elif not (place and self._trouble_with(place[0])):
                file.lose()
                lost.append(file)
        gone = [file for file in self._files if file.head and not file.saved.inode]
        remembered = set(self._remembered(gone, now))
        self._keep([file for file in self._files if file.saved.inode or file in remembered])
        self._copies = {
            inode: copy for inode, copy in self._copies.items() if inode in present and copy[1] not in lost
        }
        return lost

    def _remembered(self, gone: list[MatchedFile], now: float) -> list[MatchedFile]:
        """A file that is gone may come back, compressed or on a disk that was away."""
        return [file for file in gone if now - (file.saved.missing_since or now) < DAY]

    def _forget_tentative(self, present: Present) -> None:
        """Forget changed files of which less than a line was read, since that does not identify them."""
        stamps = {inode: stamp_of(status) for inode, (_, status) in present.items()}
        tentative = [file for file in self._files if file.is_tentative]
        changed = {
            file.saved.series
            for file in tentative
            if not file.saved.inode or stamps.get(file.saved.inode) != (file.saved.stamp or file.opened_at)
        }
        if forgotten := [file for file in tentative if file.saved.series in changed]:
            self._keep([file for file in self._files if file not in forgotten])
            self._copies = {inode: copy for inode, copy in self._copies.items() if copy[1] not in forgotten}

    def _keep(self, files: list[MatchedFile]) -> None:
        self._files = files
        self._saved.files = [file.saved for file in files]

    def _own_file(self, file: MatchedFile, present: Present) -> Segment | None:
        """The file in which it was last seen, if that still has it."""
        segment = file.segment
        place = present.get(file.saved.inode) if file.saved.inode else None
        if segment and not (segment.packed and segment.damaged):
            segment.refresh()
        elif not (place and (segment := self._opened(place[0]))):
            return None
        return segment if inode_of(segment.status()) == file.saved.inode and file.is_in(segment) else None

    def _sort_out(self, present: Present, near: float | None) -> None:
        """Sort each unknown file: it is a known one that has moved, a copy, or new."""
        self._present = present
        followed = {file.saved.inode for file in self._files}
        waiting = {}
        has_lost = any(not file.saved.inode and not file.saved.missing_since for file in self._files)
        for inode in sorted(present.keys() - followed, key=lambda inode: -present[inode][1].st_size):
            path = present[inode][0]
            stamp = stamp_of(present[inode][1])
            before = self._waiting.get(inode)
            if inode in self._copies and self._copies[inode][0] == stamp:
                continue
            if before and before[0] == stamp and not has_lost:
                waiting[inode] = stamp, before[1]._replace(path=path)
            elif (segment := self._opened(path)) and not self._is_known(segment):
                self._look_for_sensor(segment)
                waiting[inode] = stamp, self._glance(segment, near)
        # What was written to a file before the next one appeared is read first.
        series = {
            self._matches.series_of(glance.path)
            for inode, (_, glance) in waiting.items()
            if inode not in self._waiting
        }
        for file in self._files:
            file.is_behind |= bool(file.segment) and file.saved.series in series
        self._waiting = waiting

    def _glance(self, segment: Segment, near: float | None) -> Glance:
        lines = segment.first_lines(FIRST_LINES_BYTES)
        first_time = GrowingLog(Reading(), self._options).first_time(lines, near)
        return Glance(segment.path, segment.packed, segment.status().st_mtime_ns, first_time)

    def _is_known(self, segment: Segment) -> bool:
        """Whether a file is empty, a copy, or a known one that has moved, which is then followed here."""
        status = segment.status()
        head = segment.head
        original = None
        heads = ((file, file.segment.head if file.segment else file.head) for file in self._files)
        alike = [file for file, other in heads if head and (other.startswith(head) or head.startswith(other))]
        for file in sorted(alike, key=lambda file: -file.saved.cursor.offset):
            holder = self._own_file(file, self._present)
            if holder and not (holder.head.startswith(head) or head.startswith(holder.head)):
                continue
            if _only_begin_alike(segment, file, holder.head if holder else file.head, holder is None):
                continue
            if _only_share_a_stub(segment, file, holder):
                continue
            if (holder is None or _is_fuller(segment, holder)) and file.is_in(segment):
                if not (file.saved.is_passed_over and len(file.head) < len(head) and not segment.packed):
                    file.open(segment)
                    self.turns += 1
                    return True
            elif len(head) == HEAD_BYTES and self._replaces(segment, file, holder):
                if head == file.head and not segment.packed:
                    if holder and not holder.packed and file.saved.cursor.offset < holder.size():
                        file.is_behind = True  # The rest of the old file comes first.
                        return True
                    self._warn(
                        f"{segment.path} was changed before the place that had been reached. "
                        "Going on from its end."
                    )
                    file.saved.cursor = segment.at_end()
                    file.open(segment)
                    return True
            elif (holder.head if holder else file.head).startswith(head):
                original = file
                break
        if original or not head:
            self._copies[inode_of(status)] = stamp_of(status), original
        return bool(original or not head)

    def _replaces(self, segment: Segment, file: MatchedFile, holder: Segment | None) -> bool:
        """Whether `segment` stands where `file` was written, without all that was read of that."""
        return holder is None and printable(segment.path) == file.saved.path

    def _begin_next(self) -> None:
        """Begin the next file of each series, once those before it have been read."""
        self.horizon = inf
        by_series = dict[str, dict[Glance, Inode]]()
        for inode, (_, glance) in self._waiting.items():
            by_series.setdefault(self._matches.series_of(glance.path), {})[glance] = inode
        for series, glances in by_series.items():
            kin = [file for file in self._files if file.saved.series == series]
            ordered = in_order(glances)
            behind = sum(file.is_behind for file in self._files)
            if behind < _MOST_OPEN and not any(file.is_behind for file in kin):
                segment = self._opened(ordered[0].path)
                inode = glances[ordered[0]]
                del self._waiting[inode]
                if not (segment and inode_of(segment.status()) == inode):
                    self._next_search = -inf
                    segment = None
                if segment and not self._is_known(segment):
                    (file := self._add(segment)).open(segment)
                    file.saved.newest = kin[-1].saved.newest if kin else None
                    self._close_some(file)
                    kin.append(file)
                    del ordered[0]
            if ordered:
                times = [glance.first_time for glance in ordered if glance.first_time is not None]
                self.horizon = min(self.horizon, kin[-1].newest if kin else -inf, *times)

    def _look_for_sensor(self, segment: Segment) -> None:
        if not self._saved.has_sensor:
            with suppress(ConjecturalError):
                layout = find_layout(decode_loosely(segment.first_lines(FIRST_LINES_BYTES)), self._options)
                self._saved.has_sensor = bool(layout and layout.has_sensor)

    def _add(self, segment: Segment) -> MatchedFile:
        self._saved.begun = self._saved.begun + 1
        self.turns = self.turns + 1
        self._saved.files.append(
            SavedFile(self._saved.begun, printable(segment.path), self._matches.series_of(segment.path))
        )
        self._files.append(self._matched(self._saved.files[-1]))
        return self._files[-1]

    def close(self) -> None:
        for file in self._files:
            file.segment = None

    def _close_some(self, but: MatchedFile) -> None:
        idle = [file for file in self._files if file.segment and not file.is_behind and file is not but]
        for file in idle[:-_MOST_OPEN]:
            file.rest()

    def _matched(self, saved: SavedFile) -> MatchedFile:
        return MatchedFile(lane_name(self.name, saved.number), saved, self._options, self._warn, self)

    @property
    def has_sensor(self) -> bool:
        return self._saved.has_sensor

    def earlier(self, file: MatchedFile) -> list[MatchedFile]:
        return [
            other
            for other in self._files[: self._files.index(file)]
            if other.saved.series == file.saved.series
        ]

    def keeps_open(self, file: MatchedFile) -> bool:
        return False

    def _has_inode(self, inode: Inode) -> bool:
        return any(file.saved.inode == inode for file in self._files)

    def _trouble_with(self, path: Path) -> bool:
        return path.exists() and not os.access(path, os.R_OK)

    def _opened(self, path: Path) -> Segment | None:
        try:
            return Segment(path)
        except FileNotFoundError:
            return None
        except OSError as error:
            self._say_once(f"{path} cannot be read: {error.strerror}. Its alerts may be missing.")
            return None

    def _say_once(self, warning: str) -> None:
        if warning not in self._trouble:
            self._trouble.add(warning)
            self._warn(warning)


def _only_begin_alike(segment: Segment, file: MatchedFile, head: bytes, is_lost: bool) -> bool:
    """Whether two files share only the end of a record that a rotation split, since many records end alike.

    Then it is the name that tells whether `segment` is what rotation has made of `file`.
    """
    shared = min(segment.head, head, key=len)
    if shared.find(b"\n") != len(shared) - 1 or segment.damaged or file.can_begin_with(shared):
        return False
    name = unrotated(segment.path).name
    is_rotated = name != segment.path.name and name == unrotated(Path(file.saved.path)).name
    return not (is_rotated and (segment.head == head or (is_lost and shared == head)))


def _only_share_a_stub(segment: Segment, file: MatchedFile, holder: Segment | None) -> bool:
    """Whether two files share only the first bytes of a line, with which most lines of a log begin."""
    head = holder.head if holder else file.head
    shared = min(segment.head, head, key=len)
    if b"\n" in shared or len(shared) == HEAD_BYTES or segment.damaged:
        return False
    if len(segment.head) > len(head):
        return file.saved.is_succeeded or bool(holder and not holder.packed)
    if len(segment.head) == len(head):
        return bool(holder and file.saved.is_succeeded and segment.packed == holder.packed)
    # A copy that was made after the last write would be whole.
    return holder is None or segment.status().st_mtime_ns >= holder.status().st_mtime_ns


def _is_fuller(segment: Segment, other: Segment) -> bool:
    """Whether `segment` has more than `other`, which begins alike. A compressed file may not be whole yet."""
    if len(segment.head) != len(other.head):
        return len(segment.head) > len(other.head)
    return not segment.packed and (other.packed or segment.size() > other.size())


def _places(present: Present) -> dict[Inode, Path]:
    return {inode: path for inode, (path, _) in present.items()}
