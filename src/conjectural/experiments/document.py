"""A scenario as nested tables: reading it, overriding its keys, and finding a key's line."""

import re
import tomllib
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from conjectural.support.errors import ConjecturalError, about, quote
from conjectural.support.nesting import check_nesting

Key = str | int

_PART = r"""[\w-]+|"[^"]*"|'[^']*'"""
_DOTTED = rf"(?:{_PART})(?:\s*\.\s*(?:{_PART}))*"
_HEADER = re.compile(rf"\s*(\[\[?)\s*({_DOTTED})\s*\]\]?\s*(?:#.*)?")
_ASSIGNMENT = re.compile(rf"\s*({_DOTTED})\s*=")


def parse(text: str, origin: str) -> dict[str, Any]:
    with about(origin):
        check_nesting(text)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConjecturalError(f"{origin}: this is not valid TOML: {error}.") from None
    if not document:
        raise ConjecturalError(f"{origin}: the file is empty, apart from comments.")
    return document


def split_key(dotted: str) -> list[str]:
    if not re.fullmatch(_DOTTED, dotted.strip()):
        raise ConjecturalError(f"{quote(dotted)} is no key. Write it as in players.defender.lookahead.")
    return [part.strip("\"'") if part[0] in "\"'" else part for part in re.findall(_PART, dotted)]


def parse_override(setting: str) -> tuple[str, Any]:
    """Parse `KEY=VALUE`, where the value is TOML, or else plain text."""
    key, equals, value = setting.partition("=")
    if not equals:
        raise ConjecturalError(f"--set needs KEY=VALUE, not {quote(setting)}.")
    check_nesting(setting)
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        return key, value.strip()


def parse_sweep(setting: str) -> tuple[str, list[Any]]:
    """Parse `KEY=A,B,C`, where the values are TOML, or else plain text."""
    key, equals, values = setting.partition("=")
    if not equals:
        raise ConjecturalError(f"--sweep needs KEY=A,B,C, not {quote(setting)}.")
    _, parsed = parse_override(f"{key}=[{values}]")
    return key, parsed if isinstance(parsed, list) else [
        parse_override(f"={item}")[1] for item in values.split(",")
    ]


def override(document: dict[str, Any], dotted: str, value: Any) -> None:
    """Set a key in place. A list's entry is named by its index."""
    path = split_key(dotted)
    holder: Any = document
    for depth, part in enumerate(path):
        key: Key = part
        if isinstance(holder, list) and part.isdecimal() and int(part) < len(holder):
            key = int(part)
        elif not isinstance(holder, dict):
            raise ConjecturalError(
                f"cannot set {dotted}: {'.'.join(path[:depth])} has no entry {quote(part)}."
            )
        if depth == len(path) - 1:
            holder[key] = value
        else:
            holder = holder.setdefault(key, {}) if isinstance(holder, dict) else holder[key]


def merged(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """`base` with `changes`. Only `players` and each player's table are merged. All else is replaced."""
    result = {**base, **changes}
    if isinstance(old := base.get("players"), dict) and isinstance(new := changes.get("players"), dict):
        both = {
            name: old[name] | table for name, table in new.items() if name in old and isinstance(table, dict)
        }
        result["players"] = old | new | both
    return result


def line_of(text: str, path: Sequence[Key]) -> int | None:
    """The line that defines most of `path`. The standard parser keeps no positions."""
    wanted = [str(part) for part in path]
    best = None
    best_depth = 0
    for number, defined in _definitions(text):
        depth = min(len(defined), len(wanted))
        if defined[:depth] == wanted[:depth] and depth > best_depth:
            best = number
            best_depth = depth
    return best


def _definitions(text: str) -> list[tuple[int, list[str]]]:
    """Each header, assignment, and inline table that starts a line of a list, with its path."""
    definitions: list[tuple[int, list[str]]] = []
    table: list[str] = []
    assigned: list[str] = []
    seen: Counter[tuple[str, ...]] = Counter()
    for number, line in enumerate(text.split("\n"), start=1):
        if header := _HEADER.fullmatch(line):
            path = table = split_key(header[2])
            if header[1] == "[[":
                seen[tuple(table)] += 1
                path = table = [*table, str(seen[tuple(table)] - 1)]
        elif assignment := _ASSIGNMENT.match(line):
            path = assigned = [*table, *split_key(assignment[1])]
        elif line.lstrip().startswith("{"):
            path = [*assigned, str(seen[tuple(assigned)])]
            seen[tuple(assigned)] += 1
        else:
            continue
        definitions.append((number, path))
    return definitions
