"""A network sensor's alert that a Wazuh alert quotes as the line which set it off."""

import re

from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering, Origin
from conjectural.alerts.logs.envelopes import syslog
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.records import fast, snort_csv, snort_syslog

# Wazuh may cut a line of eve.json short. The alert's own addresses come before those of its flow.
_ENDS = [re.compile(rf'"{name}" ?: ?"([^"]*)"') for name in ("src_ip", "dest_ip")]


def may_quote_alert(line: str) -> bool:
    return " -> " in line or '"event_type"' in line or ("-" in line[5:9] and line[2:3] == "/")


def quoted_host(line: str, home: HomeNet) -> str:
    """The site's end of its connection, or "" if the line is no such alert."""
    if not may_quote_alert(line):
        return ""
    line = syslog.message_of(line)
    if line.lstrip()[:1] == "{":
        source, destination = (found[1] if (found := end.search(line)) else "" for end in _ENDS)
        return home.own_end(source, destination) if destination else ""
    trial = Collector(LogOptions(), Numbering())
    trial.home = home
    any(form.read(line, Origin(0, shipped=1), trial) for form in (fast, snort_syslog, snort_csv))
    return next((host for _, host, *_ in trial.kinds), "")
