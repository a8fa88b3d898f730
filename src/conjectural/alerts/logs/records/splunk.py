"""Splunk's fields. Its `host` is where an event was collected, and `dest` and `src` are the connection."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records.elastic import NETWORK_SENSOR, OTHER_ZEEK_LOG
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, PRIORITY, SIGNATURE, Names, Row

NAME = "Splunk's fields"


def fits(names: Names) -> bool:
    return not names.exact.isdisjoint(("_time", "_raw", "sourcetype"))


def alert(row: Row) -> Alert | None:
    signature, producer = row.text(SIGNATURE, 1), row.text("sourcetype")
    is_sensor = NETWORK_SENSOR.match(producer)
    is_graded_table = not row.names[f"{SIGNATURE} raw sourcetype"] and row.text(PRIORITY)
    if (
        not (signature or is_graded_table)
        or OTHER_ZEEK_LOG.match(producer)
        or (is_sensor and row.text("eventtype") not in ("", "alert"))
    ):
        return None
    host = row.own_end() if is_sensor or row.text(DESTINATION) else row.text(HOST) or row.own_end()
    return Alert(row.time(), signature, host, row.text(f"{PRIORITY} severityid"), row.scale())
