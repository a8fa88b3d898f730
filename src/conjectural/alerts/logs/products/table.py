"""A plain table: named fields that are no sensor's own form. Each of its rows is an alert."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.records.rows import (
    ALERT_NAME,
    DESTINATION,
    HOST,
    PRIORITY,
    SIGNATURE,
    SOURCE,
    FieldNames,
    Row,
)

NAME = "table"
_TITLE = " ".join(name for name in SIGNATURE.split() if name not in ("msg", "message", "event"))
_PLACE = f"{HOST} {SOURCE} {DESTINATION}"
# Needed only where a table has kept nothing else of an event, and has no column for a signature.
_OF_SURICATA = frozenset(
    re.findall(
        r"\w+",
        "anomaly arp bittorrent_dht dcerpc dhcp dnp3 dns enip engine fileinfo flow frame ftp ftp_data http "
        "http2 ike ikev2 krb5 ldap mdns modbus mqtt netflow nfs ntp pgsql pop3 quic rdp rfb sip smb smtp "
        "snmp ssh stats tftp tls websocket",
    )
)


def as_alert(row: Row) -> Alert:
    """The row's alert, even if it looks like another event."""
    return _by_first_columns(row, PRODUCT.declared_fields(row))


def _by_first_columns(row: Row, alert: Alert) -> Alert:
    """Only the likeliest column counts for each of these, even where it is empty."""
    alert.signature = row.text(SIGNATURE, 1)
    alert.priority = row.text(PRIORITY, 1)
    alert.scale = row.guessed_scale()
    if host := row.text(HOST, 1):
        alert.host = host
        address = row.text("agent_ip host_ip ip")
        alert.agent_address = address if address != host else ""
    return alert


def _unless_event(row: Row, alert: Alert) -> Alert | None:
    alert = _by_first_columns(row, alert)
    kind = row.text("eventtype")
    return None if kind and kind.lower() != "alert" and _is_event(row, kind, alert.signature) else alert


def names_alerts(names: FieldNames) -> bool:
    """Whether the names alone tell an alert from a line that any program might log."""
    return bool(names[ALERT_NAME] or (names[SIGNATURE] and names["priority severity"] and names[_PLACE]))


def is_sensors_alert(row: Row) -> bool:
    """Whether a row is typed as a sensor's alert. Beside such rows, those without a signature are none."""
    return row.text("eventtype") == "alert" and bool(row.names[ALERT_NAME] and row.names[DESTINATION])


def is_diary(names: FieldNames) -> bool:
    """Whether it has only a message and no connection, as the JSON that any program logs about itself."""
    return not (names[_TITLE] or names[SOURCE] or names[DESTINATION])


def _is_event(row: Row, kind: str, signature: str) -> bool:
    """Whether a row is another event of Suricata's, whose details lie under its type's name, or a drop."""
    names = row.names
    if kind == "drop" or kind in names.exact or any(name.startswith(f"{kind}.") for name in names.exact):
        return True
    return not signature and bool(names[SIGNATURE] or kind in _OF_SURICATA or names["appproto pktsrc txid"])


PRODUCT = Product(
    name=NAME,
    known_by=(),
    source=SOURCE,
    target=DESTINATION,
    rule="signature_id sid rule_id",
    blocked=(*stopped_by("action"), When(values={"blocked": "true|yes|1"})),
    refine=_unless_event,
    has_messages=True,
)
