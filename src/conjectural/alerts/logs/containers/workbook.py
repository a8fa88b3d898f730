"""Excel's xlsx workbooks, each sheet as a CSV file. They need the extra `xlsx`."""

import csv
import io
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime, time
from itertools import islice
from typing import IO, Any

from conjectural.alerts.logs.containers.meter import Meter
from conjectural.support.errors import ConjecturalError
from conjectural.support.extras import require_extra
from conjectural.support.limits import check_limit

_ROWS = 1000


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.xml" in archive.namelist()


def sheets(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    require_extra("xlsx", "an xlsx workbook")
    from openpyxl import load_workbook

    entries = zipfile.ZipFile(file).infolist()
    held = sum(entry.file_size for entry in entries if not entry.filename.startswith("xl/worksheets/sheet"))
    check_limit("FILE_BYTES", held, "bytes of a workbook's strings and styles")
    with _refusing():
        if any(entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for entry in entries):
            raise ValueError
        sheets = load_workbook(file, read_only=True, data_only=True).worksheets
    for sheet in sheets:
        yield sheet.title if len(sheets) > 1 else "", meter.counted(_as_csv(sheet))


def _as_csv(sheet: Any) -> Callable[[int], bytes]:
    sheet.reset_dimensions()  # Some programs state a wrong size.
    rows = sheet.iter_rows(values_only=True)
    width = 0

    def read(_: int) -> bytes:
        nonlocal width
        text = io.StringIO()
        with _refusing():
            for row in islice(rows, _ROWS):
                width = max(width, len(row))
                cells = [str(cell).removesuffix(" 00:00:00") if _is_day(cell, row) else cell for cell in row]
                csv.writer(text).writerow(cells + [""] * (width - len(row)))
        return text.getvalue().encode(errors="replace")

    return read


def _is_day(cell: object, row: tuple[object, ...]) -> bool:
    """Whether a cell is a date, stored as its midnight, whose time of day has a column of its own."""
    return isinstance(cell, datetime) and any(isinstance(other, time) for other in row)


@contextmanager
def _refusing() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of styles, which are not read
        try:
            yield
        except Exception:  # openpyxl has no error of its own for damage
            raise ConjecturalError("the workbook is damaged or cut short.") from None
