"""What alerts have in common when they differ only in time."""

import re
from functools import lru_cache
from typing import Any

from msgspec import Struct
from msgspec.structs import replace

from conjectural.alerts.logs.hosts import address_in, respell_host
from conjectural.alerts.logs.severity import Scale, grade_of, priority_label

NO_HOST = (
    "name no host, so no response can say where to act on them. --host-column names a field for it, and "
    "--home-net the site's public addresses."
)
# Names are kept for months, so they must not be as long as a line may be.
_LONGEST_NAME = 1000
_LONGEST_END = 80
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
        near = (self.host, self.agent_address)
        return replace(
            self, source=self.source * (self.source in near), target=self.target * (self.target in near)
        )


class SpareEnds:
    """The ends of single alerts, as text, once a log has so many kinds that new peers get none of their own.

    That takes twenty bytes for an alert, where a kind takes hundreds.
    """

    def __init__(self, after: int = 20_000) -> None:
        self.after = after
        self._text = bytearray(b"\0")

    def __bool__(self) -> bool:
        return len(self._text) > 1

    def keep(self, source: str, target: str) -> int:
        """The place at which the ends are kept, which is never 0."""
        place = len(self._text)
        self._text += f"{source[:_LONGEST_END]}\1{target[:_LONGEST_END]}\0".encode(errors="replace")
        return place

    def restored(self, kind: Kind, place: int) -> Kind:
        if not place:
            return kind
        source, _, target = self._text[place : self._text.index(0, place)].decode().partition("\1")
        return replace(kind, source=address_in(source), target=address_in(target))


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
        "" if rule is None else _storable(str(rule)),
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
