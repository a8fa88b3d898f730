"""Elasticsearch and OpenSearch: a response, one of its hits, a bulk export, or an ES|QL table."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped, named_rows
from conjectural.support.errors import quote

NAME = "Elasticsearch's hits"
KEYS = frozenset(
    ["hits", "_source", "fields", "index", "create", "rawResponse", "values", "is_partial", "error"]
)
_FAILED = "It is partial, since a page of the search is an error. Run the search again."


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if isinstance(hits := record.get("hits"), dict) and isinstance(hits.get("hits"), list):
        return [
            *_account(record, hits.get("total")),
            *(Wrapped(hit if isinstance(hit, dict) else {}) for hit in hits["hits"]),
        ]
    for key in ("_source", *["fields"] * ("_index" in record or "_id" in record)):
        if isinstance(record.get(key), dict):
            return [Wrapped(record[key], is_hit=True)]
    for key in ("rawResponse", *["response"] * ("is_partial" in record)):
        if isinstance(record.get(key), dict):
            return [*_account(record, None), Wrapped(record[key])]
    if isinstance(error := record.get("error"), dict) and "root_cause" in error:
        return [Wrapped("", loss=f"the search failed with {quote(error.get('reason'))}", caveat=_FAILED)]
    if isinstance(source := record.get("_source"), str) and source[:1] == "{":
        return [Wrapped(source)]  # as a column of Kibana's CSV
    if isinstance(columns := record.get("columns"), list) and isinstance(rows := record.get("values"), list):
        return _account(record, None) + named_rows(columns, rows)
    is_action = len(record) == 1 and isinstance(record.get("index", record.get("create")), dict)
    return [] if is_action else None


def _account(reply: dict[str, Any], total: Any) -> list[Wrapped]:
    """What a reply says of how complete it is."""
    shards = reply.get("_shards")
    clusters = reply.get("_clusters")
    causes = {
        "timed out": reply.get("timed_out"),
        "ended early": reply.get("terminated_early") or reply.get("is_partial") or reply.get("isPartial"),
        "lost a shard": isinstance(shards, dict) and shards.get("failed"),
        "lost a cluster": isinstance(clusters, dict)
        and any(map(clusters.get, ("skipped", "failed", "partial"))),
    }
    account = [
        Wrapped(None, caveat=f"It is partial, since the search {cause}. Run the search again.")
        for cause, holds in causes.items()
        if holds
    ]
    if isinstance(total, dict):
        # Where counting stopped, at 10,000 by default, there are more.
        total = total["value"] + (total.get("relation") == "gte") if type(total.get("value")) is int else None
    return [*account, Wrapped(None, matches=total)] if type(total) is int else account
