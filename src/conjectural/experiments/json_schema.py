"""The scenario file as a JSON Schema, for editors. It is made from the tables that check a scenario."""

from typing import Any

from conjectural.experiments import schema
from conjectural.experiments.nesting import GAME_KEYS, NESTING, Nested, Table

_AGENT = {"$ref": "#/definitions/agent"}
_CONJECTURE = {"$ref": "#/definitions/conjecture"}


def scenario_schema() -> dict[str, Any]:
    """The JSON Schema. It covers keys and types: names, shapes and sums are checked only on loading."""
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A scenario for conjectural"}
    agents = [_table(table) for table in schema.AGENT_TABLES.values()]
    definitions = {"conjecture": _table(schema.ConjectureTable), "agent": {"anyOf": agents}}
    return about | _table(schema.ScenarioTable) | {"definitions": definitions}


def _nested(nested: Nested) -> dict[str, Any]:
    inner = _held(nested)
    match nested.layout:
        case "single":
            return inner
        case "list":
            return {"type": "array", "items": inner}
        case "named":
            return {"type": "object", "additionalProperties": inner}
        case "entries":
            return {"type": "array", "items": {"anyOf": [inner, {"type": ["array", "number"]}]}}


def _held(nested: Nested) -> dict[str, Any]:
    match nested.holds:
        case "game":
            return {"anyOf": [_table(table) for table in schema.GAME_TABLES]}
        case "changes":
            return {"type": "object", "propertyNames": {"enum": sorted(set(GAME_KEYS))}}
        case "agent":
            return _AGENT
        case "baseline":
            return {"anyOf": [_table(schema.FixedTable) | {"required": ["strategy"]}, _AGENT]}
        case table:
            return _CONJECTURE if table is schema.ConjectureTable else _table(table)


def _table(table: Table) -> dict[str, Any]:
    made = table.model_json_schema()
    properties = {key: _without_null(field) for key, field in made["properties"].items()}
    properties |= {key: _nested(nested) for key, nested in NESTING.get(table, {}).items()}
    required = {"required": made["required"]} if "required" in made else {}
    return {"type": "object", "properties": properties, **required, "additionalProperties": False}


def _without_null(field: dict[str, Any]) -> dict[str, Any]:
    """A field's schema without null. TOML has no null, so such a key is simply left out."""
    kept = {key: value for key, value in field.items() if key not in ("title", "anyOf") and value is not None}
    forms = [form for form in field.get("anyOf", [{}]) if form != {"type": "null"}]
    return kept | (forms[0] if len(forms) == 1 else {"anyOf": forms})
