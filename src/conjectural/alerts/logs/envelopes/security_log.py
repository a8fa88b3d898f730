"""Sentinel's table CommonSecurityLog, which holds other products' CEF in columns."""

from typing import Any

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped
from conjectural.alerts.logs.records.cef import HEADER_FIELDS

NAME = "CommonSecurityLog"
KEYS = frozenset(["DeviceEventClassID"])
_HEADER = ("DeviceVendor", "DeviceProduct", "DeviceVersion", "DeviceEventClassID", "Activity", "LogSeverity")
_EXTENSION = {
    "SourceIP": "src",
    "DestinationIP": "dst",
    "DeviceAction": "act",
    "EventCount": "cnt",
    "Message": "msg",
    "DeviceEventCategory": "cat",
}
_CEF_NAMES = dict(zip(_HEADER, HEADER_FIELDS, strict=True)) | _EXTENSION


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if "DeviceVendor" not in record:
        return None
    pairs = (pair.partition("=") for pair in str(record.get("AdditionalExtensions") or "").split(";"))
    fields = {key: value for key, _, value in pairs if value}
    fields |= {_CEF_NAMES.get(name, name): value for name, value in record.items()}
    in_utc = record.get("TimeGenerated [UTC]")
    return [
        Wrapped(
            fields,
            f"{in_utc} UTC" if in_utc and ", " in str(in_utc) else in_utc or record.get("TimeGenerated"),
        )
    ]
