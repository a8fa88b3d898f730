"""The logs that are there when a watcher without a site model first starts."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from math import inf
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.alerts.defence.self_fitting import SURVEYED_SECONDS
from conjectural.alerts.logs.reader import Log, read_logs
from conjectural.alerts.tail import pipe
from conjectural.alerts.tail.matches import Matches
from conjectural.alerts.tail.opening import Request
from conjectural.alerts.tail.rotations import Listing, listing_of, rotated_files
from conjectural.support.errors import ConjecturalError

# The newest time but for a few wild ones.
_LATEST_QUANTILE = 0.99


def read_past(
    requests: Sequence[Request],
    rotated: Sequence[str],
    state: Path,
    reading: Mapping[str, Any],
    until: float,
    warn: Callable[[str], None],
) -> Log | None:
    """The last weeks of the logs and their rotated copies, up to a time. None if they hold no alert."""
    if until == -inf:
        return None
    files = _files(requests, rotated, state)
    newest = max((status.st_mtime for status in files.values()), default=0)
    paths = [
        path
        for path in sorted(files)
        if files[path].st_size and files[path].st_mtime > newest - SURVEYED_SECONDS
    ]
    try:
        log = read_logs(paths, **reading) if paths else None
    except ConjecturalError:
        readable = [path for path in paths if _is_readable(path, reading, warn)]
        log = read_logs(readable, **reading) if readable else None
    if log is None or not (kept := log.seconds < until).any():
        return None
    latest = np.quantile(log.seconds[kept], _LATEST_QUANTILE, method="lower")
    kept &= abs(log.seconds - latest) < SURVEYED_SECONDS
    return log.only(kept)


def _files(requests: Sequence[Request], rotated: Sequence[str], state: Path) -> Listing:
    files: Listing = {}
    state_files = state, state.with_name(state.name + ".lock")
    for name, patterns, _ in requests:
        if patterns:
            files |= Matches(patterns, rotated, lambda: lambda path, _: path in state_files).listing()
        elif name != pipe.NAME:
            files |= listing_of([Path(name)]) | rotated_files(Path(name), rotated)
    return files


def _is_readable(path: Path, reading: Mapping[str, Any], warn: Callable[[str], None]) -> bool:
    with suppress(ConjecturalError):
        read_logs(path, **reading)
        return True
    warn(f"{path}: nothing can be learned from it. `alerts count` says why it cannot be read.")
    return False
