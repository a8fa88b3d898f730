"""Snort's CSV without a header: the default columns of Snort 2 and Snort 3, and pfSense's.

Snort 2 has the time, the rule in three parts, the message, the protocol, and the two ends with their ports.
pfSense goes on with the packet's id, the class, the priority and, in later releases, two for the action.
Snort 3 has the time, packet, protocol, kind, length, direction, the two ends, the rule and the action.
"""

import csv
import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.collector import Collector, Origin
from conjectural.alerts.logs.declaration import BY_PACKET, TextForm
from conjectural.alerts.logs.hosts import address_in
from conjectural.alerts.logs.products.snort.rule_text import DATE, is_blocked, rule_id, split_fused

NAME = "Snort's CSV"
PFSENSE_NAME = "pfSense's Snort log"
NEXT = re.compile(rf"(?={DATE}-\d\d:\d\d:\d\d\.\d+ ?,)(?<!\d\d/)")
_START = re.compile(rf'"?{DATE}-[-\d:.]+ ?"?,')
# Snort 2 quotes its message, but not the quotes in it.
_MESSAGE = re.compile(r'([^,]*,\d+,\d+,\d+),"(.*?)",([^,"]{0,40}(?:,[\da-fA-F:.]{0,45},\d{0,5}){2}(?:,.*)?)')
_RULE = re.compile(r"\d+:\d+:\d+")
_TO_ALL = "FF:FF:FF:FF:FF:FF"  # which shows a broadcast in a subnet of any size
_PFSENSE_COLUMNS = range(13, 17)


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if not _START.match(line):
        return False
    for record in [line] if line[0] == '"' else split_fused(line, NEXT):
        row = _fields(record)
        home = collector.home
        if len(row) >= 10 and _RULE.fullmatch(row[8]):
            alert = Alert(row[0], row[8], home.own_end(row[6], row[7], True), year_first=True, detail=record)
            alert.source = address_in(row[6], has_port=True)
            alert.target = address_in(row[7], has_port=True)
            alert.rule = rule_id(row[8])
            alert.blocked = is_blocked(row[9])
            collector.add(origin, NAME, alert)
        elif len(row) >= 10 and all(field.isdigit() for field in row[1:4]):
            # The class before the priority is not quoted, and may hold a comma.
            priority = next(filter(str.isdigit, row[12:14]), None) if len(row) in _PFSENSE_COLUMNS else None
            signature = row[4] or f"{row[1]}:{row[2]}"
            alert = Alert(row[0], signature, home.own_end(row[6], row[8]), priority, detail=record)
            if len(row) > 11 and row[11].upper() == _TO_ALL:
                alert.host = home.own_end(row[6], "") or alert.host
            alert.source = row[6]
            alert.target = row[8]
            alert.rule = rule_id(f"{row[1]}:{row[2]}")
            alert.blocked = bool(priority) and _has_dropped(*row[-2:])
            collector.add(origin, PFSENSE_NAME if priority else NAME, alert)
        else:
            collector.skip(
                origin.line, "it is cut short, or its columns are not Snort's default and need a header"
            )
    return True


def _has_dropped(action: str, disposition: str) -> bool:
    return is_blocked(disposition) and action != "alert"


def _fields(record: str) -> list[str]:
    if parts := _MESSAGE.fullmatch(record):
        is_escaped = '"' not in parts[2].replace('""', "")
        message = parts[2].replace('""', '"') if is_escaped else parts[2]
        row = [*parts[1].split(","), message, *_split(parts[3])]
    else:
        row = _split(record)
    # The end of a time is a number, but no time since the epoch.
    return [field.strip() for field in row] if row and "/" in row[0] else []


def _split(text: str) -> list[str]:
    try:
        return next(csv.reader([text], skipinitialspace=True))
    except csv.Error:
        return []


FORM = TextForm(NAME, read, (r"/\d\d(?:\d\d)?-[-\d]",), BY_PACKET, (PFSENSE_NAME,), NEXT.pattern)
