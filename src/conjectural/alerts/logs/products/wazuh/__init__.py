"""Wazuh's alerts.json, exports of its index, and its CEF. An event that matched no rule is no alert."""

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import ANY, Product, RecordTraits, When
from conjectural.alerts.logs.products import cef
from conjectural.alerts.logs.products.snort.rule_text import add_ends, is_blocked, rule_id
from conjectural.alerts.logs.products.wazuh import alerts_log, syslog_form
from conjectural.alerts.logs.products.wazuh.hosts import device_at, pass_on, put_at
from conjectural.alerts.logs.products.wazuh.quick import decode
from conjectural.alerts.logs.products.wazuh.quoted_alert import quoted_alert
from conjectural.alerts.logs.products.zeek.notices import with_victim
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, SIGNATURE, SOURCE, Row

# As network sensors name it. Wazuh's own `data.dstip` is also in the alerts of hosts.
_DESTINATIONS = ("data.dest_ip", "data.dst_addr", "data.id.resp_h")


def _with_host(row: Row, alert: Alert) -> Alert:
    alert.signature = alert.signature or row.text(SIGNATURE, 1) or alert.rule
    alert.detail = row.text("id")
    alert.scale = "level"
    if sensors := _sensors_alert(row):
        return pass_on(alert, sensors)
    location = row.text("location")
    agent = row.text("agent.id")
    is_manager = agent in ("000", "0") if agent else alert.host == row.text("manager.name")
    device = row.text("agentless.host")
    if not device and (is_manager or (not agent and device_at(location))):
        device = device_at(location, row.text("predecoder.hostname"), alert.host)
    if device:
        alert.host = device
        alert.agent_address = ""
    return alert


def _sensors_alert(row: Row) -> Alert | None:
    """A network sensor's alert that Wazuh passed on, from the fields that it decoded or from the line."""
    alert = Alert(None, "", "", row.text("data.alert.severity data.priority"))
    if number := row.text("data.alert.signature_id data.sid"):
        alert.rule = rule_id(f"{row.text('data.alert.gid data.gid') or 1}:{number}")
    alert.blocked = is_blocked(row.text("data.verdict.action data.alert.action data.action"))
    home = row.home
    if (
        row.text("data.note")
        and add_ends(alert, row.text("data.src"), row.text("data.dst"), False, home).host
    ):
        return with_victim(alert, row.text("data.sub"), home)
    target = row.text("data.alert.target.ip data.dest_ip data.dst_addr data.id.resp_h")
    if target and not row.names.exact.isdisjoint(_DESTINATIONS):
        source = row.text("data.alert.source.ip data.src_ip data.src_addr data.id.orig_h")
        return add_ends(alert, source, target, False, home)
    if target := row.text("data.dst_ap"):
        return add_ends(alert, row.text("data.src_ap"), target, True, home)
    if quoted := quoted_alert(row.text("full_log"), home):
        return quoted
    if (
        row.text("decoder.name") == "snort"
        and add_ends(alert, row.text("data.srcip"), row.text("data.dstip"), False, home).host
    ):
        return alert
    return alert if row.text("data.alert.signature") else None


def _at_location(row: Row, alert: Alert) -> Alert:
    log = row.text("msg")
    put_at(alert, row.text("cs1" if row.text("cs1Label") == "Location" else "cs2"), log)
    sensors = quoted_alert(log, row.home)
    return pass_on(alert, sensors) if sensors else alert


PRODUCT = Product(
    name="Wazuh's alerts",
    known_by=(When(has=("rule.level",)), When(has=("manager.name manager", "agent.id agent.name full_log"))),
    alerts=(When(values={"rule.level rule.description rule.id": ANY}),),
    signature="rule.description rule.comment",
    host=HOST,
    address="agent.ip",
    source=f"data.srcip data.win.eventdata.ipAddress data.win.eventdata.sourceIp {SOURCE}",
    target=f"data.dstip data.win.eventdata.destinationIp {DESTINATION}",
    rule="rule.id rule.sidid",
    priorities=(("rule.level", "level"),),
    refine=_with_host,
    traits=RecordTraits(is_relayed=True, has_ids=True, is_foremost=True),
    text_forms=(alerts_log.FORM, syslog_form.FORM),
    decode=decode,
)
# The severity is the rule's level, but 10 for all above that. So none is known to be critical.
IN_CEF = Product(
    name="Wazuh's CEF",
    known_by=(
        When(values={"cef.product": "Wazuh.*|OSSEC.*"}),
        When(has=("cef.vendor",), values={"cef.vendor": "Wazuh.*"}),
    ),
    time=cef.TIME,
    signature="cef.name cef.id",
    source=cef.SOURCE,
    target=cef.TARGET,
    rule="cef.id",
    priorities=(("cef.severity", "level"),),
    refine=_at_location,
    traits=RecordTraits(is_relayed=True),
)
