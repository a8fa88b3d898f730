"""Zeek's logs, as named fields. All of them begin with `ts`, and only a notice is an alert."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records import table
from conjectural.alerts.logs.records.rows import HOST, PRIORITY, SIGNATURE, TIME, Names, Row

NAME = "Zeek's notices"
_NOTE = "note zeeknoticenote noticenote"
_OF_A_TABLE = frozenset(f"{TIME} {SIGNATURE} {HOST} {PRIORITY} srcip destip dstip src dst".split())


def fits(names: Names) -> bool:
    if names["zeeknoticenote noticenote"]:
        return True
    if "ts" not in names.exact or names["alertsignature signature ruledescription rulename alertname"]:
        return False
    if names["note uid idorigh"] or "_path" in names.exact:
        return True
    # A user's own table may call its time `ts` too.
    is_table = _OF_A_TABLE.issuperset(names.plain) and (names[SIGNATURE] or len(names.plain) == 1)
    is_table = is_table and set(names.plain) != {"ts", "level", "message"}
    return not (is_table or table.names_alerts(names))


def alert(row: Row) -> Alert | None:
    # signatures.log has a `note` too, and repeats itself in notice.log.
    is_elsewhere = "_path" in row.names.exact and row.text("path") not in ("", "notice")
    return None if not row.text(_NOTE) or is_elsewhere or row.text("sigid eventmsg") else event(row)


def event(row: Row) -> Alert:
    return Alert(row.time(), row.text(_NOTE), row.network_host(), row.text(PRIORITY), row.scale())
