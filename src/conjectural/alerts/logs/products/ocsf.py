"""The Open Cybersecurity Schema Framework. Findings of an attack are alerts, until they are closed."""

from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.records.rows import TIME

_NOT_CLOSED = {"activity_id activity_name": "(?!(?:3|close)$).*"}
_CLASS = "class_uid class_name"
# Those of vulnerabilities and of compliance tell of a weakness, and not of its use.
_FINDINGS = "200[1456]|(?:Security|Detection|Incident|Data Security) Finding"


def _of_end(end: str) -> str:
    return f"{end}_endpoint.ip evidences.{end}_endpoint.ip"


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
        When(values={"disposition_id": "2|6"}),
    ),
    priorities=(("severity_id severity", "5,4,3,0=none,99=none"),),
)
