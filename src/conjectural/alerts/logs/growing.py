"""Read a log piece by piece, as it grows, with the readers that read it whole."""

from codecs import BOM_UTF8
from collections.abc import Sequence
from copy import deepcopy
from datetime import UTC, datetime
from statistics import median_high
from typing import NamedTuple, NoReturn
from zlib import crc32

import numpy as np
from msgspec import Struct, field
from msgspec.structs import replace

from conjectural.alerts.logs import layouts, times
from conjectural.alerts.logs.collector import Carried, Collector, LogOptions, Numbering
from conjectural.alerts.logs.containers import container_of
from conjectural.alerts.logs.forms import form_name, record_of
from conjectural.alerts.logs.kinds import NO_HOST, Kind, kind_of
from conjectural.alerts.logs.layouts import Layout
from conjectural.alerts.logs.products import CONTINUATIONS, traits_of
from conjectural.alerts.logs.streams import block_of
from conjectural.alerts.logs.tables import find_header, unfinished_row
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.files import decode_loosely

ONLY_FOREIGN = (
    "No line of the log so far is an alert, or any other record of a sensor. Check it with `alerts show`."
)


class Reading(Struct, omit_defaults=True):
    """What must be kept of a log between pieces, to read the next one."""

    format: str = ""  # "table", anything else for lines that speak alone, or "" while it is unknown
    header: bytes = b""  # the line that names the columns
    unfinished: bytes = b""  # whole lines of a row that is not whole, or of an unknown format
    day_first: set[bool] = field(default_factory=set)
    has_read: bool = False
    carried: Carried = field(default_factory=Carried)
    form: str = ""  # of its first alert, such as "fast log in syslog"


class Batch(NamedTuple):
    seconds: list[float]
    kinds: list[Kind]
    skipped: int = 0
    problem: str = ""  # why the first was skipped
    notes: tuple[str, ...] = ()
    form: str = ""
    assumed: int = 0  # what its times lacked, and was guessed: `Lacks`
    has_shipping_times: bool = False
    ids: Sequence[int] = ()  # hashed, where the form has them


class GrowingLog:
    """Reads a log piece by piece. `may_be_joined` is for a pipe, in which one log may follow another."""

    def __init__(self, reading: Reading, options: LogOptions, may_be_joined: bool = False) -> None:
        self.reading = reading
        self._options = options
        self._may_be_joined = may_be_joined
        self._zone = times.find_zone(options.timezone or "UTC")

    def read(self, lines: bytes, begins_file: bool, near: float | None) -> Batch:
        """The alerts in whole lines. Those without a year get the one that puts them closest to `near`."""
        reading, lines = self._with_layout(self.reading.unfinished + lines, begins_file)
        collector, block = self._collect(reading, lines)
        if not reading.has_read and collector.skipped >= layouts.HEAD_LINES:
            layouts.check_readable(collector)
        notes = [*collector.notes, *collector.guesses]
        seconds = self._settle_times(collector, near, notes)
        reading.day_first = collector.clock.day_first
        self.reading = reading
        if collector.foreign_lines >= layouts.HEAD_LINES and not (
            collector.seconds or reading.carried.has_sensor
        ):
            notes += [ONLY_FOREIGN] * (not reading.has_read)
        reading.has_read |= bool(collector.seconds or collector.other_events or collector.foreign_lines)
        forms = (form_name(*layers) for layers in collector.forms)
        reading.form = reading.form or next(forms, "")
        kinds = [kind_of(*key) for key in collector.kinds]
        if not all(kind.host for kind in kinds):
            notes.append(f"Some alerts {NO_HOST}")
        problem = ""
        if collector.problems:
            line, cause = collector.problems[0]
            # A record of several lines may have begun in an earlier piece.
            text = block.split(b"\n", line)[line - 1 : line] if line else []
            problem = f"{cause}: {quote(decode_loosely(text[0]))}" if text else cause
        return Batch(
            seconds.tolist(),
            [kinds[kind] for kind in collector.kind],
            collector.skipped,
            problem,
            tuple(notes),
            reading.form,
            int(np.bitwise_or.reduce(collector.lacks)) & self._options.unstated if collector.lacks else 0,
            collector.has_shipping_times,
            (collector.details or ()) if traits_of(record_of(reading.form)).has_ids else (),
        )

    def learn(self, head: bytes) -> None:
        """Take the format from the first lines of a log that is not read from its start."""
        self.read(head, True, None)
        if self.reading.format:
            self.reading.unfinished = b""
            self.reading.carried = _lasting(self.reading.carried)

    def trial(self, lines: bytes) -> Collector:
        """What the lines would come to if they were next. It changes nothing."""
        return self._collect(*self._with_layout(self.reading.unfinished + lines, False))[0]

    def first_time(self, head: bytes, near: float | None) -> float | None:
        """About when another file of this log begins. Its first line may be the rest of one."""
        other = GrowingLog(self.afresh(), self._options)
        try:
            first = other.read(head, True, near).seconds[:3]
        except ConjecturalError:
            return None
        return median_high(first) if first else None

    def afresh(self) -> Reading:
        """What holds for the next file of this log too."""
        return Reading(self.reading.format, self.reading.header, carried=_lasting(self.reading.carried))

    def _with_layout(self, lines: bytes, begins_file: bool) -> tuple[Reading, bytes]:
        """A new `Reading`, and the lines that follow a table's header."""
        before = self.reading
        lines = lines.removeprefix(BOM_UTF8)
        reading = replace(
            before, unfinished=b"", day_first=set(before.day_first), carried=deepcopy(before.carried)
        )
        if before.has_read and not begins_file:
            return reading, lines
        parts = reading.carried.begun.get("")
        if begins_file and parts and parts == CONTINUATIONS[parts[0]].pause:
            del reading.carried.begun[""]
        if not before.format and (container := container_of(lines)):
            raise ConjecturalError(
                f"this is a {container} file, which cannot be followed. Give it to `alerts replay`."
            )
        head = decode_loosely(lines[: layouts.HEAD_BYTES])
        if not before.format and layouts.JSON_DOCUMENT.match(head):
            raise ConjecturalError("this is one JSON document, which cannot be followed. Write JSON lines.")
        layout = layouts.find_layout(head, self._options)
        if (
            layout
            and layout.header
            and not reading.carried.begun.keys() - _lasting(before.carried).begun.keys()
        ):
            *_, reading.header, lines = lines.split(b"\n", layout.header.line + 1)
            reading.format = "table"
        elif layout and (not before.format or (before.format == "table" and not self._fits(lines))):
            reading.format = "lines"
            reading.header = b""
        elif not before.format and (head.count("\n") > layouts.HEAD_LINES or len(lines) > layouts.HEAD_BYTES):
            raise ConjecturalError(layouts.unknown_form(head))
        reading.carried.has_sensor |= bool(layout and layout.has_sensor)
        return reading, lines

    def _fits(self, lines: bytes) -> bool:
        trial = self._collect(replace(self.afresh(), has_read=True), lines)[0]
        return bool(trial.seconds) or not trial.skipped

    def _collect(self, reading: Reading, lines: bytes) -> tuple[Collector, bytes]:
        """Read the lines and update `reading`. Also returns the block that the line numbers refer to."""
        may_have_ids = not reading.form or traits_of(record_of(reading.form)).has_ids
        collector = Collector(
            self._options, Numbering(), checks_columns=not reading.has_read, keeps_details=may_have_ids
        )
        collector.digest = _lasting_hash
        collector.is_one_log = not self._may_be_joined
        collector.clock.day_first = set(reading.day_first)
        collector.carried = reading.carried
        if not reading.format:
            reading.unfinished = lines
            return collector, b""
        cut = unfinished_row(lines) if reading.format == "table" else len(lines)
        block = (reading.header + b"\n" if reading.header else b"") + lines[:cut]
        reading.unfinished = lines[cut:]
        header = None
        if reading.format == "table":
            header = (
                find_header([decode_loosely(reading.header).strip("\r")], self._options) or _lost_header()
            )
        else:
            reading.header = (
                b""  # A state of format 1 keeps a lasting header here, and it has now been read again.
            )
        for parts in reading.carried.begun.values():
            if not CONTINUATIONS[parts[0]].lasts and len(parts) > 1:
                parts[1] = "0"  # its line is in an earlier piece
        layouts.read_lines(Layout(header), [block_of(block)], collector)
        return collector, block

    def _settle_times(self, collector: Collector, near: float | None, notes: list[str]) -> Floats:
        seconds = np.array(collector.seconds)
        lacks = np.array(collector.lacks)
        times.settle_order(seconds, lacks, collector.clock.day_first)
        if (yearless := lacks & times.Lacks.YEAR > 0).any():
            if near is None:
                first = seconds[yearless][:1]
                none_passed = np.zeros(1, dtype=np.int64)
                dated, year = times.put_in_years(first, none_passed, self._options.year, datetime.now(UTC))
                near = dated[0]
                notes += [times.assumed_year(year)] * (self._options.year is None)
            seconds[yearless] = times.put_near(seconds[yearless], near)
        if (local := lacks & times.Lacks.ZONE > 0).any():
            seconds[local] = times.put_in_zone(seconds[local], self._zone)
            notes += [times.ASSUMED_ZONE] * (self._options.timezone is None)
        return seconds


def _lasting(carried: Carried) -> Carried:
    """What holds for the whole of a log, and not only for its next lines."""
    headers = {
        stream: list(parts) for stream, parts in carried.begun.items() if CONTINUATIONS[parts[0]].lasts
    }
    return Carried(headers, is_trailing=carried.is_trailing, has_sensor=carried.has_sensor)


def _lasting_hash(text: str) -> int:
    """A hash that is the same in every run, unlike Python's own."""
    return crc32(text.encode(errors="replace"))


def _lost_header() -> NoReturn:
    raise ConjecturalError("its header names no time column. Give --time-column as before.")
