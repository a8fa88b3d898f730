"""What an envelope holds."""

from typing import Any

from msgspec import Struct

from conjectural.alerts.logs.collector import Carried
from conjectural.support.limits import limit


class Wrapped(Struct, gc=False):
    content: str | dict[str, Any]
    time: Any = None
    stream: str = ""  # who wrote it, where several programs share the log
    is_optional: bool = False  # if the text is no record, the envelope's own fields may be one
    loss: str = ""  # why the content is missing


def named_rows(columns: list[Any], rows: list[Any]) -> list[Wrapped]:
    """A table in JSON, which names its columns once."""
    names = [str(one.get("name") if isinstance(one, dict) else one) for one in columns]
    return [Wrapped(dict(zip(names, row, strict=False)) if isinstance(row, list) else {}) for row in rows]


def joined(piece: str, is_partial: bool, time: Any, stream: str, carried: Carried) -> list[Wrapped]:
    """Runtimes split a long line. This keeps its pieces until the last has come."""
    text = carried.pieces.pop(stream, "") + piece
    if is_partial and len(text) <= limit("LINE_BYTES"):
        carried.pieces[stream] = text
        return []
    return [Wrapped(text, time, stream)]
