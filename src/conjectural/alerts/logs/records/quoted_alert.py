"""A network sensor's alert that a Wazuh alert quotes as the line which set it off.

The alert must be all of the line but for its envelopes. Strangers write the middle of other programs' lines.
"""

import re

from conjectural.alerts.logs.collector import Alert, Carried, Collector, LogOptions, Numbering, Origin
from conjectural.alerts.logs.envelopes import kubernetes, syslog
from conjectural.alerts.logs.hosts import HomeNet, is_address
from conjectural.alerts.logs.records import fast, rule_text, snort_csv, snort_syslog

_MAY_BE_ALERT = (" -> ", '"event_type', '"dst_a', '"note')
_JSON_BEGINS = re.compile(r"\s*(?:@cee: ?)?\{")
_DOCKER_BEGINS = '{"log":"'
# A key that shows the sensor, the source's, the destination's, and whether those have ports.
_JSON_FORMS = (
    ("event_type", "src_ip", "dest_ip", False),
    ("dst_addr", "src_addr", "dst_addr", False),
    ("dst_ap", "src_ap", "dst_ap", True),
    ("note", "src", "dst", False),
    ("note", "id.orig_h", "id.resp_h", False),
)
# Wazuh joins the first lines of a record of Snort's full log, and leaves out its time.
_FULL_LOG = re.compile(r"\[\*\*\] \[\d+:\d+:\d+\] .{0,2000}?\[\*\*\]")
_ENDS = re.compile(r"(?<![^\s\]])([\da-fA-F.:]{2,50}+) -> ([\da-fA-F.:]{2,50}+)")


def quoted_host(line: str, home: HomeNet) -> str:
    """The site's end of its connection, or "" if the line is no such alert."""
    if not (any(map(line.__contains__, _MAY_BE_ALERT)) or ("-" in line[5:9] and line[2:3] == "/")):
        return ""
    line = _without_envelopes(line)
    if _JSON_BEGINS.match(line):
        return _host_in_json(line, home)
    trial = Collector(LogOptions(), Numbering())
    trial.home = home
    any(form.read(line, Origin(0, shipped=1), trial) for form in (fast, snort_syslog, snort_csv))
    return next((host for _, host, *_ in trial.kinds), "") or _host_in_full_log(line, home)


def _without_envelopes(line: str) -> str:
    if line.startswith(_DOCKER_BEGINS):
        return line.removeprefix(_DOCKER_BEGINS).replace('\\"', '"').partition('\\n"')[0]
    contents = kubernetes.unwrap(line, Carried())
    return str(contents[0].content) if contents else syslog.message_of(line)


def _host_in_json(line: str, home: HomeNet) -> str:
    """The site's end in quoted JSON, which may be cut short. The alert's addresses precede its flow's."""
    for sign, source_key, destination_key, have_ports in _JSON_FORMS:
        if f'"{sign}"' in line:
            source = _value_of(source_key, line)
            destination = _value_of(destination_key, line)
            # A notice may have only one end.
            if destination or (source_key == "src" and is_address(source)):
                return home.own_end(source, destination, have_ports)
    return ""


def _value_of(key: str, line: str) -> str:
    match = re.search(rf'"{re.escape(key)}" ?: ?"([^"]*)"', line)
    return match[1] if match else ""


def _host_in_full_log(line: str, home: HomeNet) -> str:
    heading = _FULL_LOG.match(line)
    for ends in _ENDS.finditer(line, heading.end()) if heading else ():
        if is_address(
            host := rule_text.add_ends(Alert(None, "", ""), ends[1], ends[2], True, home).host
        ):  # not Ethernet's
            return host
    return ""
