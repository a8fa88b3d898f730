"""The systemd journal, as `journalctl -o json` prints it. Its `PRIORITY` is syslog's, not the alert's."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped
from conjectural.support.files import decode_loosely

NAME = "the journal"
KEYS = frozenset(["__REALTIME_TIMESTAMP", "__CURSOR", "SYSLOG_IDENTIFIER", "_SYSTEMD_UNIT"])


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    message = record.get("MESSAGE", "")
    if message is None:
        return [Wrapped("", loss="journalctl left out its long message. Give journalctl --all")]
    if isinstance(message, list):
        # Text that is not printable comes as its bytes, and a field that was given twice as both values.
        is_bytes = all(type(byte) is int and 0 <= byte < 256 for byte in message)
        message = decode_loosely(bytes(message)) if is_bytes else message[0]
    time = record.get("_SOURCE_REALTIME_TIMESTAMP") or record.get("__REALTIME_TIMESTAMP")
    stream = f"{record.get('_HOSTNAME')} {record.get('SYSLOG_IDENTIFIER')}"
    is_partial = record.get("CONTAINER_PARTIAL_MESSAGE") == "true" or record.get("_LINE_BREAK") == "line-max"
    is_partial &= record.get("CONTAINER_PARTIAL_LAST") != "true"
    return [Wrapped(str(message), time, stream, is_partial=is_partial)]
