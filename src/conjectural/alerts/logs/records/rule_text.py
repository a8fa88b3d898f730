"""What the text forms of Snort and Suricata share."""

import re
from typing import NamedTuple

from conjectural.alerts.logs.hosts import HomeNet, have_ports

DATE = r"\d\d/\d\d(?:/\d{2,4})?"
PRIORITY = re.compile(r"\[Priority: *(\d+)\]")
CUT_SHORT = "it is cut short"
# Suricata writes ports for every protocol, and only it spells the last of these so.
WITH_PORTS = ("TCP", "UDP", "SCTP", "IPv6-ICMP")
INTERFACE = r"<(?:any|lo|[a-z]{2}[\w:.-]{0,40}\d[a-z]{0,9})>"
_INTERFACE = re.compile(rf"^{INTERFACE}\s+")


class Message(NamedTuple):
    signature: str
    is_quoted: bool  # as only Snort 3 writes it


def message_of(text: str) -> Message:
    text = _INTERFACE.sub("", text.lstrip()).strip()
    is_quoted = len(text) > 1 and text[0] == text[-1] == '"'
    return Message(text[1:-1].strip() if is_quoted else text, is_quoted)


def host_of(source: str | None, destination: str | None, likely_ports: bool, home: HomeNet) -> str:
    source = source or ""
    destination = destination or ""
    return home.own_end(source, destination, have_ports(source, destination, likely_ports))


def is_cut_in_address(source: str | None, destination: str | None) -> bool:
    """Whether a record ends within its destination, which then has fewer parts than its source."""
    if not source or "." not in source:
        return bool(source and not destination)
    return any(source.count(mark) > (destination or "").count(mark) for mark in ".:")


def split_fused(line: str, start: re.Pattern[str]) -> list[str]:
    """Split a line that, after a crash, holds the stump of a record and then the next."""
    return [part for part in start.split(line) if part.strip()]
