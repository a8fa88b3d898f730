"""Palo Alto's firewalls: CSV over syslog or from the web interface, CEF, and JSON.

Only threats are alerts. The logs of URLs, files and data have the type THREAT too, but record traffic.
"""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import ANY, Columns, Product, When, stopped_by
from conjectural.alerts.logs.products import cef
from conjectural.alerts.logs.records.rows import TIME, Row

_TYPE = "log_type type"
_SUBTYPE = "subtype Threat/ContentType"
_THREAT = "threat_name Threat/ContentName PanOSThreatID threat_id"
_NO_TRAFFIC = "(?!(?:url|file|data)$).*"
_NOT_BENIGN = {"category cs2 Verdict": "(?!benign$).*"}  # as WildFire calls most files
_OTHER_TYPES = (
    "TRAFFIC|URL|FILE|DATA|TUNNEL|SCTP|GTP|SYSTEM|CONFIG|HIP-?MATCH|GLOBALPROTECT|USERID|DECRYPTION|AUTH.*"
    "|CORRELATION|IPTAG"
)
_NUMBERED = re.compile(r"(.*?) ?\((\d+)\)")
_NAMES = {
    1: "receive_time",
    2: "serial",
    3: "type",
    4: "subtype",
    6: "time_generated",
    7: "src",
    8: "dst",
    23: "repeatcnt",
    30: "action",
    32: "threatid",
    33: "category",
    34: "severity",
    107: "high_res_timestamp",
}
COLUMNS = Columns(r"\d{0,9},\d{4}[/-]\d\d[/-]\d\d[ T][^,]{8,30},[^,]{0,40},[A-Z-]+,", _NAMES, 36)


def _with_threat(row: Row, alert: Alert) -> Alert:
    """Take `Name(31000)` apart. The templates for CEF differ in where they put it."""
    if str(alert.time).startswith(("1969-", "1970-")):  # as Panorama fills in for older firewalls
        alert.time = row.text("time_generated")
    for wanted in (*_THREAT.split(), "cat", "cef.id", "cef.name"):
        if numbered := _NUMBERED.fullmatch(row.text(wanted)):
            alert.signature = (
                row.text("threat_name").removesuffix(f"({numbered[2]})") or numbered[1] or numbered[2]
            )
            alert.rule = numbered[2]
            return alert
    alert.rule = next(filter(str.isdecimal, (row.text("tid"), row.text("PanOSThreatID threat_id"))), "")
    if alert.signature.upper() == "THREAT":
        alert.signature = row.text("cef.id")
    return alert


PRODUCT = Product(
    name="Palo Alto's log",
    known_by=(
        When(values={"cef.vendor": "Palo Alto Networks|PANW", "cef.product": "PAN-OS|LF|NGFW.*"}),
        When(
            has=(_SUBTYPE, f"{_THREAT} serial DeviceSN SessionID"), values={_TYPE: f"THREAT|{_OTHER_TYPES}"}
        ),
        When(has=("Threat/ContentType", "Threat/ContentName")),
    ),
    alerts=(
        When(values={_TYPE: "THREAT", _SUBTYPE: _NO_TRAFFIC} | _NOT_BENIGN),
        When(values={"Threat/ContentName": ANY, _SUBTYPE: _NO_TRAFFIC} | _NOT_BENIGN),
        When(values={"cef.id": "THREAT", "cef.name": _NO_TRAFFIC} | _NOT_BENIGN),
        When(values={"cef.name": "THREAT", "cef.id": _NO_TRAFFIC, "cat": _NO_TRAFFIC} | _NOT_BENIGN),
    ),
    time=f"high_res_timestamp time_generated GenerateTime {cef.TIME} receive_time TimeReceived {TIME}",
    signature=f"{_THREAT} {_SUBTYPE} cef.name",
    source=f"{cef.SOURCE} source_ip src_ip",
    target=f"{cef.TARGET} dest_ip dst_ip destination_ip",
    blocked=stopped_by(f"{cef.ACTION} action"),
    priorities=(("VendorSeverity PanOSSeverity severity cef.severity", "5,4,3"),),
    count=f"{cef.COUNT} repeatcnt RepeatCount",
    refine=_with_threat,
    columns=COLUMNS,
)
