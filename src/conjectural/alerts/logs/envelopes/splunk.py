"""Splunk's exports. A result has the line that Splunk was given in `_raw`, beside its fields."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped, named_rows
from conjectural.alerts.logs.records.rows import plain
from conjectural.support.errors import quote

NAME = "Splunk's export"
KEYS = frozenset(["_raw", "result", "results", "rows", "preview", "sourcetype", "event", "messages"])
_OF_THE_COLLECTOR = frozenset(["event", "time", "host", "source", "index", "fields"])
_OWN_COLUMNS = {"raw": "_raw", "time": "_time"}
_SIGNS = ({"raw", "sourcetype"}, {"raw", "source", "host"})
_FAILURES = ("FATAL", "ERROR", "WARN")


def respell_header(names: list[str]) -> list[str]:
    """A table's names, with Splunk's own as it writes them, however a spreadsheet has respelled them."""
    if "_raw" in map(str.lower, names) or any(signs <= set(map(plain, names)) for signs in _SIGNS):
        missing = {key: name for key, name in _OWN_COLUMNS.items() if name not in names}
        return [missing.get(plain(name), name) for name in names]
    return names


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    contents = _contents(record)
    if contents is None:
        return None
    contents = (_complaints(record) + contents) or [Wrapped(None)]
    contents[-1].is_preview = record.get("preview") is True
    return contents


def _complaints(record: dict[str, Any]) -> list[Wrapped]:
    messages = record.get("messages")
    return [
        Wrapped(
            None,
            caveat=f"It may be partial, since the search reported {quote(message.get('text'))}.",
        )
        for message in (messages if isinstance(messages, list) else ())
        if isinstance(message, dict) and message.get("type") in _FAILURES
    ]


def _contents(record: dict[str, Any]) -> list[Wrapped] | None:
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
        "preview" in record or "fields" in record or "messages" in record or len(record) == 1
    ):
        return [Wrapped(result if isinstance(result, dict) else {}) for result in results]
    if isinstance(rows := record.get("rows"), list) and isinstance(fields := record.get("fields"), list):
        return named_rows(fields, rows)
    return [] if {"preview", "lastrow", "offset", "init_offset", "messages"}.issuperset(record) else None


def _is_for_collector(record: dict[str, Any], event: str | dict[str, Any]) -> bool:
    """Whether a record is an event for the HTTP Event Collector, and not a table's row with like keys."""
    if "sourcetype" in record and "time" in record:
        return True
    return isinstance(event, dict) and "timestamp" in event and _OF_THE_COLLECTOR.issuperset(record)
