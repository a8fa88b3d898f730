"""JSON objects in text that may be damaged. Where one cannot be read, its place is taken by the cause."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

import msgspec

from conjectural.support.errors import ConjecturalError
from conjectural.support.nesting import check_nesting

Record = dict[str, Any]

_LOOKED_AT = 20_000
_MOST_RESTARTS = 64
_WHOLE_LINE = msgspec.json.Decoder(Record)
_DECODER = json.JSONDecoder(strict=False)
_BETWEEN_RECORDS = re.compile(r"[\s,\[\]]*")
_HITS = re.compile(r'\{.{0,2000}?"hits"\s*:\s*\{.{0,400}?"hits"\s*:\s*\[', re.DOTALL)
_NEXT_RESPONSE = re.compile(
    r'\{\s*"(?:took|_scroll_id|pit_id|error"\s*:\s*\{\s*"root_cause)"\s*:|^\{', re.MULTILINE
)
_NO_HITS: Record = {"hits": {"hits": []}}
_MISSING_VALUE = re.compile(r'("(?:[^"\\]++|\\.)*+"?)|:(?=\s*+[,}])|\{\s*+,')
_ESCAPE = re.compile(r'(\\["\\/bfnrtu])|\\')
_TIMES = ("timestamp", "@timestamp", "ts", "time", "seconds", "_source", "result", "__REALTIME_TIMESTAMP")


def records_in_line(line: str) -> Iterable[Record | str]:
    record = _whole(line)
    if record is None:
        record = _whole(_mended(line))
    return _irregular_line(line) if record is None else [record]


def is_one_object(text: str) -> bool:
    return _whole(text) is not None


def records_in_document(text: str) -> Iterator[tuple[int, Record | str]]:
    """Each record with its line, from an array, a search's response, or objects of several lines."""
    position = _skip_between(text, 0)
    line = 1
    counted = 0
    is_in_hits = False
    while position < len(text):
        # A hit near the end of one response would be taken for the start of the next.
        if not is_in_hits and (hits := _HITS.match(text, position)):
            is_in_hits = True
            position = _skip_between(text, hits.end())
            yield line, _without_hits(hits[0])
        line = line + text.count("\n", counted, position)
        counted = position
        record, end = _decode(text, position)
        if text[position : position + 1] == "}":  # the end of a response's hits
            following = _NEXT_RESPONSE.search(text, position)
            is_in_hits = False
            end = following.start() if following else len(text)
            if rest := _after_hits(text[position + 1 : end]):
                yield line, rest
        elif record is None:
            yield line, _why_unreadable(text[position : position + _LOOKED_AT])
            indent = text[text.rfind("\n", 0, position) + 1 : position]
            end = text.find(f"\n{indent}{{", position) if not indent.strip() else -1
            if end < 0:
                following = _NEXT_RESPONSE.search(text, position + 1)
                is_in_hits = False
                end = following.start() if following else len(text)
        else:
            yield line, record
        position = _skip_between(text, end)


def _without_hits(start: str) -> Record:
    """A response, from its text up to its first hit. It may stand within a few other objects."""
    closed = (_whole(start + "]}}" + "}" * depth) for depth in range(3))
    response = next(filter(None, closed), {})
    is_partial = response.get("is_partial") or response.get("isPartial")
    while response and "hits" not in response:
        response = next((inner for inner in reversed(response.values()) if isinstance(inner, dict)), {})
    return (response or _NO_HITS) | ({"is_partial": True} if is_partial else {})


def _after_hits(text: str) -> Record | None:
    """A response with only the fields that follow its hits, if any do."""
    fields, _ = _decode("{" + text.lstrip().removeprefix(","), 0)
    return fields | _NO_HITS if fields else None


def _mended(line: str) -> str:
    """Mend a sensor's JSON that leaves a field without its value, or keeps a rule's backslashes."""
    line = _MISSING_VALUE.sub(lambda match: match[1] or (":null" if match[0] == ":" else "{"), line)
    return _ESCAPE.sub(lambda match: match[1] or "\\\\", line)


def _whole(text: str) -> Record | None:
    try:
        return _WHOLE_LINE.decode(text)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return None


def _irregular_line(line: str) -> Iterator[Record | str]:
    """The records in a line that holds several, or the stump of one and then the next."""
    position = 0
    damaged = False
    restarts = 0
    while (position := _skip_between(line, position)) < len(line) and restarts < _MOST_RESTARTS:
        record, end = _decode(line, position)
        # After damage, an object that is followed by more of its parent is no record.
        if record is not None and (
            not damaged or (_is_record(record) and line[end:].lstrip()[:1] in ("", "{"))
        ):
            yield record
            position = end
            damaged = False
            continue
        if not damaged:
            yield _why_unreadable(line)
        damaged = True
        restarts = restarts + 1
        if (position := line.find("{", position + 1)) < 0:
            return


def _why_unreadable(text: str) -> str:
    try:
        check_nesting(text[:_LOOKED_AT])
    except ConjecturalError:
        return "its nesting is past the limit of what Python's JSON parser can read"
    return "it is cut short, or is not JSON"


def _skip_between(text: str, position: int) -> int:
    match = _BETWEEN_RECORDS.match(text, position)
    return match.end() if match else position


def _decode(text: str, position: int) -> tuple[Record | None, int]:
    try:
        record, end = _DECODER.raw_decode(text, position)
    except (ValueError, RecursionError):
        return None, position
    return (record, end) if isinstance(record, dict) else (None, position)


def _is_record(record: Record) -> bool:
    return len(record) > 1 and any(key in record for key in _TIMES)
