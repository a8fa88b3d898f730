"""Snort's alerts with named fields: Snort 3's JSON, and CSV under a header."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records.rows import ALERT_NAME, PRIORITY, FieldNames, Row

NAME = "Snort's fields"


def fits(names: FieldNames) -> bool:
    has_rule = names["gid siggenerator"] and names["sid sigid"]
    has_ends = {"src_addr", "dst_addr"} <= names.exact and names["msg rule sid"] and not names["ts"]
    return bool(has_rule or has_ends or names["srcap dstap pktnum"])


def alert(row: Row) -> Alert:
    signature = row.text(f"{ALERT_NAME} msg name rule description message")
    if not signature:
        signature = ":".join(filter(None, [row.text("gid siggenerator"), row.text("sid sigid")]))
    time = row.time()
    if isinstance(time, str | None) and "/" in (time or "/"):
        time = row.text("seconds") or time  # Snort's own timestamp has neither year nor zone.
    year_first = not row.names["siggenerator"]
    return Alert(time, signature, row.network_host(), row.text(PRIORITY), row.scale(), year_first)
