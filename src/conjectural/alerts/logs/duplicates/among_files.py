"""Each alert once among whole files. A sensor writes an alert to several logs, and a log may be copied."""

import re
from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from conjectural.alerts.logs.collector import Numbering
from conjectural.alerts.logs.duplicates import rules
from conjectural.alerts.logs.duplicates.rules import WIDEST_ZONE, ZONE_STEP, Alerts, Form
from conjectural.alerts.logs.forms import form_name
from conjectural.alerts.logs.kinds import Kind
from conjectural.alerts.logs.products import traits_of
from conjectural.alerts.logs.times import DAY, Lacks
from conjectural.support.arrays import Bools, Floats, Ints

_ROTATION = re.compile(r"[._-](?:\d[\d_:T-]*|old|gz|bz2|xz|zst)(?=\.|$)")
_YEAR = 365.25 * DAY
_VOTERS = 100
_SUMMER_TIME = (3600, -3600)


@dataclass(eq=False)
class FileAlerts:
    """The alerts of one file, with their times settled."""

    name: str
    forms: frozenset[tuple[tuple[str, ...], str]]
    seconds: Floats  # [alert]
    kind: Ints  # [alert]
    details: Ints  # [alert], equal in copies of one record
    assumed: int  # what its times lacked, and was guessed: `Lacks`
    has_shipping_times: bool
    kept: Bools = field(init=False)  # [alert]
    style: Hashable = field(init=False)  # equal for files of one form
    moved: float = 0.0  # what has been added to its times

    def __post_init__(self) -> None:
        self.kept = np.ones(len(self.seconds), dtype=np.bool_)
        self.style = self.forms, rules.is_bsd_style(self.has_shipping_times, self.assumed)

    def move(self, by: float, guide: "FileAlerts") -> str:
        """Shift the file's times by some seconds, and return a note that says so."""
        self.seconds = self.seconds + by
        self.assumed = guide.assumed
        self.moved += by
        return f"{self.name}: its times were moved by {by / 3600:+g} hours, to agree with {guide.name}."


def drop_copies(files: Sequence[FileAlerts], kinds: Sequence[Kind]) -> list[str]:
    """Clears `kept` for each alert that a better file has too. Returns notes on that."""
    forms = {file: _form_of(file, kinds) for file in files if len(file.seconds)}
    hashes = np.array(list(map(rules.hashed, kinds)), dtype=np.int64)
    ranked = _best_first(forms, hashes)

    def kept_alerts(file: FileAlerts) -> Alerts:
        form = forms[file]._replace(assumed=file.assumed)
        return Alerts(form, file.seconds, hashes[file.kind, 0], hashes[file.kind, 1], file.details).only(
            file.kept
        )

    notes = list[str]()
    for file, better in _near_each_other(ranked):
        holders = [
            other.name for other in better if _drop(file, kept_alerts(file), other, kept_alerts(other), notes)
        ]
        if holders:
            more = f" and {len(holders) - 2} more" * (len(holders) > 2)
            notes.append(
                f"{file.name}: {np.count_nonzero(~file.kept):,} of its {len(file.kept):,} alerts were left "
                f"out, since they are also in {', '.join(holders[:2])}{more}."
            )
    return notes + list(_move_older_files(ranked))


def _best_first(forms: dict[FileAlerts, Form], hashes: Ints) -> list[FileAlerts]:
    """Of forms that say as much, the larger file wins. If their records differ, a watcher's choice does."""
    present = dict[tuple[bool, ...], set[int]]()
    for file, form in forms.items():
        present.setdefault(form.merit(), set()).update(np.flatnonzero(np.bincount(file.kind)).tolist())
    differ = {
        merit: len(np.unique(hashes[list(kinds), :2], axis=0)) < len(kinds)
        for merit, kinds in present.items()
    }

    def rank(file: FileAlerts) -> tuple[object, ...]:
        form = forms[file]
        does_form_matter = differ[form.merit()] or form.has_shipping_times or form.record.is_relayed
        return form.worth() if does_form_matter else form.merit(), len(file.kind)

    return sorted(forms, key=rank, reverse=True)


def _form_of(file: FileAlerts, kinds: Sequence[Kind]) -> Form:
    present = [kinds[kind] for kind in np.flatnonzero(np.bincount(file.kind)).tolist()]
    return Form(
        min(form_name(*layers) for layers in file.forms),
        traits_of(*(record for _, record in file.forms)),
        rules.has_names(present),
        rules.has_grades(present),
        file.assumed,
        file.has_shipping_times,
        bool((file.seconds % 1).any()) and not file.has_shipping_times,
    )


def _near_each_other(ranked: Sequence[FileAlerts]) -> Iterator[tuple[FileAlerts, list[FileAlerts]]]:
    """Each file, with those before it whose times may overlap its own."""
    firsts = np.array([file.seconds.min() for file in ranked])
    lasts = np.array([file.seconds.max() for file in ranked])
    numbers = Numbering[Hashable]()
    form = np.array([numbers[file.style] for file in ranked])
    reach = np.array([_reach(file.assumed) for file in ranked])
    for at, file in enumerate(ranked):
        slack = np.where(form[:at] == form[at], 0, np.maximum(reach[:at], reach[at]))
        is_near = (firsts[:at] - slack <= lasts[at]) & (firsts[at] <= lasts[:at] + slack)
        yield file, [ranked[place] for place in np.flatnonzero(is_near).tolist()]


def _reach(assumed: int) -> float:
    """How far from the truth a file's times may be."""
    return np.inf if assumed & Lacks.YEAR else WIDEST_ZONE * bool(assumed & Lacks.ZONE) + rules.REACH


def _move_older_files(files: Sequence[FileAlerts]) -> Iterator[str]:
    """Shift a log's older files as its newer ones were, since only those showed its zone."""
    moved = [file for file in files if file.moved]
    for file in files:
        if file.assumed and not file.moved and file.kept.all():
            kin = [other for other in moved if other.forms == file.forms and _log_of(other) == _log_of(file)]
            if kin:
                nearest = min(kin, key=lambda other: abs(other.seconds[0] - other.moved - file.seconds[0]))
                yield file.move(nearest.moved, nearest)


def _log_of(file: FileAlerts) -> tuple[str, str]:
    """A key that is the same for `fast.log`, `fast.log.2.gz` and `fast.log-20250305` in one folder."""
    path = PurePath(file.name)
    return str(path.parent), _ROTATION.sub("", path.name)


def _drop(file: FileAlerts, own: Alerts, other: FileAlerts, theirs: Alerts, notes: list[str]) -> bool:
    """Whether `other` holds some alerts of `file`, which are then dropped."""
    if not (len(own.seconds) and len(theirs.seconds)):
        return False
    places = np.flatnonzero(file.kept)
    if file.style == other.style:
        copies = _copies_in_one_form(own, theirs)
    else:
        shift = clock_difference(own, theirs)
        copies = _copies_in_two_forms(own, theirs, shift)
        if shift:
            # Of two clocks that are as doubtful, sizes decide which is moved, and not the forms' names.
            is_larger = own.form.merit() == theirs.form.merit() and len(file.kind) > len(other.kind)
            is_moved = file.assumed > other.assumed or (file.assumed == other.assumed and is_larger)
            notes.append(file.move(shift, other) if is_moved else other.move(-shift, file))
    file.kept[places[copies]] = False
    return bool(len(copies))


def _copies_in_one_form(own: Alerts, theirs: Alerts) -> Ints:
    """Two files of one form may be those of two threads. Only if most alerts agree is one a copy."""
    own_key, their_key = ((alerts.signature << 32 | alerts.host) ^ alerts.details for alerts in (own, theirs))
    unit = rules.time_unit(own.form, theirs.form)
    copies = rules.pair_off(own.seconds, own_key, theirs.seconds, their_key, unit).own
    return copies if _is_most(len(copies), own, theirs, 0) and not _merely_meet(own, theirs) else copies[:0]


def _copies_in_two_forms(own: Alerts, theirs: Alerts, shift: float) -> Ints:
    pairs = rules.find_copies(own, theirs, shift)
    copies = pairs.own
    if not (len(copies) and (own.form.assumed ^ theirs.form.assumed) & Lacks.ZONE):
        return copies
    theirs = theirs.only(np.delete(np.arange(len(theirs.seconds)), pairs.theirs))
    for season in _SUMMER_TIME:
        left = np.delete(np.arange(len(own.seconds)), copies)
        more = rules.find_copies(own.only(left), theirs, shift + season).own
        if _is_most(len(more), own.only(left), theirs, shift + season):
            copies = np.concatenate([copies, left[more]])
    return copies


def _is_most(copies: int, own: Alerts, theirs: Alerts, shift: float) -> bool:
    """Whether two files mostly agree while both run. Otherwise their equal alerts are a coincidence."""
    if not copies:
        return False
    spans = own.seconds + shift, theirs.seconds
    start = max(map(np.min, spans)) // 1
    end = min(map(np.max, spans)) // 1 + 1
    return bool(2 * copies > min(np.count_nonzero((start <= times) & (times < end)) for times in spans))


def _merely_meet(own: Alerts, theirs: Alerts) -> bool:
    """Whether one file ends at the instant at which the other begins, as when a flood is rotated."""
    if own.form.record.is_timed_by_packet and not own.form.has_shipping_times:
        return False
    (first, end), (start, last) = sorted(
        (times.min(), times.max()) for times in (own.seconds, theirs.seconds)
    )
    return bool(end == start and first < last and (first < end or start < last))


def clock_difference(own: Alerts, theirs: Alerts) -> float:
    """What to add to the `own` times. It is not 0 where one log is in local time, or in a guessed year."""
    if not own.form.assumed | theirs.form.assumed:
        return 0
    votes = _votes(own, theirs)
    shift = min(votes, key=lambda shift: (-votes[shift], abs(shift)), default=0)
    if not shift:
        return 0
    copies = _with_partners(own, theirs, shift)
    # Two logs of one sensor share much of the shorter one. A periodic alert would agree with any shift.
    if rules.time_unit(own.form, theirs.form) == 1 and 2 * copies <= min(
        len(own.seconds), len(theirs.seconds)
    ):
        return 0
    return shift if _is_most(copies, own, theirs, shift) else 0


def _with_partners(own: Alerts, theirs: Alerts, shift: float) -> int:
    """How many alerts have a partner at some delay, even one that another alert has at another delay."""
    unit = rules.time_unit(own.form, theirs.form)
    own_key = rules.common_key(own, theirs.form)
    their_key = rules.common_key(theirs, own.form)
    paired = [
        rules.pair_off(own.seconds + (shift - delay), own_key, theirs.seconds, their_key, unit).own
        for delay in rules.delays(own.form, theirs.form)
    ]
    return max(len(np.unique(np.concatenate(paired))), len(rules.find_copies(own, theirs, shift).own))


def _votes(own: Alerts, theirs: Alerts) -> Counter[float]:
    """For each shift of zone or year, how many of some alerts would have a partner."""
    assumed = own.form.assumed | theirs.form.assumed
    unit = rules.time_unit(own.form, theirs.form)
    delays = np.array(rules.delays(own.form, theirs.form))
    own_key = rules.common_key(own, theirs.form)
    their_key = rules.common_key(theirs, own.form)
    period = round(ZONE_STEP / unit)
    own_ticks = rules.ticks(own.seconds, unit)
    phase = rules.ticks(theirs.seconds, unit) % period
    votes = Counter[float]()
    for at in np.unique(np.linspace(0, len(own_key) - 1, _VOTERS).astype(np.int64)).tolist():
        alike = np.flatnonzero(their_key == own_key[at])
        alike = alike[np.isin(phase[alike], (own_ticks[at] - delays) % period)]
        shifts = np.unique(np.round((theirs.seconds[alike] - own.seconds[at]) / ZONE_STEP)) * ZONE_STEP
        years = np.round(shifts / _YEAR) * bool(assumed & Lacks.YEAR)
        reach = WIDEST_ZONE * bool(assumed & Lacks.ZONE) + DAY * (years != 0)
        votes.update(shifts[np.abs(shifts - years * _YEAR) <= reach].tolist())
    return votes
