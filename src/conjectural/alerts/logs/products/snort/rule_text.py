"""What the text forms of Snort and Suricata share."""

import re
from functools import lru_cache
from typing import NamedTuple

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import STOPPED
from conjectural.alerts.logs.hosts import HomeNet, address_in, have_ports

DATE = r"\d\d/\d\d(?:/\d{2,4})?"
PRIORITY = re.compile(r"\[Priority: *(\d+)\]")
# Suricata writes ports for every protocol, and only it spells the last of these so.
WITH_PORTS = ("TCP", "UDP", "SCTP", "IPv6-ICMP")
INTERFACE = r"<(?:any|lo|[a-z]{2}[\w:.-]{0,40}\d[a-z]{0,9})>"
_INTERFACE = re.compile(rf"^{INTERFACE}\s+")
_STOPPED = re.compile(STOPPED, re.IGNORECASE)


class Message(NamedTuple):
    signature: str
    is_quoted: bool  # as only Snort 3 writes it


def message_of(text: str) -> Message:
    text = _INTERFACE.sub("", text.lstrip()).strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    return Message(text[1:-1].strip() if is_quoted else text, is_quoted)


@lru_cache(maxsize=4096)
def rule_id(written: str | None) -> str:
    """A rule's id from `1:2000:3` or `1:2000`. The generator is left out where it is the usual one, 1."""
    return ":".join((written or "").split(":")[:2]).removeprefix("1:")


@lru_cache(maxsize=64)
def is_blocked(action: str) -> bool:
    """Whether an action stopped the packet. One that only would have, such as `wDrop`, did not."""
    return bool(_STOPPED.fullmatch(action.strip("[] ")))


def add_ends(
    alert: Alert, source: str | None, target: str | None, likely_ports: bool, home: HomeNet
) -> Alert:
    """Give an alert both ends of its connection, and the site's end for its host."""
    source = source or ""
    target = target or ""
    with_ports = have_ports(source, target, likely_ports)
    alert.host = home.own_end(source, target, with_ports)
    alert.source = address_in(source, with_ports)
    alert.target = address_in(target, with_ports)
    return alert


def is_cut_in_address(source: str | None, destination: str | None) -> bool:
    """Whether a record ends within its destination, which then has fewer parts than its source."""
    if not source or "." not in source:
        return bool(source and not destination)
    return any(source.count(mark) > (destination or "").count(mark) for mark in ".:")


def split_fused(line: str, start: re.Pattern[str]) -> list[str]:
    """Split a line that, after a crash, holds the stump of a record and then the next."""
    return [part for part in start.split(line) if part.strip()]
