"""The Open Cybersecurity Schema Framework. Findings of an attack are alerts, until they are closed."""

from conjectural.alerts.logs.alert import Alert, Finding
from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.records.rows import TIME, Row

_NOT_CLOSED = {"activity_id activity_name": "(?!(?:3|close)$).*"}
_CLASS = "class_uid class_name"
# Those of vulnerabilities and of compliance tell of a weakness, and not of its use.
_FINDINGS = "200[1456]|(?:Security|Detection|Incident|Data Security) Finding"
_IS_FINDING = When(values={_CLASS: _FINDINGS})
_IS_UPDATE = When(values={"activity_id activity_name": "2|update"})


def _of_end(end: str) -> str:
    return f"{end}_endpoint.ip evidences.{end}_endpoint.ip"


def _as_finding(row: Row, alert: Alert) -> Alert:
    """In other classes than findings, the activity 2 is no update."""
    if (finding_id := row.text("finding_info.uid finding.uid")) and _IS_FINDING.values_hold(row):
        alert.finding = Finding(finding_id, is_update=_IS_UPDATE.values_hold(row))
    return alert


PRODUCT = Product(
    name="OCSF",
    known_by=(When(has=("class_uid",)), When(has=("class_name", "severity_id type_uid metadata.version"))),
    alerts=(
        When(values={_CLASS: _FINDINGS} | _NOT_CLOSED),
        When(values={"is_alert": "true", _CLASS: "(?!2).*"}),
    ),
    time=f"time time_dt finding_info.created_time finding.created_time {TIME}",
    signature="finding_info.title finding.title finding_info_list.title finding_info.analytic.name message",
    host="device.hostname device.name device.ip evidences.device.hostname",
    address="device.ip evidences.device.ip",
    last_host="dst_endpoint.hostname evidences.dst_endpoint.hostname "
    "resources.hostname resources.name resources.uid",
    source=_of_end("src"),
    target=_of_end("dst"),
    rule="finding_info.analytic.uid analytic.uid",
    blocked=(
        *stopped_by("disposition action"),
        When(values={"action_id": "2"}),
        When(values={"disposition_id": "2|3|6|21|25"}),  # blocked, quarantined, dropped, reset, rejected
    ),
    priorities=(("severity_id severity", "5,4,3,0=none,99=none"),),
    refine=_as_finding,
)
