"""What is declared of a product: how to know it, which records are alerts, and what their fields mean.

Fields are given as lists of names, as `records.rows` describes.
"""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from conjectural.alerts.logs.alert import Alert, KindKey
from conjectural.alerts.logs.records.rows import TIME, FieldNames, Row
from conjectural.alerts.logs.severity import Scale

if TYPE_CHECKING:
    from conjectural.alerts.logs.collector import Collector, Origin

ANY = ".+"
# Actions that stopped the traffic. One that only would have, such as `wdrop`, did not.
STOPPED = (
    "block(?:ed)?|s?drop(?:ped)?|den(?:y|ied)|reject(?:ed)?|prevent(?:ed)?|quarantined?|sinkhole|clear_session"
    r"|reset(?:[-_ ](?:both|client|server))?|(?:block|drop)[-_](?:all|ip|url|packet|session)|random-drop"
)


@dataclass(frozen=True, eq=False)
class When:
    """A test of a record. All its parts must hold.

    Attributes:
        has: Lists of names. The record has a field of each list, though it may be empty.
        spelled: A list of names, one of which the record has with just this punctuation.
        names: A further test of its names, where no list will do.
        values: For lists of names, a regular expression for all of the first value, in any case.
    """

    has: tuple[str, ...] = ()
    spelled: str = ""
    names: Callable[[FieldNames], bool] | None = None
    values: Mapping[str, str] = field(default_factory=dict)

    def may_hold(self, names: FieldNames) -> bool:
        """Whether it can hold for a record with these names."""
        if self.spelled and names.exact.isdisjoint(self.spelled.split()):
            return False
        if self.names and not self.names(names):
            return False
        has_values = all(names[wanted] or matches("") for wanted, matches in self._tests)
        return has_values and all(names[wanted] for wanted in self.has)

    def values_hold(self, row: Row) -> bool:
        for wanted, matches in self._tests:  # noqa: SIM110
            if not matches(_whole(row.text(wanted))):
                return False
        return True

    @cached_property
    def _tests(self) -> list[tuple[str, Callable[[str], object]]]:
        flags = re.IGNORECASE | re.DOTALL
        return [(wanted, re.compile(pattern, flags).fullmatch) for wanted, pattern in self.values.items()]


def stopped_by(action: str) -> tuple[When]:
    """The test that the first of these fields has an action which stops traffic."""
    return (When(values={action: STOPPED}),)


class RecordTraits(NamedTuple):
    """What a form of record is like, as far as that bears on telling its copies."""

    is_timed_by_packet: bool = False  # so the same record at the same instant is a copy
    is_relayed: bool = False  # a manager wrote it, some time after the sensor
    has_ids: bool = False  # its `detail` is an id, the same in all forms that have one
    is_foremost: bool = False  # of its product's forms, it says the most


BY_PACKET = RecordTraits(is_timed_by_packet=True)
LineReader = Callable[[str, "Origin", "Collector"], bool]


class Continuation(NamedTuple):
    """For a form whose first line leaves its parts in `Carried.begun`, for the lines that follow."""

    go_on: LineReader  # whether the line belongs to the record that has begun
    close: Callable[["Origin", "Collector"], None]  # since no more of it will come
    lasts: bool = False  # the parts are a header, which holds for the whole log
    pause: Sequence[str] = ()  # the parts that wait for a heading, unless a new file begins


class TextForm(NamedTuple):
    """A syntax that is one product's own. The patterns are regular expressions."""

    name: str
    read: LineReader  # whether the line has this form, and so went to the collector
    signs: tuple[str, ...]  # its first line has one of these patterns, even when it is cut short
    traits: RecordTraits = RecordTraits()
    other_names: tuple[str, ...] = ()  # of its dialects
    beginning: str = ""  # the pattern that finds a record after the stump of another
    is_stump: Callable[[str], object] | None = None  # whether a line that no form reads was one of these
    is_trailer: Callable[[str], object] | None = None  # whether it is what may follow a record
    continuation: Continuation | None = None


class Columns(NamedTuple):
    """Values between commas, without a header."""

    sign: str  # a regular expression for how such a line begins
    names: Mapping[int, str]  # by position, from 0
    fewest: int  # an alert with fewer columns is cut short


class Decoded(NamedTuple):
    """The alerts among many JSON records."""

    records: int
    places: Sequence[int]  # [alert] among the records
    times: Sequence[str]  # [alert], as ISO 8601 with an offset
    keys: Sequence[KindKey]  # [alert]
    details: Iterable[str]  # [alert]


@dataclass(frozen=True, kw_only=True, eq=False)
class Product:
    """A source of alerts.

    Attributes:
        name: What its records with named fields are called. Saved states keep it.
        known_by: A record is this product's if one of these holds.
        alerts: Such a record is an alert if one of these holds, or if there is none.
        host: The machine on which it happened. Without one, the host is the site's end of the connection.
        address: That machine's address.
        last_host: The host, where there is no connection either.
        is_network: Whether a field such as `host` names only the sensor, beside a connection.
        priorities: Fields and their scales. The first that has a value is taken.
        count: How many equal alerts a record stands for.
        refine: Completes an alert with what no table can say, or gives None if it is none after all.
        as_table: For a product that is known by names which a user's table may have too: such a row's alert.
        prefers_line: Whether the line that a record keeps says more than the fields beside it.
        has_messages: Whether its records may have a `message` that is their own, and no shipped line.
        relayed_prefix: What a manager puts before the signature of an alert that it passes on.
        also_sent_as: The name of a form in which it may send each alert a second time.
        expected_fields: A user's fields, each with its names as written. One that no record has gets a note.
        decode: The quick way through many JSON lines that begin with a timestamp. None if they are irregular.
    """

    name: str
    known_by: tuple[When, ...]
    alerts: tuple[When, ...] = ()
    time: str = TIME
    signature: str = ""
    host: str = ""
    address: str = ""
    last_host: str = ""
    is_network: bool = False
    source: str = ""
    target: str = ""
    rule: str = ""
    blocked: tuple[When, ...] = ()
    priorities: tuple[tuple[str, Scale], ...] = ()
    count: str = ""
    refine: Callable[[Row, Alert], Alert | None] | None = None
    as_table: Callable[[Row], Alert | None] | None = None
    prefers_line: bool = False
    has_messages: bool = False
    traits: RecordTraits = RecordTraits()  # noqa: RUF009
    relayed_prefix: str = ""
    also_sent_as: str = ""
    text_forms: tuple[TextForm, ...] = ()
    columns: Columns | None = None
    pairs_sign: str = ""  # a regular expression for what its lines of `key=value` have
    expected_fields: tuple[tuple[str, ...], ...] = ()
    decode: Callable[[bytes, "Collector"], Decoded | None] | None = None

    def alert(self, row: Row) -> Alert | None:
        """The row's alert, or None for an event that is no alert."""
        if self.alerts and not _any_holds(self.alerts, row):
            return None
        alert = self.declared_fields(row)
        return self.refine(row, alert) if self.refine else alert

    def declared_fields(self, row: Row) -> Alert:
        alert = Alert(row.time(self.time), row.text(self.signature), self.host and row.text(self.host))
        if alert.time in (None, "") and self.time != TIME:
            alert.time = row.text(self.time)
        alert.is_in_utc = row.names.has_utc and row.names.says_utc(self.time)
        alert.source = row.end(self.source)
        alert.target = row.end(self.target)
        if alert.host:
            alert.agent_address = row.text(self.address)
        elif self.is_network:
            alert.host = row.network_host(alert.source, alert.target)
        else:
            alert.host = row.home.own_end(alert.source, alert.target) or row.text(self.last_host)
        alert.rule = self.rule and _whole(row.text(self.rule))
        alert.blocked = _any_holds(self.blocked, row)
        for wanted, scale in self.priorities:
            if priority := row.text(wanted):
                alert.priority = priority
                alert.scale = scale
                break
        if self.count and (count := _whole(row.text(self.count))).isdecimal():
            alert.count = max(int(count[:12]), 1)
        return alert


def product_of(row: Row, products: tuple[Product, ...]) -> Product | None:
    """The first of the products that knows the row."""
    for product, test in candidates(row.names, products):
        if test.values_hold(row):
            return product
    return None


def candidates(names: FieldNames, products: tuple[Product, ...]) -> list[tuple[Product, When]]:
    """The products that may know a record with these names, each with the test that is left."""
    tests: list[tuple[Product, When]] | None = names.worked_out.get(products)
    if tests is None:
        tests = [(product, test) for product in products for test in product.known_by if test.may_hold(names)]
        names.worked_out[products] = tests
    return tests


def _whole(text: str) -> str:
    """A whole number without the point that a table's column of numbers may give it."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdecimal() else text


def _any_holds(tests: tuple[When, ...], row: Row) -> bool:
    possible = row.names.worked_out.get(tests)
    if possible is None:
        possible = row.names.worked_out[tests] = [test for test in tests if test.may_hold(row.names)]
    return bool(possible) and any(test.values_hold(row) for test in possible)
