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
_CUSTOM_STRINGS = {
    f"DeviceCustomString{number}{label}": f"cs{number}{label}"
    for number in range(1, 7)
    for label in ("", "Label")
}
_CEF_NAMES = dict(zip(_HEADER, HEADER_FIELDS, strict=True)) | _EXTENSION | _CUSTOM_STRINGS


def unwrap(record: dict[str, Any], carried: Carried) -> list[Wrapped] | None:
    if "DeviceVendor" not in record:
        return None
    pairs = (pair.partition("=") for pair in str(record.get("AdditionalExtensions") or "").split(";"))
    fields = {key: value for key, _, value in pairs if value}
    for column, key in _CEF_NAMES.items():
        if column in record and (record[column] or key not in fields):
            fields[key] = record[column]
    in_utc = record.get("TimeGenerated [UTC]")
    time = f"{in_utc} UTC" if in_utc and ", " in str(in_utc) else in_utc or record.get("TimeGenerated")
    # The columns keep their own names too, since those are what a user sees and chooses.
    return [Wrapped(fields | record, time, is_innermost=True)]
