"""A site's history in two parts: one to fit the defender on, and a later one that is held out."""

from collections import Counter
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.reader import Log
from conjectural.alerts.logs.times import DAY, iso
from conjectural.alerts.windows import LONGEST_SILENCE
from conjectural.support.arrays import Bools
from conjectural.support.errors import ConjecturalError

# Two days of a calm site's log span somewhat less than 48 hours.
_LEAST_HOURS = 42
_MOST_HELD_OUT_DAYS = 7
_FEWEST_ALERTS = 10
_REMEDY = "A rehearsal needs two days: one to fit the defender on, and one to rehearse on."


class Split(NamedTuple):
    fitted: Log
    held_out: Log
    start: int  # of the held-out part
    days: int  # of the held-out part
    hosts: list[str]  # the busiest first
    notes: list[str]


def split_history(log: Log, window: int, incidents: Sequence[tuple[float, float]] = ()) -> Split:
    """Hold out the later half, in whole days and up to a week. Alerts during `incidents` are left out."""
    if not len(log.seconds):
        raise ConjecturalError(f"the history is empty: it holds no alerts. {_REMEDY}")
    log, notes = _main_stretch(log.without_ends())
    if (hours := np.ptp(log.seconds) / 3600) < _LEAST_HOURS:
        raise ConjecturalError(f"the history is too short: it spans {hours:.1f} hours. {_REMEDY}")
    days = min(max(round(hours / 24) // 2, 1), _MOST_HELD_OUT_DAYS)
    start = int(log.seconds.max() // window + 1) * window - days * DAY
    for begin, end in incidents:
        log = part_of(log, (log.seconds < begin) | (log.seconds > end))
    parts = part_of(log, log.seconds < start), part_of(log, log.seconds >= start)
    for part, side in zip(parts, ("before", "after"), strict=True):
        if len(part.seconds) < _FEWEST_ALERTS:
            raise ConjecturalError(
                f"the history is too short: it has {len(part.seconds)} alert(s) {side} {iso(start)}. "
                f"{_REMEDY} Each needs {_FEWEST_ALERTS} alerts or more."
            )
    alerts = alerts_by_host(log)
    return Split(*parts, start, days, sorted(alerts, key=lambda host: (-alerts[host], host)), notes)


def part_of(log: Log, chosen: Bools) -> Log:
    return log.only(chosen)


def on_hosts(log: Log, hosts: Collection[str]) -> Log:
    wanted = set(hosts)
    return part_of(log, np.array([kind.host in wanted for kind in log.kinds])[log.kind])


def alerts_by_host(log: Log) -> Counter[str]:
    alerts: Counter[str] = Counter()
    for kind, count in zip(log.kinds, np.bincount(log.kind).tolist(), strict=False):
        alerts[kind.host] += count
    return +alerts


def _main_stretch(log: Log) -> tuple[Log, list[str]]:
    """Of the stretches between outages or wild times, the one with most alerts."""
    seconds = np.sort(log.seconds)
    kept = max(np.split(seconds, np.flatnonzero(np.diff(seconds) > LONGEST_SILENCE) + 1), key=len)
    if len(kept) == len(seconds):
        return log, []
    note = (
        f"Only the history from {iso(kept[0])} to {iso(kept[-1])} is used. "
        f"The other {len(seconds) - len(kept):,} alert(s) lie more than a week from it."
    )
    return part_of(log, (kept[0] <= log.seconds) & (log.seconds <= kept[-1])), [note]
