"""A table of known incidents, with the columns `start` and `end`."""

from contextlib import suppress
from pathlib import Path

import numpy as np

from conjectural.alerts.logs.collector import LogOptions
from conjectural.alerts.logs.records.rows import names_of
from conjectural.alerts.logs.tables import find_header, table_rows
from conjectural.alerts.logs.times import Lacks, TimeReader, find_zone, put_in_zone, settle_order
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import read_text

_COLUMNS = ("start", "end")


def read_incidents(path: Path, options: LogOptions) -> list[tuple[float, float]]:
    """Read starts and ends, in epoch seconds. The logs' zone applies, and their time format if it fits."""
    lines = read_text(path).split("\n")
    header = find_header(lines, LogOptions(time_column=_COLUMNS[0]))
    columns = [at for role in _COLUMNS for at in names_of(tuple(header.names))[role][:1]] if header else []
    if header is None or len(columns) < len(_COLUMNS):
        raise ConjecturalError(f"{path}: the header needs the columns `start` and `end`.")
    stated = TimeReader(options.time_format)
    usual = TimeReader(None)
    numbers = []
    read = []
    for number, row in table_rows(list(enumerate(lines, 1))[header.line + 1 :], header.delimiter):
        if row is None or any(field.strip() for field in row):
            numbers.append(number)
            with about(f"{path}, line {number}"):
                fields = dict(enumerate(row or []))
                read += [
                    _moment(fields.get(column), stated if options.time_format else usual, usual)
                    for column in columns
                ]
    seconds = np.array([time[0] for time in read])
    lacks = np.array([time[1] for time in read], dtype=np.int64)
    with about(path):
        settle_order(seconds, lacks, usual.day_first)
    local = lacks & Lacks.ZONE > 0
    seconds[local] = put_in_zone(seconds[local], find_zone(options.timezone or "UTC"))
    incidents = list(zip(seconds[::2].tolist(), seconds[1::2].tolist(), strict=True))
    for number, (start, end) in zip(numbers, incidents, strict=True):
        if end < start:
            raise ConjecturalError(f"{path}, line {number}: it ends before it starts.")
    return incidents


def _moment(written: str | None, stated: TimeReader, usual: TimeReader) -> tuple[float, int]:
    with suppress(ConjecturalError):
        if not (moment := stated.read(written))[1] & Lacks.YEAR:
            return moment
    if (moment := usual.read(written))[1] & Lacks.YEAR:
        raise ConjecturalError("its date has no year. Write it as in 2024-01-31T12:00:00Z.")
    return moment
