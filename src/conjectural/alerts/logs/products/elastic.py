"""The Elastic Common Schema, nested or dotted. Its `event.kind` says whether a document is an alert."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.products import table
from conjectural.alerts.logs.records.rows import DESTINATION, PRIORITY, SIGNATURE, SOURCE, Row
from conjectural.alerts.logs.severity import GUESSED_SCORE, USUAL_CEF, Scale

NAME = "Elastic's fields"
_SIGNATURE = "rulename ruledescription kibanaalertrulename signalrulename cefname signature alertname"
_PRIORITY = f"eventseveritylabel eventseverity {PRIORITY}"
_HOST = "hostname hosthostname host agentname agent computer device asset ip"
_RISK = "kibana.alert.risk_score signal.rule.risk_score"
_HIGHEST_LEVEL = 15
_PRODUCER = "eventdataset datastreamdataset eventmodule observerproduct"
_OF_A_SHIPPER = frozenset(
    ["event.module", "agent.type", "input.type", "log.offset", "log.file.path", "data_stream.dataset"]
) | {"@metadata.beat", "beat.name"}
_OF_A_DOCUMENT = _OF_A_SHIPPER | {"event.kind", "event.dataset", "ecs.version"}
_OF_THE_SCHEMA = _OF_A_DOCUMENT | {"source.ip", "destination.ip", "event.severity", "kibana.alert.rule.name"}
NETWORK_SENSOR = re.compile(r"suricata|snort|zeek|bro\b|corelight", re.IGNORECASE)
OTHER_ZEEK_LOG = re.compile(r"(?:zeek|bro|corelight)[._:](?!notice|json$)", re.IGNORECASE)


def _if_alert(row: Row, alert: Alert) -> Alert | None:
    names = row.names
    producer = row.text(_PRODUCER)
    signature = alert.signature
    kind = row.text("eventkind") or row.text("eventtype") * ("event_type" in names.exact)
    is_bare = not names[_SIGNATURE] and names.exact.isdisjoint(_OF_A_DOCUMENT) and not table.is_diary(names)
    if kind in ("alert", "signal") or is_bare:
        signature = signature or row.text(SIGNATURE) or row.text("ruleid")
    if OTHER_ZEEK_LOG.match(producer) or not (kind in ("alert", "signal") if kind else signature):
        return None
    return _completed(row, alert, signature)


def as_table(row: Row) -> Alert | None:
    """Read a document as a table's row, if it has no kind and no sensor or shipper has made it."""
    names = row.names
    lacks_rule = names[_SIGNATURE] and not row.text(_SIGNATURE)
    if lacks_rule or row.text("eventkind") or NETWORK_SENSOR.match(row.text(_PRODUCER)):
        return None
    plain_alert = table.PRODUCT.alert(row) if names.exact.isdisjoint(_OF_A_SHIPPER) else None
    return plain_alert and _completed(row, PRODUCT.declared_fields(row), plain_alert.signature)


def _completed(row: Row, alert: Alert, signature: str) -> Alert:
    alert.signature = signature
    if not (alert.target or NETWORK_SENSOR.match(row.text(_PRODUCER))):
        alert.host = row.text(_HOST) or alert.host
    if alert.scale == "rank":
        alert.scale = _scale(row, str(alert.priority))
    return alert


def _scale(row: Row, priority: str) -> Scale:
    """The scale of a priority. `event.severity` keeps its source's, and Elastic's rules score up to 100."""
    producer = row.text(_PRODUCER)
    if row.text("cefversion cefname cefseverity") or row.text("eventmodule") == "cef":
        return "5,4,3" if row.text("cef.device.vendor observer.vendor") == "Palo Alto Networks" else USUAL_CEF
    if "guardduty" in producer:
        return "9,7,4"
    if priority in ("21", "47", "73", "99") or producer.startswith("endpoint"):
        return "score"
    if NETWORK_SENSOR.match(producer) or producer.startswith("panw"):
        return "rank"
    # No scale on which 1 is the worst goes so far.
    is_score = priority.isdecimal() and len(priority) < 4 and int(priority) > _HIGHEST_LEVEL
    return GUESSED_SCORE if is_score else row.guessed_scale(_PRIORITY)


PRODUCT = Product(
    name=NAME,
    known_by=(When(spelled=" ".join(_OF_THE_SCHEMA)),),
    signature=_SIGNATURE,
    source=SOURCE,
    target=DESTINATION,
    rule="rule.id rule.uuid kibana.alert.rule.rule_id signal.rule.rule_id",
    blocked=stopped_by("event.action"),
    priorities=((f"kibana.alert.severity signal.rule.severity {_RISK}", "score"), (_PRIORITY, "rank")),
    refine=_if_alert,
    as_table=as_table,
)
