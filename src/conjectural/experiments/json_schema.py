"""The scenario file as a JSON Schema, for editors. It is made from the tables that check a scenario."""

from typing import Any

from pydantic import BaseModel

from conjectural.experiments import schema


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema. It covers keys and types: names, shapes and sums are checked only on loading."""
    seat = _table(
        schema.SeatTable,
        cost=_entries(schema.CostEntry),
        observation_kernel=_entries(schema.ObservationEntry),
    )
    written_out = _table(schema.GameTable, players=_named(seat), transition=_entries(schema.TransitionEntry))
    games = [written_out if kind is schema.GameTable else _table(kind) for kind in schema.GAME_TABLES]
    changes = {
        "type": "object",
        "propertyNames": {"enum": sorted({key for one in games for key in one["properties"]})},
    }
    conjecture = _table(schema.ConjectureTable, opponents=_named(_table(schema.OpponentTable)), game=changes)
    conjectures = _list({"$ref": "#/definitions/conjecture"})
    agent, fixed = {"$ref": "#/definitions/agent"}, _table(schema.FixedTable, conjectures=conjectures)
    baseline = {"anyOf": [fixed | {"required": ["strategy"]}, agent]}
    agents = [
        _table(schema.LearnerTable, conjectures=conjectures, baselines=_named(baseline)),
        fixed,
        _table(schema.ScheduleTable, conjectures=conjectures, phases=_list(_table(schema.PhaseTable))),
        _table(schema.ThresholdTable, conjectures=conjectures),
        _table(schema.SavedTable),
    ]
    scenario = _table(
        schema.ScenarioTable,
        game={"anyOf": games},
        drift=_list(_table(schema.DriftTable, game=changes)),
        players=_named(agent),
    )
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A scenario for conjectural"}
    return about | scenario | {"definitions": {"conjecture": conjecture, "agent": {"anyOf": agents}}}


def _table(model: type[BaseModel], **nested: dict[str, Any]) -> dict[str, Any]:
    made = model.model_json_schema()
    properties = {key: _without_null(one) for key, one in made["properties"].items()} | nested
    required = {"required": made["required"]} if "required" in made else {}
    return {"type": "object", "properties": properties, **required, "additionalProperties": False}


def _without_null(field: dict[str, Any]) -> dict[str, Any]:
    """A field's schema without null. TOML has no null, so such a key is simply left out."""
    kept = {key: value for key, value in field.items() if key not in ("title", "anyOf") and value is not None}
    forms = [form for form in field.get("anyOf", [{}]) if form != {"type": "null"}]
    return kept | (forms[0] if len(forms) == 1 else {"anyOf": forms})


def _list(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": item}


def _named(item: dict[str, Any]) -> dict[str, Any]:
    return {"type": "object", "additionalProperties": item}


def _entries(model: type[BaseModel]) -> dict[str, Any]:
    return _list({"anyOf": [_table(model), {"type": ["array", "number"]}]})
