"""Suricata's events, as eve.json has them or as a shipper has flattened them. One type is an alert."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records.rows import FieldNames, Row

NAME = "Suricata's eve"
_TYPE = "eventtype suricataeveeventtype suricataeventtype"
_SIGNATURE = "alertsignature suricataevealertsignature suricataalertsignature rulename signature"
_PRIORITY = (
    "alertseverity suricataevealertseverity suricataalertseverity eventseverity priority severity level"
)
_OWN = "alertsignature alertsignatureid suricataeveeventtype suricataevealertsignature"


def fits(names: FieldNames) -> bool:
    return bool(names[_OWN] or (names[_TYPE] and names["flowid pcapcnt iniface alertseverity"]))


def alert(row: Row) -> Alert | None:
    kind = row.text(_TYPE)
    signature = row.text(_SIGNATURE)
    if not signature and (rule := row.text("alertsignatureid")):
        signature = f"{row.text('alertgid') or 1}:{rule}"
    if kind.lower() != "alert" and (kind or not signature):
        return None
    signature = signature or row.text("msg name message")
    return Alert(row.time(), signature, row.network_host(), row.text(_PRIORITY), row.scale(_PRIORITY))


def is_renamed(names: FieldNames) -> bool:
    """Whether Filebeat's module has given the fields Elastic's names."""
    return bool(names["suricataeveeventtype suricataevealertsignature"])
