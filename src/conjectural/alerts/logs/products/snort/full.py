"""Snort's full log: a heading, a priority, the time, perhaps an Ethernet header, and the addresses."""

import re

from msgspec.structs import replace

from conjectural.alerts.logs.alert import CUT_SHORT, Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import BY_PACKET, Continuation, TextForm
from conjectural.alerts.logs.products.snort import rule_text
from conjectural.alerts.logs.products.snort.rule_text import DATE, PRIORITY, WITH_PORTS

NAME = "Snort's full log"
NEXT = re.compile(r"(?=\[\*\*\] \[\d+:\d+:\d+\].{0,2000}\[\*\*\]\s*$)")
_HEADING = re.compile(r"\[\*\*\] ?(?:\[(\d+:\d+):\d+\])?(.*)\[\*\*\]\s*")
_TIME = re.compile(rf"({DATE}-\S+)\s*(.*)")
_ENDS = re.compile(r"(\S+) -> (\S+)\s*(\S*)")
_LINK_HEADER = re.compile(r"(?:\w+\(\w+\): *)?(?:[\dA-Fa-f]{1,2}:){5}[\dA-Fa-f]{1,2} ->|.*\bVLAN|[<>] l/l")
_OTHER_HEADER = re.compile(r"(?!.* -> |.*TTL:).*: ?0x.*")  # MPLS, or the rest of Linux's own
_LINE, _MESSAGE, _RULE, _PRIORITY, _WHEN, _ADDRESSES = range(1, 7)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if heading := _HEADING.fullmatch(line):
        parts = [NAME, str(origin.line), heading[2], heading[1] or "", "", "", ""]
        collector.carried.begun[origin.stream] = parts
        # Its records end with an empty line too, so they cannot be told from a quotation.
        collector.carried.is_trailing = True
        collector.after_quotation = None
    return bool(heading)


def go_on(line: str, origin: Origin, collector: Collector) -> bool:
    parts = collector.carried.begun[origin.stream]
    if "[**]" in line:
        close(origin, collector)
        return False
    if not parts[_WHEN]:
        if match := PRIORITY.search(line):
            parts[_PRIORITY] = match[1]
        if not (timed := _TIME.match(line)):
            return bool(match)
        parts[_WHEN], line = timed.groups()
        if not line:
            return True
    if _LINK_HEADER.match(line) or (not parts[_ADDRESSES] and _OTHER_HEADER.fullmatch(line)):
        return True
    parts[_ADDRESSES] = f"{parts[_ADDRESSES]} {line}".strip()
    ends = _ENDS.fullmatch(line.strip())
    # Only the protocol, on the next line, tells whether a shortened IPv6 address ends with a port.
    if not (ends and "::" in line and not ends[3]):
        close(origin, collector)
    return True


def close(origin: Origin, collector: Collector) -> None:
    parts = collector.carried.begun.pop(origin.stream)
    origin = replace(origin, line=int(parts[_LINE]))
    ends = _ENDS.match(parts[_ADDRESSES])
    if not parts[_WHEN] or (ends and rule_text.is_cut_in_address(ends[1], ends[2])):
        collector.skip(origin.line, CUT_SHORT)
        return
    signature, is_quoted = rule_text.message_of(parts[_MESSAGE])
    time = parts[_WHEN]
    priority = parts[_PRIORITY] or None
    alert = Alert(time, signature or parts[_RULE], "", priority, "rank", is_quoted, parts[_ADDRESSES])
    alert.rule = rule_text.rule_id(parts[_RULE])
    if ends:
        rule_text.add_ends(alert, ends[1], ends[2], ends[3] in WITH_PORTS, collector.home)
    collector.add(origin, NAME, alert)


FORM = TextForm(
    NAME, read, (r"\[\*\*\]",), BY_PACKET, beginning=NEXT.pattern, continuation=Continuation(go_on, close)
)
