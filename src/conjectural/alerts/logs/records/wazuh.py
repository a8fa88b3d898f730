"""Wazuh's alerts.json, and exports of its index. An event that matched no rule is no alert."""

from conjectural.alerts.logs.collector import Alert
from conjectural.alerts.logs.records.quoted_alert import quoted_host
from conjectural.alerts.logs.records.rows import HOST, SIGNATURE, FieldNames, Row

NAME = "Wazuh's alerts"
# As network sensors name it. Wazuh's own `data.dstip` is also in the alerts of hosts.
_DESTINATIONS = ("data.dest_ip", "data.dst_addr", "data.id.resp_h")


def fits(names: FieldNames) -> bool:
    return bool(names["rulelevel"] or (names["managername manager"] and names["agentid agentname fulllog"]))


def alert(row: Row) -> Alert | None:
    level = row.text("rulelevel")
    if not (level or row.text("ruledescription ruleid")):
        return None
    signature = row.text("ruledescription rulecomment") or row.text(SIGNATURE, 1) or row.text("ruleid")
    host = _sensors_host(row)
    if not (host or row.text("dataalertsignature")):
        host = row.text(HOST) or row.own_end()
    return Alert(row.time(), signature, host, level, "level", detail=row.text("id"))


def _sensors_host(row: Row) -> str:
    """The host in a network sensor's alert that Wazuh passed on. There the agent is only the sensor."""
    if row.text("datanote") and (host := row.home.own_end(row.text("datasrc"), row.text("datadst"))):
        return host
    exact = row.names.exact
    if not exact.isdisjoint(_DESTINATIONS) and (
        destination := row.text("datadestip datadstaddr dataidresph")
    ):
        return row.home.own_end(row.text("datasrcip datasrcaddr dataidorigh"), destination)
    if destination := row.text("datadstap"):
        return row.home.own_end(row.text("datasrcap"), destination, have_ports=True)
    host = quoted_host(row.text("fulllog"), row.home)
    if not host and row.text("decodername") == "snort":
        return row.home.own_end(row.text("datasrcip"), row.text("datadstip"))
    return host
