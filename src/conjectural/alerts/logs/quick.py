"""The quick way through blocks of regular JSON, plain or in envelopes. The rest goes to `layers`."""

import re
from collections.abc import Sequence
from datetime import datetime
from functools import lru_cache
from io import BytesIO
from itertools import compress, repeat
from operator import not_
from typing import Literal, NamedTuple

import msgspec
import numpy as np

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
_TIME = re.compile(rb"1111-11-11T11:11:11(?:\.1{1,9})?[+-]11:?11")
_IN_UTC = datetime.strptime("+0000", "%z").timestamp()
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
    time: msgspec.Raw = msgspec.Raw()
    attrs: msgspec.Raw = msgspec.Raw()


_CONTAINER_LINES = msgspec.json.Decoder(_ContainerLine)


class _Sorted(NamedTuple):
    """A block's lines. Each has its number."""

    records: list[bytes]  # without their envelopes, and with their newlines
    numbers: list[int]  # [record]
    envelopes: list[_Envelopes]  # [record]
    rest: list[int]  # the numbers of those that need the slow way
    foreign: set[int]  # and of those that are other programs'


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
    if text[:1] == b"{" or _BEGINS not in text:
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
    decoded = _decode(b"".join(lines.records), collector)
    if not decoded or decoded[1].records != len(lines.records):
        lines = _only_regular(lines, collector)
        decoded = _decode(b"".join(lines.records), collector)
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
    carried = collector.carried
    for number in sorted([*lines.rest, *lines.foreign]):
        if number in lines.foreign and not (carried.begun or carried.pieces):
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
    records = [entry.log.encode() for entry in entries]
    numbers = range(block.first, block.first + block.lines)
    is_record = list(map(bytes.startswith, records, repeat(_BEGINS)))
    if not all(map(bytes.endswith, records, repeat(b"\n"))):
        is_split = {"stdout": False, "stderr": False}
        for at, entry in enumerate(entries):
            was_split = is_split[entry.stream]
            is_split[entry.stream] = not entry.log.endswith("\n")
            is_record[at] &= not (was_split or is_split[entry.stream])
    records = list(compress(records, is_record))
    rest = list(compress(numbers, map(not_, is_record)))
    return _Sorted(records, list(compress(numbers, is_record)), [(docker.NAME,)] * len(records), rest, set())


def _behind_headers(block: Block) -> _Sorted | None:
    """Sort lines with a header such as syslog's, among any others.

    What stands before a line's JSON, with all digits alike, is its shape. Each shape is looked at once.
    """
    lines = BytesIO(block.text).readlines()  # faster than `split`
    starts = list(map(bytes.find, lines, repeat(b"{")))
    reach = len(_BEGINS)
    shapes = [
        (line if start < 0 else line[: start + reach]).translate(_ALIKE_DIGITS)
        for line, start in zip(lines, starts, strict=True)
    ]
    envelopes_of = {shape: _envelopes(shape) if shape.endswith(_BEGINS) else () for shape in set(shapes)}
    others = [shape for shape, envelopes in envelopes_of.items() if not envelopes]
    # A record of several lines may quote JSON, and syslog may repeat the line before.
    if any(sign in b"".join(others) for sign in (b"** Alert ", b"last message repeated")):
        return None
    unsure = frozenset(compress(others, map(not_, _are_foreign([shape.rstrip() for shape in others]))))
    envelopes = list(map(envelopes_of.__getitem__, shapes))
    numbers = range(block.first, block.first + block.lines)
    rest = list(compress(numbers, map(unsure.__contains__, shapes))) if unsure else []
    foreign = set(compress(numbers, map(not_, envelopes))).difference(rest)
    records = [line[start:] for line, start in compress(zip(lines, starts, strict=True), envelopes)]
    return _Sorted(records, list(compress(numbers, envelopes)), list(filter(None, envelopes)), rest, foreign)


def _are_foreign(lines: list[bytes]) -> list[bool]:
    """For each line, whether it is surely another program's message to syslog."""
    is_foreign = [
        _is_tagged(line[:_LONGEST_HEADER].partition(b": ")[0]) or _has_message(line) for line in lines
    ]
    for at in _with_signs(lines):
        is_foreign[at] = False
    return is_foreign


def _with_signs(lines: list[bytes]) -> set[int]:
    """The places of the lines that may hold a record."""
    text = b"\n".join(lines)
    present = [sign.search for sign in _SIGNS if sign.search(text)]
    return {at for search in present for at, line in enumerate(lines) if search(line)}


@lru_cache(maxsize=4096)
def _is_tagged(header: bytes) -> bool:
    """Whether this is all of a syslog header up to the colon after its program."""
    return syslog.message_of(header.decode(errors="replace") + ": a") == "a"


def _has_message(line: bytes) -> bool:
    text = line.decode(errors="replace")
    message = syslog.message_of(text)
    return message != text and bool(message.strip())


@lru_cache(maxsize=1024)
def _envelopes(header: bytes) -> _Envelopes:
    """The names of the envelopes before the start of a record, or none if there is more than envelopes."""
    if len(header) > _LONGEST_HEADER:
        return ()
    record = '{"timestamp":0}'
    names = list[str]()
    text = header.removesuffix(_BEGINS).decode(errors="replace") + record
    while text.lstrip() != record:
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
    """The times, if all are ISO 8601 with an offset. Few shapes and offsets differ, and each is read once."""
    if not written:
        return np.empty(0)
    shapes = "\n".join(written).encode(errors="replace").translate(_ALIKE_DIGITS).split(b"\n")
    if len(shapes) != len(written) or not all(map(_TIME.fullmatch, set(shapes))):
        return None
    zones = [time[-6:] if time[-3] == ":" else time[-5:] for time in written]
    try:
        offsets = {zone: datetime.strptime(zone, "%z").timestamp() - _IN_UTC for zone in set(zones)}
        local = np.array(list(map(str.removesuffix, written, zones)), dtype="datetime64[us]").astype(np.int64)
    except ValueError:
        return None
    seconds: Floats = (local + np.array(list(map(offsets.__getitem__, zones))) * 1e6) / 1e6
    return seconds if ((seconds >= 0) & (seconds < 1e11)).all() else None


def _add(decoded: Decoded, seconds: Floats, numbers: Sequence[int], collector: Collector) -> None:
    collector.add_many(seconds, decoded.keys, [numbers[place] for place in decoded.places], decoded.details)
    collector.other_events += decoded.records - len(decoded.keys)
    collector.carried.has_sensor |= bool(decoded.records)
