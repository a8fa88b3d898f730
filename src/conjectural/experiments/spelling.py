"""Find a key that a scenario may not have, in any of its tables, without building anything.

What has the wrong type is passed over here. Building the scenario refuses it.
"""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from typing import Any

from pydantic import BaseModel

from conjectural.experiments import schema
from conjectural.support.errors import EntryError, unknown, within

Check = Callable[[Any], None]


def check_spelling(document: Mapping[str, Any]) -> None:
    if isinstance(version := document.get("format"), int) and version > schema.FORMAT_VERSION:
        raise EntryError(("format",), f"version {version} is from a later release. Upgrade conjectural.")
    drift = _table(schema.DriftTable, game=_game)
    _table(schema.ScenarioTable, game=_game, drift=_each(drift), players=_each(_agent))(document)


def _game(table: Any) -> None:
    seat = _table(
        schema.SeatTable,
        cost=_each(_table(schema.CostEntry)),
        observation_kernel=_each(_table(schema.ObservationEntry)),
    )
    keys = [key for kind in schema.GAME_TABLES for key in kind.model_fields]
    _check(keys, {"players": _each(seat), "transition": _each(_table(schema.TransitionEntry))}, table)


def _agent(table: Any) -> None:
    kind = table.get("agent", "col") if isinstance(table, dict) else None
    if isinstance(kind, str) and kind in schema.AGENT_TABLES:
        conjecture = _table(schema.ConjectureTable, opponents=_each(_table(schema.OpponentTable)), game=_game)
        nested = {"conjectures": _each(conjecture), "phases": _each(_table(schema.PhaseTable))}
        _table(schema.AGENT_TABLES[kind], baselines=_each(_baseline), **nested)(table)


def _baseline(table: Any) -> None:
    _agent({"agent": "fixed"} | table)


def _table(model: type[BaseModel], **nested: Check) -> Check:
    return partial(_check, model.model_fields, nested)


def _check(keys: Collection[str], nested: Mapping[str, Check], table: Any) -> None:
    if not isinstance(table, dict):
        return
    for key in table:
        if key not in keys:
            raise EntryError((key,), unknown("key", key, keys))
    for key, check in nested.items():
        with within(key):
            check(table.get(key))


def _each(check: Check) -> Check:
    """A check that applies `check` to each entry of a list, or of a table of names."""

    def check_each(entries: Any) -> None:
        places = enumerate(entries) if isinstance(entries, list) else ()
        for place, entry in entries.items() if isinstance(entries, dict) else places:
            if isinstance(entry, dict):
                with within(place):
                    check(entry)

    return check_each
