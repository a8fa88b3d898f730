"""The Elastic Common Schema, nested or dotted. Its `event.kind` says whether a document is an alert."""

import re

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records import table
from conjectural.alerts.logs.records.rows import DESTINATION, PRIORITY, SIGNATURE, FieldNames, Row
from conjectural.alerts.logs.severity import Scale

NAME = "Elastic's fields"
_SIGNATURE = "rulename ruledescription kibanaalertrulename signalrulename cefname signature alertname"
_PRIORITY = f"kibanaalertseverity signalruleseverity eventseveritylabel eventseverity {PRIORITY}"
_OTHER_HOST = "agentname agent computer device asset ip"
_PRODUCER = "eventdataset datastreamdataset eventmodule observerproduct"
_OF_A_SHIPPER = frozenset(
    ["event.module", "agent.type", "input.type", "log.offset", "log.file.path", "data_stream.dataset"]
) | {"@metadata.beat", "beat.name"}
_OF_A_DOCUMENT = _OF_A_SHIPPER | {"event.kind", "event.dataset", "ecs.version"}
_OF_THE_SCHEMA = _OF_A_DOCUMENT | {"source.ip", "destination.ip", "event.severity", "kibana.alert.rule.name"}
NETWORK_SENSOR = re.compile(r"suricata|snort|zeek|bro\b|corelight", re.IGNORECASE)
OTHER_ZEEK_LOG = re.compile(r"(?:zeek|bro|corelight)[._:](?!notice|json$)", re.IGNORECASE)


def fits(names: FieldNames) -> bool:
    return not names.exact.isdisjoint(_OF_THE_SCHEMA)


def alert(row: Row) -> Alert | None:
    names = row.names
    producer = row.text(_PRODUCER)
    signature = row.text(_SIGNATURE)
    kind = row.text("eventkind") or row.text("eventtype") * ("event_type" in names.exact)
    is_bare = not names[_SIGNATURE] and names.exact.isdisjoint(_OF_A_DOCUMENT) and not table.is_diary(names)
    if kind in ("alert", "signal") or is_bare:
        signature = signature or row.text(SIGNATURE) or row.text("ruleid")
    if OTHER_ZEEK_LOG.match(producer) or not (kind in ("alert", "signal") if kind else signature):
        return None
    return _alert(row, signature)


def as_table(row: Row) -> Alert | None:
    """Read a document as a table's row, if it has no kind and no sensor or shipper has made it."""
    names = row.names
    lacks_rule = names[_SIGNATURE] and not row.text(_SIGNATURE)
    if lacks_rule or row.text("eventkind") or NETWORK_SENSOR.match(row.text(_PRODUCER)):
        return None
    plain_alert = table.alert(row) if names.exact.isdisjoint(_OF_A_SHIPPER) else None
    return plain_alert and _alert(row, plain_alert.signature)


def _alert(row: Row, signature: str) -> Alert:
    is_network = row.text(DESTINATION) or NETWORK_SENSOR.match(row.text(_PRODUCER))
    host = (
        row.own_end()
        if is_network
        else row.text(f"hostname hosthostname host {_OTHER_HOST}") or row.own_end()
    )
    priority = row.text(_PRIORITY)
    return Alert(row.time(), signature, host, priority, _scale(row, priority))


def _scale(row: Row, priority: str) -> Scale:
    """The scale of a priority. `event.severity` keeps its source's, and Elastic's rules score up to 100."""
    if row.text("cefversion cefname cefseverity") or row.text("eventmodule") == "cef":
        return "cef"
    return "score" if priority in ("21", "47", "73", "99") else row.scale(_PRIORITY)
