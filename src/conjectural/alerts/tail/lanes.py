"""What the watcher follows. A log is what the user named, and a lane is a part of it that is read in order.

Each file is a lane, and so is a pipe.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

from conjectural.alerts.logs.growing import Batch, GrowingLog
from conjectural.alerts.tail.segment import Cursor
from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit

_SEPARATOR = "\0"  # No path holds it.


class Lane(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def is_behind(self) -> bool:
        """Whether it is known that there is more to read."""

    def read(self, near: float | None) -> list[Batch]:
        """At least one batch, unless nothing was added. `near` gives a year to times that have none."""


class Followed(Protocol):
    """A log that is followed: a named file, a pattern or a pipe."""

    @property
    def is_one_stream(self) -> bool:
        """Whether its lanes follow each other, as one writer's files do."""

    @property
    def turns(self) -> int:
        """How often it has gone on to another file."""

    @property
    def horizon(self) -> float:
        """The earliest time that may be in files that wait for their turn. Infinite if there are none."""

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        """The lanes to read now. If `may_put_off`, a costly search for new files may be left out."""

    def finish(self) -> Iterable[tuple[str, Batch]]:
        """By lane, the last lines that have no end but are whole records."""

    def close(self) -> None:
        """Let go of its files. It is not read again."""


def lane_name(log: str, number: int) -> str:
    return f"{log}{_SEPARATOR}{number}"


def log_of(lane: str) -> str:
    return lane.partition(_SEPARATOR)[0]


def whole_lines(cursor: Cursor, text: bytes, warn: Callable[[str], None]) -> bytes:
    """The lines that `text` completes. What is left of it stays in the cursor."""
    text = cursor.partial + text
    # Lines may end with a carriage return alone. A single one may still get its newline.
    if b"\n" not in text and text.count(b"\r") > 1:
        text = text.replace(b"\r", b"\n")
    lines, end, cursor.partial = text.rpartition(b"\n")
    try:
        check_limit("LINE_BYTES", len(cursor.partial), "the length of a line")
    except ConjecturalError as error:
        # To stop here would be to stop here at every restart. What follows is counted as skipped.
        warn(str(error))
        cursor.partial = cursor.partial[:100]
    return lines + end


def is_record(log: GrowingLog, line: bytes) -> bool:
    """Whether a line without its end would be a whole alert."""
    trial = log.trial(line + b"\n")
    return bool(trial.seconds) and not trial.skipped
