"""The fast log of Snort and Suricata: `time [**] [1:2:3] message [**] [Priority: 1] {TCP} a:1 -> b:2`."""

import re
from functools import lru_cache

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.records import rule_text
from conjectural.alerts.logs.records.rule_text import CUT_SHORT, DATE, PRIORITY, WITH_PORTS

NAME = "fast log"
NEXT = re.compile(rf"(?={DATE}-\d\d:\d\d:\d\d\.\d+\s+(?:\[[\w ]+\]\s+)?\[\*\*\])(?<!\d\d/)")
_START = re.compile(rf"({DATE}-[-\d:.]+)\s+(?:\[[\w ]+\]\s+)?\[\*\*\]")
_USUAL = re.compile(
    rf"({DATE}-[\d:.]++) ++((?:\[\w+\] ++)?\[\*\*\][^}}]{{0,999}}+\}}) ([\d.]++):\d++ -> ([\d.]++):\d++"
)
_BODY = re.compile(
    r"\s*(?:\[(\d+:\d+):\d+\])?([^\[]*+.*?)\[\*\*\]((?:\s*\[[^\]]*\])*)"
    r"\s*(?:\{([^}]*)\}\s*(?:(\S*) ?-> ?(\S*))?)?(.*)"
)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    usual = _USUAL.fullmatch(line)
    if usual and (rule := _usual_rule(usual[2], usual[1][6:10].isdigit())):
        host = collector.home.own_end(usual[3], usual[4])
        collector.add(origin, NAME, Alert(usual[1], rule[0], host, rule[1], "rank", rule[2], line))
        return True
    if not _START.match(line):
        return False
    for record in rule_text.split_fused(line, NEXT) if _START.search(line, 20) else [line]:
        _add(record.lstrip(), origin, collector)
    return True


@lru_cache(maxsize=4096)
def _usual_rule(middle: str, is_suricata: bool) -> tuple[str, str | None, bool] | None:
    """Parse the text between the time and the addresses. It is cached, since a rule's alerts share it."""
    body = _BODY.match(middle.partition("[**]")[2])
    return _rule(body, is_suricata) if body and not body[7] and not _START.search(middle) else None


def _rule(body: re.Match[str], is_suricata: bool) -> tuple[str, str | None, bool]:
    """The signature, the priority, and whether Snort 3 wrote them."""
    signature, is_quoted = rule_text.message_of(body[2])
    if is_quoted and is_suricata:
        signature = body[2].strip()
    priority = PRIORITY.search(body[3])
    return signature or body[1] or "", priority[1] if priority else None, is_quoted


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
    signature, priority, is_quoted = _rule(body, is_suricata)
    host = rule_text.host_of(source, destination, is_suricata or protocol in WITH_PORTS, collector.home)
    collector.add(origin, NAME, Alert(start[1], signature, host, priority, "rank", is_quoted, record))
