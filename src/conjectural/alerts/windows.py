"""Alerts in windows of time, which are [start, end) and aligned to the epoch."""

from collections import Counter
from collections.abc import Iterator, Mapping
from math import fsum
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.severity import GRADES
from conjectural.alerts.logs.times import DAY, iso
from conjectural.support.limits import check_limit

# No sensor that works is silent for so long. Such a gap is an outage, or one of its ends is a wild time.
LONGEST_SILENCE = 7 * DAY

Pair = tuple[str, str]  # a signature and a host
# By grade: what stands for the alerts whose names a watcher had no room for.
UNNAMED = {grade: Kind("", "", "unnamed", grade) for grade in GRADES}
_UNNAMED_KINDS = frozenset(UNNAMED.values())


class Window(NamedTuple):
    end: int
    weight: float  # the priority-weighted count
    kinds: Mapping[Kind, int]  # how many alerts each has

    @property
    def alerts(self) -> int:
        return sum(self.kinds.values())


def window_of(end: int, counts: Mapping[Kind, int], weights: Mapping[str, float]) -> Window:
    return Window(end, fsum([count * weights[kind.grade] for kind, count in counts.items()]), counts)


def named_part(window: Window) -> Window:
    if window.kinds.keys().isdisjoint(_UNNAMED_KINDS):
        return window
    return window._replace(kinds={kind: n for kind, n in window.kinds.items() if kind not in _UNNAMED_KINDS})


def windows_of(log: Log, length: int, weights: Mapping[str, float]) -> Iterator[Window]:
    """A log's windows, from the first alert's to the last's, the empty ones too."""
    numbers = (log.seconds // length).astype(np.int64)
    occupied, which = np.unique(numbers, return_inverse=True)
    steps = np.diff(occupied, prepend=occupied[:1] - 1)
    steps[steps * length > LONGEST_SILENCE + length] = 1
    check_limit("WINDOWS", int(steps.sum()), "the number of windows")
    width = len(log.kinds)
    keys = which * width + log.kind
    # Alerts whose ends are kept apart from their kinds are counted one by one.
    apart = np.flatnonzero([] if log.ends is None else log.ends)
    apart = apart[np.argsort(which[apart], kind="stable")]
    apart_bounds = np.searchsorted(which[apart], np.arange(len(occupied) + 1)).tolist()
    cells, counts = np.unique(np.delete(keys, apart), return_counts=True)
    bounds = np.searchsorted(cells, np.arange(len(occupied) + 1) * width).tolist()
    for index, (number, step) in enumerate(zip(occupied.tolist(), steps.tolist(), strict=True)):
        for empty in range(number - step + 1, number):
            yield Window((empty + 1) * length, 0.0, {})
        in_window = slice(bounds[index], bounds[index + 1])
        tally = Counter[Kind]()
        for cell, count in zip(cells[in_window].tolist(), counts[in_window].tolist(), strict=True):
            tally[log.kinds[cell % width]] += count
        tally.update(map(log.kind_at, apart[apart_bounds[index] : apart_bounds[index + 1]].tolist()))
        yield window_of((number + 1) * length, tally, weights)


def silences(log: Log) -> list[str]:
    """A note on each gap whose windows are left out."""
    seconds = np.sort(log.seconds)
    return [
        f"The empty windows from {iso(seconds[gap])} to {iso(seconds[gap + 1])} are left out."
        for gap in np.flatnonzero(np.diff(seconds) > LONGEST_SILENCE)[:5].tolist()
    ]
