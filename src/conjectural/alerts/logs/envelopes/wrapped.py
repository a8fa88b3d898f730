"""What an envelope holds."""

from typing import Any

from msgspec import Struct


class Wrapped(Struct, gc=False):
    content: str | dict[str, Any] | None  # None where the envelope only speaks of itself
    time: Any = None
    stream: str = ""  # who wrote it, where several programs share the log
    is_optional: bool = False  # if the text is no record, the envelope's own fields may be one
    is_innermost: bool = False  # its fields are a record, even if they look like an envelope
    is_partial: bool = False  # a runtime has split a long line, and more of it follows
    loss: str = ""  # why the content is missing
    caveat: str = ""  # why the export may be partial
    is_preview: bool = False  # the search was still running
    matches: int = 0  # how many a search found, whether or not the export holds them
    is_hit: bool = False  # it is one of those


def named_rows(columns: list[Any], rows: list[Any]) -> list[Wrapped]:
    """A table in JSON, which names its columns once."""
    names = [str(column.get("name") if isinstance(column, dict) else column) for column in columns]
    return [Wrapped(dict(zip(names, row, strict=False)) if isinstance(row, list) else {}) for row in rows]
