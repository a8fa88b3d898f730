"""What a file has expanded to so far. A small archive must not be able to exhaust the machine."""

import io
import os
from collections import deque
from collections.abc import Callable, Iterator
from math import inf
from typing import IO, Any

from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit, limit

HEAD_BYTES = 512
_BLOCK_BYTES = 2**20  # Larger ones leave the cache, and are slower.
_BLOCKS_AHEAD = 12
# A file may expand to this much whatever its size, since a short flood packs very well.
_FREE_BYTES = 2**28
# Opening a member takes as long as reading about this much.
_MEMBER_BYTES = 2**15


class PastLimitError(ConjecturalError):
    """An error that ends all reading, where other faults only leave one member out."""


class Stream(io.RawIOBase):
    """A file that can only be read on, made from a function that reads."""

    def __init__(self, read: Callable[[int], bytes], head: bytes) -> None:
        self._read = read
        self._head = memoryview(head)

    @classmethod
    def of(cls, read: Callable[[int], bytes], head: bytes = b"") -> IO[bytes]:
        return io.BufferedReader(cls(read, head))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._head:
            self._head = memoryview(self._read(len(buffer)))
        data, self._head = self._head[: len(buffer)], self._head[len(buffer) :]
        buffer[: len(data)] = data
        return len(data)


class Meter:
    """Compares the bytes that were taken from one file with those that all its containers gave."""

    def __init__(self) -> None:
        self._taken: Callable[[], float] = lambda: inf
        self._given = self._read = 0
        self.ratio = limit("EXPANSION")

    def source(self, file: IO[bytes]) -> IO[bytes]:
        """Take the outermost file, and count the bytes that are read from it."""
        if file.seekable() and not file.tell():
            self._taken = lambda: file.tell()
            return file

        def read(size: int) -> bytes:
            self._read += len(data := file.read(size))
            return data

        self._taken = lambda: self._read
        return Stream.of(read)

    def whole(self, file: IO[bytes]) -> IO[bytes]:
        """The file in a form that allows going back and forth. All of it then counts as taken."""
        if file.seekable():
            size = file.seek(0, os.SEEK_END)
            file.seek(0)
            self._taken = lambda: size
            return file
        data = io.BytesIO()
        while block := file.read(_BLOCK_BYTES):
            data.write(block)
            _check("FILE_BYTES", data.tell(), "bytes of a zip or Parquet file in an archive or a pipe")
        data.seek(0)
        return data

    def counted(self, read: Callable[[int], bytes]) -> IO[bytes]:
        """A file of what a container gives, whose bytes are counted."""

        def counting(size: int) -> bytes:
            self._given += len(data := read(size))
            self.expect(0)
            return data

        return Stream.of(counting)

    def expect(self, more: int) -> None:
        """Refuse the file if it would be past the limit after so many more bytes."""
        self.allows(self._given + more, self._taken())

    def allows(self, given: int, taken: float) -> bool:
        """Whether a stretch of the file is within the limit. A long one that is not is refused."""
        ratio = int(given / max(taken, 1))
        if given > _FREE_BYTES:
            _check("EXPANSION", ratio, "the ratio of its unpacked size to its packed size")
        return ratio <= self.ratio

    def charge_member(self) -> None:
        self._given += _MEMBER_BYTES
        self.expect(0)

    def check_depth(self, depth: int) -> None:
        _check("ARCHIVE_DEPTH", depth, "the depth of nested archives")

    def blocks(self, file: IO[bytes], is_packed: bool) -> Iterator[bytes]:
        """The file's blocks. Unpacking runs ahead of the slower reading, and further at a high ratio."""
        ahead = deque[bytes]()
        while block := file.read(_BLOCK_BYTES):
            ahead.append(block)
            while len(ahead) > _BLOCKS_AHEAD * is_packed and self.allows(self._given, self._taken()):
                yield ahead.popleft()
        yield from ahead


def _check(name: str, amount: int, what: str) -> None:
    try:
        check_limit(name, amount, what)
    except ConjecturalError as error:
        raise PastLimitError(str(error)) from None
