"""Each alert once, while logs grow. A sensor writes one alert in several forms, as to eve.json and fast.log.

The latest alerts that were counted are kept. Each stands for at most one alert of every other form, so equal
alerts of one form, as in the files of two threads, stay separate.
"""

import re
from collections import Counter
from functools import lru_cache
from hashlib import blake2b
from itertools import compress
from typing import Any

import numpy as np
from msgspec import Struct, field
from numpy.typing import NDArray

from conjectural.alerts.logs.growing import Batch
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.times import ASSUMED_ZONE

_Entries = NDArray[Any]

# Signatures and hosts are hashed. `shown` has a bit for each form that has had the alert.
_ENTRY = np.dtype([("micros", "<i8"), ("signature", "<u4"), ("host", "<u4"), ("shown", "<u4")])
_ID = np.dtype("<u4")
_MOST_FORMS = 32
# Logs are read side by side, a megabyte at a time, so none gets nearly this many alerts ahead.
_MOST_ENTRIES = 50_000
_SECOND = 10**6
_ZONE_STEP = 900 * _SECOND
_WIDEST_ZONE = 14 * 3600 * _SECOND
_SHIPPING_DELAYS = (0, 1, 2)
_RULE_NUMBER = re.compile(r"\d+(?::\d+)?")


class Form(Struct):
    """What is known of the logs of one form."""

    name: str
    counted: bytes = b""  # its latest alerts that were no copies, as `_ENTRY`
    ids: bytes = b""  # of those alerts, as `_ID`, if it has any
    is_named: bool = False  # its signatures are more than the numbers of rules
    has_fractions: bool = False
    has_shipping_times: bool = False
    assumes_zone: bool = False
    shift: int = 0  # what its times need to agree with a log that has a zone, in microseconds


class SavedLedger(Struct):
    forms: list[Form] = field(default_factory=list)


def worth(batch: Batch) -> tuple[bool, ...]:
    """A rank that is higher for the form that says more about its alerts."""
    kinds = batch.kinds[:20]
    is_named, is_graded = _has_names(kinds), any(one.grade != "none" for one in kinds)
    is_first_hand = not batch.has_shipping_times, not _is_wazuhs(batch.form), "alerts.log" not in batch.form
    return not batch.assumes_zone, is_named, is_graded, *is_first_hand, "eve" in batch.form


class Ledger:
    def __init__(self, saved: SavedLedger) -> None:
        self._forms = saved.forms

    def sift(self, batch: Batch) -> tuple[Batch, list[float]]:
        """The batch without the alerts that were counted in another form, and the times of those."""
        if (form := self._form_of(batch)) is None:
            return batch, []
        new, notes = np.zeros(len(batch.seconds), _ENTRY), list(batch.notes)
        new["micros"] = np.round(np.array(batch.seconds) * _SECOND)
        new["signature"], new["host"] = np.array(list(map(_hashed, batch.kinds)), dtype=np.uint32).T
        form.has_fractions |= bool((new["micros"] % _SECOND).any())
        others, bit = [one for one in self._forms if one is not form], 1 << self._forms.index(form)
        for guide in others:
            if form.assumes_zone and not guide.assumes_zone and _is_precise(form, guide):
                notes += _align(form, guide, new, bit)
        shift = form.shift * form.assumes_zone
        new["micros"] += shift
        is_new = np.ones(len(new), dtype=np.bool_)
        ids = np.array(batch.ids, _ID)
        for other in others:
            if _cross_off(new, ids, is_new, form, other, bit):
                first, second = sorted([form.name, other.name])
                notes.append(f"Alerts that come both as {first} and as {second} are counted once.")
        form.counted = (form.counted + new[is_new].tobytes())[-_MOST_ENTRIES * _ENTRY.itemsize :]
        if len(ids):
            form.ids = (form.ids + ids[is_new].tobytes())[-_MOST_ENTRIES * _ID.itemsize :]
        seconds = [one + shift / _SECOND for one in batch.seconds] if shift else batch.seconds
        kept = batch._replace(
            seconds=list(compress(seconds, is_new.tolist())),
            kinds=list(compress(batch.kinds, is_new.tolist())),
            notes=tuple(one for one in notes if one != ASSUMED_ZONE or (is_new.any() and not shift)),
        )
        return kept, list(compress(seconds, (~is_new).tolist()))

    def _form_of(self, batch: Batch) -> Form | None:
        form = next((one for one in self._forms if one.name == batch.form), None)
        if form is None:
            if len(self._forms) == _MOST_FORMS:
                return None
            self._forms.append(form := Form(batch.form))
        form.is_named = form.is_named or _has_names(batch.kinds)
        form.assumes_zone, form.has_shipping_times = batch.assumes_zone, batch.has_shipping_times
        return form


def _cross_off(
    new: _Entries, ids: _Entries, is_new: NDArray[np.bool_], form: Form, other: Form, bit: int
) -> bool:
    """Clears `is_new` for the alerts that were counted as `other`. Returns whether there are any."""
    counted, before = np.frombuffer(other.counted, _ENTRY).copy(), np.count_nonzero(is_new)
    _pair_off(new, is_new, counted, form, other, bit)
    if _is_wazuhs(form.name) and _is_wazuhs(other.name) and is_new.any():
        # For the manager's own logs they name different hosts. There the alert's id stands in for the host.
        own, theirs, their_ids = new.copy(), counted.copy(), np.frombuffer(other.ids, _ID)
        have_ids = ids.any() and their_ids.any() and len(their_ids) == len(theirs)
        own["host"], theirs["host"] = (ids, their_ids) if have_ids else (0, 0)
        _pair_off(own, is_new, theirs, form, other, bit)
        counted["shown"] = theirs["shown"]
    if has_copies := bool(np.count_nonzero(is_new) < before):
        other.counted = counted.tobytes()
    return has_copies


def _pair_off(
    new: _Entries, is_new: NDArray[np.bool_], counted: _Entries, form: Form, other: Form, bit: int
) -> None:
    """For each pair, clears `is_new` and sets the bit in `counted`."""
    reach = (max(_SHIPPING_DELAYS) + 1) * _SECOND
    is_near = (counted["micros"] > new["micros"].min() - reach) & (
        counted["micros"] < new["micros"].max() + reach
    )
    places, unit = (
        np.flatnonzero(is_near & (counted["shown"] & bit == 0)),
        1000 if _is_precise(form, other) else _SECOND,
    )
    partners: dict[tuple[int, int], list[int]] = {}
    for place, key in zip(places.tolist(), _keys(counted[places], unit, form, other), strict=True):
        partners.setdefault(key, []).append(place)
    steps = {-delay * _is_late(form, other) for delay in _SHIPPING_DELAYS}
    steps |= {delay * _is_late(other, form) for delay in _SHIPPING_DELAYS}
    keys, taken = _keys(new, unit, form, other), []
    for step in sorted(steps, key=abs) if partners else ():
        for at in np.flatnonzero(is_new).tolist():
            if waiting := partners.get((keys[at][0] + step, keys[at][1])):
                taken.append(waiting.pop())
                is_new[at] = False
    counted["shown"][taken] |= bit


def _align(form: Form, guide: Form, new: _Entries, bit: int) -> list[str]:
    """Find the zone of a log in local time, by alerts that `guide` has at the same microsecond of an hour."""
    counted = np.frombuffer(guide.counted, _ENTRY)
    counted = counted[
        (counted["shown"] & bit == 0) & np.isin(counted["micros"] % _ZONE_STEP, new["micros"] % _ZONE_STEP)
    ]
    times: dict[tuple[int, int], list[int]] = {}
    for time, key in _keys(counted, 1, form, guide):
        times.setdefault((time % _ZONE_STEP, key), []).append(time)
    votes = Counter(
        shift
        for time, key in set(_keys(new, 1, form, guide))
        for shift in {other - time for other in times.get((time % _ZONE_STEP, key), ())}
        if abs(shift) <= _WIDEST_ZONE and time % _SECOND
    )
    best = max(votes, key=lambda shift: (votes[shift], shift == form.shift, -abs(shift)), default=form.shift)
    if best == form.shift:
        return []
    form.shift = best
    return [
        f"The times of {form.name} are moved by {best / 3600 / _SECOND:+g} hours, to agree with {guide.name}."
    ]


def _keys(entries: _Entries, unit: int, form: Form, other: Form) -> list[tuple[int, int]]:
    """For each alert its time in units, and what its records in both forms have in common."""
    signature, host = entries["signature"].astype(np.uint64), entries["host"].astype(np.uint64)
    common = signature << np.uint64(32) | host if form.is_named == other.is_named else host
    return list(zip((entries["micros"] // unit).tolist(), common.tolist(), strict=True))


def _is_precise(form: Form, other: Form) -> bool:
    return form.has_fractions and other.has_fractions and not (_is_late(form, other) or _is_late(other, form))


def _is_late(form: Form, other: Form) -> bool:
    """Whether its times are those at which it was told of an alert, and may be later than the other's."""
    return form.has_shipping_times or (_is_wazuhs(form.name) and not _is_wazuhs(other.name))


def _is_wazuhs(form: str) -> bool:
    return form.startswith("Wazuh")


def _has_names(kinds: list[Kind]) -> bool:
    return any(not _RULE_NUMBER.fullmatch(one.signature) for one in kinds)


@lru_cache(maxsize=2**16)
def _hashed(kind: Kind) -> tuple[int, ...]:
    names = kind.signature.removeprefix("Suricata: Alert - "), kind.host
    return tuple(int.from_bytes(blake2b(one.encode(), digest_size=4).digest()) for one in names)
