"""Follow one log through its rotations, so that each byte is read once and in order."""

from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from pathlib import Path

from msgspec import Struct, field

from conjectural.alerts.watch.rotations import MOST_FILES, Listing, neighbours, rotated_files
from conjectural.alerts.watch.segment import HEAD_BYTES, Cursor, Segment, fingerprint


class Position(Struct):
    cursor: Cursor = field(default_factory=Cursor)
    previous: Cursor | None = None  # in the file before, to which a slow writer may still add
    done: list[str] = field(default_factory=list)  # the fingerprints of older files


class Follower:
    """Reads one log's bytes through its rotations.

    `order` sorts unread files, oldest first. `others` are logs that are followed on their own.
    """

    def __init__(
        self,
        path: Path,
        position: Position,
        order: Callable[[list[Segment]], list[Segment]],
        warn: Callable[[str], None],
        patterns: Sequence[str] = (),
        others: Collection[Path] = (),
    ) -> None:
        self.path, self.position, self._order, self._warn = path, position, order, warn
        self._patterns, self._others = patterns, others
        self.live: Segment | None = None
        self.is_behind = False  # whether it is known that there is more to read
        self._current: Segment | None = None
        self._previous: Segment | None = None
        self._passed: set[tuple[int, int, int]] = set()
        self._trouble = ""
        if cursor := position.previous:
            files = (one for one in map(_opened, [*self._list(), *neighbours(path)]) if one)
            same = (one for one in files if len(cursor.head) == HEAD_BYTES or one.inode == cursor.inode)
            self._previous = next((one for one in same if one.holds(cursor) and not self._is_live(one)), None)

    def begin(self, from_start: bool) -> None:
        """Start on a log that was never followed. What was rotated away before now is not read."""
        self._open_live()
        for older in map(_opened, self._list()):
            if older and not self._repeats_live(older):
                self._mark_done(older.head)
        if self.live and not from_start:
            self.position.cursor = self.live.at_end()

    def pass_over_past(self, files: Collection[Path]) -> None:
        """Mark as done those of `files` that are older than the one that is being read."""
        self._open_live()
        cursor, older = self.position.cursor, [one for one in map(_opened, self._list()) if one and one.head]
        holder = next((one for one in [self.live, *older] if one and cursor.head and one.holds(cursor)), None)
        for one in older:
            is_later = holder and one.status().st_mtime_ns >= holder.status().st_mtime_ns
            if one.path in files and (holder is self.live or not is_later):
                self._mark_done(one.head)

    @property
    def may_grow_previous(self) -> bool:
        return bool(self._previous and not self._previous.packed)

    def read_previous(self) -> bytes:
        """What was added to the file before since it was left."""
        if not (self._previous and (cursor := self.position.previous)):
            return b""
        self._previous.refresh()
        text = self._previous.advance(cursor)
        if text:
            self._mark_done(cursor.head)
        elif text is None or not self._previous.status().st_nlink:
            self._previous = None
        return text or b""

    def read(self) -> tuple[bytes, bool]:
        """The next bytes, and whether the cursor has moved on to a new file, which it does between reads."""
        cursor, current = self.position.cursor, self._current
        self._open_live()
        self.is_behind = False
        if current and cursor.head and (current is not self.live or len(cursor.head) == HEAD_BYTES):
            text = self._advance(current)
            if text or (text is not None and current is self.live):
                return text, False
        # The successors are looked at before the holder's end, so nothing can come between the two.
        if (chain := self._chain()) is None:
            self.is_behind = True
            return b"", False
        self._current = holder = self._find_holder(chain)
        if holder and (text := self._advance(holder)) != b"":
            self.is_behind |= text is None
            return text or b"", False
        later = [one for one in chain if one is not holder and not _same_file(one, holder, cursor)]
        if holder and holder is self.live:
            for stray in later:
                self._warn(f"{stray.path} is left out, since a later file of the log is already being read.")
                self._mark_done(stray.head)
        elif later:
            self._move_on(holder, later[0], is_lost=not holder and len(later) == len(chain))
            return b"", True
        return b"", False

    def _advance(self, segment: Segment) -> bytes | None:
        cursor = self.position.cursor
        text = segment.advance(cursor)
        self.is_behind = bool(text) and (segment is not self.live or cursor.offset < segment.size())
        return text

    def _open_live(self) -> None:
        try:
            if self.live and self.live.inode == self.path.stat().st_ino:
                self.live.refresh()
            else:
                self.live = Segment(self.path)
            self._trouble = ""
        except OSError as error:
            self.live, trouble = None, f"{self.path} cannot be read: {error.strerror}. Waiting for it."
            if trouble != self._trouble:
                self._warn(trouble)
            self._trouble = trouble

    def _list(self) -> Listing:
        listing = rotated_files(self.path, self._patterns)
        return {path: status for path, status in listing.items() if path.absolute() not in self._others}

    def _chain(self) -> list[Segment] | None:
        """The unread files, the live one last. None while they are being moved."""
        listing, done, found = self._list(), set(self.position.done), list[Segment]()
        passed, head = set(), self.position.cursor.head
        for path, status in listing.items():
            key = status.st_ino, status.st_size, status.st_mtime_ns
            older = None if key in self._passed else self._open_older(path)
            if older is None or (fingerprint(older.head) in done and older.head != head):
                passed.add(key)
            elif len(older.head) < len(head) and head.startswith(older.head):
                self._mark_done(older.head)  # a copy that was made before what has been read
            elif not (self._repeats_live(older) or (self._previous and self._previous.inode == older.inode)):
                found.append(older)
        if listing and _inodes(listing) != _inodes(self._list()):
            return None
        self._passed = passed
        # Of a file and its compressed copy, the copy may not be whole yet.
        distinct = {one.head: one for one in sorted(found, key=lambda one: not one.packed)}
        plain = [one.head for one in found if not one.packed]
        chain = self._order(
            [
                one
                for one in distinct.values()
                if not one.is_copy_in_progress()
                and not (one.damaged and any(head.startswith(one.head) for head in plain))
            ]
        )
        return [*chain, self.live] if self.live and self.live.head else chain

    def _open_older(self, path: Path) -> Segment | None:
        try:
            older = Segment(path)
        except FileNotFoundError:
            return None
        except OSError as error:
            self._warn(f"{path} cannot be read: {error.strerror}. Its alerts may be missing.")
            return None
        return older if older.head else None

    def _find_holder(self, chain: list[Segment]) -> Segment | None:
        cursor, current, live = self.position.cursor, self._current, self.live
        if current and current is not live:
            current.refresh()
            if current.head and not self._repeats_live(current) and current.holds(cursor):
                return current
        if holder := next((one for one in chain if one.holds(cursor)), None):
            return holder
        if not cursor.head:
            return current
        if live and len(cursor.head) == HEAD_BYTES and live.head == cursor.head:
            self._warn(
                f"{self.path} was changed before the place that had been reached. Going on from its end."
            )
            self.position.cursor = live.at_end()
            return live
        elsewhere = (one for one in map(_opened, neighbours(self.path)) if one and one.holds(cursor))
        same = (one for one in elsewhere if len(cursor.head) == HEAD_BYTES or one.inode == cursor.inode)
        return next(same, None) if chain else None

    def _move_on(self, finished: Segment | None, following: Segment, is_lost: bool) -> None:
        if is_lost:
            self._warn(
                f"{self.path} was truncated or replaced, and no copy of it is found. What was written to it "
                "after the last read is lost. If old files go to another folder, give --rotated."
            )
        elif finished and finished.damaged:
            self._warn(
                f"{finished.path} is damaged. Its alerts after byte {self.position.cursor.offset} are lost."
            )
        self._mark_done(self.position.cursor.head)
        self.position.previous, self.position.cursor = self.position.cursor, Cursor()
        self._previous, self._current, self.is_behind = finished, following, True

    def _mark_done(self, head: bytes) -> None:
        if (mark := fingerprint(head)) not in self.position.done:
            self.position.done = [*self.position.done[-2 * MOST_FILES :], mark]

    def _repeats_live(self, segment: Segment) -> bool:
        """Whether a file repeats the live one, as a link does, or a copy before its truncation."""
        return bool(
            self.live and (self.live.inode == segment.inode or self.live.head.startswith(segment.head))
        )

    def _is_live(self, segment: Segment) -> bool:
        with suppress(OSError):
            return segment.inode == self.path.stat().st_ino
        return False


def _opened(path: Path) -> Segment | None:
    with suppress(OSError):
        return Segment(path)
    return None


def _inodes(listing: Listing) -> dict[Path, int]:
    return {path: status.st_ino for path, status in listing.items()}


def _same_file(segment: Segment, holder: Segment | None, cursor: Cursor) -> bool:
    return segment.head == cursor.head or bool(holder and segment.inode == holder.inode)
