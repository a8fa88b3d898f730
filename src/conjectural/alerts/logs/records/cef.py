"""The Common Event Format: `CEF:0|vendor|product|version|id|name|severity|key=value ...`."""

import re

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.records.quoted_alert import quoted_host
from conjectural.alerts.logs.records.rule_text import CUT_SHORT
from conjectural.alerts.logs.records.wazuh_log import agent_of

NAME = "CEF"
_START = re.compile(r"CEF: ?\d+(?:\.\d+)?\|")
# The last bar may be left out with the extension. A lone 1 could be the start of 10.
_WHOLE_SEVERITY = r"[02-9]|10|Unknown|Low|Medium|High|Very-High"
_HEADER = re.compile(r"((?:[^|\\]++|\\.)*+)\|" * 5 + rf"([^|]*+(?=\|)|(?:{_WHOLE_SEVERITY})$)\|?")
_KEY = re.compile(r"(?:^|\s)([\w.\[\]-]{1,64})=")
_ESCAPED = re.compile(r"\\([|\\=])")
_LOCAL_TIME = re.compile(r"[A-Za-z]{3} [\d ]+:\d\d:[\d.]+")
_ZONE = re.compile(r"[A-Za-z]+/[\w/-]+|UTC|GMT(?:[+-][\d:]+)?")
# In order of preference. `dvc` and `dvchost` are the sensor.
_TIMES = ("rt", "deviceReceiptTime", "start", "end")
_SOURCES = ("src", "sourceAddress", "c6a2", "shost")
_DESTINATIONS = ("dst", "destinationAddress", "c6a3", "dhost")


def read(line: str, origin: Origin, collector: Collector) -> bool:
    if not (start := _START.match(line)):
        return False
    if not (header := _HEADER.match(line, start.end())):
        collector.skip(origin.line, CUT_SHORT)
        return True
    parts = _KEY.split(line[header.end() :])
    extension = dict(zip(parts[1::2], map(str.strip, parts[2::2]), strict=True))
    time, source, destination = (
        next((_ESCAPED.sub(r"\1", extension[key]) for key in keys if extension.get(key)), "")
        for keys in (_TIMES, _SOURCES, _DESTINATIONS)
    )
    signature = _ESCAPED.sub(r"\1", header[5].strip() or header[4].strip())
    if _LOCAL_TIME.fullmatch(time) and _ZONE.fullmatch(zone := extension.get("dtz", "")):
        time = f"{time} {zone}"
    host = collector.home.own_end(source, destination)
    if extension.get("cs1Label") == "Location" and (agent := agent_of(extension.get("cs1", ""))):
        host = quoted_host(_ESCAPED.sub(r"\1", extension.get("msg", "")), collector.home) or agent  # Wazuh
    collector.add(origin, NAME, Alert(time, signature, host, header[6], "cef", detail=line))
    return True
