"""When records in two forms are one alert, and which of them is kept.

An alert of one form stands for at most one of another, so equal alerts within a form stay separate.
"""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from hashlib import blake2b
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.declaration import RecordTraits
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.products import RELAYED_PREFIXES
from conjectural.support.arrays import Bools, Floats, Ints

ZONE_STEP = 900  # seconds, of which every zone's offset is a multiple
WIDEST_ZONE = 14 * 3600
_SHIPPING_DELAYS = (1, 2)
# Records of one alert lie less than so many seconds apart.
REACH = max(_SHIPPING_DELAYS) + 1
_RULE_NUMBER = re.compile(r"\d+(?::\d+)?")


class Form(NamedTuple):
    """What is known of the alerts that a log has in one form."""

    name: str
    record: RecordTraits
    is_named: bool  # its signatures are more than the numbers of rules
    is_graded: bool
    assumed: int  # what its times lacked, and was guessed: `Lacks`
    has_shipping_times: bool
    has_fractions: bool

    def worth(self) -> tuple[object, ...]:
        """A rank that is higher for the form that says more. Of two records, that form's is kept."""
        return *self.merit(), self.name

    def merit(self) -> tuple[bool, ...]:
        """Its `worth`, before the name decides between forms that say as much."""
        says = self.is_named, self.is_graded, not self.assumed
        is_first_hand = not self.has_shipping_times, not self.record.is_relayed
        return *says, *is_first_hand, self.record.is_foremost, self.has_fractions

    def may_be_later_than(self, other: "Form") -> bool:
        """Whether its times are those at which it was told of an alert."""
        return self.has_shipping_times or (self.record.is_relayed and not other.record.is_relayed)


class Alerts(NamedTuple):
    """Some alerts of one form, as they are compared. Each array is `[alert]`. All but times are hashes."""

    form: Form
    seconds: Floats
    signature: Ints
    host: Ints
    details: Ints  # equal in copies of one record, or all 0

    def only(self, chosen: Bools | Ints) -> "Alerts":
        return Alerts(
            self.form, self.seconds[chosen], self.signature[chosen], self.host[chosen], self.details[chosen]
        )


class Pairs(NamedTuple):
    """The places of records that are one alert. Each array is `[pair]`."""

    own: Ints
    theirs: Ints


def is_bsd_style(has_shipping_times: bool, assumed: int) -> bool:
    """Whether a shipper's times are incomplete. BSD syslog and RFC 5424 are two forms with one name."""
    return has_shipping_times and bool(assumed)


def has_names(kinds: Iterable[Kind]) -> bool:
    return any(not _RULE_NUMBER.fullmatch(kind.signature) for kind in kinds)


def has_grades(kinds: Iterable[Kind]) -> bool:
    return any(kind.grade != "none" for kind in kinds)


@lru_cache(maxsize=2**16)
def hashed(kind: Kind) -> tuple[int, int, int]:
    """Its signature and its host as all forms have them, and the whole of it. Each has 32 bits."""
    whole = "\0".join(
        [kind.signature, kind.host, kind.priority, kind.grade, kind.source, kind.target, kind.rule]
    )
    return _hash(reduce(str.removeprefix, RELAYED_PREFIXES, kind.signature)), _hash(kind.host), _hash(whole)


def find_copies(own: Alerts, theirs: Alerts, shift: float = 0) -> Pairs:
    """Pair off the records of two forms. `shift` is added to the `own` times."""
    own_left = np.arange(len(own.seconds))
    theirs_left = np.arange(len(theirs.seconds))
    pairs = []
    unit = time_unit(own.form, theirs.form)
    lags = delays(own.form, theirs.form)
    for own_key, their_key in _keys_in_turn(own, theirs):
        sides = (
            own.seconds[own_left] + shift,
            own_key[own_left],
            theirs.seconds[theirs_left],
            their_key[theirs_left],
        )
        same = _pair_in_order(*sides, lags) if len(lags) > 1 else pair_off(*sides, unit)
        pairs.append(Pairs(own_left[same.own], theirs_left[same.theirs]))
        own_left = np.delete(own_left, same.own)
        theirs_left = np.delete(theirs_left, same.theirs)
    return Pairs(*map(np.concatenate, zip(*pairs, strict=True)))


def common_key(alerts: Alerts, other: Form) -> Ints:
    """`[alert]`: what its record in the other form has too."""
    form = alerts.form
    if form.record.is_relayed and other.record.is_relayed:
        # For what a manager reads itself, its forms name different hosts.
        return alerts.signature
    if form.is_named != other.is_named:
        # Some forms name only the rule, unless the sensor is told otherwise.
        return alerts.host
    return alerts.signature << 32 | alerts.host


def delays(form: Form, other: Form) -> list[int]:
    """By how many seconds a record in `form` may follow that in `other`, the likeliest first."""
    ways = [1] * form.may_be_later_than(other) + [-1] * other.may_be_later_than(form)
    return [0, *(way * delay for delay in _SHIPPING_DELAYS for way in ways)]


def time_unit(form: Form, other: Form) -> float:
    """To how many seconds the times of two records of one alert agree."""
    return 0.001 if form.has_fractions and other.has_fractions and len(delays(form, other)) == 1 else 1


def ticks(seconds: Floats, unit: float) -> Floats:
    # A time that is a whole number of milliseconds may lie just below it as a float.
    return np.asarray(np.floor(seconds / unit + 5e-4 * (unit < 1)))


def pair_off(
    own_seconds: Floats, own_key: Ints, their_seconds: Floats, their_key: Ints, unit: float
) -> Pairs:
    """Pair the alerts that have the same key within the same unit of time."""
    count = len(own_key)
    if not (count and len(their_key)):
        return Pairs(np.empty(0, dtype=np.int64), np.empty(0, dtype=np.int64))
    time = ticks(np.concatenate([own_seconds, their_seconds]), unit)
    key = np.concatenate([own_key, their_key])
    order = np.lexsort((key, time))  # It is stable, so in each group of equal alerts the own come first.
    begins = np.ones(len(order), dtype=np.bool_)
    begins[1:] = (np.diff(time[order]) != 0) | (key[order][1:] != key[order][:-1])
    group = np.cumsum(begins) - 1
    is_own = order < count
    place = np.arange(len(order)) - np.flatnonzero(begins)[group]
    owns = np.bincount(group, is_own)[group]
    others = np.bincount(group, ~is_own)[group]
    return Pairs(order[is_own & (place < others)], order[~is_own & (place - owns < owns)] - count)


def _pair_in_order(
    own_seconds: Floats, own_key: Ints, their_seconds: Floats, their_key: Ints, lags: list[int]
) -> Pairs:
    """Pair each alert with the earliest that is left within its `lags`. No other way gives more pairs."""
    count = len(own_key)
    time = np.floor(np.concatenate([own_seconds, their_seconds])).astype(np.int64)
    key_number = np.unique(np.concatenate([own_key, their_key]), return_inverse=True)[1]
    # One line for all alerts, on which those with different keys lie far apart.
    position = (key_number << 40) + time
    own_order = np.argsort(position[:count], kind="stable")
    their_order = np.argsort(position[count:], kind="stable")
    own_positions = position[:count][own_order]
    their_positions = position[count:][their_order]
    starts = np.searchsorted(their_positions, own_positions - max(lags))
    ends = np.searchsorted(their_positions, own_positions - min(lags), side="right")
    partners = []
    free = 0
    for start, end in zip(starts.tolist(), ends.tolist(), strict=True):
        free = max(free, start)
        partners.append(free if free < end else -1)
        free += free < end
    partner = np.array(partners, dtype=np.int64)
    return Pairs(own_order[partner >= 0], their_order[partner[partner >= 0]])


def _keys_in_turn(own: Alerts, theirs: Alerts) -> Iterator[tuple[Ints, Ints]]:
    """What must agree besides the time. Each is tried on the alerts that the last has left."""
    own_key = common_key(own, theirs.form)
    their_key = common_key(theirs, own.form)
    if own.form.record.is_relayed and theirs.form.record.is_relayed:
        yield own_key ^ own.host << 32, their_key ^ theirs.host << 32
        if all(alerts.form.record.has_ids and alerts.details.any() for alerts in (own, theirs)):
            yield own_key ^ own.details, their_key ^ theirs.details
            return
    yield own_key, their_key
    forms = own.form, theirs.form
    if time_unit(*forms) < 1 and all(form.record.is_timed_by_packet and form.is_named for form in forms):
        # One form may say which end was attacked, and so have another host for the same packet.
        yield own.signature, theirs.signature


def _hash(text: str) -> int:
    return int.from_bytes(blake2b(text.encode(), digest_size=4).digest())
