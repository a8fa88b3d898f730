"""A network sensor's alert that a Wazuh alert quotes as the line which set it off.

The alert must be all of the line but for its envelopes. Strangers write the middle of other programs' lines.
"""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.collector import Carried, Collector, LogOptions, Numbering, Origin
from conjectural.alerts.logs.declaration import product_of
from conjectural.alerts.logs.envelopes import kubernetes, syslog
from conjectural.alerts.logs.hosts import HomeNet, is_address
from conjectural.alerts.logs.products import cef as any_cef
from conjectural.alerts.logs.products import fortigate, palo_alto
from conjectural.alerts.logs.products.snort import csv_log, fast, rule_text, syslog_form
from conjectural.alerts.logs.products.zeek.notices import with_victim
from conjectural.alerts.logs.records import cef, columns, pairs
from conjectural.alerts.logs.records.rows import row_of

_MAY_BE_ALERT = (" -> ", '"event_type', '"dst_a', '"note', "CEF:", "logid=", ",THREAT,")
_FIREWALLS = (fortigate.PRODUCT, palo_alto.PRODUCT, any_cef.PRODUCT)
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
_ATTACKED = re.compile(r'"source" ?: ?\{ ?"ip" ?: ?"([^"]*)"[^}]*\}, ?"target" ?: ?\{ ?"ip" ?: ?"([^"]*)"')
_VERDICT = re.compile(r'"verdict" ?: ?\{ ?"action" ?: ?"([^"]*)"')
# Wazuh joins the first lines of a record of Snort's full log, and leaves out its time.
_FULL_LOG = re.compile(r"\[\*\*\] \[(\d+:\d+):\d+\] .{0,2000}?\[\*\*\]")
_ENDS = re.compile(r"(?<![^\s\]])([\da-fA-F.:]{2,50}+) -> ([\da-fA-F.:]{2,50}+)")
_NO_OPTIONS = LogOptions()


def quoted_alert(line: str, home: HomeNet) -> Alert | None:
    """The alert that the line is, if it is one and has a connection."""
    if not line or not (
        any(map(line.__contains__, _MAY_BE_ALERT)) or ("-" in line[5:9] and line[2:3] == "/")
    ):
        return None
    line = _without_envelopes(line)
    if _JSON_BEGINS.match(line):
        return _in_json(line, home)
    alert = _of_a_firewall(line, home) or _in_one_line(line, home) or _in_full_log(line, home)
    return alert if alert and alert.host else None


def _without_envelopes(line: str) -> str:
    if line.startswith(_DOCKER_BEGINS):
        return line.removeprefix(_DOCKER_BEGINS).replace('\\"', '"').partition('\\n"')[0]
    contents = kubernetes.unwrap(line, Carried())
    return str(contents[0].content) if contents else syslog.message_of(line)


def _of_a_firewall(line: str, home: HomeNet) -> Alert | None:
    """A firewall's threat. Of its other records only the ends count, since the grade is Wazuh's."""
    record = cef.fields(line) or pairs.fields(line)[0] or columns.fields(line, palo_alto.COLUMNS)[0]
    row = row_of(record, home)
    if not (product := product_of(row, _FIREWALLS)):
        return None
    if alert := product.alert(row):
        return alert
    event = product.declared_fields(row)
    return Alert(None, "", event.host, source=event.source, target=event.target, blocked=event.blocked)


def _in_one_line(line: str, home: HomeNet) -> Alert | None:
    trial = Collector(_NO_OPTIONS, Numbering())
    trial.home = home
    any(form.read(line, Origin(0, shipped=1), trial) for form in (fast, syslog_form, csv_log))
    return trial.last_alert


def _in_json(line: str, home: HomeNet) -> Alert | None:
    """The alert in quoted JSON, which may be cut short. The alert's addresses precede its flow's."""
    for sign, source_key, destination_key, have_ports in _JSON_FORMS:
        if f'"{sign}"' not in line:
            continue
        source = _value_of(source_key, line)
        target = _value_of(destination_key, line)
        if attacked := _ATTACKED.search(line):
            source, target = attacked.groups()
        # A notice may have only one end.
        if target or (source_key == "src" and is_address(source)):
            alert = rule_text.add_ends(Alert(None, "", ""), source, target, have_ports, home)
            alert.priority = _value_of("severity", line) or _value_of("priority", line)
            number = _value_of("signature_id", line) or _value_of("sid", line)
            rule = f"{_value_of('gid', line) or 1}:{number}" if number else _value_of("rule", line)
            alert.rule = rule_text.rule_id(rule)
            verdict = _VERDICT.search(line)
            alert.blocked = rule_text.is_blocked(verdict[1] if verdict else _value_of("action", line))
            return with_victim(alert, _value_of("sub", line), home)
    return None


def _value_of(key: str, line: str) -> str:
    match = re.search(rf'"{re.escape(key)}" ?: ?(?:"([^"]*)"|(\d+) ?[,}}])', line)
    return (match[1] or match[2] or "") if match else ""


def _in_full_log(line: str, home: HomeNet) -> Alert | None:
    if not (heading := _FULL_LOG.match(line)):
        return None
    priority = rule_text.PRIORITY.search(line, heading.end())
    alert = Alert(None, "", "", priority and priority[1], rule=rule_text.rule_id(heading[1]))
    for ends in _ENDS.finditer(line, heading.end()):
        if is_address(rule_text.add_ends(alert, ends[1], ends[2], True, home).host):  # not Ethernet's
            return alert
    return None
