"""Zeek's logs with tabs, whose header begins a record that lasts as long as the file."""

from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import BY_PACKET, Continuation, TextForm
from conjectural.alerts.logs.products.zeek.notices import NOTICES
from conjectural.alerts.logs.records.rows import Row, names_of

NAME = "Zeek's TSV"
_REMARKS = (
    "#separator",
    "#set_separator",
    "#empty_field",
    "#unset_field",
    "#path",
    "#open",
    "#types",
    "#close",
)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if line[:1] != "#":
        return False
    first, *names = _fields(line)
    if first == "#fields":
        collector.carried.begun[origin.stream] = [NAME, *names]
        collector.other_events += 1
    return first == "#fields" or line.startswith(_REMARKS)


def go_on(line: str, origin: Origin, collector: Collector) -> bool:
    header = collector.carried.begun[origin.stream][1:]
    fields = _fields(line)
    if line[:1] == "#":
        return read(line, origin, collector) or True
    if len(fields) == 1:
        return False
    row = Row(names_of(tuple(header)), fields, collector.home)
    if "note" not in header and "signature" not in collector.chosen:
        collector.other_events += 1
    elif len(fields) != len(header):
        collector.skip(origin.line, f"it has {len(fields)} columns, not {len(header)}")
    else:
        alert = NOTICES.alert(row) if "note" in header else NOTICES.declared_fields(row)
        collector.add_row(origin, NAME, alert, row)
    return True


def close(origin: Origin, collector: Collector) -> None:
    del collector.carried.begun[origin.stream]


def _fields(line: str) -> list[str]:
    """Split a line at its tabs, which rsyslog stores as #011."""
    return line.split("\t" if "\t" in line else "#011")


FORM = TextForm(NAME, read, ("#[a-z]",), BY_PACKET, continuation=Continuation(go_on, close, lasts=True))
