"""The fast log of Snort and Suricata: `time [**] [1:2:3] message [**] [Priority: 1] {TCP} a:1 -> b:2`."""

import re
from functools import lru_cache
from typing import NamedTuple

from conjectural.alerts.logs.alert import CUT_SHORT, Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import BY_PACKET, TextForm
from conjectural.alerts.logs.products.snort import packet_dump, rule_text
from conjectural.alerts.logs.products.snort.rule_text import DATE, PRIORITY, WITH_PORTS

NAME = "fast log"
NEXT = re.compile(rf"(?={DATE}-\d\d:\d\d:\d\d\.\d+\s+(?:\[[\w ]+\]\s+)?\[\*\*\])(?<!\d\d/)")
_START = re.compile(rf"({DATE}-[-\d:.]+)\s+(?:(\[[\w ]+\])\s+)?\[\*\*\]")
_USUAL = re.compile(
    rf"({DATE}-[\d:.]++) ++((?:\[\w+\] ++)?\[\*\*\][^}}]{{0,999}}+\}}) ([\d.]++):\d++ -> ([\d.]++):\d++"
)
_BODY = re.compile(
    r"\s*(?:\[(\d+:\d+):\d+\])?([^\[]*+.*?)\[\*\*\]((?:\s*\[[^\]]*\])*)"
    r"\s*(?:\{([^}]*)\}\s*(?:(\S*) ?-> ?(\S*))?)?(.*)"
)


class _Rule(NamedTuple):
    signature: str
    priority: str | None
    is_quoted: bool  # as only Snort 3 writes it
    id: str
    blocked: bool

    def alert(self, time: str, record: str) -> Alert:
        return Alert(
            time,
            self.signature,
            "",
            self.priority,
            "rank",
            self.is_quoted,
            record,
            rule=self.id,
            blocked=self.blocked,
        )


def read(line: str, origin: Origin, collector: Collector) -> bool:
    usual = _USUAL.fullmatch(line)
    if usual and (rule := _usual_rule(usual[2], usual[1][6:10].isdigit())):
        alert = rule.alert(usual[1], line)
        alert.source, alert.target = usual.group(3, 4)
        alert.host = collector.home.own_end(alert.source, alert.target)
        collector.add(origin, NAME, alert)
        return True
    if not _START.match(line):
        return False
    for record in rule_text.split_fused(line, NEXT) if _START.search(line, 20) else [line]:
        _add(record.lstrip(), origin, collector)
    return True


@lru_cache(maxsize=4096)
def _usual_rule(middle: str, is_suricata: bool) -> _Rule | None:
    """Parse the text between the time and the addresses. It is cached, since a rule's alerts share it."""
    action, _, rest = middle.partition("[**]")
    body = _BODY.match(rest)
    return _rule(action, body, is_suricata) if body and not body[7] and not _START.search(middle) else None


def _rule(action: str, body: re.Match[str], is_suricata: bool) -> _Rule:
    signature, is_quoted = rule_text.message_of(body[2])
    if is_quoted and is_suricata:
        signature = body[2].strip()
    priority = PRIORITY.search(body[3])
    return _Rule(
        signature or body[1] or "",
        priority[1] if priority else None,
        is_quoted,
        rule_text.rule_id(body[1]),
        rule_text.is_blocked(action),
    )


def _add(record: str, origin: Origin, collector: Collector) -> None:
    start = _START.match(record)
    body = start and _BODY.match(record, start.end())
    # Suricata's dns.log and http.log have the same marks, but more of them and no rule.
    if not (start and body) or (not body[1] and "[**]" in body[7]):
        collector.skip(origin.line, "it is cut short, or is no alert")
        return
    protocol, source, destination, rest = body.groups()[3:]
    is_open = rest.count("[") > rest.count("]") or rest.startswith("{") or (protocol and rest)
    is_in_quotes = '"' in (destination or "")  # of an envelope that is not known
    if (source is None and is_open) or is_in_quotes or rule_text.is_cut_in_address(source, destination):
        collector.skip(origin.line, CUT_SHORT)
        return
    is_suricata = start[1][6:10].isdigit()  # the one with four digits of year
    alert = _rule(start[2] or "", body, is_suricata).alert(start[1], record)
    rule_text.add_ends(alert, source, destination, is_suricata or protocol in WITH_PORTS, collector.home)
    collector.add(origin, NAME, alert)


def _is_stump(line: str) -> bool:
    return "[**]" in line and not packet_dump.is_dump(line)


FORM = TextForm(
    NAME,
    read,
    (r"\[\*\*\]",),
    BY_PACKET,
    beginning=NEXT.pattern,
    is_stump=_is_stump,
    is_trailer=packet_dump.is_dump,
)
