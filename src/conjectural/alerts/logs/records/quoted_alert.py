"""A network sensor's alert that a Wazuh alert quotes as the line which set it off."""

from contextlib import suppress

import msgspec

from conjectural.alerts.logs.collector import Collector, LogOptions, Numbering, Origin
from conjectural.alerts.logs.envelopes import syslog
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.records import fast, snort_csv, snort_syslog


class _Eve(msgspec.Struct):
    event_type: str
    src_ip: str = ""
    dest_ip: str = ""


def may_quote_alert(line: str) -> bool:
    return " -> " in line or '"event_type"' in line or ("-" in line[5:9] and line[2:3] == "/")


def quoted_host(line: str, home: HomeNet) -> str:
    """The site's end of its connection, or "" if the line is no such alert."""
    if not may_quote_alert(line):
        return ""
    line = syslog.message_of(line)
    with suppress(msgspec.MsgspecError, UnicodeError, RecursionError):
        eve = msgspec.json.decode(line, type=_Eve)
        return home.own_end(eve.src_ip, eve.dest_ip)
    trial = Collector(LogOptions(), Numbering())
    trial.home = home
    any(form.read(line, Origin(0, shipped=1), trial) for form in (fast, snort_syslog, snort_csv))
    return next((host for _, host, *_ in trial.kinds), "")
