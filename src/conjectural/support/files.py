"""Reading users' text files, and writing ours whole or not at all."""

import bz2
import codecs
import gzip
import json
import lzma
import os
import re
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BufferedIOBase
from pathlib import Path
from typing import Any

from conjectural.support.errors import ConjecturalError, about
from conjectural.support.limits import check_limit, limit

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

UNPACKING_ERRORS = (EOFError, zlib.error, lzma.LZMAError, zstd.ZstdError, OSError)
# By name: how a file begins, and what opens it. zstd may begin with a frame that is to be skipped.
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[Any], Any]]] = {
    "gzip": (b"\x1f\x8b", gzip.open),
    "bzip2": (b"BZh[1-9]1AY", bz2.open),
    "xz": (b"\xfd7zXZ", lzma.open),
    "zstd": (b"\\(\xb5/\xfd|[P-_]\\*M\x18", zstd.open),
}
_NOT_UTF8 = re.compile("[\udc80-\udcff]")
# The five bytes that Windows-1252 leaves out keep their numbers, so other code pages lose nothing.
_WINDOWS_1252 = {
    chr(0xDC00 + byte): bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(0x80, 0x100)
}
# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
    (codecs.BOM_UTF8, "utf-8"),
)


def read_text(path: Path) -> str:
    """A file's text, unpacked and decoded, with every line ending as a newline."""
    with about(path), reading():
        with path.open("rb") as file:
            data = unpacked(file).read(limit("FILE_BYTES") + 1)
        check_limit("FILE_BYTES", len(data), "bytes read")
        text = _decode(data).replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        if not text.strip():
            raise ConjecturalError("the file is empty.")
        if "\0" in text:
            raise ConjecturalError("the file is binary, not text.")
    return text


def check_exists(path: Path) -> None:
    """Refuse a missing file as reading it would, but without opening it, since it may be a pipe."""
    with about(path), reading():
        try:
            path.stat()
        except ValueError:
            raise ConjecturalError("no file can have this name.") from None


@contextmanager
def reading() -> Iterator[None]:
    """Turn what can go wrong while a file is read into our own error."""
    try:
        yield
    except UnicodeDecodeError as error:
        raise ConjecturalError(
            f"its byte {error.object[error.start]:#x} is not text. Save the file as UTF-8."
        ) from None
    except UNPACKING_ERRORS as error:
        if isinstance(error, OSError) and error.strerror:
            raise ConjecturalError(f"cannot be read: {error.strerror}.") from None
        raise ConjecturalError("the gzip or other compressed data is damaged or cut short.") from None


def compression_of(start: bytes) -> str | None:
    """The name of the compression that a file's first bytes show, or None."""
    return next((name for name, (magic, _) in _COMPRESSIONS.items() if re.match(magic, start)), None)


def unpacked(file: Any) -> BufferedIOBase:
    """A buffered file as it is, or decompressed if its first bytes are those of gzip, bzip2, xz or zstd."""
    name = compression_of(file.peek(8))
    readable: BufferedIOBase = _COMPRESSIONS[name][1](file) if name else file
    return readable


def marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark names, or that the zeros of UTF-16 give away."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    if len(start) > 1 and (start[0] == 0) != (start[1] == 0):
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return None


def _decode(data: bytes, errors: str = "strict") -> str:
    if encoding := marked_encoding(data):
        return data.decode(encoding, errors).removeprefix("\ufeff")
    # One stray byte must not garble the UTF-8 around it, so only what is not UTF-8 is read as Windows-1252.
    return _NOT_UTF8.sub(lambda stray: _WINDOWS_1252[stray[0]], data.decode(errors="surrogateescape"))


def decode_loosely(data: bytes) -> str:
    """Decode bytes and replace those that are not text, so that one bad byte does not cost a log's record."""
    return _decode(data, "replace")


def extension(path: Path) -> str:
    """The suffix that names the format: `.pomdp` for `TIGER.POMDP.gz`."""
    return Path(re.sub(r"\.(gz|bz2|xz|zst)$", "", path.name.lower())).suffix


def make_folder(path: Path) -> None:
    """Make a folder for results and check that it is writable, before any work is spent on them."""
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise ConjecturalError(f"{path}: cannot be made a folder: {error.strerror}.") from None
    if not os.access(path, os.W_OK):
        raise ConjecturalError(f"{path}: cannot be written: permission denied.")


def write_json(document: object, path: Path) -> None:
    with replacing(path) as scratch:
        scratch.write_text(json.dumps(document, indent=1, allow_nan=False) + "\n", encoding="utf-8")


@contextmanager
def replacing(path: Path, durable: bool = False) -> Iterator[Path]:
    """A scratch file that becomes `path` once it is whole. If `durable`, that outlasts a power cut."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            if durable:
                _sync(scratch)
            scratch.replace(path)
            if durable:
                _sync(path.parent)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        raise ConjecturalError(f"{path}: cannot be written: {error.strerror or error}.") from None


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
