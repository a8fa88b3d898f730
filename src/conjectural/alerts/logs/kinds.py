"""What alerts have in common when they differ only in time."""

import re
from functools import lru_cache
from typing import Any

from msgspec import Struct

from conjectural.alerts.logs.hosts import respell_host
from conjectural.alerts.logs.severity import Scale, grade_of, priority_label

# Names are kept for months, so they must not be as long as a line may be.
_LONGEST_NAME = 1000
_REVISION = re.compile(r"^(\d+:\d+):\d+$|(?<=\[)([1-9]\d*:\d+):\d+(?=\])")


class Kind(Struct, frozen=True, array_like=True, gc=False, cache_hash=True):
    signature: str
    host: str
    priority: str  # as the log wrote it
    grade: str


def kind_of(signature: str, host: str, priority: Any, scale: Scale) -> Kind:
    names = respell_signature(_storable(signature)), respell_host(_storable(host))
    return Kind(*names, *_graded(priority, scale))


def respell_signature(signature: str) -> str:
    """Drop the revision from `1:2000:3` or `[1:2000:3]`, since a revised rule is still the same rule."""
    return _REVISION.sub(r"\1\2", signature) if ":" in signature else signature


@lru_cache(maxsize=256)
def _graded(priority: Any, scale: Scale) -> tuple[str, str]:
    label = priority_label(priority)
    return _storable(label), grade_of(label, scale)


def _storable(text: str) -> str:
    """The text, shortened and without half surrogate pairs, which JSON can spell but no file can hold."""
    text = text[:_LONGEST_NAME]
    return text if text.isascii() else text.encode(errors="replace").decode()
