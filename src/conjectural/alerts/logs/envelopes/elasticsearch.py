"""Elasticsearch and OpenSearch: a response, one of its hits, a bulk export, or an ES|QL table."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped, named_rows

NAME = "Elasticsearch's hits"
KEYS = frozenset(["hits", "_source", "fields", "index", "create", "rawResponse", "values"])


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if isinstance(hits := record.get("hits"), dict) and isinstance(hits.get("hits"), list):
        return [Wrapped(hit if isinstance(hit, dict) else {}) for hit in hits["hits"]]
    for key in ("_source", "rawResponse", *["fields"] * ("_index" in record or "_id" in record)):
        if isinstance(record.get(key), dict):
            return [Wrapped(record[key])]
    if isinstance(source := record.get("_source"), str) and source[:1] == "{":
        return [Wrapped(source)]  # as a column of Kibana's CSV
    if isinstance(columns := record.get("columns"), list) and isinstance(rows := record.get("values"), list):
        return named_rows(columns, rows)
    is_action = len(record) == 1 and isinstance(record.get("index", record.get("create")), dict)
    return [] if is_action else None
