"""Where alerts stand in their files, and the text that is there."""

import json
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering
from conjectural.alerts.logs.containers import members_of
from conjectural.alerts.logs.layouts import read_document
from conjectural.alerts.logs.streams import in_utf8, whole_lines
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import decode_loosely, reading

_MOST_LINES = 200
_LONGEST_TEXT = 2**16


class LogFile(NamedTuple):
    """A file that was read, which may lie in an archive."""

    name: str
    path: Path
    options: LogOptions
    lines: Sequence[int]  # [alert], with those that were left out as copies
    is_document: bool  # one JSON document, in which a line may hold many records
    has_paragraphs: bool  # its records go on up to an empty line
    is_table: bool  # so that a quoted field may have several lines
    kept: list[bytes] | None  # its content, if it cannot be read twice and that was asked for


class Place(NamedTuple):
    file: str
    line: int
    raw: str | None  # None if the file cannot be read twice


def located(files: Sequence[LogFile], places: Sequence[int]) -> list[Place]:
    """Where some alerts stand. `places` count all the alerts of the files, one file after the other."""
    by_place: dict[int, Place] = {}
    start = 0
    for file in files:
        alerts = [place - start for place in places if 0 <= place - start < len(file.lines)]
        texts = _texts_of(file, alerts) if alerts else {}
        by_place |= {start + alert: Place(file.name, file.lines[alert], texts.get(alert)) for alert in alerts}
        start += len(file.lines)
    return [by_place[place] for place in places]


def _texts_of(file: LogFile, alerts: Iterable[int]) -> dict[int, str]:
    """The text of some of a file's alerts, by their number in it. The file is read again."""
    if file.kept is None and not file.path.is_file():
        return {}
    find = _in_document if file.is_document else _in_lines
    texts = _with_blocks(file, lambda blocks: find(file, set(alerts), blocks))
    return {alert: text[:_LONGEST_TEXT] for alert, text in texts.items()}


def _with_blocks(file: LogFile, find: Callable[[Iterator[bytes]], dict[int, str]]) -> dict[int, str]:
    if file.kept is not None:
        return find(iter(file.kept))
    with about(file.name), reading():
        for member in members_of(file.path, False, []):
            if member.name == file.name:
                return find(in_utf8(member.blocks))
        raise ConjecturalError("it has changed since it was read. Read it again.")


def _in_document(file: LogFile, alerts: set[int], blocks: Iterator[bytes]) -> dict[int, str]:
    collector = Collector(file.options, Numbering())
    records: dict[int, object] = {}
    collector.on_alert = lambda alert: records.update({alert: collector.last_record})
    read_document(blocks, collector)
    # A record that counts for several alerts has the number of the first.
    firsts = sorted(records)
    return {
        alert: json.dumps(records[firsts[bisect(firsts, alert) - 1]], ensure_ascii=False)
        for alert in alerts
        if firsts
    }


def _in_lines(file: LogFile, alerts: set[int], blocks: Iterator[bytes]) -> dict[int, str]:
    wanted = sorted({file.lines[alert] for alert in alerts}, reverse=True)
    texts = {}
    remaining = whole_lines(blocks)
    block = next(remaining, None)
    while wanted and block:
        following = next(remaining, None)
        if wanted[-1] < block.first + block.lines:
            lines = (block.text + (following.text if following else b"")).split(b"\n")
            while wanted and (number := wanted[-1]) < block.first + block.lines:
                texts[wanted.pop()] = _record(
                    file, lines[number - block.first : number - block.first + _MOST_LINES]
                )
        block = following
    return {alert: texts[file.lines[alert]] for alert in alerts if file.lines[alert] in texts}


def _record(file: LogFile, lines: list[bytes]) -> str:
    """The record that begins with the first of these lines."""
    taken = lines[:1]
    for line in lines[1:]:
        is_in_quotes = file.is_table and sum(part.count(b'"') for part in taken) % 2
        if not (is_in_quotes or (file.has_paragraphs and line.strip())):
            break
        taken.append(line)
    return "\n".join(decode_loosely(line).strip("\r\ufeff") for line in taken)
