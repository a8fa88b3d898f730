"""zip archives."""

import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from copy import copy
from typing import IO

from conjectural.alerts.logs.containers import workbook
from conjectural.alerts.logs.containers.meter import Meter
from conjectural.support.errors import ConjecturalError

_ZSTD = 93
# `zipfile` sets no bound on what LZMA makes of one read.
_READ_BYTES = 2**14


def name_of(head: bytes) -> str | None:
    return "zip" if head[:4] in (b"PK\3\4", b"PK\5\6") else None


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    file = meter.whole(file)
    with _refusing():
        archive = zipfile.ZipFile(file)
    meter.expect(sum(entry.file_size for entry in archive.infolist()))
    if workbook.is_workbook(archive):
        yield from workbook.sheets(file, meter)
        return
    for entry in archive.infolist():
        if not entry.filename.endswith("/"):
            yield entry.filename or "?", meter.counted(_reader(archive, entry))


def _reader(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> Callable[[int], bytes]:
    """A function that reads a member. It opens that on first use, so that its faults are its own."""
    if entry.compress_type in (zipfile.ZIP_BZIP2, _ZSTD):
        # As they are stored, these are compressed files, which the next layer unpacks under the meter.
        entry = copy(entry)
        entry.compress_type = zipfile.ZIP_STORED
        entry.file_size = entry.compress_size
        del entry.CRC
    opened: list[IO[bytes]] = []

    def read(size: int) -> bytes:
        if entry.flag_bits & 1:
            raise ConjecturalError("it is encrypted. Unpack it first.")
        with _refusing():
            if not opened:
                opened.append(archive.open(entry))
            return opened[0].read(min(size, _READ_BYTES))

    return read


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except NotImplementedError:
        raise ConjecturalError(
            "the zip archive uses a method that cannot be read. Unpack it first."
        ) from None
    except (zipfile.BadZipFile, struct.error, ValueError, OverflowError, OSError):
        raise ConjecturalError("the zip archive is damaged or cut short.") from None
