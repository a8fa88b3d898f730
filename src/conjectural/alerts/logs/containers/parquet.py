"""Parquet tables, as JSON lines, so that nested columns are read as nested fields are.

Another process converts them, since some damage makes Polars abort the one that it runs in.
"""

import io
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import IO

from conjectural.alerts.logs.containers.meter import Meter
from conjectural.support.errors import ConjecturalError

_CONVERTER = [sys.executable, "-P", str(Path(__file__).with_name("parquet_converter.py"))]
_LEAST_ROW_BYTES = 16


def name_of(head: bytes) -> str | None:
    return "Parquet" if head[:4] == b"PAR1" else None


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    file = meter.whole(file)
    given = subprocess.PIPE if isinstance(file, io.BytesIO) else file
    with subprocess.Popen(
        _CONVERTER, stdin=given, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as child:
        try:
            if child.stdin:
                with suppress(BrokenPipeError), child.stdin:
                    child.stdin.write(file.read())
            meter.expect(int((child.stdout and child.stdout.readline()) or 0) * _LEAST_ROW_BYTES)
            yield "", meter.counted(lambda size: _read(child, size))
        finally:
            child.kill()


def _read(child: "subprocess.Popen[bytes]", size: int) -> bytes:
    lines = child.stdout.read(size) if child.stdout else b""
    if not lines and child.wait():
        raise ConjecturalError("the Parquet file is damaged or cut short.")
    return lines
