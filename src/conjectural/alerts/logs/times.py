"""Times as logs write them. What one record cannot settle is settled once its file has been read."""

import re
from calendar import isleap
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from enum import IntEnum
from functools import lru_cache
from operator import methodcaller
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote

DAY = 86_400
ASSUMED_ZONE = "The times have no zone, so they are taken to be in UTC. --timezone sets it."
_EPOCH_IN_SPREADSHEETS = 25_569
_LATEST = 250_000_000_000
# Dates without a year are held in this leap year until they get their own.
_PLACEHOLDER_YEAR = 2000
_CLOCK = r"(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?"
_SENSOR = re.compile(rf"(\d\d)/(\d\d)(?:/(\d{{4}}|\d\d))?-{_CLOCK}")
_SECONDS = re.compile(r":[0-5]\d\.\d{6}")
_WRITTEN = re.compile(rf"(\d{{1,4}})([-/.])(\d\d?)\2(\d{{1,4}}),?[ T]+{_CLOCK} ?([AaPp][Mm])? ?(.*)")
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
# As syslog, CEF, Kibana and ctime write it: the year before the clock, after it, or not at all.
_MONTH_FIRST = re.compile(
    rf"(?:[a-z]{{3}} )??({'|'.join(_MONTHS)})[a-z]{{0,6}} +(\d\d?)(?:st|nd|rd|th)?,? +"
    rf"(?:(\d{{4}}),? +(?:@ )?)?{_CLOCK}"
    r"(?: ?([ap]m))?(?: (\d{4}))? ?(\S*)",
    re.IGNORECASE | re.ASCII,
)
_NAMED_MONTH = (
    "%d %b %Y %H:%M:%S",
    "%d-%b-%Y %H:%M:%S",
    "%d/%b/%Y:%H:%M:%S %z",
    "%a, %d %b %Y %H:%M:%S %z",
)
_OFFSET = re.compile(r"(?:UTC|GMT)?([+-])(\d\d?):?(\d\d)?")
# Each of these names several zones, so only `--timezone` can say which.
_AMBIGUOUS = ("AST", "CDT", "CST", "IST")
# Those that the zone database lacks, and that mean only one thing.
_ABBREVIATIONS = {
    "PST": -8,
    "PDT": -7,
    "MDT": -6,
    "EDT": -4,
    "CEST": 2,
    "EEST": 3,
    "JST": 9,
    "AEST": 10,
    "AEDT": 11,
    "AKST": -9,
    "AKDT": -8,
    "ADT": -3,
    "NST": -3.5,
    "NDT": -2.5,
    "BST": 1,
    "WEST": 1,
    "WAT": 1,
    "CAT": 2,
    "SAST": 2,
    "EAT": 3,
    "IDT": 3,
    "MSK": 3,
    "PKT": 5,
    "WIB": 7,
    "AWST": 8,
    "HKT": 8,
    "KST": 9,
    "ACST": 9.5,
    "ACDT": 10.5,
    "NZST": 12,
    "NZDT": 13,
}
_WRITTEN_OFFSET = re.compile(r"[+-]\d\d:?\d\d$")
_NAMED_ZONE = re.compile(r"(.*\d) (?!UTC|GMT)(?:[A-Z]{3,4}|[+-]\d\d)")
_SHIPPING_SECONDS = 300


class Lacks(IntEnum):
    """What a time still needs, as bits."""

    NOTHING = 0
    ZONE = 1
    YEAR = 2
    ORDER = 4  # of day and month


class TimeReader:
    """Reads one file's times as seconds, as if in UTC where they have no zone."""

    def __init__(self, time_format: str | None) -> None:
        self._format = time_format
        self.day_first: set[bool] = set()  # the orders that its unambiguous dates have shown

    def read(self, written: Any, year_first: bool = False) -> tuple[float, int]:
        """A time in seconds, and what it lacks. `year_first` is the order where a year has two digits."""
        try:
            if isinstance(written, str) and self._format != "spreadsheet":
                seconds, lacks = self._read(written.strip(), year_first)
            elif isinstance(written, bool) or not isinstance(written, str | int | float):
                raise ValueError
            elif self._format == "spreadsheet":
                seconds, lacks = _spreadsheet(float(str(written).replace(",", ".")))
            else:
                seconds, lacks = _epoch(float(written))
            if -DAY <= seconds < _LATEST:
                return seconds, lacks
        except (ValueError, OverflowError, re.error):
            pass
        if isinstance(written, str) and re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", written.strip()):
            raise ConjecturalError(f"{quote(written)} may count days, which --time-format spreadsheet reads")
        raise ConjecturalError(
            f"{quote(written)} is no valid time" if written not in (None, "") else "it has no time"
        )

    def _read(self, text: str, year_first: bool) -> tuple[float, int]:
        if self._format:
            if "%Y" in self._format or "%y" in self._format:
                return _seconds(datetime.strptime(text, self._format))
            return _yearless(text, self._format)
        if text[4:5] == "-" and len(text) > 10:
            try:
                return _seconds(datetime.fromisoformat(text))
            except ValueError:
                pass
        # The sensors' usual form. A flood has many records to a minute, which is read only once.
        if _SECONDS.match(text, len(text) - 10) and (minute := _sensor_minute(text[:-10], year_first)):
            return minute[0] + float(text[-9:]), minute[1]
        if text[:9].isdigit() or (text[:1].isdigit() and text[1:2] == "." and "e" in text.lower()):
            return _epoch(float(text.replace(",", ".")))
        if match := _SENSOR.fullmatch(text):
            return _sensor(match, year_first)
        if match := _WRITTEN.fullmatch(text):
            return self._written(match)
        if match := _MONTH_FIRST.fullmatch(text):
            return _month_first(match)
        for layout in _NAMED_MONTH:
            with suppress(ValueError):
                return _seconds(datetime.strptime(text, layout))
        raise ValueError

    def _written(self, match: re.Match[str]) -> tuple[float, int]:
        first, mark, second, third, hour, minute, seconds, half, zone = match.groups()
        hours = _hours(hour, half)
        year = int(first)
        month = int(second)
        day = int(third)
        lacks = 0
        if len(first) < 4:
            year, month, day = day + 2000 * (len(third) < 4), year, month
            if mark == "." or month > 12:
                month, day = day, month
                self.day_first.add(True)
            elif day > 12:
                self.day_first.add(False)
            elif day != month:
                lacks = Lacks.ORDER
        moment = _in_written_zone(datetime(year, month, day, hours, int(minute)), zone)
        whole, no_zone = _seconds(moment)
        return whole + _part_of_minute(seconds), lacks | no_zone


def completed(seconds: float, lacks: int, shipped: Any, stated: int) -> tuple[float, int]:
    """A record's time, with the year and the zone that it lacks taken from its envelope's time.

    `stated` is what the user has said, which wins. An envelope's offset counts only if the clocks agree.
    """
    if not isinstance(shipped, str | int | float) or not (envelope := _envelope_time(shipped)):
        return seconds, lacks
    sent, offset = envelope
    dated = seconds + _years_between(seconds // DAY, sent // DAY) if lacks & Lacks.YEAR else seconds
    if lacks & ~stated & Lacks.YEAR:
        seconds = dated
        lacks = lacks & ~Lacks.YEAR
    needs_zone = lacks & ~stated == Lacks.ZONE
    if needs_zone and offset is not None and abs(dated - offset - sent) < _SHIPPING_SECONDS:
        return seconds - offset, lacks & ~Lacks.ZONE
    return seconds, lacks


@lru_cache(maxsize=64)
def _envelope_time(written: str | float) -> tuple[float, float | None] | None:
    """An envelope's time, with the offset from UTC in which it is written, if it has one."""
    try:
        seconds, lacks = TimeReader(None).read(written)
        match = None if lacks else _WRITTEN_OFFSET.search(str(written))
        offset = find_zone(match[0]).utcoffset(None) if match else None
        if not lacks and (named := _NAMED_ZONE.fullmatch(str(written))):
            offset = timedelta(seconds=round(TimeReader(None).read(named[1])[0] - seconds))
    except ConjecturalError:
        return None
    return None if lacks & ~Lacks.ZONE else (seconds, None if offset is None else offset.total_seconds())


@lru_cache(maxsize=64)
def _years_between(day: float, near: float) -> float:
    return float(put_near(np.array([day * DAY]), near * DAY)[0] - day * DAY)


def _in_written_zone(moment: datetime, zone: str) -> datetime:
    if not zone or zone in _AMBIGUOUS:
        return moment
    moment = moment.replace(tzinfo=find_zone(zone))
    # In autumn's repeated hour, CET is the second.
    return later if (later := moment.replace(fold=1)).tzname() == zone else moment


def _hours(hour: str, half: str | None) -> int:
    return int(hour) % 12 + 12 * (half.lower() == "pm") if half else int(hour)


def _month_first(match: re.Match[str]) -> tuple[float, int]:
    month, day, year, hour, minute, seconds, half, late_year, zone = match.groups()
    year = year or late_year
    date = int(year or _PLACEHOLDER_YEAR), _MONTHS.index(month.lower()) + 1, int(day)
    moment = _in_written_zone(datetime(*date, _hours(hour, half), int(minute)), zone)
    whole, lacks = _seconds(moment)
    return whole + _part_of_minute(seconds), lacks | Lacks.YEAR * (not year)


def _epoch(number: float) -> tuple[float, int]:
    """Read a time since the epoch, dividing by 1,000 until it is a likely number of seconds."""
    if not 0 <= number < 1e20:
        raise ValueError
    while number >= 1e11:
        number = round(number / 1000, 6)
    return number, Lacks.NOTHING


def _spreadsheet(days: float) -> tuple[float, int]:
    """Read days since 30 December 1899, to the millisecond that a spreadsheet keeps."""
    return round((days - _EPOCH_IN_SPREADSHEETS) * DAY, 3), Lacks.ZONE


def _seconds(moment: datetime) -> tuple[float, int]:
    if moment.tzinfo is None:
        return moment.replace(tzinfo=UTC).timestamp(), Lacks.ZONE
    return moment.timestamp(), Lacks.NOTHING


def _yearless(text: str, layout: str) -> tuple[float, int]:
    seconds, lacks = _seconds(datetime.strptime(f"{_PLACEHOLDER_YEAR} {text}", f"%Y {layout}"))
    return seconds, lacks | Lacks.YEAR


def _part_of_minute(text: str | None) -> float:
    if (seconds := float((text or "0").replace(",", "."))) >= 61:
        raise ValueError
    return seconds


@lru_cache(maxsize=64)
def _sensor_minute(text: str, year_first: bool) -> tuple[float, int] | None:
    match = _SENSOR.fullmatch(text)
    return _sensor(match, year_first) if match and match[6] is None else None


def _sensor(match: re.Match[str], year_first: bool) -> tuple[float, int]:
    first, second, third, hour, minute, seconds = match.groups()
    date = (_PLACEHOLDER_YEAR, int(first), int(second))
    lacks = Lacks.ZONE | Lacks.YEAR
    if third:
        date = (int(third) + 2000 * (len(third) == 2), *date[1:])
        lacks = Lacks.ZONE
        if len(third) == 2 and (int(first) > 12 or (year_first and int(second) <= 12)):
            date = (2000 + int(first), int(second), int(third))
    return datetime(*date, int(hour), int(minute), tzinfo=UTC).timestamp() + _part_of_minute(seconds), lacks


def find_zone(name: str) -> tzinfo:
    if name.upper() in ("Z", "UTC", "GMT"):
        return UTC
    if name in _ABBREVIATIONS:
        return timezone(timedelta(hours=_ABBREVIATIONS[name]))
    try:
        if offset := _OFFSET.fullmatch(name):
            return timezone(
                int(offset[1] + "1") * timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
            )
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ConjecturalError(
            f"unknown time zone {quote(name)}. Give one like Europe/Berlin or +02:00."
        ) from None


def _shift(seconds: Floats, unit: int, move: Callable[[datetime], datetime]) -> Floats:
    """Move each time as the start of its day, or other unit, moves."""
    starts, which = np.unique(seconds // unit * unit, return_inverse=True)
    moved = [move(datetime.fromtimestamp(start, UTC)).timestamp() for start in starts.tolist()]
    return np.asarray(seconds + (np.array(moved) - starts)[which])


def settle_order(seconds: Floats, lacks: Ints, day_first: set[bool]) -> None:
    """Put day and month, in place, in the order that a file's other dates have shown."""
    unsure = lacks & Lacks.ORDER > 0
    if len(day_first) > 1 or (unsure.any() and not day_first):
        raise ConjecturalError(
            "its dates are ambiguous: the day may come before the month or after it. "
            'Give --time-format, as in "%d/%m/%Y %H:%M:%S".'
        )
    if True in day_first:
        seconds[unsure] = _shift(seconds[unsure], DAY, lambda day: day.replace(month=day.day, day=day.month))


def put_in_zone(seconds: Floats, zone: tzinfo) -> Floats:
    return _shift(seconds, 900, lambda moment: moment.replace(tzinfo=zone))


def years_passed(seconds: Floats) -> Ints:
    """New Years since the first of a file's dates. A record that is a little late can lie before one."""
    jumps = np.diff(seconds, prepend=seconds[:1]) / DAY
    # One wild date, and the way back from it, pass no New Year.
    lone = np.flatnonzero(
        (np.abs(jumps[:-1] + jumps[1:]) < 1) & (np.abs(jumps[1:]) > 183) & (np.abs(jumps[1:]) <= 330)
    )
    jumps[lone] = jumps[lone + 1] = 0
    passed = np.cumsum((jumps < -183).astype(np.int64) - (jumps > 330))
    return np.asarray(passed - passed.min(initial=0))


def put_in_years(seconds: Floats, passed: Ints, first_year: int | None, now: datetime) -> tuple[Floats, int]:
    """Give the times years, and return the first. By default it is the latest with no date in the future."""
    for year in [first_year] if first_year else range(now.year + 1, now.year - 9 - int(passed.max()), -1):
        dated = seconds.copy()
        try:
            for offset in np.unique(passed).tolist():
                dated[passed == offset] = _shift(
                    seconds[passed == offset], DAY, methodcaller("replace", year=year + offset)
                )
        except ValueError:
            continue
        if first_year or dated.max() <= now.timestamp() + DAY:
            return dated, year
    raise ConjecturalError("the dates do not fit the year, as 29 February may not. Check --year.")


def put_near(seconds: Floats, near: float) -> Floats:
    """Give each time without a year the one that puts it closest to the time before it."""
    runs = np.split(seconds, np.flatnonzero(np.diff(seconds // DAY)) + 1)
    for index, run in enumerate(runs):
        day = datetime.fromtimestamp(run[0] // DAY * DAY, UTC)
        year = datetime.fromtimestamp(near, UTC).year
        years = [
            near_year
            for near_year in range(year - 4, year + 5)
            if isleap(near_year) or (day.month, day.day) != (2, 29)
        ]
        shifts = np.array([day.replace(year=near_year).timestamp() for near_year in years]) - day.timestamp()
        runs[index] = run + shifts[np.abs(run[0] + shifts - near).argmin()]
        near = runs[index][-1]
    return np.concatenate(runs)


def read_moment(written: str, zone: str | None) -> float:
    """A time that a user has typed: a date, or a date and a time. Without a zone it is in `zone`, or UTC."""
    text = f"{written} 00:00" if re.fullmatch(r"\d{4}-\d\d-\d\d", written) else written
    remedy = "Give one like 2025-03-19T10:04:05Z, or a date."
    try:
        seconds, lacks = TimeReader(None).read(text)
    except ConjecturalError:
        raise ConjecturalError(f"{quote(written)} is no valid time. {remedy}") from None
    if lacks & ~Lacks.ZONE:
        raise ConjecturalError(
            f"{quote(written)} leaves its year or its order of day and month open. {remedy}"
        )
    return float(put_in_zone(np.array([seconds]), find_zone(zone or "UTC"))[0]) if lacks else seconds


def assumed_year(year: int) -> str:
    return f"The times have no year, so the first is taken to be in {year}. --year sets it."


def iso(seconds: float) -> str:
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")
