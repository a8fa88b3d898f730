"""The quick way through blocks of regular JSON, plain or in envelopes. The rest goes to `layers`."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import msgspec
import polars as pl

from conjectural.alerts.logs.collector import Carried, Collector, Origin
from conjectural.alerts.logs.declaration import Decoded, Product
from conjectural.alerts.logs.envelopes import ENVELOPE_SIGNS, TEXT_ENVELOPES, docker, syslog
from conjectural.alerts.logs.layers import read_line
from conjectural.alerts.logs.products import PRODUCTS, TEXT_FORMS
from conjectural.alerts.logs.records import cef
from conjectural.alerts.logs.streams import Block, numbered_lines
from conjectural.support.arrays import Floats

_IRREGULAR = (msgspec.MsgspecError, UnicodeDecodeError, RecursionError)
_BEGINS = b'{"timestamp"'
_ALIKE_DIGITS = bytes.maketrans(b"023456789", b"1" * 9)
_LONGEST_HEADER = 400
_QUICK_PRODUCTS = [product for product in PRODUCTS if product.decode]
# A message without any of these is another program's. Each is a pattern of its own, since that is faster.
_SIGNS = [
    re.compile(sign.encode())
    for sign in {
        r"\{",
        r",\d{4}[/-]",  # columns
        r"\[Priority",
        cef.SIGN,
        *ENVELOPE_SIGNS,
        *(sign for form in TEXT_FORMS for sign in form.signs),
        *(product.pairs_sign for product in PRODUCTS if product.pairs_sign),
    }
]
_Envelopes = tuple[str, ...]


class _ContainerLine(msgspec.Struct, gc=False, forbid_unknown_fields=True):
    log: str
    stream: Literal["stdout", "stderr"]
    time: str = ""
    attrs: msgspec.Raw = msgspec.Raw()


_CONTAINER_LINES = msgspec.json.Decoder(_ContainerLine)


class _Sorted(NamedTuple):
    """A block's lines. Each has its number."""

    records: list[bytes]  # without their envelopes
    numbers: list[int]  # [record]
    envelopes: list[_Envelopes]  # [record]
    rest: list[int]  # the numbers of those that need the slow way
    foreign: list[int]  # and of those that are other programs'


def read_quickly(block: Block, collector: Collector) -> bool:
    """Read a block of lines if it is regular, and say whether it was."""
    carried = collector.carried
    options = collector.options
    if carried.begun or carried.pieces or collector.chosen or options.time_format or options.declared:
        return False
    text = block.text
    if text.startswith(b'{"log":'):
        return _read_wrapped(_out_of_containers(block), block, collector)
    if decoded := _decode(text, collector):
        return _read_plain(*decoded, block, collector)
    # A record of several lines may quote JSON, and syslog may repeat the line before.
    is_wrapped = text[:1] != b"{" and _BEGINS in text and b"** Alert " not in text
    if not is_wrapped or b"last message repeated" in text:
        return False
    return _read_wrapped(_behind_headers(block), block, collector)


def _decode(lines: bytes, collector: Collector) -> tuple[Product, Decoded] | None:
    for product in _QUICK_PRODUCTS:
        try:
            decoded = product.decode and product.decode(lines, collector)
        except _IRREGULAR:
            continue
        return (product, decoded) if decoded else None
    return None


def _read_plain(product: Product, decoded: Decoded, block: Block, collector: Collector) -> bool:
    numbers: Sequence[int] = range(block.first, block.first + block.lines)
    if decoded.records != block.lines:
        numbers = [number for number, line in enumerate(block.text.split(b"\n"), block.first) if line.strip()]
    if len(numbers) != decoded.records or (seconds := _seconds(decoded.times)) is None:
        return False
    _add(decoded, seconds, numbers, collector)
    if decoded.keys:
        collector.forms[(), product.name] = None
    return True


def _read_wrapped(lines: _Sorted | None, block: Block, collector: Collector) -> bool:
    if lines is None:
        return False
    decoded = _decode(b"\n".join(lines.records), collector)
    if not decoded or decoded[1].records != len(lines.records):
        lines = _only_regular(lines, collector)
        decoded = _decode(b"\n".join(lines.records), collector)
    if not decoded or (seconds := _seconds(decoded[1].times)) is None:
        return False
    product, alerts = decoded
    start = len(collector.kind)
    _add(alerts, seconds, lines.numbers, collector)
    for envelopes in dict.fromkeys(map(lines.envelopes.__getitem__, alerts.places)):
        collector.forms[envelopes, product.name] = None
    _read_rest(lines, block, collector)
    if alerts.keys and len(collector.kind) > start + len(alerts.keys):
        collector.sort_from(start)
    if block.first + block.lines - 1 not in lines.rest[-1:]:
        last = block.text[block.text.rfind(b"\n", 0, -1) + 1 :]
        collector.carried.last_message = syslog.message_of(last.decode(errors="replace").rstrip("\r\n"))
    return True


def _read_rest(lines: _Sorted, block: Block, collector: Collector) -> None:
    if not lines.rest:
        collector.foreign_lines += len(lines.foreign)
        return
    texts = block.text.split(b"\n")
    foreign = set(lines.foreign)
    carried = collector.carried
    for number in sorted(lines.rest + lines.foreign):
        if number in foreign and not (carried.begun or carried.pieces):
            collector.foreign_lines += 1
            continue
        for _, text in numbered_lines(number, texts[number - block.first], collector):
            read_line(text, Origin(number), collector)


def _only_regular(lines: _Sorted, collector: Collector) -> _Sorted:
    """Leave the records that are damaged, or of another product than the first, to the slow way."""
    regular = _Sorted([], [], [], list(lines.rest), lines.foreign)
    first = None
    for record, number, envelopes in zip(lines.records, lines.numbers, lines.envelopes, strict=True):
        decoded = _decode(record, collector)
        first = first or (decoded and decoded[0])
        if decoded and decoded[0] is first and decoded[1].records == 1:
            regular.records.append(record)
            regular.numbers.append(number)
            regular.envelopes.append(envelopes)
        else:
            regular.rest.append(number)
    regular.rest.sort()
    return regular


def _out_of_containers(block: Block) -> _Sorted | None:
    """Sort the lines of a container's log. One that was split goes the slow way, with all its pieces."""
    try:
        entries = _CONTAINER_LINES.decode_lines(block.text)
    except _IRREGULAR:
        return None
    if len(entries) != block.lines:
        return None
    lines = _Sorted([], [], [], [], [])
    is_split = {"stdout": False, "stderr": False}
    for number, entry in enumerate(entries, block.first):
        record = entry.log.encode()
        if record.endswith(b"}\n") and record.startswith(_BEGINS) and not is_split[entry.stream]:
            lines.records.append(record)
            lines.numbers.append(number)
        else:
            is_split[entry.stream] = not record.endswith(b"\n")
            lines.rest.append(number)
    lines.envelopes.extend([(docker.NAME,)] * len(lines.records))
    return lines


def _behind_headers(block: Block) -> _Sorted:
    """Sort lines with a header such as syslog's, among any others."""
    lines = _Sorted([], [], [], [], [])
    others = list[bytes]()
    other_numbers = list[int]()
    for number, line in enumerate(block.text.removesuffix(b"\n").split(b"\n"), block.first):
        header, brace, record = line.partition(b"{")
        if not brace:
            others.append(line)
            other_numbers.append(number)
        elif record.startswith(b'"timestamp"') and (envelopes := _envelopes(header.translate(_ALIKE_DIGITS))):
            lines.records.append(brace + record)
            lines.numbers.append(number)
            lines.envelopes.append(envelopes)
        else:
            lines.rest.append(number)
    suspects = _with_signs(others)
    for at, line in enumerate(others):
        header, _, message = line.partition(b": ")
        if at in suspects or not (
            (message and _is_tagged(header.translate(_ALIKE_DIGITS))) or _has_message(line)
        ):
            lines.rest.append(other_numbers[at])
        else:
            lines.foreign.append(other_numbers[at])
    lines.rest.sort()
    return lines


def _with_signs(lines: list[bytes]) -> set[int]:
    """The places of the lines that may hold a record."""
    text = b"\n".join(lines)
    present = [sign.search for sign in _SIGNS if sign.search(text)]
    return {at for search in present for at, line in enumerate(lines) if search(line)}


@lru_cache(maxsize=4096)
def _is_tagged(header: bytes) -> bool:
    """Whether this is all of a syslog header up to the colon after its program."""
    return len(header) < _LONGEST_HEADER and syslog.message_of(header.decode(errors="replace") + ": a") == "a"


def _has_message(line: bytes) -> bool:
    text = line.decode(errors="replace")
    message = syslog.message_of(text)
    return message != text and bool(message.strip())


@lru_cache(maxsize=1024)
def _envelopes(header: bytes) -> _Envelopes:
    """The names of the envelopes that make up a header, or none if it is more than envelopes."""
    record = '{"timestamp":0}'
    names = list[str]()
    text = header.decode(errors="replace") + record
    while len(header) < _LONGEST_HEADER and text.lstrip() != record:
        opened = (
            (text_envelope.NAME, text_envelope.unwrap(text, Carried())) for text_envelope in TEXT_ENVELOPES
        )
        name, contents = next((pair for pair in opened if pair[1] is not None), ("", None))
        if not contents or len(contents) > 1 or contents[0].is_partial or "|" in text:
            return ()
        text = str(contents[0].content)
        names.append(name)
    return tuple(names)


def _seconds(written: Sequence[str]) -> Floats | None:
    times = pl.Series(written, dtype=pl.String).str.to_datetime(
        "%Y-%m-%dT%H:%M:%S%.f%z", time_unit="us", strict=False, cache=False
    )
    seconds: Floats = times.to_physical().to_numpy() / 1e6
    return seconds if ((seconds >= 0) & (seconds < 1e11)).all() else None


def _add(decoded: Decoded, seconds: Floats, numbers: Sequence[int], collector: Collector) -> None:
    collector.add_many(seconds, decoded.keys, list(map(numbers.__getitem__, decoded.places)), decoded.details)
    collector.other_events += decoded.records - len(decoded.keys)
    collector.carried.has_sensor |= bool(decoded.records)
