"""gzip, bzip2, xz and zstd."""

from collections.abc import Iterator
from typing import IO

from conjectural.alerts.logs.containers.meter import Meter
from conjectural.support.files import compression_of, unpacked

# The meter counts what was taken from the file, so little is taken at a time.
_TAKEN_BYTES = 2**13


class _Sipped:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file

    def peek(self, size: int) -> bytes:
        return bytes(self._file.peek(size))  # type: ignore[attr-defined]

    def read(self, size: int) -> bytes:
        return self._file.read(min(size, _TAKEN_BYTES))


def name_of(head: bytes) -> str | None:
    return compression_of(head)


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    yield "", meter.counted(unpacked(_Sipped(file)).read)
