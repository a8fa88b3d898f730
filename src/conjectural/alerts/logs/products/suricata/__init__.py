"""Suricata's events, as eve.json has them or as a shipper has flattened them. One type is an alert."""

from dataclasses import replace

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import ANY, Product, RecordTraits, When, stopped_by
from conjectural.alerts.logs.products import elastic
from conjectural.alerts.logs.products.snort import syslog_form
from conjectural.alerts.logs.products.snort.rule_text import rule_id
from conjectural.alerts.logs.products.suricata.quick import decode
from conjectural.alerts.logs.records.rows import DESTINATION, SOURCE, Row


def _in_any_form(name: str) -> str:
    return f"{name} suricata.eve.{name} suricata.{name}"


_TYPE = _in_any_form("event_type")
_SIGNATURE = f"{_in_any_form('alert.signature')} rule.name signature"
_NUMBER = f"{_in_any_form('alert.signature_id')} signature_id sid rule.id"
_GENERATOR = _in_any_form("alert.gid")


def _alerts_by(event_type: str) -> tuple[When, ...]:
    return (
        When(values={event_type: r"alert\W*"}),
        When(values={event_type: "", f"{_SIGNATURE} alert.signature_id": ANY}),
    )


def _with_rule(row: Row, alert: Alert) -> Alert:
    if number := row.text(_NUMBER).removesuffix(".0"):
        rule = f"{row.text(_GENERATOR).removesuffix('.0') or 1}:{number}"
        alert.rule = rule_id(rule)
        alert.signature = alert.signature or rule
    alert.signature = alert.signature or row.text("msg name message")
    return alert


PRODUCT = Product(
    name="Suricata's eve",
    known_by=(
        When(has=("alert.signature alert.signature_id",)),
        When(has=(_TYPE, "flow_id pcap_cnt in_iface alert.severity")),
    ),
    alerts=_alerts_by(_TYPE),
    signature=_SIGNATURE,
    is_network=True,
    # A rule with the keyword `target` says which end is attacked, though the packet may be its answer.
    source=f"{_in_any_form('alert.source.ip')} {SOURCE}",
    target=f"{_in_any_form('alert.target.ip')} {DESTINATION}",
    blocked=stopped_by(f"{_in_any_form('verdict.action')} {_in_any_form('alert.action')} action"),
    priorities=(
        (f"{_in_any_form('alert.severity')} event.severity priority severity", "rank"),
        ("level", "level"),
    ),
    refine=_with_rule,
    traits=RecordTraits(is_timed_by_packet=True, is_foremost=True),
    relayed_prefix="Suricata: Alert - ",
    also_sent_as=syslog_form.NAME,
    decode=decode,
)
# Filebeat's module gives the fields Elastic's names.
IN_FILEBEAT = replace(
    PRODUCT,
    name=elastic.NAME,
    known_by=(When(has=("suricata.eve.event_type suricata.eve.alert.signature",)),),
    alerts=_alerts_by("suricata.eve.event_type"),
    blocked=(*PRODUCT.blocked, *stopped_by("event.type")),
    traits=elastic.PRODUCT.traits,
    also_sent_as="",
    decode=None,
)
