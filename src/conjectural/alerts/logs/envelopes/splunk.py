"""Splunk's exports. A result has the line that Splunk was given in `_raw`, beside its fields."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped, named_rows

NAME = "Splunk's export"
KEYS = frozenset(["_raw", "result", "results", "rows", "preview", "sourcetype", "event"])
_OF_THE_COLLECTOR = frozenset(["event", "time", "host", "source", "index", "fields"])


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if isinstance(raw := record.get("_raw"), str):
        stream = f"{record.get('host')} {record.get('source')}"
        return [Wrapped(raw, record.get("_time"), stream, is_optional=True)]
    if isinstance(event := record.get("event"), str | dict) and _is_for_collector(record, event):
        return [Wrapped(event, record.get("time"), NAME)]
    if record.get("preview") is True and "result" in record:
        return []  # the final results repeat it
    if isinstance(result := record.get("result"), dict) and ("preview" in record or len(record) <= 3):
        return [Wrapped(result)]
    if isinstance(results := record.get("results"), list) and (
        "preview" in record or "fields" in record or len(record) == 1
    ):
        return [Wrapped(result if isinstance(result, dict) else {}) for result in results]
    if isinstance(rows := record.get("rows"), list) and isinstance(fields := record.get("fields"), list):
        return named_rows(fields, rows)
    return [] if {"preview", "lastrow", "offset", "messages"}.issuperset(record) else None


def _is_for_collector(record: dict[str, Any], event: str | dict[str, Any]) -> bool:
    """Whether a record is an event for the HTTP Event Collector, and not a table's row with like keys."""
    if "sourcetype" in record and "time" in record:
        return True
    return isinstance(event, dict) and "timestamp" in event and _OF_THE_COLLECTOR.issuperset(record)
