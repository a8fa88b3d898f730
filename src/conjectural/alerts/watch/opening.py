"""From what the user named to the logs that are followed, each at its saved place."""

import os
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from glob import escape
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.watch import pipe
from conjectural.alerts.watch.lanes import Followed
from conjectural.alerts.watch.matched_file import SavedFile, inode_of
from conjectural.alerts.watch.matches import Matches, series_of, unrotated
from conjectural.alerts.watch.pattern import Pattern, SavedPattern
from conjectural.alerts.watch.rotations import listing_of, rotated_files
from conjectural.alerts.watch.segment import HEAD_BYTES, Segment
from conjectural.alerts.watch.source import SavedSource, Source
from conjectural.alerts.watch.state import State
from conjectural.support.errors import ConjecturalError


class Request(NamedTuple):
    name: str
    patterns: tuple[str, ...] = ()  # none for a named file, or a pipe
    names: tuple[str, ...] = ()  # those that were joined in it


def requests_of(logs: Iterable[str | PathLike[str]]) -> list[Request]:
    requests = list(dict.fromkeys(_request(Path(one)) for one in logs))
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
    state: State,
    state_path: Path,
    options: LogOptions,
    rotated: Sequence[str],
    from_start: bool,
    warn: Callable[[str], None],
) -> dict[str, Followed]:
    # A name with brackets was a file's when it was saved, even if that is being rotated right now.
    requests = _with_kin_joined(
        [Request(one.name) if one.name in state.sources else one for one in requests], state
    )
    named = [Path(one.name) for one in requests if not one.patterns and one.name != pipe.NAME]
    patterns = [one for one in requests if one.patterns]
    _take_over(state, list(map(str, named)), [one.name for one in patterns])
    logs: dict[str, Followed] = {}
    for path in named:
        is_new = str(path) not in state.sources
        saved = state.sources.setdefault(str(path), SavedSource())
        logs[str(path)] = source = Source(path, saved, options, warn, rotated, named)
        if is_new:
            source.begin(from_start)
    earlier = list[Matches]()
    for name, own, joined in patterns:
        matches = Matches(own, rotated, _taken_by(named, rotated, tuple(earlier), state_path))
        is_new = name not in state.patterns
        done = _inherit(state, name, [one.name for one in requests]) if is_new else set()
        state.patterns[name].names = list(joined)
        logs[name] = pattern = Pattern(name, matches, state.patterns[name], options, warn)
        if is_new:
            pattern.begin(from_start, done)
        earlier.append(matches)
    if Request(pipe.NAME) in requests:
        logs[pipe.NAME] = pipe.Pipe(options, warn)
    return logs


def _with_kin_joined(requests: Sequence[Request], state: State) -> list[Request]:
    """The requests, with the names of one file, or of a log and its copies, joined into one pattern."""
    names = [one.name for one in requests if not one.patterns and one.name not in {pipe.NAME, *state.sources}]
    groups = {first: [one for one in saved.names if one in names] for first, saved in state.patterns.items()}
    groups = {first: group for first, group in groups.items() if group}
    for name in sorted(set(names).difference(*groups.values()), key=lambda one: (len(one), one)):
        first = next((one for one in groups if _are_kin(Path(one), Path(name))), name)
        groups.setdefault(first, []).append(name)
    joined = {
        name: Request(first, tuple(map(escape, group)), tuple(group))
        for first, group in groups.items()
        for name in group
        if len(group) > 1 or first in state.patterns
    }
    return list(dict.fromkeys(joined.get(one.name, one) for one in requests))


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


def _take_over(state: State, names: Sequence[str], patterns: Sequence[str]) -> None:
    """If one name replaces another, hand it that one's place. Its content shows if it is the same log."""
    saved, clock = state.sources, state.clock
    new, gone = [name for name in names if name not in saved], set(saved) - set(names)
    if len(new) == len(gone) == 1 and state.patterns.keys() >= set(patterns):
        saved[new[0]] = saved.pop(old := gone.pop())
        clock.held = {new[0] if name == old else name: one for name, one in clock.held.items()}


def _inherit(state: State, name: str, wanted: Sequence[str]) -> set[str]:
    """Start a new pattern where the logs that it replaces were. Returns their old files' fingerprints."""
    files, done = list[SavedFile](), set[str]()
    for gone in sorted(state.patterns.keys() - set(wanted)):
        files += state.patterns.pop(gone).files
    for gone in sorted(state.sources.keys() - set(wanted)):
        source = state.sources.pop(gone)
        position, reading = source.position, None if source.begins_file else source.reading
        done.update(position.done)
        for cursor, known in ((position.previous, source.reading), (position.cursor, reading)):
            if cursor and cursor.head:
                files.append(SavedFile(0, gone, series_of(Path(gone)), cursor, known))
    for number, file in enumerate(files, 1):
        file.number = number
    state.patterns[name] = SavedPattern(files, len(files))
    return done


def _taken_by(
    named: Sequence[Path], rotated: Sequence[str], earlier: Sequence[Matches], state_path: Path
) -> Callable[[], Callable[[Path, os.stat_result], bool]]:
    own = [state_path, state_path.with_name(state_path.name + ".lock")]

    def at_present() -> Callable[[Path, os.stat_result], bool]:
        others = listing_of([*own, *named])
        for matches in earlier:
            others |= matches.listing()
        for path in named:
            # What lies beside it under the same suffix may be another thread's, and is the pattern's.
            past = rotated_files(path, rotated).items()
            others |= {
                one: status for one, status in past if one.parent != path.parent or unrotated(one) == path
            }
        inodes = set(map(inode_of, others.values()))
        return lambda path, status: path in others or inode_of(status) in inodes

    return at_present
