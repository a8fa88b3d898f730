"""The alerts.log of Wazuh and OSSEC.

A heading with the time comes first, then the place, the rule, a few labelled lines, and up to an empty line
the log that set the alert off.
"""

import re

from msgspec.structs import replace

from conjectural.alerts.logs.alert import CUT_SHORT, Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import Continuation, RecordTraits, TextForm
from conjectural.alerts.logs.products.snort.rule_text import is_blocked, rule_id
from conjectural.alerts.logs.products.wazuh.hosts import pass_on, put_at
from conjectural.alerts.logs.products.wazuh.quoted_alert import quoted_alert

NAME = "Wazuh's alerts.log"
_NEXT = re.compile(r"(?=\*\* Alert \d+\.\d+:)")
_HEADING = re.compile(r"\*\* Alert ((\d+)\.\d+):")
_PLACE_LINE = re.compile(r"\d{4} \w{3} +\d\d? [\d:]{8} (.*)")
_RULE_LINE = re.compile(r"Rule: (\d+) \(level (\d+)\) -> '(.*)'\s*")
_LABELLED = re.compile(r"((?:Src|Dst) (?:IP|Port|Location)|User): (.*)")
# What Wazuh decoded of Suricata's record, up to its addresses.
_DECODED = re.compile(r"(timestamp|flow_id|pcap_cnt|in_iface|event_type|vlan|src_ip|src_port|dest_ip): (.*)")
_FURTHER = re.compile(r"([\w.]+): (.*)")
# What is carried once the alert has been added. In a log that is followed, only a heading ends the second.
_IN_QUOTATION = [NAME]
_AFTER_EMPTY_LINE = [NAME, "0"]
# Older states have only the parts up to the source.
_LINE, _FIRST, _HOST, _LEVEL, _SIGNATURE, _SOURCE = range(1, 7)
_TARGET, _RULE, _PLACE, _PRIORITY, _NUMBER, _GENERATOR, _ACTION, _PARTS = range(7, 15)
_PART_OF = {
    "Src IP": _SOURCE,
    "Dst IP": _TARGET,
    "src_ip": _SOURCE,
    "dest_ip": _TARGET,
    "alert.source.ip": _SOURCE,
    "alert.target.ip": _TARGET,
    "alert.severity": _PRIORITY,
    "alert.signature_id": _NUMBER,
    "alert.gid": _GENERATOR,
    "alert.action": _ACTION,
}


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if _HEADING.match(line):
        collector.carried.begun[origin.stream] = _padded([NAME, str(origin.line), line])
        collector.carried.is_trailing = True
        collector.after_quotation = None
    elif _RULE_LINE.fullmatch(line):
        collector.skip(origin.line, "its heading is missing")
    else:
        return False
    return True


def go_on(line: str, origin: Origin, collector: Collector) -> bool:
    parts = collector.carried.begun[origin.stream]
    if not line.strip() or _HEADING.match(line) or (parts != _IN_QUOTATION and _NEXT.search(line)):
        close(origin, collector)
        collector.after_quotation = None if line.strip() else collector.mark(origin.line)
        if collector.is_one_log and not (line.strip() or origin.envelopes):
            collector.carried.begun[origin.stream] = list(_AFTER_EMPTY_LINE)
        return not line.strip()
    if parts == _AFTER_EMPTY_LINE:
        return not _RULE_LINE.fullmatch(line)
    if parts == _IN_QUOTATION:
        return True  # the quoted log, which may look like any other record
    parts[:] = _padded(parts)
    if not parts[_LEVEL]:
        if place := _PLACE_LINE.match(line):
            parts[_PLACE] = place[1]
        elif rule := _RULE_LINE.fullmatch(line):
            parts[_RULE], parts[_LEVEL], parts[_SIGNATURE] = rule.groups()
    elif (
        labelled := _DECODED.match(line)
        or _LABELLED.match(line)
        or (parts[_TARGET] and parts[_HOST] and _FURTHER.match(line))
    ):
        label, value = labelled.groups()
        if label in _PART_OF:
            parts[_PART_OF[label]] = value.strip()
        if label in ("dest_ip", "alert.target.ip"):
            parts[_HOST] = collector.home.own_end(parts[_SOURCE], parts[_TARGET])
    else:
        close(origin, collector, line)
        collector.carried.begun[origin.stream] = list(_IN_QUOTATION)
    return True


def close(origin: Origin, collector: Collector, log: str = "") -> None:
    parts = collector.carried.begun.pop(origin.stream)
    if parts in (_IN_QUOTATION, _AFTER_EMPTY_LINE):
        return
    parts = _padded(parts)
    origin = replace(origin, line=int(parts[_LINE]))
    if not (parts[_LEVEL] and (heading := _HEADING.match(parts[_FIRST]))):
        collector.skip(origin.line, CUT_SHORT)
        return
    alert = Alert(heading[2], parts[_SIGNATURE].strip(), parts[_HOST], parts[_LEVEL], "level")
    alert.detail = heading[1]  # the `id` of alerts.json
    alert.source = parts[_SOURCE]
    alert.target = parts[_TARGET]
    alert.rule = parts[_RULE]
    if not alert.host:
        put_at(alert, parts[_PLACE], log)
    sensors = _decoded_alert(parts) if parts[_HOST] and parts[_PLACE] else quoted_alert(log, collector.home)
    collector.add(origin, NAME, pass_on(alert, sensors) if sensors else alert)


def _decoded_alert(parts: list[str]) -> Alert:
    alert = Alert(None, "", parts[_HOST], parts[_PRIORITY], source=parts[_SOURCE], target=parts[_TARGET])
    alert.rule = rule_id(f"{parts[_GENERATOR] or 1}:{parts[_NUMBER]}") if parts[_NUMBER] else ""
    alert.blocked = is_blocked(parts[_ACTION])
    return alert


def _padded(parts: list[str]) -> list[str]:
    return parts + [""] * (_PARTS - len(parts))


FORM = TextForm(
    NAME,
    read,
    (r"\*\* Alert ", r"Rule: \d"),
    RecordTraits(is_relayed=True, has_ids=True),
    beginning=_NEXT.pattern,
    continuation=Continuation(go_on, close, pause=_AFTER_EMPTY_LINE),
)
