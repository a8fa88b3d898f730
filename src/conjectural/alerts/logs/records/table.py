"""A plain table: named fields that are no sensor's own form. Each of its rows is an alert."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records.rows import (
    ALERT_NAME,
    DESTINATION,
    HOST,
    PRIORITY,
    SIGNATURE,
    SOURCE,
    Names,
    Row,
)

NAME = "table"
_PLACE = f"{HOST} {SOURCE} {DESTINATION}"


def fits(names: Names) -> bool:
    return True


def alert(row: Row) -> Alert | None:
    signature, host = row.text(SIGNATURE, 1), row.text(HOST, 1)
    if (kind := row.text("eventtype")) and kind.lower() != "alert" and _is_event(row, kind, signature):
        return None
    return Alert(row.time(), signature, host or row.own_end(), row.text(PRIORITY, 1), row.scale())


def names_alerts(names: Names) -> bool:
    """Whether the names alone tell an alert from a line that any program might log."""
    return bool(names[ALERT_NAME] or (names[SIGNATURE] and names["priority severity"] and names[_PLACE]))


def _is_event(row: Row, kind: str, signature: str) -> bool:
    """Suricata's events keep their details under the name of their type, and have no signature."""
    names = row.names
    if kind in names.exact or any(name.startswith(f"{kind}.") for name in names.exact):
        return True
    return not signature and bool(names[SIGNATURE] or names[SOURCE] or names[DESTINATION])
