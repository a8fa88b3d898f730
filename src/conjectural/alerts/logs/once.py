"""Each alert once. A sensor writes an alert to several logs, and a log may have been copied.

Files are compared in pairs. An alert of one stands for at most one alert of the other, so equal alerts within
a file stay separate.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from conjectural.alerts.logs.collector import Numbering
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.records.wazuh_log import WITH_IDS
from conjectural.alerts.logs.times import DAY, Lacks
from conjectural.support.arrays import Floats, Ints

_RULE_NUMBER = re.compile(r"\d+(?::\d+)?")
_ROTATION = re.compile(r"[._-](?:\d[\d_:T-]*|old|gz|bz2|xz|zst)(?=\.|$)")
_TIMED_BY_PACKET = ("Suricata", "Snort", "pfSense", "Zeek", "fast")
_ZONE_STEP = 900
_WIDEST_ZONE = 14 * 3600
_YEAR = 365.25 * DAY
_VOTERS = 100
_SHIPPING_DELAYS = (1, 2)
_SUMMER_TIME = (3600, -3600)


@dataclass
class FileAlerts:
    """The alerts of one file, with their times settled."""

    name: str
    forms: frozenset[tuple[tuple[str, ...], str]]
    seconds: Floats  # [alert]
    kind: Ints  # [alert]
    details: Ints  # [alert], equal in copies of one record
    assumed: int  # what its times lacked, and was guessed: `Lacks`
    has_shipping_times: bool
    kept: NDArray[np.bool_] = field(init=False)  # [alert]
    has_fractions: bool = field(init=False)
    moved: float = 0.0  # what has been added to its times

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.seconds), dtype=np.bool_)
        self.has_fractions = bool((self.seconds % 1).any()) and not self.has_shipping_times

    def move(self, by: float, guide: "FileAlerts") -> str:
        """Shift the file's times by some seconds, and return a note that says so."""
        self.seconds, self.assumed, self.moved = self.seconds + by, guide.assumed, self.moved + by
        return f"{self.name}: its times were moved by {by / 3600:+g} hours, to agree with {guide.name}."

    def is_of(self, *sensors: str) -> bool:
        return all(record.startswith(sensors) for _, record in self.forms)


class _Side(NamedTuple):
    """Some alerts of a file, as they are compared."""

    place: Ints  # [alert] in the file
    seconds: Floats  # [alert]
    key: Ints  # [alert]

    def only(self, chosen: NDArray[np.bool_]) -> "_Side":
        return _Side(self.place[chosen], self.seconds[chosen], self.key[chosen])

    def refined(self, more: Ints) -> "_Side":
        return self._replace(key=self.key ^ more[self.place])


def drop_copies(files: Sequence[FileAlerts], kinds: Sequence[Kind]) -> list[str]:
    """Clears `kept` for each alert that a better file has too. Returns notes on that."""
    keys = _Keys(kinds)
    ranked = sorted((one for one in files if len(one.seconds)), key=keys.worth, reverse=True)
    firsts, lasts = (np.array([edge(one.seconds) for one in ranked]) for edge in (np.min, np.max))
    forms = Numbering[Hashable]()
    form = np.array([forms[one.forms] for one in ranked])
    reach = np.array([_reach(one.assumed) for one in ranked])
    notes = list[str]()
    for at, file in enumerate(ranked):
        slack = np.where(form[:at] == form[at], 0, np.maximum(reach[:at], reach[at]))
        near = np.flatnonzero((firsts[:at] - slack <= lasts[at]) & (firsts[at] <= lasts[:at] + slack))
        holders = [ranked[one].name for one in near.tolist() if _drop(file, ranked[one], keys, notes)]
        if holders:
            more = f" and {len(holders) - 2} more" * (len(holders) > 2)
            notes.append(
                f"{file.name}: {np.count_nonzero(~file.kept):,} of its {len(file.kept):,} alerts were left "
                f"out, since they are also in {', '.join(holders[:2])}{more}."
            )
    return notes + list(_move_older_files(ranked))


def _move_older_files(files: Sequence[FileAlerts]) -> Iterator[str]:
    """Shift a log's older files as its newer ones were, since only those showed its zone."""
    moved = [one for one in files if one.moved]
    for file in files:
        if file.assumed and not file.moved and file.kept.all():
            kin = [one for one in moved if one.forms == file.forms and _log_of(one) == _log_of(file)]
            if kin:
                nearest = min(kin, key=lambda one: abs(one.seconds[0] - one.moved - file.seconds[0]))
                yield file.move(nearest.moved, nearest)


def _log_of(file: FileAlerts) -> tuple[str, str]:
    """A key that is the same for `fast.log`, `fast.log.2.gz` and `fast.log-20250305` in one folder."""
    path = PurePath(file.name)
    return str(path.parent), _ROTATION.sub("", path.name)


class _Keys:
    """Numbers for what two records of one alert have in common, for each kind."""

    def __init__(self, kinds: Sequence[Kind]) -> None:
        def numbered(part: Callable[[Kind], Hashable]) -> Ints:
            numbers = Numbering[Hashable]()
            return np.array([numbers[part(kind)] for kind in kinds], dtype=np.int64)

        self._pair = numbered(lambda kind: (kind.signature.removeprefix("Suricata: Alert - "), kind.host))
        self._host, self._signature = numbered(lambda kind: kind.host), numbered(lambda kind: kind.signature)
        self._is_named = np.array([not _RULE_NUMBER.fullmatch(kind.signature) for kind in kinds])
        self._is_graded = np.array([kind.grade != "none" for kind in kinds])

    def worth(self, file: FileAlerts) -> tuple[int, ...]:
        """A rank that is higher for a file that says more about its alerts. The highest is kept."""
        says = self._is_named[file.kind].any(), self._is_graded[file.kind].any(), not file.assumed
        # A watcher hears first from the sensor itself, and must meet the signatures that were fitted.
        is_first_hand = not file.has_shipping_times, not file.is_of("Wazuh")
        return *map(bool, says), *is_first_hand, file.has_fractions, len(file.kind)

    def sides(self, file: FileAlerts, other: FileAlerts) -> tuple[_Side, _Side]:
        by_kind, is_alike = self._pair, file.forms == other.forms
        if not is_alike and file.is_of("Wazuh") and other.is_of("Wazuh"):
            by_kind = self._signature
        elif self._is_named[file.kind].any() != self._is_named[other.kind].any():
            by_kind = self._host  # Snort 3's JSON and CSV name only the rule, unless told otherwise.
        first, second = (
            _Side(np.arange(len(one.kind)), one.seconds, by_kind[one.kind] ^ (one.details * is_alike)).only(
                one.kept
            )
            for one in (file, other)
        )
        return first, second

    def refinements(self, file: FileAlerts, other: FileAlerts) -> list[tuple[Ints, Ints]]:
        """What else must agree, for each alert of the two files. Each is tried on what the last has left.

        For the manager's own logs, Wazuh's forms name different hosts. There the alert's id decides.
        """
        none = np.zeros_like(file.kind), np.zeros_like(other.kind)
        if not (file.is_of("Wazuh") and other.is_of("Wazuh")):
            return [none]
        have_ids = all(one.is_of(WITH_IDS) and one.details.any() for one in (file, other))
        hosts = self._host[file.kind] << 32, self._host[other.kind] << 32
        return [hosts, (file.details, other.details) if have_ids else none]


def _reach(assumed: int) -> float:
    """How far from the truth a file's times may be."""
    return (
        np.inf
        if assumed & Lacks.YEAR
        else _WIDEST_ZONE * bool(assumed & Lacks.ZONE) + max(_SHIPPING_DELAYS) + 1
    )


def _drop(file: FileAlerts, other: FileAlerts, keys: _Keys, notes: list[str]) -> bool:
    """Whether `other` holds some alerts of `file`, which are then dropped."""
    own, theirs = keys.sides(file, other)
    if not (len(own.place) and len(theirs.place)):
        return False
    ways = [1] * _is_late(file, other) + [-1] * _is_late(other, file)
    unit = 0.001 if file.has_fractions and other.has_fractions and not ways else 1
    if file.forms == other.forms:
        same = _matches(own, theirs, 0, unit)[0]
        if not _is_most(same, own, theirs, 0) or _merely_meet(file, own, theirs):
            return False
        file.kept[own.place[same]] = False
        return True
    delays, before = tuple(way * delay for delay in _SHIPPING_DELAYS for way in ways), file.kept.sum()
    shift = _clock_difference(own, theirs, unit, file.assumed | other.assumed, delays)
    seasons = _SUMMER_TIME * bool((file.assumed ^ other.assumed) & Lacks.ZONE)
    steps = (0, *(-delay for delay in delays), *seasons)
    for (more, their_more), step in product(keys.refinements(file, other), steps):
        same, taken = _matches(own.refined(more), theirs.refined(their_more), shift + step, unit)
        if step not in seasons or (file.kept.sum() < before and _is_most(same, own, theirs, shift + step)):
            file.kept[own.place[same]] = False
            own, theirs = own.only(~same), theirs.only(~taken)
    if shift:
        moved, by, guide = (file, shift, other) if file.assumed > other.assumed else (other, -shift, file)
        notes.append(moved.move(by, guide))
    return bool(file.kept.sum() < before)


def _is_late(file: FileAlerts, other: FileAlerts) -> bool:
    """Whether its times are those at which it was told of an alert, and may be later than the other's."""
    return file.has_shipping_times or (file.is_of("Wazuh") and not other.is_of("Wazuh"))


def _matches(
    own: _Side, theirs: _Side, shift: float, unit: float
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """For each side, the alerts that have a partner on the other."""
    ticks = np.floor(np.concatenate([own.seconds + shift, theirs.seconds]) / unit + 5e-4 * (unit < 1))
    key = np.concatenate([own.key, theirs.key])
    order = np.lexsort((key, ticks))  # It is stable, so in each group of equal alerts the own come first.
    begins = np.ones(len(order), dtype=np.bool_)
    begins[1:] = (np.diff(ticks[order]) != 0) | (key[order][1:] != key[order][:-1])
    group, is_own = np.cumsum(begins) - 1, order < len(own.key)
    place = np.arange(len(order)) - np.flatnonzero(begins)[group]
    owns, others = np.bincount(group, is_own)[group], np.bincount(group, ~is_own)[group]
    paired = np.empty(len(order), dtype=np.bool_)
    paired[order] = np.where(is_own, place < others, place - owns < owns)
    return paired[: len(own.key)], paired[len(own.key) :]


def _is_most(same: NDArray[np.bool_], own: _Side, theirs: _Side, shift: float) -> bool:
    """Whether two files mostly agree while both run. Otherwise their equal alerts are a coincidence."""
    if not same.any():
        return False
    spans = own.seconds + shift, theirs.seconds
    start, end = max(map(np.min, spans)) // 1, min(map(np.max, spans)) // 1 + 1
    return bool(2 * same.sum() > min(np.count_nonzero((start <= one) & (one < end)) for one in spans))


def _merely_meet(file: FileAlerts, own: _Side, theirs: _Side) -> bool:
    """Whether one file ends at the instant at which the other begins, as when a flood is rotated.

    Where the time is a packet's, to the microsecond, the same record at the same instant is still a copy.
    """
    if file.is_of(*_TIMED_BY_PACKET) and not file.has_shipping_times:
        return False
    (first, end), (start, last) = sorted((one.min(), one.max()) for one in (own.seconds, theirs.seconds))
    return bool(end == start and first < last and (first < end or start < last))


def _clock_difference(own: _Side, theirs: _Side, unit: float, assumed: int, delays: tuple[int, ...]) -> float:
    """What to add to the `own` times. It is not 0 where one log is in local time, or in a guessed year."""
    if not assumed:
        return 0
    votes, period = Counter[float](), round(_ZONE_STEP / unit)
    phase = np.floor(theirs.seconds / unit + 5e-4) % period
    for at in np.unique(np.linspace(0, len(own.key) - 1, _VOTERS).astype(np.int64)).tolist():
        alike = np.flatnonzero(theirs.key == own.key[at])
        phases = (np.floor(own.seconds[at] / unit + 5e-4) - np.array([0, *delays])) % period
        alike = alike[np.isin(phase[alike], phases)]
        shifts = np.unique(np.round((theirs.seconds[alike] - own.seconds[at]) / _ZONE_STEP)) * _ZONE_STEP
        years = np.round(shifts / _YEAR) * bool(assumed & Lacks.YEAR)
        reach = _WIDEST_ZONE * bool(assumed & Lacks.ZONE) + DAY * (years != 0)
        votes.update(shifts[np.abs(shifts - years * _YEAR) <= reach].tolist())
    shift = min(votes, key=lambda one: (-votes[one], abs(one)), default=0)
    if not shift:
        return 0
    same = np.logical_or.reduce([_matches(own, theirs, shift - delay, unit)[0] for delay in (0, *delays)])
    # Two logs of one sensor share much of the shorter one. A periodic alert would agree with any shift.
    if 2 * same.sum() <= min(len(own.key), len(theirs.key)) * (unit == 1):
        return 0
    return shift if _is_most(same, own, theirs, shift) else 0
