"""Values made safe to show in a terminal, or to write as JSON."""

from math import isfinite


def printable(text: str) -> str:
    """The text with control characters written out, so that it cannot steer a terminal."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def finite(value: float) -> float | None:
    """The value, or None if it is not finite, since JSON has no infinity."""
    return value if isfinite(value) else None


def percent(share: float) -> str:
    """A share to two digits, so that a small one does not read as 0%."""
    return f"{float(f'{100 * share:.2g}'):g}%"
