"""The errors that bad input raises, and the wording that they share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice

_LISTED_NAMES = 8
_COMPARED_NAMES = 2000
_QUOTED_LENGTH = 60


class ConjecturalError(ValueError):
    """Raised for bad input. The message names the place, the cause and, if there is one, the remedy."""


class ImpossibleFeedbackError(ConjecturalError):
    """Raised for feedback that has probability zero under every conjecture."""


class BeliefWarning(UserWarning):
    """Warns that a belief's particles had to be drawn anew, or that too few of them explain the feedback."""


class CriticWarning(UserWarning):
    """Warns that a trained critic plays no better than repeating one action."""


class ClusterWarning(UserWarning):
    """Jobs wait, because a cluster has lost its workers."""


class EntryError(ConjecturalError):
    """A wrong entry of a nested definition. `path` holds the keys that lead to it."""

    def __init__(self, path: tuple[str | int, ...], cause: str) -> None:
        super().__init__(path, cause)
        self.path = path
        self.cause = cause

    def __str__(self) -> str:
        return f"{'.'.join(map(str, self.path))}: {self.cause}"


@contextmanager
def within(*path: str | int) -> Iterator[None]:
    """Put `path` in front of the place named by any error that the block raises."""
    try:
        yield
    except EntryError as error:
        raise EntryError((*path, *error.path), error.cause) from None
    except ConjecturalError as error:
        raise EntryError(path, str(error)) from None


@contextmanager
def about(file: object) -> Iterator[None]:
    """Put a file's name in front of any error that the block raises."""
    try:
        yield
    except ConjecturalError as error:
        raise ConjecturalError(f"{file}: {error}") from None


def quote(value: object) -> str:
    """A user's value, short and with control characters escaped."""
    text = repr(value)
    return text if len(text) <= _QUOTED_LENGTH else text[:_QUOTED_LENGTH] + "..."


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Say that `name` is no `kind`, and what would be."""
    names = list(islice(valid, _COMPARED_NAMES))
    message = f"unknown {kind} {quote(name)}."
    by_lower_case = {choice.lower(): choice for choice in names}
    if not str(name).isdigit() and (close := get_close_matches(str(name)[:200].lower(), by_lower_case, n=1)):
        return f"{message} Did you mean {quote(by_lower_case[close[0]])}?"
    if not names:
        return message
    more = ", ..." if len(names) > _LISTED_NAMES else "."
    return f"{message} Choose from {', '.join(map(quote, names[:_LISTED_NAMES]))}{more}"
