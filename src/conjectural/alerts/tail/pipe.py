"""Standard input as a log. It has no place to go back to, so nothing of it is saved."""

import os
import select
import sys
from collections.abc import Callable, Iterator, Sequence
from math import inf

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.growing import Batch, GrowingLog, Reading
from conjectural.alerts.logs.layouts import unknown_form
from conjectural.alerts.tail.lanes import Lane, whole_lines
from conjectural.alerts.tail.segment import BLOCK_BYTES, Cursor
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import compression_of, decode_loosely, marked_encoding, reading

NAME = "standard input"
# A pipe holds little, so its writer gets a moment to fill it again.
_REFILL_SECONDS = 0.005
_MOST_READS = 32


class Pipe:
    name = NAME
    turns = 0
    horizon = inf
    is_one_stream = True

    def __init__(self, options: LogOptions, warn: Callable[[str], None]) -> None:
        try:
            self._input = sys.stdin.fileno()
        except (AttributeError, OSError, ValueError):
            raise ConjecturalError(f"{NAME} is closed. Pipe a log into it, or give a file's name.") from None
        self._log = GrowingLog(Reading(), options, may_be_joined=True)
        self._cursor = Cursor()
        self._warn = warn
        self._has_begun = self.is_behind = self.has_ended = False

    def lanes(self, near: float | None, now: float, may_put_off: bool) -> Sequence[Lane]:
        return [self]

    def read(self, near: float | None) -> list[Batch]:
        with about(NAME):
            text = b"" if self.has_ended else self._waiting_bytes()
            self.is_behind = len(text) >= BLOCK_BYTES or (bool(text) and self._is_ready(0))
            if not (text or (self.has_ended and self._cursor.partial)):
                return []
            start = b"" if self._has_begun else self._cursor.partial + text
            if compression_of(start) or marked_encoding(start) not in (None, "utf-8"):
                raise ConjecturalError("it is compressed, or not in UTF-8. Put zcat or iconv before it.")
            lines = whole_lines(self._cursor, text, lambda problem: self._warn(f"{NAME}: {problem}"))
            if self.has_ended and self._cursor.partial:
                lines = lines + self._cursor.partial + b"\n"
                self._cursor.partial = b""
            begins = not self._has_begun
            self._has_begun = self._has_begun or bool(lines)
            return [self._log.read(lines, begins, near) if lines else Batch([], [])]

    def finish(self) -> Iterator[tuple[str, Batch]]:
        so_far = self._log.reading
        if not so_far.format and so_far.unfinished.strip():
            raise ConjecturalError(f"{NAME}: {unknown_form(decode_loosely(so_far.unfinished))}")
        # An empty line ends a record of several lines.
        rest = self._cursor.partial + b"\n\n"
        yield NAME, self._log.read(rest, False, None) if so_far.format else Batch([], [])

    def close(self) -> None:
        """Standard input is not its own to close."""

    def _waiting_bytes(self) -> bytes:
        text = b""
        with reading():
            for _ in range(_MOST_READS):
                if len(text) >= BLOCK_BYTES or not self._is_ready(_REFILL_SECONDS * bool(text)):
                    break
                text += (more := os.read(self._input, BLOCK_BYTES))
                if not more:
                    self.has_ended = True
                    break
        return text

    def _is_ready(self, seconds: float) -> bool:
        return not self.has_ended and bool(select.select([self._input], [], [], seconds)[0])
