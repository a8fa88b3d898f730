"""Splunk's fields. Its `host` is where an event was collected, and `dest` and `src` are the connection."""

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import Product, When, stopped_by
from conjectural.alerts.logs.products import table
from conjectural.alerts.logs.products.elastic import NETWORK_SENSOR, OTHER_ZEEK_LOG
from conjectural.alerts.logs.records.rows import DESTINATION, HOST, PRIORITY, SIGNATURE, SOURCE, Row


def _if_alert(row: Row, alert: Alert) -> Alert | None:
    alert.signature = row.text(SIGNATURE, 1)
    producer = row.text("sourcetype")
    is_sensor = NETWORK_SENSOR.match(producer)
    is_event = OTHER_ZEEK_LOG.match(producer) or (is_sensor and row.text("eventtype") not in ("", "alert"))
    return _completed(row, alert) if alert.signature and not is_event else None


def _as_table(row: Row) -> Alert | None:
    """Read a search's own table, which has no column for a signature and does not come from a sensor."""
    if row.names[f"{SIGNATURE} raw"] or NETWORK_SENSOR.match(row.text("sourcetype")):
        return None
    return table.PRODUCT.alert(row) and _completed(row, PRODUCT.declared_fields(row))


def _completed(row: Row, alert: Alert) -> Alert:
    if not NETWORK_SENSOR.match(row.text("sourcetype")):
        alert.host = alert.host if alert.target else row.text(HOST) or alert.host
        alert.scale = row.guessed_scale()
    return alert


PRODUCT = Product(
    name="Splunk's fields",
    known_by=(When(spelled="_time _raw sourcetype"),),
    source=SOURCE,
    target=DESTINATION,
    rule="signature_id sid",
    blocked=stopped_by("action"),
    priorities=((f"{PRIORITY} severity_id", "rank"),),
    refine=_if_alert,
    as_table=_as_table,
    prefers_line=True,
)
