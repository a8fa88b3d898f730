"""From what the user named to the logs that are followed, each at its saved place."""

import os
import re
import zlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from glob import escape
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.tail import pipe
from conjectural.alerts.tail.lanes import Followed
from conjectural.alerts.tail.matched_file import SavedFile, inode_of, printable
from conjectural.alerts.tail.matches import Matches, series_of, unrotated
from conjectural.alerts.tail.named import NamedLog
from conjectural.alerts.tail.pattern import Pattern, SavedPattern
from conjectural.alerts.tail.rotations import listing_of, rotated_files
from conjectural.alerts.tail.segment import HEAD_BYTES, Segment, fingerprint
from conjectural.support.errors import ConjecturalError


class Request(NamedTuple):
    name: str
    patterns: tuple[str, ...] = ()  # none for a named file, or a pipe
    names: tuple[str, ...] = ()  # those that were joined in it


def requests_of(logs: Iterable[str | PathLike[str]]) -> list[Request]:
    requests = list(dict.fromkeys(_request(Path(log)) for log in logs))
    if not requests:
        raise ConjecturalError("there is no log to follow.")
    return requests


def _request(path: Path) -> Request:
    """What one name asks to follow. Links are not resolved, since a link may be what rotates."""
    if path == Path("-"):
        return Request(pipe.NAME)
    name = os.path.normpath(path.absolute())
    if os.path.isdir(path):  # noqa: PTH112
        return Request(name, (f"{escape(name)}/*",))
    if os.path.exists(path) and not os.path.isfile(path):  # noqa: PTH110, PTH113
        raise ConjecturalError(
            f"{path}: only a regular file can be followed. Give the log's own name, or - and a pipe."
        )
    if os.path.lexists(path) or not re.search(r"[*?[]", str(path)):
        return Request(name)
    pattern = Path(os.path.expanduser(path))  # noqa: PTH111
    return Request(
        os.path.normpath(pattern.absolute()), (os.path.normpath(escape(str(Path.cwd())) / pattern),)
    )


def open_logs(
    requests: Sequence[Request],
    saved: dict[str, SavedPattern],
    state_path: Path,
    options: LogOptions,
    rotated: Sequence[str],
    from_start: bool,
    warn: Callable[[str], None],
) -> dict[str, Followed]:
    """The logs by name. Their places are kept in `saved`."""
    # A name with brackets was a file's when it was saved, even if that is being rotated right now.
    requests = [
        Request(request.name) if request.name in _names_in(saved) else request for request in requests
    ]
    requests = _with_kin_joined(requests, saved)
    named = [Path(request.name) for request in requests if not request.patterns and request.name != pipe.NAME]
    patterns = [request for request in requests if request.patterns]
    _take_over(saved, list(map(str, named)), [request.name for request in patterns])
    logs: dict[str, Followed] = {}
    for path in named:
        is_new = str(path) not in saved
        place = saved.setdefault(str(path), SavedPattern(is_name=True))
        logs[str(path)] = log = NamedLog(path, place, options, warn, rotated, named)
        if is_new:
            log.begin(from_start)
    earlier = list[Matches]()
    for name, globs, joined in patterns:
        matches = Matches(globs, rotated, _taken_by(named, rotated, tuple(earlier), state_path))
        is_new = name not in saved
        done = _inherit(saved, name, [request.name for request in requests]) if is_new else set()
        saved[name].names = list(joined)
        logs[name] = pattern = Pattern(name, matches, saved[name], options, warn)
        if is_new:
            pattern.begin(from_start, done)
        earlier.append(matches)
    if Request(pipe.NAME) in requests:
        logs[pipe.NAME] = pipe.Pipe(options, warn)
    return logs


def _names_in(saved: Mapping[str, SavedPattern]) -> set[str]:
    return {name for name, place in saved.items() if place.is_name}


def _with_kin_joined(requests: Sequence[Request], saved: Mapping[str, SavedPattern]) -> list[Request]:
    """The requests, with the names of one file, or of a log and its copies, joined into one pattern."""
    apart = {pipe.NAME, *_names_in(saved)}
    names = [request.name for request in requests if not request.patterns and request.name not in apart]
    groups = {first: [name for name in place.names if name in names] for first, place in saved.items()}
    groups = {first: group for first, group in groups.items() if group}
    for name in sorted(set(names).difference(*groups.values()), key=lambda text: (len(text), text)):
        first = next((leader for leader in groups if _are_kin(Path(leader), Path(name))), name)
        groups.setdefault(first, []).append(name)
    joined = {
        name: Request(first, tuple(map(escape, group)), tuple(group))
        for first, group in groups.items()
        for name in group
        if len(group) > 1 or first in saved
    }
    return list(dict.fromkeys(joined.get(request.name, request) for request in requests))


def _are_kin(path: Path, other: Path) -> bool:
    with suppress(OSError):
        if path.samefile(other) or _begin_alike(path, other):
            return True
    return path == unrotated(other) or (other.parent != path.parent and other in rotated_files(path, ()))


def _begin_alike(*paths: Path) -> bool:
    """Whether two files begin alike, with more than a header."""
    shorter, longer = sorted((Segment(path).head for path in paths), key=len)
    lines = [line for line in shorter.splitlines() if not line.startswith(b"#")]
    return longer.startswith(shorter) and (len(lines) > 1 or len(shorter) == HEAD_BYTES)


def _take_over(saved: dict[str, SavedPattern], names: Sequence[str], patterns: Sequence[str]) -> None:
    """If one name replaces another, hand it that one's place. Its content shows if it is the same log."""
    new = [name for name in names if name not in saved]
    gone = _names_in(saved) - set(names)
    if len(new) == len(gone) == 1 and saved.keys() >= set(patterns):
        old = gone.pop()
        saved[new[0]] = saved.pop(old)
        for file in saved[new[0]].files:
            file.series = series_of(Path(new[0]))
            if file.path == printable(Path(old)):
                file.path = printable(Path(new[0]))


def _inherit(saved: dict[str, SavedPattern], name: str, wanted: Sequence[str]) -> set[str]:
    """Start a new pattern where the logs that it replaces were. Returns their old files' fingerprints."""
    files = list[SavedFile]()
    done = set[str]()
    for gone in sorted(saved.keys() - set(wanted)):
        place = saved.pop(gone)
        done.update(place.unlisted_past.fingerprints if place.unlisted_past else ())
        for file in place.files:
            # What a name passed over may be another thread's file, which the pattern follows from its end.
            if place.is_name and file.is_passed_over:
                done.add(fingerprint(file.cursor.head or zlib.decompress(file.resting_head)))
            else:
                files.append(file)
    for number, file in enumerate(files, 1):
        file.number = number
    saved[name] = SavedPattern(files, len(files))
    return done


def _taken_by(
    named: Sequence[Path], rotated: Sequence[str], earlier: Sequence[Matches], state_path: Path
) -> Callable[[], Callable[[Path, os.stat_result], bool]]:
    state_files = [state_path, state_path.with_name(state_path.name + ".lock")]

    def at_present() -> Callable[[Path, os.stat_result], bool]:
        others = listing_of([*state_files, *named])
        for matches in earlier:
            others |= matches.listing()
        for path in named:
            # What lies beside it under the same suffix may be another thread's, and is the pattern's.
            past = rotated_files(path, rotated).items()
            others |= {
                older: status
                for older, status in past
                if older.parent != path.parent or unrotated(older) == path
            }
        inodes = set(map(inode_of, others.values()))
        return lambda path, status: path in others or inode_of(status) in inodes

    return at_present
