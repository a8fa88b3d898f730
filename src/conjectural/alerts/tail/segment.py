"""One file of a log, and a place in it.

A file is known by its first bytes. Copying and compressing change its name and its inode, but not those.
"""

import codecs
import os
import stat
from hashlib import blake2b
from pathlib import Path

from msgspec import Struct

from conjectural.support.files import UNPACKING_ERRORS, marked_encoding, unpacked

HEAD_BYTES = 4096
BLOCK_BYTES = 2**20
_TAIL_BYTES = 1024
_HOLE = bytes(4)


class Cursor(Struct):
    head: bytes = b""
    offset: int = 0
    tail: bytes = b""  # the bytes before the offset
    partial: bytes = b""  # in UTF-8, a line that was read but has no end yet
    inode: int = 0


def fingerprint(head: bytes) -> str:
    return blake2b(head, digest_size=8).hexdigest()


class Segment:
    """One open file of a log.

    Offsets count from the first byte that is not zero, since a writer that does not append leaves a hole.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged = False
        if not stat.S_ISREG(path.stat().st_mode):
            raise OSError(0, "it is no regular file")
        self._raw = path.open("rb")
        self._file = unpacked(self._raw)
        self.inode = self.status().st_ino
        self.packed = self._file is not self._raw
        self._start = 0
        self._resume = (0, b"")
        self.head = b""
        self.refresh()

    def __del__(self) -> None:
        if hasattr(self, "_raw"):
            self._raw.close()

    def status(self) -> os.stat_result:
        return os.fstat(self._raw.fileno())

    def size(self) -> int:
        return self.status().st_size - self._start

    def refresh(self) -> None:
        """Read the head again, since the file may have grown or been truncated."""
        if self.head and self.packed:
            return
        if self._start and len(self.head) == HEAD_BYTES and self._read(0, HEAD_BYTES) == self.head:
            return
        self._start = 0
        if (head := self._read(0, HEAD_BYTES)).startswith(_HOLE):
            while (block := self._read(0, BLOCK_BYTES)).startswith(b"\0"):
                self._start += len(block) - len(block.lstrip(b"\0"))
            head = block[:HEAD_BYTES]
        self.head = head

    def holds(self, cursor: Cursor) -> bool:
        if self.packed and self._resume == (cursor.offset, cursor.tail):
            return self.head.startswith(cursor.head)
        tail_at = cursor.offset - len(cursor.tail)
        return self.head.startswith(cursor.head) and self._read(tail_at, len(cursor.tail)) == cursor.tail

    def advance(self, cursor: Cursor) -> bytes | None:
        """The next bytes, in UTF-8, or None if the file no longer holds the cursor."""
        if self.packed and self._resume == (cursor.offset, cursor.tail):
            data = cursor.tail + self._read(cursor.offset, BLOCK_BYTES)
        else:
            # One read gives the new bytes with the proof that they follow the old ones.
            data = self._read(cursor.offset - len(cursor.tail), len(cursor.tail) + BLOCK_BYTES)
        if not data.startswith(cursor.tail or self.head):
            return None
        text, spare = self._as_utf8(data[len(cursor.tail) :])
        used = data[: len(data) - spare]
        cursor.offset += len(used) - len(cursor.tail)
        if len(cursor.head) < HEAD_BYTES:
            cursor.head = (cursor.head + used[len(cursor.tail) :])[:HEAD_BYTES]
        cursor.tail = used[-_TAIL_BYTES:]
        cursor.inode = self.inode
        self._resume = cursor.offset, cursor.tail
        return text

    def first_lines(self, size: int) -> bytes:
        text = self._as_utf8(self._read(0, size))[0]
        return text[: text.rfind(b"\n") + 1]

    def at_end(self, longest_line: int = BLOCK_BYTES) -> Cursor:
        """A cursor past all the whole lines that the file has now."""
        cursor = Cursor()
        if not self.packed and (size := self.size()) > 2 * longest_line:
            offset = (size - longest_line) // 4 * 4
            cursor = Cursor(self.head, offset, self._read(offset - _TAIL_BYTES, _TAIL_BYTES))
        while text := self.advance(cursor):
            cursor.partial = (cursor.partial + text).rpartition(b"\n")[2]
        return cursor

    def _read(self, offset: int, size: int) -> bytes:
        if not self.packed:
            return os.pread(self._raw.fileno(), size, self._start + offset)
        data = b""
        try:
            self._file.seek(self._start + offset)
            while len(data) < size and (more := self._file.read1(size - len(data))):
                data += more
        except UNPACKING_ERRORS:
            self.damaged = True
        return data

    def _as_utf8(self, data: bytes) -> tuple[bytes, int]:
        """The bytes in UTF-8, and how many at the end are only part of a character."""
        encoding = marked_encoding(self.head)
        if encoding in (None, "utf-8"):
            return data, 0
        decoder = codecs.getincrementaldecoder(str(encoding))("replace")
        return decoder.decode(data).encode(), len(decoder.getstate()[0])
