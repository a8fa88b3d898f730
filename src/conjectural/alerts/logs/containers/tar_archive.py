"""tar archives, read as a stream."""

import tarfile
from collections.abc import Callable, Iterator
from typing import IO

from conjectural.alerts.logs.containers.meter import Meter, Stream
from conjectural.support.errors import ConjecturalError

_DAMAGED = "the tar archive is damaged or cut short."
_ERRORS = (tarfile.TarError, ValueError, OverflowError, IndexError, RecursionError, MemoryError)


class _Header(tarfile.TarInfo):
    """A tar header that reports damage, which `tarfile` would silently take for the archive's end."""

    @classmethod
    def fromtarfile(cls, archive: tarfile.TarFile) -> "_Header":
        try:
            return super().fromtarfile(archive)
        except tarfile.HeaderError as error:
            if type(error).__name__ == "EOFHeaderError":
                raise
            raise ConjecturalError(_DAMAGED) from None


def name_of(head: bytes) -> str | None:
    return "tar" if head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257] else None


def members(file: IO[bytes], meter: Meter) -> Iterator[tuple[str, IO[bytes]]]:
    try:
        with tarfile.open(fileobj=file, mode="r|", tarinfo=_Header, bufsize=2**16) as archive:
            for entry in archive:
                # A link names a member that is read in its own place.
                if not (entry.islnk() or entry.issym()) and (inner := archive.extractfile(entry)):
                    read = _guarded(inner.read)
                    member = meter.counted(read) if entry.issparse() else Stream.of(read)
                    yield entry.name or "?", member
                    _pass_over(member)
    except ConjecturalError:
        raise
    except _ERRORS:
        raise ConjecturalError(_DAMAGED) from None
    _pass_over(file)  # The checksum of the compression around it comes last.


def _pass_over(member: IO[bytes]) -> None:
    """Skip a member by reading it. `tarfile` would step through a claimed size, far past the file's end."""
    while member.read(2**20):
        pass


def _guarded(read: Callable[[int], bytes]) -> Callable[[int], bytes]:
    def reading(size: int) -> bytes:
        try:
            return read(size)
        except tarfile.TarError:
            raise ConjecturalError(_DAMAGED) from None

    return reading
