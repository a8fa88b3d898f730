"""A record as named fields, and the names that they usually have.

A list of names is one string, in order of preference, in lower case and without punctuation. So `srcip`
stands for `src_ip`, `Src IP` and a nested `{"src": {"ip": ...}}`.
"""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.records.rule_text import is_blocked, rule_id
from conjectural.alerts.logs.severity import Scale
from conjectural.support.errors import ConjecturalError, unknown

TIME = "timestamp time ts datetime eventtime timeutc timestamputc timegenerated createdat epoch seconds date"
# Only an alert has one of the first list. The second are also in the logs of any program.
ALERT_NAME = "alertsignature signature ruledescription rulename note alertname"
SIGNATURE = f"{ALERT_NAME} msg name alert rule description message title event sid signatureid"
HOST = "agentname host hostname agent computer device asset ip"
PRIORITY = "alertseverity rulelevel priority severity level"
SOURCE = "srcip srcaddr src sourceip sourceaddress idorigh srcap clientip"
DESTINATION = "destip dstip dstaddr dst destinationip destinationaddress dest idresph dstap serverip"
_ENDS = f"{SOURCE} {DESTINATION}"
_DETAIL = "flowid srcip destip srcport id uid sourceip sourceport srcap"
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
        self.form: Any = None  # the reader that fits, once it is known

    def __missing__(self, wanted: str) -> tuple[int, ...]:
        # A shipper's `@timestamp` or `_time` comes after a time of the record's own.
        ranks = {name: rank for rank, name in enumerate(wanted.split())}
        places = sorted(
            (self.written[at].strip().lower() in _SHIPPERS_OWN and self.has_own_time(), ranks[name], at)
            for at, name in enumerate(self.plain)
            if name in ranks and (name != "eventtype" or self._is_event_type(at))
        )
        self[wanted] = positions = tuple(at for *_, at in places)
        return positions

    def has_own_time(self) -> bool:
        return not self.exact.isdisjoint(("timestamp", "ts", "seconds", "time"))

    def _is_event_type(self, at: int) -> bool:
        """Whether the field is a sensor's event type, and not Splunk's own `eventtype`."""
        return self.written[at] != "eventtype" or not self.is_shipped


@lru_cache(maxsize=1024)
def names_of(written: tuple[str, ...], is_header: bool = False) -> FieldNames:
    return FieldNames(written, is_header)


class Row:
    __slots__ = ("home", "names", "values")

    def __init__(self, names: FieldNames, values: Sequence[Any], home: HomeNet) -> None:
        self.names = names
        self.values = values
        self.home = home

    def text(self, wanted: str, most: int | None = None) -> str:
        """The first of the wanted fields that has a value, among the `most` best. A list gives its first."""
        for at in self.names[wanted][:most]:
            value = self.values[at]
            if type(value) is list:
                value = value[0] if value else None
            if value is not None and (text := str(value).strip()) not in _NOTHING:
                # Splunk's CSV has a list as lines.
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

    def scale(self, wanted: str = PRIORITY) -> Scale:
        positions = self.names[wanted]
        return "level" if positions and self.names.plain[positions[0]].endswith("level") else "rank"

    def own_end(self) -> str:
        return self.home.own_end(self._end(SOURCE, "srcap"), self._end(DESTINATION, "dstap"))

    def network_host(self) -> str:
        """The host of a network alert. Beside a connection or from a shipper, `host` names the sensor."""
        names = self.names
        return self.own_end() if names[_ENDS] or names.is_shipped or names["eventtype"] else self.text(HOST)

    def _end(self, wanted: str, with_port: str) -> str:
        end = self.text(wanted)
        if self.names[with_port] and end[:1] != "[" and end == self.text(with_port) and ":" in end:
            return end.rpartition(":")[0]
        return end


def check_chosen(names: FieldNames, chosen: dict[str, str]) -> None:
    for role, name in chosen.items():
        if not names[plain(name)]:
            raise ConjecturalError(f"--{role}-column: {unknown('column', name, names.written)}")


def add_alert(alert: Alert | None, row: Row, form: str, origin: Origin, collector: Collector) -> None:
    """Hand a row's alert to the collector. Columns that the user named win over those of the form."""
    if alert is None:
        collector.other_events += 1
        return
    if collector.chosen:
        if collector.checks_columns and not collector.seconds and not collector.skipped:
            check_chosen(row.names, collector.chosen)
        for role, name in collector.chosen.items():
            wanted = plain(name)
            if role == "time":
                alert.time = row.time(wanted)
            elif role == "host":
                alert.host = row.text(wanted) or row.own_end()
            elif role == "priority":
                alert.priority = row.text(wanted)
                alert.scale = row.scale(wanted)
            else:
                alert.signature = row.text(wanted)
    alert.source = row._end(f"{SOURCE} datasrcip datasrcaddr", "srcap")
    alert.target = row._end(f"{DESTINATION} datadestip datadstip datadstaddr", "dstap")
    if number := row.text("dataalertsignatureid alertsignatureid signatureid sid sigid"):
        alert.rule = rule_id(f"{row.text('dataalertgid alertgid gid siggenerator') or 1}:{number}")
    else:
        alert.rule = row.text("ruleid") or rule_id(row.text("rule")) * bool(row.names["pktnum srcap"])
    alert.blocked = is_blocked(row.text("alertaction dataalertaction action"))
    if alert.host == row.text(HOST) != (address := row.text("agentip hostip ip")):
        alert.agent_address = address
    if collector.details is not None and not alert.detail:
        values = (row.values[at] for at in row.names[_DETAIL])
        alert.detail = "".join(str(value) for value in values if value is not None)
    collector.add(origin, form, alert)
