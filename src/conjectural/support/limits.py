"""Sizes past which input is refused before it can exhaust the machine."""

import os

from conjectural.support.errors import ConjecturalError, quote

_DEFAULTS = {
    "ENTRIES": 100_000_000,
    "NAMES": 2_000_000,
    "SEARCH": 5_000_000,
    "ARCHIVE_DEPTH": 10,
    "EXPANSION": 1000,
    "LINE_BYTES": 16 * 2**20,
    "WINDOWS": 5_000_000,
    "HOSTS": 10_000,
    "SEEDS": 10_000,
    "SWEEP": 1000,
    "NESTING": 100,
    "LOOKAHEAD": 100,
    "FILE_BYTES": 256 * 2**20,
}


def limit(name: str) -> int:
    variable = f"CONJECTURAL_MAX_{name}"
    setting = os.environ.get(variable)
    if setting is None:
        return _DEFAULTS[name]
    try:
        return int(setting)
    except ValueError:
        raise ConjecturalError(f"{variable} must be a whole number, not {quote(setting)}.") from None


def check_limit(name: str, amount: int, what: str) -> None:
    if amount > (most := limit(name)):
        size = f"{amount:,}" if amount < 10**24 else "over 10^24"
        raise ConjecturalError(
            f"{what}: {size} is past the limit of {most:,}. "
            f"To raise it, set the environment variable CONJECTURAL_MAX_{name}."
        )
