"""Microsoft Defender's alerts: from Graph, the API for endpoints, advanced hunting, or the portal."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, PRIORITY, SOURCE, TIME, Row
from conjectural.alerts.logs.severity import GUESSED_RANK

_ASSETS = "ImpactedAssets ImpactedEntities"
_DEVICE = re.compile(r"Devices?: ?([^,;\s]+)|^([\w.-]+)(?:[,;]|$)")


def _with_device(row: Row, alert: Alert) -> Alert:
    if not alert.host and (device := _DEVICE.search(row.text(_ASSETS))):
        alert.host = device[1] or device[2]
    if evidence := row.entries("evidence"):
        alert.agent_address = _address_of(alert.host, evidence)
    return alert


def _address_of(host: str, evidence: list[Row]) -> str:
    """The address that the host's own evidence gives. An alert may name several devices."""
    for entry in evidence:
        names = (entry.text("deviceDnsName").lower(), entry.text("hostName").lower())
        if host and host.lower() in names and (address := entry.text("lastIpAddress ipInterfaces")):
            return address
    return ""


PRODUCT = Product(
    name="Defender's alerts",
    known_by=(
        When(has=("title", "alertCreationTime alertWebUrl providerAlertId")),
        When(has=("title", "serviceSource detectionSource")),
        When(has=("title", "createdDateTime", "evidence.deviceDnsName")),
        When(has=("AlertName", _ASSETS)),
    ),
    # The table AlertEvidence has a row for each file, process and account of an alert too.
    alerts=(When(values={"EntityType": "|Machine|Device"}),),
    time="createdDateTime alertCreationTime Timestamp TimeGenerated TimeGenerated[UTC] creationTime "
    f"FirstActivity FirstActivity[UTC] firstActivityDateTime LastActivity {TIME}",
    signature="title AlertName",
    host=f"computerDnsName DeviceName evidence.deviceDnsName evidence.hostName devices.deviceDnsName {HOST}",
    address="evidence.lastIpAddress evidence.ipInterfaces",
    source=SOURCE,
    target=DESTINATION,
    rule="detectorId",
    blocked=stopped_by("evidence.detectionStatus"),
    priorities=((f"severity {PRIORITY}", GUESSED_RANK),),
    refine=_with_device,
)
