"""The alerts.log of Wazuh and OSSEC, and the one line that they send to syslog.

In alerts.log a heading with the time comes first, then the place, the rule, a few labelled lines, and up to
an empty line the log that set the alert off.
"""

import re

from msgspec.structs import replace

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.records.quoted_alert import quoted_host
from conjectural.alerts.logs.records.rule_text import CUT_SHORT

NAME = "Wazuh's alerts.log"
SYSLOG_NAME = "Wazuh's syslog form"
NEXT = re.compile(r"(?=\*\* Alert \d+\.\d+:)")
_HEADING = re.compile(r"\*\* Alert ((\d+)\.\d+):")
_PLACE = re.compile(r"\d{4} \w{3} +\d\d? [\d:]{8} (.*)")
_AGENT = re.compile(r"(?:[^\s(]*?->)?\(([^)]*)\)|(.*?)->")
_RULE = re.compile(r"Rule: \d+ \(level (\d+)\) -> '(.*)'\s*")
_LABELLED = re.compile(r"(?:Src|Dst) (?:IP|Port|Location): |User: ")
_IN_SYSLOG = re.compile(
    r"Alert Level: (\d+); Rule: \d+ - (.*?); Location: ([^;]*);(?: ?[\w ]{1,30}: [^;]*;)* *(.*)"
)
# What Wazuh decoded of Suricata's record, up to its addresses.
_DECODED = re.compile(r"(timestamp|flow_id|pcap_cnt|in_iface|event_type|vlan|src_ip|src_port|dest_ip): (.*)")
_LONGEST_QUOTATION = 200  # lines
# What is carried once the alert has been added. In a log that is followed, only a heading ends the second.
_IN_QUOTATION = [NAME]
AFTER_EMPTY_LINE = [NAME, "0"]
_LINE, _FIRST, _HOST, _LEVEL, _SIGNATURE, _SOURCE = range(1, 7)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if _HEADING.match(line):
        collector.carried.begun[origin.stream] = [NAME, str(origin.line), line, "", "", "", ""]
        collector.carried.is_trailing = True
        collector.after_wazuh = None
    elif sent := _IN_SYSLOG.match(line):
        host = quoted_host(sent[4], collector.home) or agent_of(sent[3])
        collector.add(origin, SYSLOG_NAME, Alert(None, sent[2], host, sent[1], "level", detail=line))
    elif _RULE.fullmatch(line):
        collector.skip(origin.line, "its heading is missing")
    else:
        return False
    return True


def go_on(line: str, origin: Origin, collector: Collector) -> bool:
    parts = collector.carried.begun[origin.stream]
    if not line.strip() or _HEADING.match(line) or (parts != _IN_QUOTATION and NEXT.search(line)):
        close(origin, collector)
        collector.after_wazuh = None if line.strip() else collector.mark(origin.line)
        if collector.is_one_log and not (line.strip() or origin.envelopes):
            collector.carried.begun[origin.stream] = list(AFTER_EMPTY_LINE)
        return not line.strip()
    if parts == AFTER_EMPTY_LINE:
        return not _RULE.fullmatch(line)
    if parts == _IN_QUOTATION:
        return True  # the quoted log, which may look like any other record
    if not parts[_LEVEL]:
        if place := _PLACE.match(line):
            parts[_HOST] = agent_of(place[1])
        elif rule := _RULE.fullmatch(line):
            parts[_LEVEL], parts[_SIGNATURE] = rule.groups()
    elif decoded := _DECODED.match(line):
        if decoded[1] == "src_ip":
            parts[_SOURCE] = decoded[2].strip()
        elif decoded[1] == "dest_ip":
            parts[_HOST] = collector.home.own_end(parts[_SOURCE], decoded[2].strip())
    elif not _LABELLED.match(line):
        parts[_HOST] = quoted_host(line, collector.home) or parts[_HOST]
        close(origin, collector)
        collector.carried.begun[origin.stream] = list(_IN_QUOTATION)
    return True


def end_paragraph(origin: Origin, collector: Collector) -> None:
    """At an empty line, take back text without a heading: it was more of the last alert's quoted log.

    Another log that was joined on does not end so. In an envelope, other programs' lines may lie between.
    """
    mark = collector.after_wazuh
    if mark and origin.line - mark.line <= _LONGEST_QUOTATION * (not origin.envelopes):
        collector.go_back(mark)


def close(origin: Origin, collector: Collector) -> None:
    parts = collector.carried.begun.pop(origin.stream)
    if parts in (_IN_QUOTATION, AFTER_EMPTY_LINE):
        return
    origin = replace(origin, line=int(parts[_LINE]))
    if parts[_LEVEL] and (heading := _HEADING.match(parts[_FIRST])):
        alert = Alert(heading[2], parts[_SIGNATURE].strip(), parts[_HOST], parts[_LEVEL], "level")
        alert.detail = heading[1]  # the `id` of alerts.json
        collector.add(origin, NAME, alert)
    else:
        collector.skip(origin.line, CUT_SHORT)


def agent_of(place: str) -> str:
    """The agent's name in `(agent) address->file`, or the host in the manager's own `host->file`."""
    match = _AGENT.match(place)
    return (match[1] or match[2] or "").strip() if match else ""
