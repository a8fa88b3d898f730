"""What the APIs and event buses of AWS and Azure put around records."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped, named_rows

NAME = "a cloud's reply"
_LISTS = ("value", "Findings", "findings", "Results", "results", "records", "Records")
_NEXT_PAGES = ("@odata.nextLink", "nextLink", "NextToken", "nextToken")
_OF_A_REPLY = frozenset(
    [*_LISTS, *_NEXT_PAGES, "Schema", "schema", "Stats", "ResponseMetadata", "@odata.context", "@odata.count"]
)
KEYS = frozenset([*_LISTS, "detail-type", "tables", "properties"])
_FAILED = "It is partial, since the query reported an error. Run it again, or over a shorter time."
_MORE_PAGES = "It is one page of a reply, and names a next one. Unless you give that too, alerts are missing."


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if "detail-type" in record and isinstance(detail := record.get("detail"), dict):
        return [Wrapped(detail, record.get("time"))]
    if isinstance(properties := record.get("properties"), dict) and _is_resource(record):
        return [Wrapped(properties, record.get("time"))]
    if isinstance(tables := record.get("tables"), list) and tables and all(map(_is_table, tables)):
        rows = [row for table in tables for row in named_rows(table["columns"], table["rows"])]
        return [Wrapped(None, caveat=_FAILED), *rows] if record.get("error") else rows
    entries = next((record[key] for key in _LISTS if isinstance(record.get(key), list)), None)
    if entries is None or not _OF_A_REPLY.issuperset(record):
        return None
    contents = [Wrapped(entry if isinstance(entry, dict) else {}) for entry in entries]
    has_more = any(record.get(key) for key in _NEXT_PAGES)
    return [Wrapped(None, caveat=_MORE_PAGES), *contents] if has_more else contents


def _is_resource(record: dict[str, Any]) -> bool:
    """Whether it is one of Azure's resources, or a row that Defender streams."""
    is_streamed = str(record.get("category")).startswith("AdvancedHunting-")
    return is_streamed or str(record.get("type")).startswith("Microsoft.Security")


def _is_table(table: Any) -> bool:
    return isinstance(table, dict) and all(isinstance(table.get(key), list) for key in ("columns", "rows"))
