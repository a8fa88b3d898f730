"""What alerts have in common when they differ only in time."""

import re
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from conjectural.alerts.logs.hosts import address_in, respell_host
from conjectural.alerts.logs.severity import Scale, grade_of, priority_label

# Names are kept for months, so they must not be as long as a line may be.
_LONGEST_NAME = 1000
_REVISION = re.compile(r"^(\d+:\d+):\d+$|(?<=\[)([1-9]\d*:\d+):\d+(?=\])")


class Kind(Struct, frozen=True, array_like=True, gc=False, cache_hash=True):
    """All that is known of an alert but its time and place. What its record does not say is empty."""

    signature: str
    host: str
    priority: str  # as the log wrote it
    grade: str
    source: str = ""  # the address that the traffic came from
    target: str = ""  # and that which it went to
    rule: str = ""  # the sensor's id for the rule, without a revision
    blocked: bool = False
    agent_address: str = ""  # where `host` is a name: the address that the record gives it

    def bare(self) -> "Kind":
        """Only what happened, where, and how grave it is."""
        return Kind(self.signature, self.host, self.priority, self.grade)

    def without_peer(self) -> "Kind":
        """The kind without an end that is not its host. Strangers can send from any number of addresses."""
        own = (self.host, self.agent_address)
        return replace(
            self, source=self.source * (self.source in own), target=self.target * (self.target in own)
        )


def kind_of(
    signature: str,
    host: str,
    priority: Any,
    scale: Scale,
    source: str = "",
    target: str = "",
    rule: str | int | None = "",
    blocked: bool = False,
    agent_address: str = "",
) -> Kind:
    """The kind of an alert, from its fields as they were written."""
    return Kind(
        respell_signature(_storable(signature)),
        respell_host(_storable(host)),
        *_graded(priority, scale),
        address_in(source),
        address_in(target),
        _storable(str(rule or "")),
        blocked,
        address_in(agent_address),
    )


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
