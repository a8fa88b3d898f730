"""Where readers put alerts, and their account of what they could not read."""

from array import array
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from dataclasses import field as dataclass_field
from itertools import compress, repeat
from operator import is_
from os import PathLike
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field

from conjectural.alerts.logs.alert import Alert, Finding, KindKey
from conjectural.alerts.logs.declaration import Product
from conjectural.alerts.logs.hosts import checked_networks, home_net_of
from conjectural.alerts.logs.kinds import SpareEnds
from conjectural.alerts.logs.records.rows import FieldNames, Row, check_chosen, plain
from conjectural.alerts.logs.severity import UNSURE_SCALES, check_scale, guess_note
from conjectural.alerts.logs.times import Lacks, TimeReader, completed
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, about

Value = TypeVar("Value", bound=Hashable)

_REPORTED_RECORDS = 20
_MOST_NOTES = 5
_LONGEST_QUOTATION = 200  # lines
# A short line can claim any count, and each alert takes memory.
_HIGHEST_COUNT = 100_000
_MOST_REPEATS = 5_000_000
_DETAIL = "flowid srcip destip srcport id uid sourceip sourceport srcap"


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """Options for what a log may not say itself, such as its year. docs/logs.md explains each."""

    year: int | None = None
    timezone: str | None = None
    time_format: str | None = None
    time_column: str | None = None
    signature_column: str | None = None
    host_column: str | None = None
    priority_column: str | None = None
    priority_scale: str | None = None
    home_net: tuple[str, ...] = ()
    product: str | PathLike[str] | Sequence[str | PathLike[str]] | None = None
    declared: tuple[Product, ...] = dataclass_field(init=False, default=())  # in the files of `product`

    def __post_init__(self) -> None:
        object.__setattr__(self, "home_net", checked_networks(self.home_net))
        if self.priority_scale is not None:
            with about("--priority-scale"):
                check_scale(self.priority_scale)
        if self.product:
            from conjectural.alerts.logs.product_file import load_product

            paths = [self.product] if isinstance(self.product, str | PathLike) else self.product
            object.__setattr__(self, "declared", tuple(load_product(Path(path)) for path in paths))

    @property
    def unstated(self) -> int:
        """What has to be guessed for a time that lacks it: `Lacks`."""
        return Lacks.YEAR * (self.year is None) | Lacks.ZONE * (self.timezone is None)

    @property
    def chosen(self) -> dict[str, str]:
        """The columns that the user named, by their role."""
        roles = ("time", "signature", "host", "priority")
        return {role: name for role in roles if (name := getattr(self, f"{role}_column"))}


class Origin(Struct, frozen=True, gc=False):
    """Where a record stands, and what its envelopes said of it."""

    line: int
    envelopes: tuple[str, ...] = ()  # the outermost first
    shipped: Any = None  # the time on the innermost envelope that has one
    stream: str = ""  # who wrote it, if the log is shared with other programs
    relayed: Any = None  # the time on the outermost one, if that is another
    is_under_header: bool = False  # it is a row of a table, and not JSON


class Carried(Struct):
    """What earlier lines of a log mean for later ones."""

    begun: dict[str, list[str]] = field(default_factory=dict)  # by stream: a record's form, and its parts
    pieces: dict[str, str] = field(default_factory=dict)  # by stream: the start of a line that was split
    last_message: str = ""  # of syslog, which may say that it was repeated
    is_trailing: bool = False  # free text may follow the last record
    has_sensor: bool = False  # a sensor's own record has been seen


class Mark(NamedTuple):
    """How much had been collected at some line, for `Collector.end_paragraph`."""

    line: int
    alerts: int
    forms: int
    skipped: int


class Numbering(dict[Value, int], Generic[Value]):
    """Gives each new value the next number."""

    def __missing__(self, value: Value) -> int:
        self[value] = number = len(self)
        return number


class Collector:
    """One file's alerts, in compact columns."""

    def __init__(
        self,
        options: LogOptions,
        kinds: Numbering[KindKey],
        *,
        checks_columns: bool = True,
        keeps_details: bool = False,
        spare: SpareEnds | None = None,
    ) -> None:
        self.checks_columns = checks_columns  # that the first record has those that the options name
        self.options = options
        self.chosen = options.chosen
        self.home = home_net_of(options.home_net)
        self.kinds = kinds
        self.clock = TimeReader(options.time_format)
        self.carried = Carried()
        self.seconds = array("d")
        self.lacks = array("b")
        self.kind = array("i")
        self.line = array("I")
        self.spare = spare
        self.ends = array("I")  # in `spare`, or 0
        self.details = array("q") if keeps_details else None  # hashed, to compare files
        self.findings = Numbering[Finding | None]({None: 0})
        self.finding: array[int] | None = None  # in `findings`, once an alert has one
        self.digest: Callable[[str], int] = hash
        self.forms: dict[tuple[tuple[str, ...], str], None] = {}  # the envelopes and record of its alerts
        self.other_events = 0  # records of a sensor that are no alerts
        self.foreign_lines = 0  # those of other programs
        self.unknown_lines = 0  # those of the skipped that have no form at all
        self.unproven = 0  # its first alerts, if they are bare messages
        self.has_graded_messages = False  # those have a host and a priority
        self.first_line = ""
        self.last_line = 0  # the number of the last that held only a piece of a line
        self.after_quotation: Mark | None = None  # at the empty line that seemed to end a quoted log
        self.is_one_log = False  # so no other can have been joined on
        self.guessed_encoding = self.has_shipping_times = False
        self.skipped = 0
        self.problems: list[tuple[int, str]] = []
        self.notes: dict[str, None] = {}  # on this file
        self.guesses: dict[str, None] = {}  # notes on what priorities were taken to mean
        self.matches = 0  # of a search, as its reply states them
        self.hits = 0  # those that the file holds
        self.ends_in_preview = False  # no final results have followed it
        self.last_alert: Alert | None = None
        self.last_record: dict[str, Any] | None = None  # the innermost JSON object
        self.on_alert: Callable[[int], None] | None = None  # is given the number of each before it is added
        self.sparse_names: dict[str, None] = {}  # of records that leave out what they lack
        self.names_by_form: dict[str, set[str]] = {}  # as `plain` has them, if the user declared a product
        self._repeats = 0
        self._envelope_clock = TimeReader(None) if options.time_format else self.clock
        self._last_time: tuple[Any, float, int] = (object(), 0.0, 0)

    def add(self, origin: Origin, form: str, alert: Alert) -> None:
        try:
            if alert.time in (None, "") and origin.shipped:
                seconds, lacks = self._shipping_time(origin.shipped)
                self.has_shipping_times = True
            else:
                if alert.time != self._last_time[0]:
                    self._last_time = (alert.time, *self.clock.read(alert.time, alert.year_first))
                _, seconds, lacks = self._last_time
                if lacks and origin.shipped:
                    seconds, lacks = completed(seconds, lacks, origin.shipped, self._stated())
            if lacks and origin.relayed:
                seconds, lacks = completed(seconds, lacks, origin.relayed, self._stated())
        except ConjecturalError as error:
            self.skip(origin.line, str(error))
            return
        if alert.scale in UNSURE_SCALES and self.options.priority_scale:
            alert.scale = self.options.priority_scale
        if self.on_alert:
            self.on_alert(len(self.kind))
        key = alert.key()
        number = self.kinds.get(key)
        ends = 0
        if number is None:
            number, ends = self._new_kind(key)
            if note := guess_note(alert.priority, alert.scale):
                self.guesses[note] = None
        if alert.finding and self.finding is None:
            self.finding = array("I", [0]) * len(self.kind)
        if self.finding is not None:
            self.finding.append(self.findings[alert.finding])
        self.seconds.append(seconds)
        self.lacks.append(lacks & ~Lacks.ZONE if alert.is_in_utc else lacks)
        self.kind.append(number)
        self.line.append(origin.line)
        self.ends.append(ends)
        self.forms[origin.envelopes, form] = None
        self.last_alert = alert
        if self.details is not None:
            self.details.append(self.digest(alert.detail))
        if alert.count > 1:
            self._count_as(alert.count)

    def add_row(
        self, origin: Origin, form: str, alert: Alert | None, row: Row, is_sparse: bool = False
    ) -> None:
        """Add a row's alert, if it has one. Columns that the user named win over those of its product."""
        if self.options.declared:
            self.names_by_form.setdefault(form, set()).update(row.names.plain)
        if alert is None:
            self.other_events += 1
            return
        if self.chosen:
            if is_sparse:
                self.sparse_names.update(dict.fromkeys(row.names.written))
            elif self.checks_columns and not self.seconds and not self.skipped:
                check_chosen(row.names, self.chosen)
            for role, name in self.chosen.items():
                if not is_sparse or row.text(plain(name)):
                    _take_column(alert, role, plain(name), row)
        if self.details is not None and not alert.detail:
            values = (row.values[at] for at in row.names[_DETAIL])
            alert.detail = "".join(str(value) for value in values if value is not None)
        self.add(origin, form, alert)

    def add_many(
        self, seconds: Floats, keys: Sequence[KindKey], lines: list[int], details: Iterable[str]
    ) -> None:
        """Add alerts whose times lack nothing."""
        numbers: list[Any] = list(map(self.kinds.get, keys))
        ends = array("I", [0]) * len(keys)
        for at in compress(range(len(keys)), map(is_, numbers.copy(), repeat(None))):
            numbers[at], ends[at] = self._new_kind(keys[at])
        self.kind.fromlist(numbers)
        self.ends.extend(ends)
        self.line.fromlist(lines)
        self.seconds.frombytes(seconds.tobytes())
        self.lacks.frombytes(bytes(len(keys)))
        if self.finding is not None:
            self.finding.extend(repeat(0, len(keys)))
        if self.details is not None:
            self.details.extend(map(self.digest, details))

    def repeat(self, line: int) -> None:
        """Add the last record once more, from another line."""
        for column in self._columns():
            column.append(column[-1])
        self.line[-1] = line
        if self.last_alert and self.last_alert.count > 1:
            self._count_as(self.last_alert.count)

    def note(self, text: str) -> None:
        if len(self.notes) < _MOST_NOTES:
            self.notes[text] = None

    def check_sparse_columns(self) -> None:
        """Refuse a column that the user named and that no record had."""
        if self.checks_columns and self.sparse_names:
            check_chosen(FieldNames(tuple(self.sparse_names), False), self.chosen)

    def sort_from(self, start: int) -> None:
        """Put the alerts from `start` on in the order of their lines."""
        order = np.argsort(self.line[start:], kind="stable")
        for column in self._columns():
            column[start:] = array(column.typecode, np.asarray(column[start:])[order].tobytes())

    def drop_unproven(self, form: str) -> None:
        """Drop the first bare messages: beside a sensor's records, they were other programs' lines."""
        for column in self._columns():
            del column[: self.unproven]
        self.forms = {layers: None for layers in self.forms if layers[1] != form}
        self.foreign_lines = self.foreign_lines + self.unproven
        self.unproven = 0

    def mark(self, line: int) -> Mark:
        return Mark(line, len(self.kind), len(self.forms), self.skipped)

    def end_paragraph(self, origin: Origin) -> None:
        """At an empty line, take back text without a heading: it was more of the last alert's quoted log.

        Another log that was joined on does not end so. In an envelope, other programs' lines may lie between.
        """
        mark = self.after_quotation
        if not mark or origin.line - mark.line > _LONGEST_QUOTATION * (not origin.envelopes):
            return
        for column in self._columns():
            del column[mark.alerts :]
        self.forms = dict.fromkeys(list(self.forms)[: mark.forms])
        self.skipped = mark.skipped
        self.problems = self.problems[: mark.skipped]

    def skip(self, line: int, cause: str) -> None:
        self.skipped += 1
        if len(self.problems) < _REPORTED_RECORDS:
            self.problems.append((line, cause))

    def _columns(self) -> "list[array[Any]]":
        optional = [column for column in (self.details, self.finding) if column is not None]
        return [self.seconds, self.lacks, self.kind, self.line, self.ends, *optional]

    def _new_kind(self, key: KindKey) -> tuple[int, int]:
        """A kind's number, and the place of its ends if there is no room for more peers among the kinds."""
        if self.spare is None or len(self.kinds) < self.spare.after:
            return self.kinds[key], 0
        signature, host, priority, scale, source, target, rule, blocked, address = key
        near_source = source if source == host else ""
        near_target = target if target == host else ""
        if source == near_source and target == near_target:
            return self.kinds[key], 0
        number = self.kinds[
            signature, host, priority, scale, near_source, near_target, rule, blocked, address
        ]
        return number, self.spare.keep(source, target)

    def _count_as(self, count: int) -> None:
        """Let the last alert stand for so many."""
        more = min(count, _HIGHEST_COUNT, _MOST_REPEATS - self._repeats + 1) - 1
        if more < count - 1:
            self.note(
                f"Its records count more alerts than are kept: {_HIGHEST_COUNT:,} for one, and "
                f"{_MOST_REPEATS:,} repeats in all."
            )
        self._repeats += more
        for column in self._columns():
            column.extend(column[-1:] * more)

    def _stated(self) -> int:
        return Lacks.YEAR * bool(self.options.year) | Lacks.ZONE * bool(self.options.timezone)

    def _shipping_time(self, written: Any) -> tuple[float, int]:
        """Read an envelope's time. `--time-format` may be meant for it, or only for the records."""
        try:
            return self.clock.read(written)
        except ConjecturalError:
            return self._envelope_clock.read(written)


def _take_column(alert: Alert, role: str, wanted: str, row: Row) -> None:
    if role == "time":
        alert.time = row.time(wanted)
        alert.is_in_utc = row.names.says_utc(wanted)
    elif role == "host":
        host = row.text(wanted) or row.home.own_end(alert.source, alert.target)
        alert.agent_address *= host == alert.host
        alert.host = host
    elif role == "signature":
        # The rule's id is that of another text.
        alert.rule *= row.text(wanted) == alert.signature
        alert.signature = row.text(wanted)
    elif (priority := row.text(wanted)) != alert.priority:
        alert.priority = priority
        alert.scale = row.guessed_scale(wanted)
