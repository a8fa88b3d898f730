"""gzip, bzip2, xz and zstd."""

from collections.abc import Iterator
from typing import IO

from conjectural.alerts.logs.containers.meter import Meter, Stream
from conjectural.support.files import compression_of, unpacked

# The meter counts what was taken from the file, so little is taken at a time.
_TAKEN_BYTES = 2**13
_GIVEN_BYTES = 2**20


class _Sipped:
    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.taken = 0

    def peek(self, size: int) -> bytes:
        return bytes(self._file.peek(size))  # type: ignore[attr-defined]

    def read(self, size: int) -> bytes:
        self.taken += len(data := self._file.read(min(size, _TAKEN_BYTES)))
        return data


def name_of(head: bytes) -> str | None:
    return compression_of(head)


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    plain = unpacked(packed := _Sipped(file))

    def read(_: int) -> bytes:
        """Unpack a piece. A stretch that expands too far is held back, even after an ordinary start."""
        held = bytearray()
        while piece := plain.read(_GIVEN_BYTES):
            held += piece
            if meter.allows(len(held), packed.taken):
                break
        # What was taken last may not be used up.
        packed.taken = min(packed.taken - len(held) // max(meter.ratio, 1), _TAKEN_BYTES)
        return bytes(held)

    yield "", meter.counted(Stream.of(read).read)
