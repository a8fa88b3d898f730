"""FortiGate's logs: `key=value`, CEF, or those fields in JSON or a table.

Its alerts are attacks, anomalies, viruses and what its web application firewall finds. The severity in CEF's
header is only the log's level, which is the same for nearly all attacks.
"""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import ANY, Product, When, stopped_by
from conjectural.alerts.logs.products import cef
from conjectural.alerts.logs.records.rows import TIME, Row

_PREFIXES = ("FTNTFGT", "FortinetFortiGate", "ad.", "")  # in CEF, from the firewall or from FortiAnalyzer
_LOCAL_TIME = re.compile(r"\d{4}-\d\d-\d\d \d\d:\d\d:\d\d")


def _in_any_form(*names: str) -> str:
    return " ".join(prefix + name for name in names for prefix in _PREFIXES)


_THREAT = _in_any_form("attack", "virus")
_ZONE = _in_any_form("tz")
_TYPE = f"{_in_any_form('type')} cat cef.name"


def _with_zone(row: Row, alert: Alert) -> Alert:
    if ":" in str(alert.time)[:3]:
        alert.time = row.time("time")  # which joins the date to it
    if _LOCAL_TIME.fullmatch(str(alert.time)):
        alert.time = f"{alert.time} {row.text(_ZONE)}"
    return alert


PRODUCT = Product(
    name="FortiGate's log",
    known_by=(
        When(values={"cef.vendor": "Fortinet", "cef.product": "Fortigate.*"}),
        When(has=("logid", "type", "subtype", "devid devname vd eventtime srcip")),
    ),
    alerts=(
        When(values={_THREAT: ANY, _TYPE: "(?!traffic|event).*"}),
        When(
            values={
                f"{_in_any_form('subtype')} cat cef.name": r"(?:utm:)?(?:ips|waf|virus|anomaly)\b.*",
                _in_any_form("eventtype"): "(?!analytics|oversize|scanerror|filename|filetype).*",
            }
        ),
    ),
    time=f"{_in_any_form('eventtime')} {cef.TIME} time {TIME}",
    signature=f"{_THREAT} msg cef.name",
    source=f"srcip {cef.SOURCE}",
    target=f"dstip {cef.TARGET}",
    rule=_in_any_form("attackid", "virusid", "eventid"),
    blocked=stopped_by(f"{cef.ACTION} {_in_any_form('action')}"),
    priorities=((_in_any_form("severity", "crlevel", "level"), "syslog"), ("cef.severity", "6,5,4")),
    count=f"{cef.COUNT} count",
    refine=_with_zone,
    pairs_sign="logid=",
)
