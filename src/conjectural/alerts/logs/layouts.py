"""How a log that is made of lines is laid out: as a table under a header, or as lines that speak alone."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering, Origin
from conjectural.alerts.logs.json_text import records_in_document
from conjectural.alerts.logs.layers import read_line, read_object
from conjectural.alerts.logs.quick import read_quickly
from conjectural.alerts.logs.streams import Block, numbered_lines
from conjectural.alerts.logs.tables import Header, find_header, read_table
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.files import decode_loosely
from conjectural.support.limits import check_limit

HEAD_BYTES = 2**16
HEAD_LINES = 60
JSON_DOCUMENT = re.compile(
    r'\s*(?:\[\s*[{\]]|\{\s*\n|\{[^\n]{0,2000}?"hits"\s*:\s*\{|\{\s*"preview"[^\n]{0,20000}?"results"\s*:\s*\[)'
)
FLAGS = (
    "If it is a table or JSON, name its fields with --time-column, --signature-column, --host-column and "
    "--priority-column, and say how its times are written with --time-format."
)
_NO_FORM = "this is no log of a known product, no CEF, and no table with a time column."


class Layout(NamedTuple):
    header: Header | None
    has_sensor: bool = False  # some of its first lines are a sensor's own records


def unknown_form(head: str) -> str:
    return f"{_NO_FORM} Its first line is {quote(first_line(head))}. {FLAGS}"


def first_line(head: str) -> str:
    return head.lstrip().partition("\n")[0].strip()


def find_layout(head: str, options: LogOptions) -> Layout | None:
    """A log's layout, or None. It goes by many lines, since the first may be cut short or be a title."""
    lines = [line.strip("\r\0\ufeff") for line in head.split("\n")]
    header = None if head.lstrip().startswith("{") else find_header(lines, options)
    trial = Collector(options, Numbering(), checks_columns=False)
    for index, line in enumerate(lines):
        foreign = trial.foreign_lines
        read_line(line, Origin(index + 1), trial)
        if trial.carried.has_sensor:
            return Layout(None, True)
        if header and index == header.line and trial.foreign_lines == foreign and not trial.seconds:
            return Layout(header, _table_has_sensor(lines, header, options))
    is_known = (
        trial.seconds or trial.other_events or trial.foreign_lines or trial.skipped > trial.unknown_lines
    )
    return Layout(None) if is_known else None


def _table_has_sensor(lines: list[str], header: Header, options: LogOptions) -> bool:
    trial = Collector(options, Numbering(), checks_columns=False)
    read_table(enumerate(lines[:HEAD_LINES], 1), header, trial)
    return trial.carried.has_sensor


def read_lines(layout: Layout, blocks: Iterable[Block], collector: Collector) -> None:
    collector.carried.has_sensor |= layout.has_sensor
    if layout.header:
        lines = chain.from_iterable(numbered_lines(block.first, block.text, collector) for block in blocks)
        read_table(lines, layout.header, collector)
        return
    for block in blocks:
        if not read_quickly(block, collector):
            for number, line in numbered_lines(block.first, block.text, collector):
                read_line(line, Origin(number), collector)


def read_document(blocks: Iterator[bytes], collector: Collector) -> None:
    whole = bytearray()
    for block in blocks:
        whole += block
        check_limit("FILE_BYTES", len(whole), "bytes of one JSON document (JSON lines have no limit)")
    text = decode_loosely(bytes(whole))
    trial = Collector(collector.options, Numbering(), checks_columns=False)
    for reader, most in ((trial, HEAD_LINES), (collector, None)):
        reader.carried.has_sensor = trial.carried.has_sensor
        for line, record in islice(records_in_document(text), most):
            if isinstance(record, str):
                reader.skip(line, record)
            else:
                read_object(record, Origin(line), reader)


def check_readable(collector: Collector) -> None:
    """Refuse a log of which nothing could be read."""
    if collector.skipped and not (collector.seconds or collector.other_events or collector.foreign_lines):
        line, cause = collector.problems[0]
        start = f" Its first line is {quote(collector.first_line)}." * bool(collector.first_line)
        remedy = f" {FLAGS}" * ("time" in cause and "--" not in cause)
        raise ConjecturalError(
            f"none of its {collector.skipped} records can be read. At line {line}, {cause}.{start}{remedy}"
        )
