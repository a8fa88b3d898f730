"""The Common Event Format: `CEF:0|vendor|product|version|id|name|severity|key=value ...`."""

import re

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.records.rule_text import CUT_SHORT

NAME = "CEF"
_START = re.compile(r"CEF: ?\d+\|")
_HEADER = re.compile(r"((?:[^|\\]++|\\.)*+)\|" * 5 + r"([^|]*+)(?:\||$)")
_KEY = re.compile(r"(?:^|\s)([\w.\[\]-]{1,64})=")
_ESCAPED = re.compile(r"\\([|\\=])")
# In order of preference. `dvc` and `dvchost` are the sensor.
_TIMES = ("rt", "deviceReceiptTime", "start", "end")
_SOURCES = ("src", "sourceAddress", "c6a2", "shost")
_DESTINATIONS = ("dst", "destinationAddress", "c6a3", "dhost")


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if not (start := _START.match(line)):
        return False
    if not (header := _HEADER.match(line, start.end())) or line[header.end() - 1] != "|":
        collector.skip(origin.line, CUT_SHORT)
        return True
    parts = _KEY.split(line[header.end() :])
    extension = dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True))
    time, source, destination = (
        next((_ESCAPED.sub(r"\1", extension[key]) for key in keys if extension.get(key)), "")
        for keys in (_TIMES, _SOURCES, _DESTINATIONS)
    )
    signature = _ESCAPED.sub(r"\1", header[5].strip() or header[4].strip())
    host = collector.home.own_end(source, destination)
    collector.add(origin, NAME, Alert(time, signature, host, header[6], "cef", detail=line))
    return True
