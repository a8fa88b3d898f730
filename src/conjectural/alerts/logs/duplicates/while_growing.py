"""Each alert once, while logs grow. The latest alerts that were counted are kept, by form.

The first record of an alert is counted at once. If a better one follows in time, it takes that one's place.
"""

from collections import Counter
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from conjectural.alerts.logs.duplicates import rules
from conjectural.alerts.logs.duplicates.among_files import clock_difference
from conjectural.alerts.logs.duplicates.rules import WIDEST_ZONE, ZONE_STEP, Alerts, Form
from conjectural.alerts.logs.forms import record_of
from conjectural.alerts.logs.growing import Batch
from conjectural.alerts.logs.products import traits_of
from conjectural.alerts.logs.times import ASSUMED_ZONE, DAY, Lacks, put_near
from conjectural.support.arrays import Bools

_Entries = NDArray[Any]
# Given the times of a counted record and of a better one, and the hash of the first's kind, it takes the
# first back. It returns False if that is too late.
Retract = Callable[[float, float, int], bool]

# All but the time and `shown` are hashes. `shown` has a bit for each form that has had the alert.
ENTRY = np.dtype(
    [
        ("micros", "<i8"),
        ("signature", "<u4"),
        ("host", "<u4"),
        ("shown", "<u4"),
        ("id", "<u4"),
        ("kind", "<u4"),
    ]
)
_MOST_FORMS = 32
_SHOWN_BY_ALL = 2**_MOST_FORMS - 1
# Logs are read side by side, a megabyte at a time, so none gets nearly this many alerts ahead.
_MOST_ENTRIES = 50_000
_SECOND = 10**6
_HALF_YEAR = 183 * DAY * _SECOND
# To find a zone late, so many of the latest alerts are compared. Whole seconds need several to agree.
_MOST_COMPARED = 500
_FEWEST_COMPARED = 8
_CURE = "To mend that, start with a new state and"


class SavedForm(Struct):
    """What is known of the logs of one form. Most fields are as in `Form`."""

    name: str
    counted: bytes = b""  # its latest alerts that were no copies, as `ENTRY`
    is_named: bool = False
    is_graded: bool = False
    assumed: int = 0
    has_shipping_times: bool = False
    has_fractions: bool = False
    shift: int = 0  # what its times need to agree with a log that has a zone, in microseconds
    has_had_copies: bool = False
    leads_clock: bool = False  # the clock went ahead with it, so `shift` serves only to compare
    has_wrong_year: bool = False  # so has the clock, and its alerts are compared in another form's year

    @property
    def form(self) -> Form:
        record = traits_of(record_of(self.name))
        times = self.assumed, self.has_shipping_times, self.has_fractions
        return Form(self.name, record, self.is_named, self.is_graded, *times)

    def learn_from(self, batch: Batch) -> None:
        self.is_named = self.is_named or rules.has_names(batch.kinds)
        self.is_graded = self.is_graded or rules.has_grades(batch.kinds)
        self.assumed = batch.assumed
        self.has_shipping_times = batch.has_shipping_times
        if not (self.has_fractions or self.has_shipping_times):
            self.has_fractions = any(seconds % 1 for seconds in batch.seconds)


class SavedDuplicates(Struct):
    forms: list[SavedForm] = field(default_factory=list)


class Duplicates:
    def __init__(self, saved: SavedDuplicates, retract: Retract, newest: Callable[[], float | None]) -> None:
        """`newest` tells how far the watcher's clock has come."""
        self._newest = newest
        self._forms = saved.forms
        self._retract = retract

    def sift(self, batch: Batch) -> tuple[Batch, list[float]]:
        """The batch without the alerts that are counted in another form, and the times of those."""
        if (saved := self._saved_form(batch)) is None:
            return batch, []
        others = [other for other in self._forms if other is not saved]
        others.sort(key=lambda other: other.form.worth(), reverse=True)
        if not (saved.counted or saved.has_had_copies):
            # The clock dates later batches.
            batch = _in_the_year_of(others, batch)
        new = _entries_of(batch)
        notes = list(batch.notes)
        if saved.has_wrong_year:
            new["micros"] = _entries_of(_in_the_year_of(others, batch))["micros"]
        if not saved.assumed & Lacks.YEAR:
            notes += _take_years_back(others, saved, new)
        for guide in others:
            if saved.assumed & ~guide.assumed & Lacks.ZONE:
                notes += _align(saved, new, guide, self._awaited(guide, saved))
        new["micros"] += saved.shift if saved.assumed & Lacks.ZONE else 0
        counts = np.ones(len(new), dtype=np.bool_)
        for other in others:
            shift_before = other.shift
            notes += self._align_late(saved, new, other)
            if self._cross_off(saved, new, counts, other, other.shift - shift_before):
                saved.has_had_copies = True
                first, second = sorted([saved.name, other.name])
                second = "another style of it" if first == second else second
                notes.append(f"Alerts that come both as {first} and as {second} are counted once.")
        shift = saved.shift if saved.assumed & Lacks.ZONE and not saved.leads_clock else 0
        saved.counted = (saved.counted + new[counts].tobytes())[-_MOST_ENTRIES * ENTRY.itemsize :]
        seconds = [time + shift / _SECOND for time in batch.seconds] if shift else batch.seconds
        kept = batch._replace(
            seconds=list(compress(seconds, counts.tolist())),
            kinds=list(compress(batch.kinds, counts.tolist())),
            notes=tuple(note for note in notes if note != ASSUMED_ZONE or (counts.any() and not shift)),
        )
        return kept, list(compress(seconds, (~counts).tolist()))

    def _saved_form(self, batch: Batch) -> SavedForm | None:
        style = rules.is_bsd_style(batch.has_shipping_times, batch.assumed)
        namesakes = (form for form in self._forms if form.name == batch.form)
        saved = next(
            (
                form
                for form in namesakes
                if rules.is_bsd_style(form.has_shipping_times, form.assumed) == style
            ),
            None,
        )
        if saved is None:
            if len(self._forms) == _MOST_FORMS:
                return None
            saved = SavedForm(batch.form)
            self._forms.append(saved)
        saved.learn_from(batch)
        return saved

    def _bit(self, saved: SavedForm) -> int:
        return 1 << [form is saved for form in self._forms].index(True)

    def _awaited(self, holder: SavedForm, saved: SavedForm) -> _Entries:
        """The alerts counted as `holder` that have not yet come as `saved`."""
        counted = np.frombuffer(holder.counted, ENTRY)
        return np.asarray(counted[counted["shown"] & self._bit(saved) == 0])

    def _has_matched(self, holder: SavedForm, saved: SavedForm) -> bool:
        shown = np.frombuffer(holder.counted, ENTRY)["shown"]
        return bool((shown[shown != _SHOWN_BY_ALL] & self._bit(saved)).any())

    def _align_late(self, saved: SavedForm, new: _Entries, other: SavedForm) -> list[str]:
        """Find the zone of a log whose alerts were counted before another could show it, as a replay does."""
        if not (saved.assumed ^ other.assumed) & Lacks.ZONE or not other.counted:
            return []
        if self._has_matched(saved, other) or self._has_matched(other, saved):
            return []
        local, guide = (saved, other) if saved.assumed & Lacks.ZONE else (other, saved)
        if local.shift:
            return []
        entries = np.concatenate([np.frombuffer(saved.counted, ENTRY)[-_MOST_COMPARED:], new])
        other_entries = np.frombuffer(other.counted, ENTRY)[-max(_MOST_COMPARED, len(new)) :]
        fewer, more = sorted([len(entries), len(other_entries)])
        if rules.time_unit(saved.form, other.form) == 1 and fewer < min(more, _FEWEST_COMPARED):
            return []
        seconds = clock_difference(_alerts(saved, entries), _alerts(other, other_entries))
        if not 0 < abs(seconds) <= WIDEST_ZONE:
            return []
        local.shift = round(seconds if local is saved else -seconds) * _SECOND
        counted = np.frombuffer(local.counted, ENTRY).copy()
        counted["micros"] += local.shift
        local.counted = counted.tobytes()
        if local is saved:
            new["micros"] += local.shift
        # The clock cannot go back, so all that follows would be late if it were moved.
        lead = (self._newest() or 0) - new["micros"].max() / _SECOND
        local.leads_clock = bool(0 < -local.shift / _SECOND < 2 * lead)
        hours = local.shift / 3600 / _SECOND
        if local.leads_clock:
            lead_note = f"{local.name} is {-hours:g} hours ahead of {guide.name}, and so is the clock."
            return [f"{lead_note} {_CURE} --timezone."]
        return [_moved_note(local, guide)]

    def _cross_off(
        self, saved: SavedForm, new: _Entries, counts: Bools, other: SavedForm, moved: int
    ) -> bool:
        """Settle the alerts that were counted as `other`, and return whether there are any.

        For each, either its entry in `counts` is cleared or the other's record is taken back.
        `moved` has just been added to the other's times, which were counted without it.
        """
        counted = np.frombuffer(other.counted, ENTRY).copy()
        reach = rules.REACH * _SECOND
        is_near = (counted["micros"] > new["micros"].min() - reach) & (
            counted["micros"] < new["micros"].max() + reach
        )
        theirs = np.flatnonzero(is_near & (counted["shown"] & self._bit(saved) == 0))
        own = np.flatnonzero(counts & (new["shown"] & self._bit(other) == 0))
        pairs = rules.find_copies(_alerts(saved, new[own]), _alerts(other, counted[theirs]))
        if not len(pairs.own):
            return False
        own = own[pairs.own]
        theirs = theirs[pairs.theirs]
        replaces = np.zeros(len(own), dtype=np.bool_)
        if saved.form.worth() > other.form.worth():
            counted_at = counted["micros"][theirs] - (other.shift if other.leads_clock else moved)
            times = (counted_at / _SECOND).tolist(), (new["micros"][own] / _SECOND).tolist()
            replaces[:] = list(map(self._retract, *times, counted["kind"][theirs].tolist()))
        new["shown"][own[replaces]] |= counted["shown"][theirs[replaces]] | self._bit(other)
        counted["shown"][theirs[replaces]] = _SHOWN_BY_ALL
        counted["shown"][theirs] |= self._bit(saved)
        counts[own[~replaces]] = False
        other.counted = counted.tobytes()
        return True


def _entries_of(batch: Batch) -> _Entries:
    entries = np.zeros(len(batch.seconds), ENTRY)
    entries["micros"] = np.round(np.array(batch.seconds) * _SECOND)
    hashes = np.array(list(map(rules.hashed, batch.kinds)), dtype=np.uint32)
    entries["signature"], entries["host"], entries["kind"] = hashes.T
    if len(batch.ids):
        entries["id"] = batch.ids
    return entries


def _alerts(saved: SavedForm, entries: _Entries) -> Alerts:
    signature, host, ids = (entries[column].astype(np.int64) for column in ("signature", "host", "id"))
    return Alerts(saved.form, entries["micros"] / _SECOND, signature, host, ids)


def _in_the_year_of(others: list[SavedForm], batch: Batch) -> Batch:
    """A batch in the year of a form that states one."""
    for guide in others if batch.assumed & Lacks.YEAR else ():
        if guide.counted and not guide.assumed & Lacks.YEAR:
            latest = np.frombuffer(guide.counted, ENTRY)["micros"][-1] / _SECOND
            return batch._replace(seconds=put_near(np.array(batch.seconds), latest).tolist())
    return batch


def _take_years_back(others: list[SavedForm], saved: SavedForm, new: _Entries) -> list[str]:
    """Alerts without a year that came first got the latest one. Compare them in the year of `new`."""
    notes = []
    for other in others:
        counted = np.frombuffer(other.counted, ENTRY)
        is_guessed = other.assumed & Lacks.YEAR and len(counted)
        if is_guessed and counted["micros"][-1] - new["micros"].max() > _HALF_YEAR:
            counted = counted.copy()
            seconds = counted["micros"] // _SECOND
            dated = put_near(seconds.astype(np.float64), new["micros"].max() / _SECOND)
            counted["micros"] += (dated.astype(np.int64) - seconds) * _SECOND
            other.counted = counted.tobytes()
            other.has_wrong_year = True
            notes.append(f"{other.name} was put in a later year than {saved.name} has. {_CURE} --year.")
    return notes


def _align(saved: SavedForm, new: _Entries, guide: SavedForm, awaited: _Entries) -> list[str]:
    """Find the zone of a log in local time, by the alerts that `guide` has at the same point of an hour."""
    if rules.time_unit(saved.form, guide.form) < 1:
        best = _shift_by_microseconds(saved, new, guide, awaited)
    else:
        best = _shift_by_seconds(saved, new, guide, awaited)
    if best == saved.shift:
        return []
    saved.shift = best
    return [_moved_note(saved, guide)]


def _moved_note(saved: SavedForm, guide: SavedForm) -> str:
    hours = saved.shift / 3600 / _SECOND
    return f"The times of {saved.name} are moved by {hours:+g} hours, to agree with {guide.name}."


def _shift_by_microseconds(saved: SavedForm, new: _Entries, guide: SavedForm, awaited: _Entries) -> int:
    """One alert at the same microsecond is no coincidence, so this also follows summer time."""
    step = ZONE_STEP * _SECOND
    awaited = awaited[np.isin(awaited["micros"] % step, new["micros"] % step)]
    times: dict[tuple[int, int], list[int]] = {}
    for time, key in _times_and_keys(guide, awaited, saved):
        times.setdefault((time % step, key), []).append(time)
    votes = Counter(
        shift
        for time, key in set(_times_and_keys(saved, new, guide))
        for shift in {other - time for other in times.get((time % step, key), ())}
        if abs(shift) <= WIDEST_ZONE * _SECOND and time % _SECOND
    )
    return max(
        votes, key=lambda shift: (votes[shift], shift == saved.shift, -abs(shift)), default=saved.shift
    )


def _shift_by_seconds(saved: SavedForm, new: _Entries, guide: SavedForm, awaited: _Entries) -> int:
    """Whole seconds often agree by chance. So only the first alerts of the two logs tell."""
    if saved.counted or saved.has_had_copies or not len(awaited):
        return saved.shift
    count = min(len(new), len(awaited))
    own = _alerts(saved, new[:count])
    theirs = _alerts(guide, awaited[:count])
    shift = round(float(np.median(theirs.seconds - own.seconds)) / ZONE_STEP) * ZONE_STEP
    if abs(shift) > WIDEST_ZONE or 2 * len(rules.find_copies(own, theirs, shift).own) <= count:
        return saved.shift
    return shift * _SECOND


def _times_and_keys(saved: SavedForm, entries: _Entries, other: SavedForm) -> list[tuple[int, int]]:
    keys = rules.common_key(_alerts(saved, entries), other.form)
    return list(zip(entries["micros"].tolist(), keys.tolist(), strict=True))
