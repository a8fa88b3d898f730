"""Find a key that a scenario may not have, in any of its tables, without building anything.

What has the wrong type is passed over here. Building the scenario refuses it.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

from conjectural.experiments import schema
from conjectural.experiments.nesting import GAME_KEYS, NESTING, Nested, Table
from conjectural.support.errors import EntryError, unknown, within


def check_spelling(document: Mapping[str, Any]) -> None:
    version = document.get("format")
    if isinstance(version, int) and version > 1:
        with within("format"):
            schema.SCENARIO.check_version(version)
    _check_table(document, schema.ScenarioTable, schema.ScenarioTable.model_fields)


def _check_table(entries: Mapping[str, Any], table: Table, keys: Collection[str]) -> None:
    for key in entries:
        if key not in keys:
            raise EntryError((key,), unknown("key", key, keys))
    for key, nested in NESTING.get(table, {}).items():
        for place, inner in _tables_in(entries.get(key), nested):
            with within(key, *place):
                _check_nested(inner, nested)


def _check_nested(entries: Mapping[str, Any], nested: Nested) -> None:
    if not isinstance(nested.holds, str):
        _check_table(entries, nested.holds, nested.holds.model_fields)
    elif nested.holds in ("game", "changes"):
        _check_table(entries, schema.GameTable, GAME_KEYS)
    else:
        kind = entries.get("agent", "fixed" if nested.holds == "baseline" else "col")
        if isinstance(kind, str) and kind in schema.AGENT_TABLES:
            _check_table(entries, schema.AGENT_TABLES[kind], schema.AGENT_TABLES[kind].model_fields)


def _tables_in(value: Any, nested: Nested) -> Iterator[tuple[tuple[str | int, ...], Mapping[str, Any]]]:
    """The tables that a key holds, each with its place under that key."""
    places: list[tuple[tuple[str | int, ...], Any]] = []
    if nested.layout == "single":
        places = [((), value)]
    elif isinstance(value, list):
        places = [((index,), inner) for index, inner in enumerate(value)]
    elif isinstance(value, dict):
        places = [((name,), inner) for name, inner in value.items()]
    return ((place, inner) for place, inner in places if isinstance(inner, dict))
