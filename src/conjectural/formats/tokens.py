"""A model file as a stream of words that know their lines."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from sys import intern

import numpy as np

from conjectural.game.tables.checks import RowSumError
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, quote

_WORD = re.compile(r"[^\s:]+|:")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_SIGNS = ("+", "-")
_WHOLE = re.compile(r"\d{1,30}", re.ASCII)


class LineError(ConjecturalError):
    """An error whose message starts with its line."""


@contextmanager
def on_line(line: int) -> Iterator[None]:
    try:
        yield
    except LineError:
        raise
    except ConjecturalError as error:
        raise LineError(f"line {line}: {error}") from None


@contextmanager
def naming_line(table: str, lines: Ints | Mapping[int, int]) -> Iterator[None]:
    """Blame a row that does not sum to 1 on `lines[row]`, which is 0 if no line wrote to it."""
    try:
        yield
    except RowSumError as error:
        if line := lines[error.row]:
            raise LineError(f"line {line}: {table}: {error}") from None
        raise ConjecturalError(f"{table}: {error} No line sets them.") from None


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def is_whole(word: str) -> bool:
    return _WHOLE.fullmatch(word) is not None


def with_sign(words: list[str]) -> str:
    """The words as one text, in which a sign that stands apart is joined to what follows it."""
    return "".join(words) if len(words) == 2 and words[0] in _SIGNS else " ".join(words)


def to_number(word: str) -> float:
    if is_number(word) and abs(number := float(word)) < np.inf:
        return number
    if word.lower().lstrip("+-") in ("nan", "inf", "infinity") or is_number(word):
        raise ConjecturalError(f"{quote(word)} is NaN or infinite. Every number must be finite.")
    hint = " Write decimals with a point, and no commas between numbers." if "," in word else ""
    raise ConjecturalError(
        f"expected a number, but found {quote(word) if word else 'the end of the file'}.{hint}"
    )


class Tokens:
    def __init__(self, text: str) -> None:
        self._words: list[str] = []
        self._lines: list[int] = []
        for number, line in enumerate(text.split("\n"), start=1):
            words = _WORD.findall(line.partition("#")[0])
            self._words += map(intern, words)
            self._lines += [number] * len(words)
        if not self._words:
            raise ConjecturalError("the file is empty, apart from comments.")
        self._next = 0

    def __bool__(self) -> bool:
        return self._next < len(self._words)

    def peek(self, ahead: int = 0) -> str:
        """The next word, or "" at the end."""
        index = self._next + ahead
        return self._words[index] if index < len(self._words) else ""

    def line(self, ahead: int = 0) -> int:
        return self._lines[min(self._next + ahead, len(self._lines) - 1)]

    def upcoming(self, count: int) -> list[str]:
        return self._words[self._next : self._next + count]

    def take(self, count: int = 1) -> list[str]:
        words = self.upcoming(count)
        self._next += len(words)
        return words

    def skip(self, word: str) -> bool:
        """Take the next word if it is this one."""
        is_next = self.peek() == word
        self._next += is_next
        return is_next

    def rest_of_field(self) -> int:
        """How many words come before the next colon or the end of the line."""
        count = 0
        line = self.line()
        while self.peek(count) not in ("", ":") and self.line(count) == line:
            count += 1
        return count

    def numbers(self, count: int) -> tuple[Floats, list[int]]:
        """The next `count` numbers, and the line of each."""
        words = list[str]()
        lines = list[int]()
        while len(words) < count and self:
            # Only here is a lone sign part of a number. Elsewhere it may be a name.
            length = 2 if (word := self._words[self._next]) in _SIGNS else 1
            if not is_number(word := word + self.peek(1) if length == 2 else word):
                break
            words.append(word)
            lines.append(self._lines[self._next])
            self._next += length
        if len(words) < count:
            if self and self.peek(1) != ":":
                with on_line(self.line()):
                    to_number(self.peek())
            raise ConjecturalError(f"expected {count} number{'s' * (count > 1)}, but found {len(words)}.")
        values = np.array(words, dtype=np.float64)
        if not np.isfinite(values).all():
            to_number(words[int(np.argmin(np.isfinite(values)))])
        return values, lines
