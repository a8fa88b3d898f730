"""Where readers put alerts, and their account of what they could not read."""

from array import array
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct, field

from conjectural.alerts.logs.hosts import checked_networks, home_net_of
from conjectural.alerts.logs.severity import Scale
from conjectural.alerts.logs.times import Lacks, TimeReader, completed
from conjectural.support.errors import ConjecturalError

Value = TypeVar("Value", bound=Hashable)
KindKey = tuple[str, str, Any, Scale, str, str, str | int | None, bool, str]  # the arguments of `kind_of`

_REPORTED_RECORDS = 20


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
    home_net: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "home_net", checked_networks(self.home_net))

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


class Alert(Struct, gc=False):
    """An alert as its record wrote it."""

    time: Any
    signature: str
    host: str
    priority: Any = None
    scale: Scale = "rank"
    year_first: bool = False  # as Snort 3 writes a year of two digits
    detail: str = ""  # what tells it from an equal alert of the same moment
    source: str = ""
    target: str = ""
    rule: str = ""
    blocked: bool = False
    agent_address: str = ""

    def key(self) -> KindKey:
        return (
            self.signature,
            self.host,
            self.priority,
            self.scale,
            self.source,
            self.target,
            self.rule,
            self.blocked,
            self.agent_address,
        )


class Carried(Struct):
    """What earlier lines of a log mean for later ones."""

    begun: dict[str, list[str]] = field(default_factory=dict)  # by stream: a record's form, and its parts
    pieces: dict[str, str] = field(default_factory=dict)  # by stream: the start of a line that was split
    last_message: str = ""  # of syslog, which may say that it was repeated
    is_trailing: bool = False  # free text may follow the last record
    has_sensor: bool = False  # a sensor's own record has been seen


class Mark(NamedTuple):
    """How much had been collected at some line, for `Collector.go_back`."""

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
        self.details = array("q") if keeps_details else None  # hashed, to compare files
        self.digest: Callable[[str], int] = hash
        self.forms: dict[tuple[tuple[str, ...], str], None] = {}  # the envelopes and record of its alerts
        self.other_events = 0  # records of a sensor that are no alerts
        self.foreign_lines = 0  # those of other programs
        self.unknown_lines = 0  # those of the skipped that have no form at all
        self.unproven = 0  # its first alerts, if they are bare messages
        self.has_graded_messages = False  # those have a host and a priority
        self.first_line = ""
        self.last_line = 0  # the number of the last that held only a piece of a line
        self.after_wazuh: Mark | None = None  # at the empty line that seemed to end one of Wazuh's alerts
        self.is_one_log = False  # so no other can have been joined on
        self.guessed_encoding = self.has_shipping_times = False
        self.skipped = 0
        self.problems: list[tuple[int, str]] = []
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
        self.seconds.append(seconds)
        self.lacks.append(lacks)
        self.kind.append(self.kinds[alert.key()])
        self.forms[origin.envelopes, form] = None
        if self.details is not None:
            self.details.append(self.digest(alert.detail))

    def repeat(self) -> None:
        """Add the last alert once more."""
        for column in self._columns():
            column.append(column[-1])

    def sort_last(self, lines: Sequence[int]) -> None:
        """Put the last alerts, which came from these lines, in the order of the lines."""
        order = np.argsort(lines, kind="stable").tolist()
        for column in self._columns():
            last = column[-len(order) :]
            column[-len(order) :] = array(column.typecode, [last[index] for index in order])

    def drop_unproven(self, form: str) -> None:
        """Drop the first bare messages: beside a sensor's records, they were other programs' lines."""
        for column in self._columns():
            del column[: self.unproven]
        self.forms = {layers: None for layers in self.forms if layers[1] != form}
        self.foreign_lines = self.foreign_lines + self.unproven
        self.unproven = 0

    def mark(self, line: int) -> Mark:
        return Mark(line, len(self.kind), len(self.forms), self.skipped)

    def go_back(self, mark: Mark) -> None:
        """Drop what was read since the mark, which has turned out to be a quotation."""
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
        return [self.seconds, self.lacks, self.kind, *([] if self.details is None else [self.details])]

    def _stated(self) -> int:
        return Lacks.YEAR * bool(self.options.year) | Lacks.ZONE * bool(self.options.timezone)

    def _shipping_time(self, written: Any) -> tuple[float, int]:
        """Read an envelope's time. `--time-format` may be meant for it, or only for the records."""
        try:
            return self.clock.read(written)
        except ConjecturalError:
            return self._envelope_clock.read(written)
