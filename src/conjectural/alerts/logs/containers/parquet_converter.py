"""A program that reads Parquet from standard input, and prints the number of rows and then each as JSON."""

import json
import sys

import polars as pl

_FIRST_ROWS = 16
_SLICE_BYTES = 2**25


def convert() -> None:
    source = sys.stdin.buffer
    out = sys.stdout.buffer
    table = pl.scan_parquet(source if source.seekable() else source.read())
    rows = table.select(pl.len()).collect().item()
    out.write(b"%d\n" % rows)
    out.flush()
    done = 0
    step = _FIRST_ROWS
    while done < rows:
        out.write(lines := _as_json(table.slice(done, step).collect()).encode())
        done = done + step
        step = max(1, min(16 * step, _SLICE_BYTES * step // max(len(lines), 1)))


def _as_json(table: pl.DataFrame) -> str:
    """Rows as JSON lines. Polars cannot write bytes, such as a packet, so those are decoded here."""
    if "Binary" not in str(table.dtypes):
        return table.write_ndjson()
    return "".join(json.dumps(row, default=_as_text) + "\n" for row in table.iter_rows(named=True))


def _as_text(value: object) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


if __name__ == "__main__":
    convert()
