"""A log as blocks of whole lines in UTF-8, however it was encoded."""

import codecs
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from conjectural.alerts.logs.collector import Collector
from conjectural.support.files import decode_loosely, marked_encoding
from conjectural.support.limits import check_limit

Lines = Iterable[tuple[int, str]]  # with their numbers


class Block(NamedTuple):
    """Whole lines of a log."""

    first: int  # the number of its first line
    text: bytes
    lines: int


def block_of(text: bytes) -> Block:
    return Block(1, text, text.count(b"\n") + (text[-1:] not in b"\n"))


def in_utf8(raw: Iterator[bytes]) -> Iterator[bytes]:
    first = next(raw, b"")
    blocks: Iterable[bytes] = chain([first], raw)
    if encoding := marked_encoding(first):
        decoded = codecs.iterdecode(blocks, encoding, errors="replace")
        blocks = (text.removeprefix("\ufeff").encode() for text in decoded)
    if b"\n" not in first and b"\r" in first:
        blocks = (block.replace(b"\r", b"\n") for block in blocks)
    yield from blocks


def whole_lines(blocks: Iterable[bytes]) -> Iterator[Block]:
    rest = b""
    number = 1
    for block in blocks:
        end = block.rfind(b"\n") + 1
        if end:
            lines = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n")))  # faster than `count`
            yield Block(number, rest + memoryview(block)[:end], lines)  # copied once
            rest = b""
            number += lines
        rest += block[end:]
        check_limit("LINE_BYTES", len(rest), f"the length of line {number}")
    if rest:
        yield Block(number, rest, 1)


def numbered_lines(first: int, block: bytes, collector: Collector) -> Iterator[tuple[int, str]]:
    try:
        lines = block.decode().split("\n")
    except UnicodeDecodeError:
        collector.guessed_encoding = True
        lines = [decode_loosely(line) for line in block.split(b"\n")]
    # A crash can leave zeros in a log, and joined files leave their marks.
    return enumerate(
        (line.strip("\r\0\x1a\ufeff") for line in lines[: len(lines) - block.endswith(b"\n")]), first
    )
