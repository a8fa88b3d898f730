"""The Common Event Format: `CEF:0|vendor|product|version|id|name|severity|key=value ...`."""

import re

NAME = "CEF"
SIGN = "CEF"
START = re.compile(r"CEF: ?\d+(?:\.\d+)?\|")
HEADER_FIELDS = ("cef.vendor", "cef.product", "cef.release", "cef.id", "cef.name", "cef.severity")
# The last bar may be left out with the extension. A lone 1 could be the start of 10.
_WHOLE_SEVERITY = r"[02-9]|10|Unknown|Low|Medium|High|Very-High"
_HEADER = re.compile(r"((?:[^|\\]++|\\.)*+)\|" * 5 + rf"([^|]*+(?=\|)|(?:{_WHOLE_SEVERITY})$)\|?")
_KEY = re.compile(r"(?:^|\s)([\w.\[\]-]{1,64})=")
_ESCAPED = re.compile(r"\\([|\\=])")
_LOCAL_TIME = re.compile(r"[A-Za-z]{3} [\d ]+:\d\d:[\d.]+")
_ZONE = re.compile(r"[A-Za-z]+/[\w/-]+|UTC|GMT(?:[+-][\d:]+)?")
_TIMES = ("rt", "deviceReceiptTime", "start", "end")


def fields(line: str) -> dict[str, str] | None:
    """The fields of a line that begins as CEF, or None if it is cut short."""
    start = START.match(line)
    if not (header := start and _HEADER.match(line, start.end())):
        return None
    parts = _KEY.split(line[header.end() :])
    record = dict(zip(parts[1::2], parts[2::2], strict=True))
    record.update(zip(HEADER_FIELDS, header.groups(), strict=True))
    if "\\" in line:
        record = {key: _ESCAPED.sub(r"\1", value) for key, value in record.items()}
    if _ZONE.fullmatch(zone := record.get("dtz", "").strip()):
        for key in _TIMES:
            if _LOCAL_TIME.fullmatch(time := record.get(key, "").strip()):
                record[key] = f"{time} {zone}"
    return record


def with_labels(record: dict[str, str]) -> dict[str, str]:
    """The fields, also under the names by which a user knows them: `cs1Label=Rule` calls `cs1` "Rule"."""
    labelled = {
        label.strip(): record.get(key.removesuffix("Label"), "")
        for key, label in record.items()
        if key.endswith("Label")
    }
    return {"name": record["cef.name"], "severity": record["cef.severity"]} | labelled | record
