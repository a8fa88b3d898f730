"""Read logs of any format that we know, which is found from their content."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from itertools import chain
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.alerts.logs import layouts, times
from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering
from conjectural.alerts.logs.json_logs import read_json_document
from conjectural.alerts.logs.kinds import Kind, kind_of
from conjectural.alerts.logs.layouts import Layout
from conjectural.alerts.logs.streams import raw_blocks, whole_lines
from conjectural.alerts.logs.times import Lacks
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, about, quote
from conjectural.support.files import decode_loosely, reading
from conjectural.support.limits import check_limit


@dataclass(frozen=True)
class Log:
    """Alerts, in the order of their files. `problems` gives the first skipped records, with their lines."""

    seconds: Floats  # [alert] since the epoch
    kind: Ints  # [alert] in `kinds`
    kinds: Sequence[Kind]
    skipped: int
    problems: Sequence[str]
    notes: Sequence[str]
    home_net: tuple[str, ...] = ()

    def summary(self) -> dict[str, Any]:
        """What `conjectural alerts count --json` prints."""
        by_priority: Counter[str] = Counter()
        for kind, count in zip(
            self.kinds, np.bincount(self.kind, minlength=len(self.kinds)).tolist(), strict=True
        ):
            by_priority[kind.priority] += count
        return {
            "alerts": len(self.seconds),
            "skipped": self.skipped,
            "by_priority": dict(sorted((+by_priority).items(), key=lambda pair: (len(pair[0]), pair[0]))),
            "first": times.iso(self.seconds.min()) if len(self.seconds) else None,
            "last": times.iso(self.seconds.max()) if len(self.seconds) else None,
            "problems": list(self.problems),
            "notes": list(self.notes),
        }


def read_logs(sources: str | PathLike[str] | Iterable[str | PathLike[str]], **options: Any) -> Log:
    """Read files, compressed or not, folders of them, or "-" for standard input.

    The options are `year`, `timezone`, `time_format`, and `time_column`, `signature_column`, `host_column`
    and `priority_column` for a table whose columns have unusual names.
    """
    settings, notes = LogOptions(**options), []
    zone = times.find_zone(settings.timezone or "UTC")
    kinds: Numbering[tuple[str, str, Any, bool]] = Numbering()
    collected: dict[Path, Collector] = {}
    formats = set()
    paths = [Path(sources)] if isinstance(sources, str | PathLike) else list(map(Path, sources))
    for path, in_folder in _files(paths):
        try:
            collector = Collector(settings, kinds)
            formats.add(_read_file(path, collector))
            collected[path] = collector
        except ConjecturalError as error:
            if not in_folder:
                raise ConjecturalError(f"{path}: {error}") from None
            notes.append(f"{path} was left out: {error}")
    if not collected:
        raise ConjecturalError(
            f"{', '.join(map(str, paths))}: no log can be read. {' '.join(notes[:3]) or 'It is empty.'}"
        )
    if len(formats) > 1:
        notes.append("The files have different formats. An alert that stands in two of them counts twice.")
    if guessed := [path for path, one in collected.items() if one.guessed_encoding]:
        notes.append(f"{guessed[0]} has lines that are not UTF-8. They are read as Windows-1252.")
    if kinds and not any(signature for signature, *_ in kinds):
        notes.append("No alert has a signature. For a table, --signature-column names it.")
    named = [kind_of(*key) for key in kinds]
    if odd := sorted({one.priority for one in named if one.grade == "none"} - {"none", "0"}):
        notes.append(f"Priorities such as {quote(odd[0])} are unknown, and get the weight of `none`.")
    seconds = _settle_times(collected, settings, zone, notes)
    return Log(
        seconds,
        np.concatenate([np.array(one.kind, dtype=np.int64) for one in collected.values()]),
        named,
        sum(one.skipped for one in collected.values()),
        [f"{path}, line {line}: {cause}" for path, one in collected.items() for line, cause in one.problems],
        notes,
        settings.home_net,
    )


def _files(paths: Sequence[Path]) -> Iterator[tuple[Path, bool]]:
    seen = set()
    for path in paths:
        inside = (
            sorted(one for one in path.rglob("*") if one.is_file() and one.name[0] != ".")
            if path.is_dir()
            else None
        )
        for file in [path] if inside is None else inside:
            if file.resolve() not in seen:
                seen.add(file.resolve())
                yield file, inside is not None


def _read_file(path: Path, collector: Collector) -> str:
    """Returns the format."""
    with reading():
        layout = _read_blocks(raw_blocks(path), collector)
    layouts.check_readable(layout, collector)
    return layout.format


def _read_blocks(blocks: Iterator[bytes], collector: Collector) -> Layout:
    first = next(blocks, b"")
    blocks, head = chain([first], blocks), decode_loosely(first[: layouts.HEAD_BYTES])
    if not head.strip():
        raise ConjecturalError("the file is empty.")
    if layouts.JSON_DOCUMENT.match(head):
        whole = bytearray()
        for block in blocks:
            whole += block
            check_limit("FILE_BYTES", len(whole), "bytes of one JSON document (JSON lines have no limit)")
        read_json_document(decode_loosely(bytes(whole)), collector)
        return Layout("json")
    if (layout := layouts.find_layout(head, collector.options)) is None:
        raise ConjecturalError(layouts.UNKNOWN_FORMAT)
    layouts.read_lines(layout, whole_lines(blocks), collector)
    return layout


def _settle_times(
    collected: dict[Path, Collector], options: LogOptions, zone: tzinfo, notes: list[str]
) -> Floats:
    parts, passed = [], []
    for path, collector in collected.items():
        own, lacking = np.array(collector.seconds), np.array(collector.lacks)
        with about(path):
            times.settle_order(own, lacking, collector.clock.day_first)
        parts.append(own)
        passed.append(times.years_passed(own[lacking & Lacks.YEAR > 0]))
    seconds = np.concatenate(parts)
    lacks = np.concatenate([np.array(one.lacks) for one in collected.values()])
    if (yearless := lacks & Lacks.YEAR > 0).any():
        years = _align_files(seconds[yearless], passed)
        seconds[yearless], year = times.put_in_years(
            seconds[yearless], years, options.year, datetime.now(UTC)
        )
        if options.year is None:
            notes.append(times.assumed_year(year))
    if (local := lacks & Lacks.ZONE > 0).any():
        seconds[local] = times.put_in_zone(seconds[local], zone)
        if options.timezone is None:
            notes.append(times.ASSUMED_ZONE)
    return seconds


def _align_files(seconds: Floats, passed: Sequence[Ints]) -> Ints:
    """A file that begins over half a year before another does lies after the New Year that follows."""
    files = [one for one in passed if len(one)]
    parts = np.split(seconds, np.cumsum([len(one) for one in files])[:-1])
    begins = [part[years == 0].min() for part, years in zip(parts, files, strict=True)]
    return np.concatenate(
        [years + (max(begins) - begin > 183 * times.DAY) for years, begin in zip(files, begins, strict=True)]
    )
