"""Where a log's older files are, and in which order they were written."""

import os
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from fnmatch import translate
from functools import cmp_to_key
from glob import escape, glob
from math import inf
from pathlib import Path
from typing import NamedTuple

MOST_FILES = 500
_DISORDER_SECONDS = 120
_STAMP = r"(?:[._-]\d[\d._:TZ-]*)"
ENDING = r"(?:[._-][a-z-]*\d[\d._:TZ-]*|\.old|\.bak|)"
PACKED = r"(?:\.(?:gz|bz2|xz|zst))?"
_STAMP_AT_END = re.compile(f"{_STAMP}$")
_ZEEK_DAYS = 21  # Its hourly files of so many days are about `MOST_FILES`.
_DATES_OR_LAST_NUMBER = re.compile(r"\d\d+|\d(?=\D*$)")

Listing = dict[Path, os.stat_result]


class Glance(NamedTuple):
    """What is known of a file's age, to put rotated files in order."""

    path: Path
    packed: bool
    changed: int
    first_time: float | None


def rotated_files(path: Path, patterns: Sequence[str]) -> Listing:
    """The newest files that are named as logrotate, Snort, Suricata, Zeek or Wazuh name `path`'s past."""
    name, stem, suffix = map(re.escape, (path.name, path.stem, path.suffix))
    candidates = [*_named(path.parent, f"(?:{name}{ENDING}|{stem}{_STAMP}{suffix}){PACKED}")]
    if path.is_symlink():
        target = Path(os.path.realpath(path))
        candidates += _named(target.parent, shape_of(target))
    name_parts = escape(path.stem), escape(path.suffix)
    candidates += [
        *wazuh_archive(path.parent, *name_parts),
        *zeek_archive(path.parent, *name_parts, _ZEEK_DAYS),
    ]
    for pattern in patterns:
        candidates += map(Path, glob(pattern))  # noqa: PTH207
    listing = listing_of(older for older in candidates if older != path)
    return {
        older: listing[older]
        for older in sorted(listing, key=lambda older: -listing[older].st_mtime_ns)[:MOST_FILES]
    }


def shape_of(target: Path) -> str:
    """A regular expression for the names of a link's other targets."""
    return r"\d+".join(map(re.escape, _DATES_OR_LAST_NUMBER.split(target.name))) + ENDING + PACKED


def wazuh_archive(folder: Path, stem: str, suffix: str) -> list[Path]:
    """Wazuh's archive of a log, as `2025/Mar/ossec-alerts-05.json.gz`. `stem` and `suffix` are patterns."""
    months = f"{escape(str(folder))}/[12][0-9][0-9][0-9]/*/ossec-{stem}-*{suffix}"
    return [Path(name) for ending in ("", ".gz") for name in glob(months + ending)]  # noqa: PTH207


def zeek_archive(folder: Path, stem: str, suffix: str, days: int | None = None) -> list[Path]:
    """Zeek's archive of a log in `logs/current` or its spool, as `logs/2025-03-05/notice.*.log.gz`."""
    if not (logs := _zeek_logs(folder)):
        return []
    shape = translate(f"{stem}[._][_0-9]*{suffix}")[:-2] + PACKED
    dated = sorted(_named(logs, r"\d{4}-\d\d-\d\d"), reverse=True)[:days]
    return [archived for day in [folder / "log-queue", *dated] for archived in _named(day, shape)]


def _zeek_logs(folder: Path) -> Path | None:
    if folder.name == "current":
        return folder.parent
    return folder.parent.parent / "logs" if folder.parent.name == "spool" else None


def fellows(path: Path) -> list[Path]:
    """Files beside `path` that are named like Suricata's for other threads, hours or days."""
    if _zeek_logs(path.parent) or not path.suffix or path.is_symlink():
        return []
    stem = _STAMP_AT_END.sub("", path.stem)
    suffix = re.escape(path.suffix)
    listing = listing_of(_named(path.parent, f"{re.escape(stem)}(?:{_STAMP})?{suffix}"))
    own_status = listing.pop(path, None)

    def may_be_live(other: Path, status: os.stat_result) -> bool:
        if own_status and os.path.samestat(own_status, status):
            return False
        is_suricatas = stem != path.stem or re.search(r":|\.\d{1,3}$", other.stem)
        return bool(
            is_suricatas
            or not own_status
            or status.st_mtime_ns >= own_status.st_mtime_ns
            or not own_status.st_size
        )

    return sorted(other for other, status in listing.items() if may_be_live(other, status))


def pattern_for(path: Path) -> str:
    """A pattern that matches `path` and its `fellows`."""
    return (
        f"{escape(str(path.with_name(_STAMP_AT_END.sub('', path.stem) or path.stem)))}*{escape(path.suffix)}"
    )


def neighbours(path: Path) -> list[Path]:
    """The newest files in the log's folders, among which it may be if it was renamed in another way."""
    folders = {path.parent, Path(os.path.realpath(path)).parent}
    listing = listing_of(neighbour for folder in folders for neighbour in _named(folder, ".*"))
    return sorted(listing, key=lambda neighbour: -listing[neighbour].st_mtime_ns)[:MOST_FILES]


def in_order(files: Iterable[Glance]) -> list[Glance]:
    """Sort files oldest first: by their first alerts if far apart, and else by last change or by name."""
    ordered = sorted(files, key=lambda glance: _name_order(glance.path))
    # A compressor may not keep the time of the last change.
    if not any(glance.packed for glance in ordered):
        ordered.sort(key=lambda glance: glance.changed)

    def compare(glance: Glance, other: Glance) -> int:
        early = glance.first_time
        late = other.first_time
        return 0 if early is None or late is None else int((early - late) / _DISORDER_SECONDS)

    return sorted(ordered, key=cmp_to_key(compare))


def _name_order(path: Path) -> tuple[int, list[float]]:
    """A sort key by name. logrotate's numbers rise with age, dates fall, and no date is the newest."""
    rotation = re.search(rf"\.(\d{{1,4}}){PACKED}$", path.name)
    return -int(rotation[1]) if rotation else 0, [*map(int, re.findall(r"\d+", str(path))), inf]


def _named(folder: Path, pattern: str) -> Iterator[Path]:
    with suppress(OSError):
        yield from (folder / name for name in filter(re.compile(pattern).fullmatch, os.listdir(folder)))  # noqa: PTH208


def listing_of(paths: Iterable[Path]) -> Listing:
    listing = {}
    for path in paths:
        with suppress(OSError):
            listing[path] = path.stat()
    return listing
