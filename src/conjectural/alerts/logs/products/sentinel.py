"""The alerts of Microsoft Sentinel and Defender for Cloud: the table SecurityAlert, and their API."""

import msgspec

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When
from conjectural.alerts.logs.records.rows import Row, row_of

_NAME = "AlertName alertDisplayName DisplayName"


def _among_entities(row: Row, alert: Alert) -> Alert:
    """The host among the entities, which a table holds as JSON. The compromised one may be an account."""
    try:
        entities = row_of({"entities": msgspec.json.decode(row.text("Entities"))}, row.home)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        entities = row
    named = entities.text("entities.HostName entities.NetBiosName")
    alert.source = alert.source or entities.text("entities.SourceAddress.Address")
    alert.target = alert.target or entities.text("entities.DestinationAddress.Address")
    if not alert.host or "@" in alert.host or alert.host.startswith("/"):
        alert.host = named or row.home.own_end(alert.source, alert.target)
    return alert


PRODUCT = Product(
    name="Sentinel's alerts",
    known_by=(
        When(has=(_NAME, "CompromisedEntity SystemAlertId")),
        When(has=(_NAME, "AlertSeverity", "Entities")),
    ),
    time="TimeGenerated TimeGenerated[UTC] TimeGenerated[Local] TimeGenerated[LocalTime] "
    "StartTime StartTime[UTC] time",
    signature=_NAME,
    host="CompromisedEntity",
    rule="AlertType",
    priorities=(("AlertSeverity severity", "4,3,2"),),
    refine=_among_entities,
)
