"""Parquet tables, as JSON lines, so that nested columns are read as nested fields are."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

import polars as pl

from conjectural.alerts.logs.containers.meter import Meter
from conjectural.support.errors import ConjecturalError

_FIRST_ROWS = 16
_SLICE_BYTES = 2**25
_LEAST_ROW_BYTES = 16


def name_of(head: bytes) -> str | None:
    return "Parquet" if head[:4] == b"PAR1" else None


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    file = meter.whole(file)
    with _refusing():
        table = pl.scan_parquet(file.getvalue() if isinstance(file, io.BytesIO) else file)
        rows = table.select(pl.len()).collect().item()
        table = table.with_columns(pl.col(pl.Binary).cast(pl.String, strict=False))
    meter.expect(rows * _LEAST_ROW_BYTES)
    done, step = 0, _FIRST_ROWS

    def read(_: int) -> bytes:
        nonlocal done, step
        if done >= rows:
            return b""
        lines = io.BytesIO()
        with _refusing():
            table.slice(done, step).collect().write_ndjson(lines)
        done, step = done + step, max(1, min(16 * step, _SLICE_BYTES * step // max(lines.tell(), 1)))
        return lines.getvalue()

    yield "", meter.counted(read)


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise ConjecturalError("the Parquet file is damaged or cut short.") from None
