"""A user's own product, declared in a TOML file."""

import fnmatch
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field

from conjectural.alerts.logs.declaration import ANY, Columns, Product, When, stopped_by
from conjectural.alerts.logs.records.rows import TIME, plain
from conjectural.alerts.logs.severity import GUESSED_RANK, check_scale
from conjectural.support.errors import ConjecturalError, EntryError, about, quote, unknown, within
from conjectural.support.files import read_text
from conjectural.support.nesting import check_nesting
from conjectural.support.stored import StoredFormat
from conjectural.support.validation import validate

_FORMAT = StoredFormat("the product's file", 1, "Its first line should be `version = 1`.")
_ROLES = ("time", "signature", "host", "address", "source", "target", "rule", "priority", "action", "count")


class _File(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)

    version: int
    name: str = Field(min_length=1, max_length=100)
    known_by: dict[str, Any]
    fields: dict[str, Any]
    alerts: dict[str, Any] = {}
    blocked: dict[str, Any] = {}
    scale: str = GUESSED_RANK
    columns: list[str] = []


def load_product(path: Path) -> Product:
    text = read_text(path)
    with about(path):
        check_nesting(text)
        try:
            document = tomllib.loads(text)
        except (ValueError, RecursionError) as error:
            raise ConjecturalError(f"this is not TOML: {error}.") from None
        _FORMAT.check_version(document.get("version"))
        return _product(validate(_File, document))


def _product(file: _File) -> Product:
    with within("scale"):
        check_scale(file.scale)
    if not file.known_by:
        raise EntryError(("known_by",), 'is empty. Give a field and its value, as in vendor = "Acme".')
    names = _names_by_role(file.fields)
    is_alert = _test("alerts", file.alerts) if file.alerts else When(values={names["signature"]: ANY})
    columns = Columns("", dict(enumerate(file.columns)), len(file.columns))
    return Product(
        name=file.name,
        known_by=(_test("known_by", file.known_by),),
        alerts=(is_alert,),
        time=names["time"] or TIME,
        signature=names["signature"],
        host=names["host"],
        address=names["address"],
        source=names["source"],
        target=names["target"],
        rule=names["rule"],
        blocked=(_test("blocked", file.blocked),) if file.blocked else stopped_by(names["action"]),
        priorities=((names["priority"], file.scale),),
        count=names["count"],
        columns=columns if file.columns else None,
        expected_fields=_named_fields(file),
    )


def _named_fields(file: _File) -> tuple[tuple[str, ...], ...]:
    tested = [(name,) for name in _dotted(file.alerts) | _dotted(file.blocked)]
    with_roles = [tuple(_texts(given)) for given in file.fields.values()]
    return tuple(dict.fromkeys(tested + with_roles))


def _names_by_role(fields: Mapping[str, Any]) -> dict[str, str]:
    names = dict.fromkeys(_ROLES, "")
    for role, given in fields.items():
        with within("fields", role):
            if role not in _ROLES:
                raise ConjecturalError(unknown("key", role, _ROLES))
            names[role] = " ".join(map(plain, _texts(given)))
    if not names["signature"]:
        raise EntryError(("fields", "signature"), "is missing. Name the field that says what was seen.")
    return names


def _test(key: str, table: Mapping[str, Any]) -> When:
    """Each field must match one of its patterns, in which `*` stands for anything."""
    values = {}
    for name, given in _dotted(table).items():
        with within(key, name):
            values[plain(name)] = "|".join(fnmatch.translate(text) for text in _texts(given))
    return When(has=tuple(values), values=values)


def _dotted(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """TOML takes a key with dots for nested tables."""
    flat: dict[str, Any] = {}
    for name, value in table.items():
        flat |= (
            _dotted(value, f"{prefix}{name}.")
            if isinstance(value, dict) and value
            else {prefix + name: value}
        )
    return flat


def _texts(given: Any) -> list[str]:
    entries = given if isinstance(given, list) else [given]
    if not entries or not all(isinstance(entry, str | int) for entry in entries):
        raise ConjecturalError(f"must be a text or a list of texts, not {quote(given)}.")
    return list(map(str, entries))
