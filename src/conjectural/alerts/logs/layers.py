"""Take the envelopes off a line or a JSON object, and hand what is inside to the reader of its form."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

from msgspec.structs import replace

from conjectural.alerts.logs import json_text
from conjectural.alerts.logs.collector import Alert, Carried, Collector, Origin
from conjectural.alerts.logs.envelopes import ENVELOPE_KEYS, FIELD_ENVELOPES, TEXT_ENVELOPES, syslog
from conjectural.alerts.logs.envelopes.wrapped import Wrapped
from conjectural.alerts.logs.records import (
    AS_TABLE,
    FIELD_RECORDS,
    LONG_RECORDS,
    TEXT_RECORDS,
    FieldRecord,
    elastic,
    fast,
    full,
    packet_dump,
    snort_csv,
    snort_syslog,
    splunk,
    suricata,
    table,
    wazuh_log,
    zeek,
)
from conjectural.alerts.logs.records.rows import SIGNATURE, FieldNames, Row, add_alert, names_of, plain
from conjectural.alerts.logs.records.rule_text import CUT_SHORT
from conjectural.support.limits import limit

_MOST_ENVELOPES = 12
_FLATTENED_DEPTH = 4
_EXPORTED = "a table"
_OWN_SIGNATURE = SIGNATURE.replace(" message", "").replace(" event", "") + " suricataevealertsignature"
_NEXT_RECORD = re.compile("|".join(form.NEXT.pattern for form in (fast, snort_csv, full, wazuh_log)))
_COLOUR = re.compile(r"\x1b\[[\d;]*[mK]")
_WITHIN_LINE = re.compile(r'CEF: ?\d+\||\[Priority: \d|"event_type" ?: ?"alert"')
_OF_A_SENSOR = re.compile(r'\{ ?"timestamp" ?:|"(?:event_type|rule|note|pkt_num|src_ap)" ?:')


def read_line(line: str, origin: Origin, collector: Collector) -> None:
    if "\x1b" in line:
        line = _COLOUR.sub("", line)
    if "\xa0" in line and " " not in line and line[0] != "{":
        line = line.replace("\xa0", " ")  # as copied from a web page
    if not _read_text(line, origin, collector):
        _account_for(line, origin, collector)


def read_object(record: dict[str, Any], origin: Origin, collector: Collector) -> None:
    if ENVELOPE_KEYS.isdisjoint(record) or not _read_envelope(record, origin, collector):
        read_row(_row(record, origin, collector), origin, collector)


def read_row(row: Row, origin: Origin, collector: Collector) -> None:
    """Read named fields that are no envelope."""
    form = _form(row.names)
    names = row.names
    chosen = collector.chosen
    has_chosen = bool(chosen) and all(names[plain(name)] for name in chosen.values())
    alert = form.alert(row)
    carried = collector.carried
    is_named = has_chosen and "signature" in chosen and row.text(plain(chosen["signature"]))
    if is_named and not alert and form in (zeek, elastic, splunk, table):
        form = table
        alert = table.as_alert(row)
    elif not alert and (plain_alert := _as_table(form, row)):
        form = table
        alert = plain_alert
    if form is not table or table.is_sensors_alert(row):
        carried.has_sensor = True
    elif not has_chosen and _is_stranger(names, origin, carried):
        if row.text("eventtype"):
            collector.other_events += 1
        else:
            collector.foreign_lines += 1
        return
    is_unproven = form is table and collector.unproven == len(collector.kind) and not has_chosen
    # An export keeps other fields than the sensor's own log, so it is another form of the same alerts.
    if names.is_header and form is not table:
        origin = replace(origin, envelopes=(_EXPORTED,))
    name = elastic.NAME if form is suricata and suricata.is_renamed(names) else form.NAME
    add_alert(alert, row, name, origin, collector)
    if is_unproven and _may_be_any_line(names):
        collector.unproven = len(collector.kind)
        collector.has_graded_messages |= table.names_alerts(names)


def _as_table(form: FieldRecord, row: Row) -> Alert | None:
    """Read a row as a plain table's, if it has a form's names but is no other kind of event."""
    as_table = AS_TABLE.get(form.NAME)
    return as_table(row) if as_table else None


def _may_be_any_line(names: FieldNames) -> bool:
    """Whether any program might log these fields. Syslog gives each message a host and a severity too."""
    return not names[_OWN_SIGNATURE] and (table.is_diary(names) or not table.names_alerts(names))


def _is_stranger(names: FieldNames, origin: Origin, carried: Carried) -> bool:
    """Whether fields of no sensor's form are another program's, or a packet's, and so no row of a table."""
    if origin.stream or (carried.has_sensor and carried.is_trailing):
        return not table.names_alerts(names) or table.is_diary(names)
    return carried.has_sensor and _may_be_any_line(names)


def finish(collector: Collector) -> None:
    """Take what is still open when a file ends."""
    carried = collector.carried
    line = collector.last_line
    while carried.pieces:
        stream, text = carried.pieces.popitem()
        read_line(text, Origin(line, stream=stream), collector)
    for stream, parts in list(carried.begun.items()):
        envelopes = next((around for around, form in collector.forms if form == parts[0]), ())
        LONG_RECORDS[parts[0]].close(Origin(line, envelopes, stream=stream), collector)
    if carried.has_sensor and collector.unproven:
        collector.drop_unproven(table.NAME)


def _read_text(line: str, origin: Origin, collector: Collector) -> bool:
    """Whether the line was a record, part of one, or an envelope."""
    carried = collector.carried
    parts = carried.begun.get(origin.stream)
    if parts and LONG_RECORDS[parts[0]].go_on(line, origin, collector):
        return True
    line = line.lstrip(" \x1e")
    if not line and collector.after_wazuh:
        wazuh_log.end_paragraph(origin, collector)
    if line[:1] == "{":
        return _read_json(line, origin, collector)
    was_trailing = carried.is_trailing
    carried.is_trailing = False
    for form in TEXT_RECORDS:
        if form.read(line, origin, collector):
            carried.has_sensor = True
            return True
    carried.is_trailing = was_trailing
    if len(origin.envelopes) < _MOST_ENVELOPES:
        for envelope in TEXT_ENVELOPES:
            if (contents := envelope.unwrap(line, carried)) is not None:
                _read_contents(contents, envelope.NAME, origin, collector)
                return True
    return False


def _read_json(line: str, origin: Origin, collector: Collector) -> bool:
    for record in json_text.records_in_line(line):
        if isinstance(record, dict):
            read_object(record, origin, collector)
        elif not origin.stream or _OF_A_SENSOR.search(line):
            collector.skip(origin.line, record)
        else:
            return False
    return True


def _account_for(line: str, origin: Origin, collector: Collector) -> None:
    """Count a line of no known form as another program's, a packet below an alert, or damage."""
    if not line.strip():
        return
    is_dump = packet_dump.is_dump(line)
    if origin.stream:
        if snort_syslog.START.match(line.lstrip()) or ("[**]" in line and not is_dump):
            collector.skip(origin.line, CUT_SHORT)
        elif origin.stream.endswith(f"/{syslog.NAME}") and _WITHIN_LINE.search(line):
            collector.skip(origin.line, "its header is of no known form")  # and names no program
        else:
            collector.foreign_lines += 1
    elif is_dump:
        collector.carried.is_trailing = True
    elif line.rstrip()[-1] != "}" and (rest := _NEXT_RECORD.search(line, 1)):
        collector.skip(origin.line, CUT_SHORT)
        _read_text(line[rest.start() :], origin, collector)
    elif "[**]" in line or not collector.carried.is_trailing:
        before = len(collector.kind) + collector.other_events
        if '{"' in line or '{ "' in line:
            _read_json(line, origin, collector)
        else:
            collector.skip(origin.line, "it is cut short, or is no alert")
        collector.unknown_lines += before == len(collector.kind) + collector.other_events


def _read_envelope(record: dict[str, Any], origin: Origin, collector: Collector) -> bool:
    """Whether the record was an envelope, and so has been read."""
    if len(origin.envelopes) >= _MOST_ENVELOPES:
        return False
    for envelope in FIELD_ENVELOPES:
        if envelope.KEYS.isdisjoint(record):
            continue
        if (contents := envelope.unwrap(record, collector.carried)) is None:
            continue
        if contents and contents[0].is_optional:
            _read_line_or_fields(contents[0], envelope.NAME, record, origin, collector)
        else:
            _read_contents(contents, envelope.NAME, origin, collector)
        return True
    return False


def _read_contents(contents: Sequence[Wrapped], name: str, origin: Origin, collector: Collector) -> None:
    collector.other_events += not contents
    for wrapped in contents:
        inner = _inside(origin, name, wrapped)
        if wrapped.loss:
            collector.skip(origin.line, wrapped.loss)
        elif isinstance(wrapped.content, dict):
            read_object(wrapped.content, inner, collector)
        else:
            _read_piece(wrapped.content, wrapped.is_partial, inner, collector)


def _read_piece(piece: str, is_partial: bool, origin: Origin, collector: Collector) -> None:
    """Keep the pieces of a split line, and read it once the last has come."""
    pieces = collector.carried.pieces
    text = pieces.pop(origin.stream, "") + piece
    if is_partial and len(text) <= limit("LINE_BYTES"):
        pieces[origin.stream] = text
        collector.last_line = origin.line
        collector.other_events += 1
        return
    for line in _lines(text):
        read_line(line, origin, collector)


def _read_line_or_fields(
    wrapped: Wrapped, name: str, record: dict[str, Any], origin: Origin, collector: Collector
) -> None:
    """Read a shipper's record, which may have the sensor's line, its fields, or both."""
    text = str(wrapped.content)
    inner = _inside(origin, name, wrapped)
    row = _row(record, origin, collector)
    form = _form(row.names)
    has_signature = bool(row.text(_OWN_SIGNATURE))
    is_chosen = collector.chosen and all(row.names[plain(column)] for column in collector.chosen.values())
    prefers_fields = has_signature and form is not splunk and (form is table or text[:1] != "{")
    if is_chosen or (prefers_fields and "_raw" not in record):
        read_row(row, origin, collector)
        return
    foreign = collector.foreign_lines
    lines = _lines(text)
    unread = [line for line in lines if not _read_text(line, inner, collector)]
    if len(unread) < len(lines) and (collector.foreign_lines == foreign or len(lines) > 1):
        return
    collector.foreign_lines = foreign
    if form in (table, zeek) or has_signature or form.alert(row) or _as_table(form, row):
        read_row(row, origin, collector)
    elif unread:
        _account_for(text.strip() or name, inner, collector)
    else:
        collector.foreign_lines += 1


def _inside(origin: Origin, name: str, wrapped: Wrapped) -> Origin:
    envelopes = origin.envelopes
    stream = f"{origin.stream}/{wrapped.stream}" if wrapped.stream else origin.stream
    relayed = origin.relayed or (origin.shipped if wrapped.time else None)
    return Origin(origin.line, (*envelopes, name), wrapped.time or origin.shipped, stream, relayed)


def _lines(text: str) -> list[str]:
    """Split a record whose lines a shipper has joined. It then ends with an empty line."""
    if "\n" not in text.rstrip("\r\n"):
        return [text.rstrip("\r\n\0")]
    if text.lstrip()[:1] == "{" and json_text.is_one_object(text):
        return [text.strip()]
    return [*(line.rstrip("\r") for line in text.split("\n")), ""]


def _form(names: FieldNames) -> FieldRecord:
    if names.form is None:
        names.form = next((form for form in FIELD_RECORDS if form.fits(names)), table)
    form: FieldRecord = names.form
    return form


def _row(record: dict[str, Any], origin: Origin, collector: Collector) -> Row:
    if dict in map(type, record.values()):
        record = dict(_flattened(record, "", _FLATTENED_DEPTH))
    return Row(names_of(tuple(record), origin.is_under_header), list(record.values()), collector.home)


def _flattened(record: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if not isinstance(value, dict):
            yield prefix + key, value
        elif not value:
            yield f"{prefix}{key}.empty", None
        elif depth:
            yield from _flattened(value, f"{prefix}{key}.", depth - 1)
