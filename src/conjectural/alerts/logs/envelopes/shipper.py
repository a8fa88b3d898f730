"""Filebeat, Logstash, Fluent Bit and their like, which keep a line in `message` or `log`."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "a shipper's message"
_LINES = (
    "event.original",
    "message",
    "Message",
    "MESSAGE",
    "short_message",
    "_source.message",
    "log",
    "line",
    "body",
)
# Where shippers and firewalls put a record of eve.json that they have parsed.
_AROUND_EVE = ("suricata", "eve", "event", "log_processed")
_TIMES = ("@timestamp", "timestamp", "time", "Time", "date", "ISODATE", "timereported")
# In other records than rsyslog's, `msg` is a signature.
_OF_RSYSLOG = frozenset(["timereported", "syslogtag"])
KEYS = frozenset([*_LINES, *_AROUND_EVE, *_OF_RSYSLOG, "json"])


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if "ts" in record and "uid" in record:
        return None  # Zeek's own record of a message that it saw on the wire
    time = next((record[key] for key in _TIMES if key in record), None)
    if isinstance(time, list):
        time = time[0] if time else None
    if "@timestamp" in record:
        for key in ("json", "message"):
            if isinstance(record.get(key), dict):
                return [Wrapped(record[key], time, NAME)]
    for parsed in map(record.get, _AROUND_EVE):
        if isinstance(parsed, dict) and "event_type" in parsed and "timestamp" in parsed:
            return [Wrapped(parsed, time, NAME)]
    if isinstance(message := record.get("msg"), str) and not _OF_RSYSLOG.isdisjoint(record):
        return [Wrapped(message, time, f"{record.get('hostname')} {record.get('syslogtag')}")]
    event = record.get("event")
    for line in (event.get("original") if isinstance(event, dict) else None, *map(record.get, _LINES)):
        line = line[0] if isinstance(line, list) and line else line
        if isinstance(line, str) and line != "-" and (line or "message" in record):
            return [Wrapped(line, time, _stream(record), is_optional=True)]
    return None


def _stream(record: dict[str, Any]) -> str:
    log = record.get("log")
    host = record.get("host")
    file = log.get("file") if isinstance(log, dict) else None
    name = host.get("name") if isinstance(host, dict) else host
    return f"{name} {file.get('path') if isinstance(file, dict) else ''}"
