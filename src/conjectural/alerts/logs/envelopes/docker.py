"""Docker's json-file logs: `{"log": "line\\n", "stream": "stdout", "time": ...}`."""

from typing import Any

import msgspec

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "Docker's log"
KEYS = frozenset(["stream"])
_DOCKERS_OWN = frozenset(["log", "stream", "time", "attrs"])


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    text = record.get("log")
    stream = record["stream"]
    if not isinstance(text, str) or stream not in ("stdout", "stderr"):
        return None
    # Only the last piece of a line has its end. Shippers, which add keys, may strip that.
    is_partial = not text.endswith("\n") and _DOCKERS_OWN.issuperset(record) and not _is_object(text)
    return [Wrapped(text.removesuffix("\n"), record.get("time"), stream, is_partial=is_partial)]


def _is_object(text: str) -> bool:
    try:
        return len(msgspec.json.decode(text, type=dict[str, msgspec.Raw])) > 1
    except (msgspec.MsgspecError, UnicodeError, RecursionError):
        return False
