"""Zeek's logs, as named fields. All of them begin with `ts`, and only a notice is an alert."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.declaration import BY_PACKET, Product, When
from conjectural.alerts.logs.hosts import HomeNet, is_address
from conjectural.alerts.logs.products import table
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
_SUB = "sub zeek.notice.sub notice.sub_message"
_SAMPLED = re.compile(r"Sampled servers: +([\da-fA-F.:]+)")
_OF_THE_REPORTER = frozenset(["level", "message"])
_OTHER_PLACES = "agentname agent hostname computer device asset srcip destip dstip sourceip destinationip"
_OF_A_TABLE = frozenset(f"{TIME} {SIGNATURE} {HOST} {PRIORITY}".split())


def _is_zeeks(names: FieldNames) -> bool:
    """Whether fields with `ts` are one of Zeek's logs."""
    if names["alertsignature signature ruledescription rulename alertname"]:
        return False
    return bool(names[_ONLY_ZEEKS]) or "_path" in names.exact or not _is_table(names)


def _is_table(names: FieldNames) -> bool:
    """Whether fields with `ts` are a user's own table, which says what happened and where, or how bad."""
    if names["uid"]:
        return bool(names[SIGNATURE] and names[HOST])
    if names["priority severity"] or (names[SIGNATURE] and names[f"{HOST} {SOURCE} {DESTINATION}"]):
        return True
    is_plain = _OF_A_TABLE.issuperset(names.plain) and set(names.plain) != {"ts", "level", "message"}
    return is_plain and bool(names[SIGNATURE] or len(names.plain) == 1)


def _if_notice(row: Row, alert: Alert) -> Alert | None:
    # signatures.log has a `note` too, and repeats itself in notice.log.
    is_elsewhere = "_path" in row.names.exact and row.text("path") not in ("", "notice")
    return (
        None
        if not alert.signature or is_elsewhere or row.text("sigid eventmsg")
        else with_victim(alert, row.text(_SUB), row.home)
    )


def _as_table(row: Row) -> Alert | None:
    """Read a row as a user's table, unless its names or its host are such as Zeek writes."""
    names = row.names
    if names[_OF_OTHER_LOGS] or "_path" in names.exact or set(names.plain) >= _OF_THE_REPORTER:
        return None
    host = row.text("host")
    is_named = names[SIGNATURE] or names[_OTHER_PLACES] or (host and not is_address(host))
    return table.PRODUCT.alert(row) if names.is_header or is_named else None


def with_victim(alert: Alert, sub: str, home: HomeNet) -> Alert:
    """Find the host of a notice that sums up many connections, and so names only their source."""
    if alert.source and not alert.target:
        if (sampled := _SAMPLED.match(sub)) and is_address(sampled[1]):
            alert.target = sampled[1]
        is_alone = not alert.target and home.is_stranger(alert.source)
        alert.host = "" if is_alone else home.own_end(alert.source, alert.target)
    return alert


NOTICES = Product(
    name=NAME,
    known_by=(When(has=("zeek.notice.note notice.note",)), When(spelled="ts", names=_is_zeeks)),
    signature=_NOTE,
    is_network=True,
    source=SOURCE,
    target=DESTINATION,
    blocked=(When(values={"dropped zeek.notice.dropped": "t|true"}),),
    priorities=(("alert.severity priority severity", "rank"), ("rule.level level", "level")),
    refine=_if_notice,
    as_table=_as_table,
    has_messages=True,
    traits=BY_PACKET,
)
