"""Zeek's logs, as named fields. All of them begin with `ts`, and only a notice is an alert."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.hosts import is_address
from conjectural.alerts.logs.records import table
from conjectural.alerts.logs.records.rows import (
    DESTINATION,
    HOST,
    PRIORITY,
    SIGNATURE,
    SOURCE,
    TIME,
    FieldNames,
    Row,
)

NAME = "Zeek's notices"
_NOTE = "note zeeknoticenote noticenote"
_ONLY_ZEEKS = "note idorigh softwaretype unparsedversion versionmajor"
_OF_OTHER_LOGS = (
    f"{_ONLY_ZEEKS} {_NOTE} uid uids fuid peer peeraddress ty node notice ruleid tsdelta portnum devicetype "
    "certificateversion compilets hashalgorithm analyzername protocolid"
)
_OF_THE_REPORTER = frozenset(["level", "message"])
_OTHER_PLACES = "agentname agent hostname computer device asset srcip destip dstip sourceip destinationip"
_OF_A_TABLE = frozenset(f"{TIME} {SIGNATURE} {HOST} {PRIORITY}".split())


def fits(names: FieldNames) -> bool:
    if names["zeeknoticenote noticenote"]:
        return True
    if "ts" not in names.exact or names["alertsignature signature ruledescription rulename alertname"]:
        return False
    if names[_ONLY_ZEEKS] or "_path" in names.exact:
        return True
    return not _is_table(names)


def _is_table(names: FieldNames) -> bool:
    """Whether fields with `ts` are a user's own table, which says what happened and where, or how bad."""
    if names["uid"]:
        return bool(names[SIGNATURE] and names[HOST])
    if names["priority severity"] or (names[SIGNATURE] and names[f"{HOST} {SOURCE} {DESTINATION}"]):
        return True
    is_plain = _OF_A_TABLE.issuperset(names.plain) and set(names.plain) != {"ts", "level", "message"}
    return is_plain and bool(names[SIGNATURE] or len(names.plain) == 1)


def alert(row: Row) -> Alert | None:
    # signatures.log has a `note` too, and repeats itself in notice.log.
    is_elsewhere = "_path" in row.names.exact and row.text("path") not in ("", "notice")
    return None if not row.text(_NOTE) or is_elsewhere or row.text("sigid eventmsg") else event(row)


def as_table(row: Row) -> Alert | None:
    """Read a row as a user's table, unless its names or its host are such as Zeek writes."""
    names = row.names
    if names[_OF_OTHER_LOGS] or "_path" in names.exact or set(names.plain) >= _OF_THE_REPORTER:
        return None
    host = row.text("host")
    is_named = names[SIGNATURE] or names[_OTHER_PLACES] or (host and not is_address(host))
    return table.alert(row) if names.is_header or is_named else None


def event(row: Row) -> Alert:
    return Alert(row.time(), row.text(_NOTE), row.network_host(), row.text(PRIORITY), row.scale())
