"""The pieces of a long line, as Fluent Bit and Fluentd pass them on from a container's runtime."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "a shipper's pieces"
KEYS = frozenset(["_p", "logtag", "partial_message"])
_WRITERS = ("container_id", "container_name", "pod_name", "tag", "stream", "source")


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    text = record.get("log", record.get("message"))
    is_partial = (
        record.get("_p", record.get("logtag")) == "P" or str(record.get("partial_last")).lower() == "false"
    )
    pod = record.get("kubernetes")
    about = record | pod if isinstance(pod, dict) else record
    stream = " ".join([NAME, *(str(about[key]) for key in _WRITERS if key in about)])
    if not isinstance(text, str) or not (is_partial or any(key.endswith(stream) for key in carried.pieces)):
        return None
    time = record.get("time") or record.get("@timestamp") or record.get("date")
    return [Wrapped(text.removesuffix("\n"), time, stream, is_partial=is_partial)]
