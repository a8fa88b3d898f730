"""Tables under a header, with commas, semicolons, tabs or bars."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

from conjectural.alerts.logs import layers
from conjectural.alerts.logs.collector import Collector, LogOptions, Origin
from conjectural.alerts.logs.declaration import candidates
from conjectural.alerts.logs.envelopes import ENVELOPE_KEYS, respell_header
from conjectural.alerts.logs.fields import products_for, read_row
from conjectural.alerts.logs.records import rows
from conjectural.alerts.logs.records.rows import Row, check_chosen, names_of, plain
from conjectural.alerts.logs.streams import Lines

_DELIMITERS = ",;\t|"
_TITLE_LINES = 20
_FIELD_LINES = 200
_ROLES = (rows.TIME, rows.SIGNATURE, rows.HOST, rows.PRIORITY, rows.SOURCE, rows.DESTINATION, "eventtype raw")
_OPEN_FIELD = re.compile(rb'(?:^|[,;\t|]) *"(?:[^"]|"")*$')
_CLOSED_FIELD = re.compile(rb'(?:[^"]++|"")*+" *(?:[,;\t|]|\r?$)')


class Header(NamedTuple):
    line: int  # from 0
    delimiter: str
    names: list[str]


def find_header(head: Sequence[str], options: LogOptions) -> Header | None:
    """The first line that names a time column, or an export's `_raw`, whose records have their own time."""
    wanted = plain(options.time_column) if options.time_column else rows.TIME
    for index, line in enumerate(head[:_TITLE_LINES]):
        splits = {delimiter: _names(line, delimiter) for delimiter in _DELIMITERS}
        delimiter = max(splits, key=lambda sign: len(splits[sign]))
        names = names_of(tuple(splits[delimiter]))
        products = [] if options.time_column else candidates(names, products_for(options))
        if (
            names[wanted]
            or "_raw" in splits[delimiter]
            or any(names[product.time] for product, _ in products)
        ):
            return Header(index, delimiter, splits[delimiter])
    return None


def _names(line: str, delimiter: str) -> list[str]:
    try:
        names = [
            name.strip() for name in next(csv.reader([line.replace("\r", " ")], delimiter=delimiter), [])
        ]
    except csv.Error:
        return []
    return respell_header(names)


def read_table(lines: Lines, header: Header, collector: Collector) -> None:
    index, delimiter, written = header
    names = names_of(tuple(written), True)
    may_wrap = not ENVELOPE_KEYS.isdisjoint(written)
    if not may_wrap or (collector.checks_columns and "_raw" not in written):
        check_chosen(names, collector.chosen)
    wanted = [*_ROLES, "eventseverity", *map(plain, collector.chosen.values())]
    for product, _ in candidates(names, products_for(collector.options)):
        wanted += [product.time, product.signature, product.host]
    needed = 1 + max(position for role in wanted for position in names[role][:1])
    last_alert: list[str] | None = None
    for number, row in table_rows(islice(lines, index + 1, None), delimiter):
        if row is None:
            collector.skip(number, "a quote in it is never closed")
        elif row == last_alert:
            collector.repeat(number)  # as a scan does hundreds of times a second
        elif not "".join(row).strip() or (row[0].strip() == written[0] and [*map(str.strip, row)] == written):
            continue
        elif len(row) < needed or (len(row) > len(written) and "".join(row[len(written) :]).strip()):
            collector.skip(number, f"it has {len(row)} columns, not {len(written)}")
        elif may_wrap:
            record = dict(zip(written, _padded(row, written), strict=False))
            layers.read_object(record, Origin(number, is_under_header=True), collector)
        else:
            before = len(collector.kind)
            read_row(Row(names, _padded(row, written), collector.home), Origin(number), collector)
            last_alert = row if len(collector.kind) > before else last_alert
    if not collector.skipped and not collector.foreign_lines:
        collector.other_events += 1


def _padded(row: list[str], names: list[str]) -> list[str]:
    return row + [""] * (len(names) - len(row))


def unfinished_row(lines: bytes) -> int:
    """Where a last row begins whose quoted field is still open. It is given up after a few lines."""
    rows = lines.split(b"\n") if b'"' in lines else []
    opened = None
    for index, line in enumerate(rows):
        if line.count(b'"') % 2:
            closes = opened is not None and _CLOSED_FIELD.match(line)
            opened = index if not closes and _OPEN_FIELD.search(line) else None
    if opened is None or len(rows) - opened > _TITLE_LINES:
        return len(lines)
    return len(lines) - len(b"\n".join(rows[opened:]))


def table_rows(lines: Lines, delimiter: str) -> Iterator[tuple[int, list[str] | None]]:
    """Each row with its line, or None if a quote is never closed. That one swallows no later row."""
    remaining = iter(lines)
    returned = list[tuple[int, str]]()
    while entry := returned.pop() if returned else next(remaining, None):
        number, line = entry
        if '"' not in line:
            yield number, line.split(delimiter)
            continue
        following: list[tuple[int, str]] = []
        row = _row([line], delimiter)
        while row is None and len(following) < _FIELD_LINES:
            if (more := returned.pop() if returned else next(remaining, None)) is None:
                break
            following.append(more)
            if '"' in more[1]:
                row = _row([line, *(text for _, text in following)], delimiter)
                if row is None and len(following) >= _TITLE_LINES and '"' in more[1].replace('""', ""):
                    break
        if row is None:
            returned += reversed(following)
        yield number, row


def _row(lines: Sequence[str], delimiter: str) -> list[str] | None:
    try:
        return next(
            csv.reader(
                ["\n".join(lines).rstrip(" ")], delimiter=delimiter, strict=True, skipinitialspace=True
            )
        )
    except csv.Error:
        return None
