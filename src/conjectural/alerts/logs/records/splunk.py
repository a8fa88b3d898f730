"""Splunk's fields. Its `host` is where an event was collected, and `dest` and `src` are the connection."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records import table
from conjectural.alerts.logs.records.elastic import NETWORK_SENSOR, OTHER_ZEEK_LOG
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, PRIORITY, SIGNATURE, FieldNames, Row

NAME = "Splunk's fields"


def fits(names: FieldNames) -> bool:
    return not names.exact.isdisjoint(("_time", "_raw", "sourcetype"))


def alert(row: Row) -> Alert | None:
    signature = row.text(SIGNATURE, 1)
    producer = row.text("sourcetype")
    is_sensor = NETWORK_SENSOR.match(producer)
    is_event = OTHER_ZEEK_LOG.match(producer) or (is_sensor and row.text("eventtype") not in ("", "alert"))
    return _alert(row, signature) if signature and not is_event else None


def as_table(row: Row) -> Alert | None:
    """Read a search's own table, which has no column for a signature and does not come from a sensor."""
    if row.names[f"{SIGNATURE} raw"] or NETWORK_SENSOR.match(row.text("sourcetype")):
        return None
    return table.alert(row) and _alert(row, "")


def _alert(row: Row, signature: str) -> Alert:
    is_network = row.text(DESTINATION) or NETWORK_SENSOR.match(row.text("sourcetype"))
    host = row.own_end() if is_network else row.text(HOST) or row.own_end()
    return Alert(row.time(), signature, host, row.text(f"{PRIORITY} severityid"), row.scale())
