"""The quick way through alerts.json. It must read a record as the declaration does."""

import msgspec

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.collector import Collector
from conjectural.alerts.logs.declaration import Decoded
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.products.snort.rule_text import is_blocked, rule_id
from conjectural.alerts.logs.products.wazuh.hosts import device_at, pass_on
from conjectural.alerts.logs.products.wazuh.quoted_alert import quoted_alert


class _Rule(msgspec.Struct, gc=False):
    level: int
    description: str
    id: str = ""


class _Named(msgspec.Struct, gc=False):
    name: str = ""
    id: str = ""
    ip: str = ""
    hostname: str = ""


class _SensorsAlert(msgspec.Struct, gc=False):
    severity: str | int | None = None
    signature_id: str | int = ""
    gid: str | int = 1
    action: str = ""
    target: None = None


class _Verdict(msgspec.Struct, gc=False):
    action: str = ""


class _WindowsEvent(msgspec.Struct, gc=False, rename="camel"):
    ip_address: str = ""
    source_ip: str = ""
    destination_ip: str = ""


class _Windows(msgspec.Struct, gc=False):
    eventdata: _WindowsEvent | None = None


class _Data(msgspec.Struct, gc=False):
    srcip: str = ""
    dstip: str = ""
    src_ip: str = ""
    dest_ip: str = ""
    alert: _SensorsAlert | None = None
    verdict: _Verdict | None = None
    win: _Windows | None = None
    # A field that is declared as None sends its block the slow way.
    dst_addr: None = None
    dst_ap: None = None
    ts: None = None
    note: None = None


class _Record(msgspec.Struct, gc=False):
    timestamp: str
    rule: _Rule
    agent: _Named
    id: str = ""
    full_log: str = ""
    location: str = ""
    manager: _Named | None = None
    predecoder: _Named | None = None
    decoder: _Named | None = None
    data: _Data | None = None
    agentless: None = None


_DECODER = msgspec.json.Decoder(_Record)
_NO_DATA = _Data()
_NO_NAME = _Named()
_NO_ALERT = _SensorsAlert()


def decode(lines: bytes, collector: Collector) -> Decoded | None:
    records = _DECODER.decode_lines(lines)
    keys = []
    for record in records:
        alert = _alert(record, collector.home)
        if not (alert and alert.host and alert.signature):
            return None
        keys.append(alert.key())
    times = [record.timestamp for record in records]
    return Decoded(len(records), range(len(records)), times, keys, (record.id for record in records))


def _alert(record: _Record, home: HomeNet) -> Alert | None:
    data = record.data or _NO_DATA
    rule = record.rule
    agent = record.agent
    alert = Alert(None, rule.description.strip(), agent.name.strip(), rule.level, "level", rule=rule.id)
    if data.dest_ip:
        return pass_on(alert, _sensors_alert(data, home))
    if quoted := quoted_alert(record.full_log, home):
        return pass_on(alert, quoted)
    if data.alert or (record.decoder and record.decoder.name == "snort"):
        return None
    alert.source = data.srcip or data.src_ip
    alert.target = data.dstip
    if event := data.win and data.win.eventdata:
        alert.source = alert.source or event.ip_address or event.source_ip
        alert.target = alert.target or event.destination_ip
    is_manager = agent.id in ("000", "0") if agent.id else agent.name == (record.manager or _NO_NAME).name
    is_device = is_manager or (not agent.id and device_at(record.location))
    logged_host = (record.predecoder or _NO_NAME).hostname
    device = device_at(record.location, logged_host, alert.host) if is_device else ""
    alert.host = device or alert.host
    alert.agent_address = "" if device else agent.ip
    return alert


def _sensors_alert(data: _Data, home: HomeNet) -> Alert:
    fields = data.alert or _NO_ALERT
    alert = Alert(None, "", home.own_end(data.src_ip, data.dest_ip), fields.severity)
    alert.source = data.src_ip
    alert.target = data.dest_ip
    alert.rule = rule_id(f"{fields.gid}:{fields.signature_id}") if fields.signature_id else ""
    alert.blocked = is_blocked((data.verdict and data.verdict.action) or fields.action)
    return alert
