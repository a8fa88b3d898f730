"""A record as named fields, and the names that they usually have.

A list of names is one string, in order of preference. Case and punctuation do not count, so `src_ip`
stands for `srcip`, `Src IP` and a nested `{"src": {"ip": ...}}`.
"""

import re
from collections.abc import Hashable, Iterator, Sequence
from functools import lru_cache
from typing import Any

from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.severity import GUESSED_LEVEL, GUESSED_RANK, Scale
from conjectural.support.errors import ConjecturalError, unknown

TIME = (
    "timestamp time ts datetime eventtime timeutc timestamputc timegenerated timegeneratedutc createdat "
    "epoch seconds date"
)
# Only an alert has one of the first list. The second are also in the logs of any program.
ALERT_NAME = "alertsignature signature ruledescription rulename note alertname"
SIGNATURE = f"{ALERT_NAME} msg name alert rule description message title event sid signatureid"
HOST = "agentname host hostname agent computer device asset ip"
PRIORITY = "alertseverity rulelevel priority severity level"
SOURCE = "srcip srcaddr src sourceip sourceaddress idorigh srcap clientip"
DESTINATION = "destip dstip dstaddr dst destinationip destinationaddress dest idresph dstap serverip"
_ENDS = f"{SOURCE} {DESTINATION}"
_WITH_PORT = ("srcap", "dstap")
_NESTED = frozenset([dict, list])
_FLATTENED_DEPTH = 6
_FLATTENED_ENTRIES = 100
_SHIPPERS_OWN = frozenset(["@timestamp", "_time", "sourcetype"])
_NOTHING = ("", "-", "(empty)")
_AROUND_NAME = re.compile(r"^(?:_source|json|result|ids_attacks)\.|\.keyword$")


def plain(name: str) -> str:
    return re.sub(r"[\W_]", "", _AROUND_NAME.sub("", name.strip().lower()))


class FieldNames(dict[str, tuple[int, ...]]):
    """The names of a record's fields. It maps a list of names to the positions of those that it has."""

    def __init__(self, written: tuple[str, ...], is_header: bool) -> None:
        self.written = written
        self.is_header = is_header
        self.exact = frozenset(_AROUND_NAME.sub("", name.strip().lower()) for name in written)
        self.plain = [plain(name) for name in written]
        self.is_shipped = not self.exact.isdisjoint(_SHIPPERS_OWN)
        self.has_utc = any(name.endswith("utc") for name in self.plain)
        self.worked_out: dict[Hashable, Any] = {}  # what declarations have found that these names allow

    def __missing__(self, wanted: str) -> tuple[int, ...]:
        ranks = {plain(name): rank for rank, name in reversed(list(enumerate(wanted.split())))}
        places = sorted(
            (self._gives_way(at), ranks[name], at)
            for at, name in enumerate(self.plain)
            if name in ranks and (name != "eventtype" or self._is_event_type(at))
        )
        self[wanted] = positions = tuple(at for *_, at in places)
        return positions

    def has_own_time(self) -> bool:
        return not self.exact.isdisjoint(("timestamp", "ts", "seconds", "time"))

    def says_utc(self, wanted: str) -> bool:
        """Whether the first of the wanted fields has its zone in its name, as in `Time [UTC]`."""
        return bool(positions := self[wanted]) and self.plain[positions[0]].endswith("utc")

    def _gives_way(self, at: int) -> bool:
        """Whether the field is a shipper's time or type, and so comes after one of the record's own."""
        name = self.written[at].strip().lower()
        is_shippers_type = _AROUND_NAME.sub("", name) == "event.type"
        return is_shippers_type or (name in _SHIPPERS_OWN and self.has_own_time())

    def _is_event_type(self, at: int) -> bool:
        """Whether the field is a sensor's event type, and not the `eventtype` that an export adds."""
        return self.written[at] != "eventtype" or not self.is_shipped


@lru_cache(maxsize=1024)
def names_of(written: tuple[str, ...], is_header: bool = False) -> FieldNames:
    return FieldNames(written, is_header)


class Row:
    __slots__ = ("_nested", "home", "names", "values")

    def __init__(
        self, names: FieldNames, values: Sequence[Any], home: HomeNet, nested: dict[str, Any] | None = None
    ) -> None:
        self.names = names
        self.values = values
        self.home = home
        self._nested = nested  # the record before it was flattened

    def entries(self, name: str) -> list["Row"]:
        """A row for each object in a list at the top of the record, whose fields belong together."""
        for key, value in (self._nested or {}).items():
            if type(value) is list and plain(key) == plain(name):
                return [
                    row_of(entry, self.home) for entry in value[:_FLATTENED_ENTRIES] if type(entry) is dict
                ]
        return []

    def text(self, wanted: str, most: int | None = None) -> str:
        """The first of the wanted fields that has a value, among the `most` best. A list gives its first."""
        positions = self.names[wanted]
        for at in positions[:most] if most else positions:
            value = self.values[at]
            if type(value) is list:
                value = value[0] if value else None
            if value is not None and (text := str(value).strip()) not in _NOTHING:
                # An export with `_time` has a list as lines.
                return text.partition("\n")[0] if "\n" in text and "_time" in self.names.exact else text
        return ""

    def time(self, wanted: str = TIME) -> Any:
        if not (positions := self.names[wanted]):
            return None
        time = self.values[positions[0]]
        if type(time) is list:
            time = time[0] if time else None
        if isinstance(time, str) and ":" in time[:3] and (date := self.text("date day")) not in ("", time):
            return f"{date} {time}"
        return self.text(wanted) if time in (None, "", "-") and self.names.is_shipped else time

    def guessed_scale(self, wanted: str = PRIORITY) -> Scale:
        """The scale that the name of the priority's field suggests."""
        positions = self.names[wanted]
        return (
            GUESSED_LEVEL if positions and self.names.plain[positions[0]].endswith("level") else GUESSED_RANK
        )

    def end(self, wanted: str) -> str:
        """One end of a connection, without a port that its field's name announces."""
        end = self.text(wanted)
        if ":" in end and end[0] != "[" and any(end == self.text(name) for name in _WITH_PORT):
            return end.rpartition(":")[0]
        return end

    def network_host(self, source: str, target: str) -> str:
        """The host of a network alert. Beside a connection or from a shipper, `host` names the sensor."""
        names = self.names
        if source or target or names[_ENDS] or names.is_shipped or names["eventtype"]:
            return self.home.own_end(source, target)
        return self.text(HOST)


def row_of(record: dict[str, Any], home: HomeNet, is_header: bool = False) -> Row:
    """A record's fields, with nested names joined by dots. In a list of objects, the first value counts."""
    is_flat = _NESTED.isdisjoint(map(type, record.values()))
    fields = record if is_flat else dict(_flattened(record, "", _FLATTENED_DEPTH))
    return Row(names_of(tuple(fields), is_header), list(fields.values()), home, record)


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if type(value) is dict:
            if not value:
                yield f"{prefix}{key}.empty", None
            elif depth:
                yield from _flattened(value, f"{prefix}{key}.", depth - 1)
        elif type(value) is not list or not value or type(value[0]) is not dict:
            yield prefix + key, value
        elif depth:
            for entry in reversed(value[:_FLATTENED_ENTRIES]):
                fields = _flattened(entry, f"{prefix}{key}.", depth - 1) if type(entry) is dict else ()
                yield from (field for field in fields if field[1] is not None)


def check_chosen(names: FieldNames, chosen: dict[str, str]) -> None:
    for role, name in chosen.items():
        if not names[plain(name)]:
            raise ConjecturalError(f"--{role}-column: {unknown('column', name, names.written)}")
