"""Take the envelopes off a line or a JSON object, and hand what is inside to the reader of its form."""

import re
from collections.abc import Sequence
from typing import Any

from conjectural.alerts.logs import json_text
from conjectural.alerts.logs.alert import CUT_SHORT
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.envelopes import ENVELOPE_KEYS, FIELD_ENVELOPES, TEXT_ENVELOPES, syslog
from conjectural.alerts.logs.envelopes.wrapped import Wrapped
from conjectural.alerts.logs.fields import (
    OWN_SIGNATURE,
    has_chosen,
    product_for,
    read_row,
    read_shared_syntax,
)
from conjectural.alerts.logs.products import CONTINUATIONS, TEXT_FORMS, table
from conjectural.alerts.logs.records.rows import row_of
from conjectural.support.limits import limit

_MOST_ENVELOPES = 12
_NEXT_RECORD = re.compile("|".join(form.beginning for form in TEXT_FORMS if form.beginning))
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


def read_object(
    record: dict[str, Any], origin: Origin, collector: Collector, is_innermost: bool = False
) -> None:
    collector.last_record = record
    if is_innermost or ENVELOPE_KEYS.isdisjoint(record) or not _read_envelope(record, origin, collector):
        read_row(row_of(record, collector.home, origin.is_under_header), origin, collector)


def finish(collector: Collector) -> None:
    """Take what is still open when a file ends."""
    carried = collector.carried
    line = collector.last_line
    while carried.pieces:
        stream, text = carried.pieces.popitem()
        read_line(text, Origin(line, stream=stream), collector)
    for stream, parts in list(carried.begun.items()):
        envelopes = next((around for around, form in collector.forms if form == parts[0]), ())
        CONTINUATIONS[parts[0]].close(Origin(line, envelopes, stream=stream), collector)
    if carried.has_sensor and collector.unproven:
        collector.drop_unproven(table.NAME)
    collector.check_sparse_columns()


def _read_text(line: str, origin: Origin, collector: Collector) -> bool:
    """Whether the line was a record, part of one, or an envelope."""
    carried = collector.carried
    parts = carried.begun.get(origin.stream)
    if parts and CONTINUATIONS[parts[0]].go_on(line, origin, collector):
        return True
    line = line.lstrip(" \x1e")
    if not line and collector.after_quotation:
        collector.end_paragraph(origin)
    if line[:1] == "{":
        return _read_json(line, origin, collector)
    was_trailing = carried.is_trailing
    carried.is_trailing = False
    for form in TEXT_FORMS:
        if form.read(line, origin, collector):
            carried.has_sensor = True
            return True
    if read_shared_syntax(line, origin, collector):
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
    is_stump = any(form.is_stump(line) for form in TEXT_FORMS if form.is_stump)
    if origin.stream:
        if is_stump:
            collector.skip(origin.line, CUT_SHORT)
        elif origin.stream.endswith(f"/{syslog.NAME}") and _WITHIN_LINE.search(line):
            collector.skip(origin.line, "its header is of no known form")  # and names no program
        else:
            collector.foreign_lines += 1
    elif any(form.is_trailer(line) for form in TEXT_FORMS if form.is_trailer):
        collector.carried.is_trailing = True
    elif line.rstrip()[-1] != "}" and (rest := _NEXT_RECORD.search(line, 1)):
        collector.skip(origin.line, CUT_SHORT)
        _read_text(line[rest.start() :], origin, collector)
    elif is_stump or not collector.carried.is_trailing:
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
        collector.matches = max(collector.matches, wrapped.matches)
        collector.hits += wrapped.is_hit
        if wrapped.caveat:
            collector.note(wrapped.caveat)
        if not origin.envelopes:
            collector.ends_in_preview = wrapped.is_preview
        if wrapped.content is None:
            collector.other_events += 1
        elif wrapped.loss:
            collector.skip(origin.line, wrapped.loss)
        elif isinstance(wrapped.content, dict):
            read_object(wrapped.content, inner, collector, wrapped.is_innermost)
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
    row = row_of(record, collector.home, origin.is_under_header)
    product = product_for(row, collector)
    has_signature = bool(row.text(OWN_SIGNATURE) or (not product.as_table and row.text(product.signature)))
    prefers_fields = (
        has_signature and not product.prefers_line and (product is table.PRODUCT or text[:1] != "{")
    )
    if has_chosen(row.names, collector) or (prefers_fields and "_raw" not in record):
        read_row(row, origin, collector)
        return
    foreign = collector.foreign_lines
    lines = _lines(text)
    unread = [line for line in lines if not _read_text(line, inner, collector)]
    if len(unread) < len(lines) and (collector.foreign_lines == foreign or len(lines) > 1):
        return
    collector.foreign_lines = foreign
    if (
        product.has_messages
        or has_signature
        or product.alert(row)
        or (product.as_table and product.as_table(row))
    ):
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
