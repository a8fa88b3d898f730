"""The alerts of Microsoft Sentinel and Defender for Cloud: the table SecurityAlert, and their API."""

import msgspec

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, PRIORITY, SOURCE, TIME, Row, row_of
from conjectural.alerts.logs.severity import GUESSED_RANK

_NAME = "AlertName alertDisplayName DisplayName"


def _is_account(name: str, entities: Row) -> bool:
    types = {
        entity.text("Type").lower()
        for entity in entities.entries("entities")
        if entity.text("HostName Name").lower() == name.lower()
    }
    return "@" in name or "\\" in name or types == {"account"}


def _among_entities(row: Row, alert: Alert) -> Alert:
    """The host among the entities, which a table holds as JSON. The compromised one may be an account."""
    try:
        entities = row_of({"entities": msgspec.json.decode(row.text("Entities"))}, row.home)
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        entities = row
    named = entities.text("entities.HostName entities.NetBiosName")
    alert.source = alert.source or entities.text("entities.SourceAddress.Address")
    alert.target = alert.target or entities.text("entities.DestinationAddress.Address")
    if not alert.host or alert.host.startswith("/") or _is_account(alert.host, entities):
        alert.host = named or row.home.own_end(alert.source, alert.target)
    return alert


PRODUCT = Product(
    name="Sentinel's alerts",
    known_by=(
        When(has=(_NAME, "CompromisedEntity SystemAlertId")),
        When(has=(_NAME, "AlertSeverity", "Entities")),
    ),
    time="TimeGenerated TimeGenerated[UTC] TimeGenerated[Local] TimeGenerated[LocalTime] "
    f"{TIME} StartTime StartTime[UTC]",
    signature=_NAME,
    host=f"CompromisedEntity {HOST}",
    source=SOURCE,
    target=DESTINATION,
    rule="AlertType",
    priorities=((PRIORITY, GUESSED_RANK),),
    refine=_among_entities,
)
