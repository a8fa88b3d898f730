"""Which files a pattern stands for: those that match it, and what rotation has made of them."""

import os
import re
import stat
from collections.abc import Callable, Collection, Sequence
from functools import lru_cache
from glob import escape, glob
from pathlib import Path

from conjectural.alerts.tail.rotations import (
    ENDING,
    PACKED,
    Listing,
    listing_of,
    neighbours,
    rotated_files,
    shape_of,
    wazuh_archive,
    zeek_archive,
)

_ROTATED = re.compile(rf"(.*?\.[A-Za-z]+|[^.]*?(?=\.\d{{1,3}}{PACKED}$)|.*?(?={PACKED}$)){ENDING}{PACKED}")
_OLD_ENDING = re.compile(rf"(?:{ENDING[:-2]}){PACKED}|\.(?:gz|bz2|xz|zst))$")
_WAZUH_ARCHIVE = re.compile(r"/\d{4}/\w{3}/ossec-([a-z]+)-[\d-]+(\.\w+)$")
_DATE = re.compile(r"\d{4}-?\d\d-?\d\d(?:[T_.-]?\d\d(?:[:_-]?\d\d){0,2}(?!\d))?|\d{10}|\d\d:\d\d(?::\d\d)?")


def unrotated(path: Path) -> Path:
    """A log's path without its rotation: `eve.json` for `eve.json.2.gz` or `eve.json-20250305`."""
    match = _ROTATED.fullmatch(path.name)
    return path.with_name(match[1]) if match and match[1].strip(".") else path


@lru_cache(maxsize=2**14)
def series_of(path: Path) -> str:
    """A key shared by files whose names differ only by a rotation or a date. A thread's number counts."""
    name = os.fsencode(unrotated(path)).decode(errors="backslashreplace")
    return _DATE.sub("*", _WAZUH_ARCHIVE.sub(r"/\1\2", name))


class Matches:
    """Lists a pattern's files. `is_taken` tells those to leave out: the state, and other logs' files."""

    def __init__(
        self,
        patterns: Sequence[str],
        rotated: Sequence[str],
        is_taken: Callable[[], Callable[[Path, os.stat_result], bool]],
    ) -> None:
        self._patterns = patterns
        self._rotated = rotated
        self._is_taken = is_taken
        self._links: dict[Path, Path] = {}

    def series_of(self, path: Path) -> str:
        """A file's series. What a link pointed to, or will, is of the link's series."""
        for link, target in self._links.items():
            if path.parent == target.parent and re.fullmatch(shape_of(target), path.name):
                return series_of(link)
        return series_of(path)

    def direct(self) -> list[str]:
        return [name for pattern in self._patterns for name in _glob(pattern)]

    def listing(self) -> Listing:
        names = self.direct()
        for pattern in self._patterns:
            names += filter(_OLD_ENDING.search, _glob(pattern + "[._-]*") if pattern[-1] != "*" else ())
        paths = [*map(Path, dict.fromkeys(names))]
        targets = {path: Path(os.path.realpath(path)) for path in paths if path.is_symlink()}
        self._links = {link: target for link, target in targets.items() if link.name != target.name}
        for link in self._links:
            paths += rotated_files(link, ())
        for pattern_path in map(Path, self._patterns):
            for folder in map(Path, _glob(f"{pattern_path.parent}/")):
                paths += wazuh_archive(folder, pattern_path.stem, pattern_path.suffix)
                paths += zeek_archive(folder, pattern_path.stem, pattern_path.suffix)
        paths += [Path(name).absolute() for pattern in self._rotated for name in _glob(pattern)]
        return self._wanted(listing_of(paths))

    def _wanted(self, listing: Listing) -> Listing:
        is_taken = self._is_taken()
        return {
            path: status
            for path, status in listing.items()
            if _is_file(status) and not is_taken(path, status)
        }


def _is_file(status: os.stat_result) -> bool:
    return stat.S_ISREG(status.st_mode)


def _glob(pattern: str) -> list[str]:
    return sorted(glob(pattern, recursive=True))  # noqa: PTH207


class NameMatches(Matches):
    """Lists a named log and its past, but not the `others` that are followed by their own names."""

    def __init__(self, path: Path, rotated: Sequence[str], others: Collection[Path]) -> None:
        super().__init__([escape(str(path))], rotated, lambda: lambda other, _: other.absolute() in others)
        self.path = path

    def series_of(self, path: Path) -> str:
        return series_of(self.path)

    def listing(self) -> Listing:
        past = self._wanted(rotated_files(self.path, self._rotated))
        # Of several links to a file the last is used, so the log's own name comes last.
        return past | {path: status for path, status in listing_of([self.path]).items() if _is_file(status)}

    def neighbours(self) -> Listing:
        """Where it may be if it was renamed in another way."""
        return self._wanted(listing_of(neighbours(self.path)))
