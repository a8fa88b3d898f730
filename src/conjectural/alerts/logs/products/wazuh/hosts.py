"""The host of an alert of Wazuh's. The manager stands in for devices that have no agent."""

import re

from conjectural.alerts.logs.alert import Alert
from conjectural.alerts.logs.hosts import address_in
from conjectural.alerts.logs.severity import graded_as

_AGENTLESS = re.compile(r"(?:[^\s(]*?->)?\([^)]*\) [^\s@]+@(\S+?)(?:->|$)")
_PLACE = re.compile(r"(?:[^\s(]*?->)?\(([^)]*)\) ?(\S*?)(?:->|\s|$)|(.*?)->(\S*)")


def device_at(location: str, logged_host: str = "", manager: str = "") -> str:
    """The device behind an alert that names the manager as its agent, or "" for the manager itself."""
    if agentless := _AGENTLESS.match(location):
        return agentless[1]
    if sender := address_in(location):
        return logged_host or sender
    return "" if _is_same_machine(logged_host, manager) else logged_host


def _is_same_machine(name: str, other: str) -> bool:
    """Whether two names agree, though one may lack the domain, as it does in syslog."""
    short, full = sorted((name.lower(), other.lower()), key=len)
    return short in (full, full.partition(".")[0])


def put_at(alert: Alert, place: str, log: str) -> None:
    """Give an alert the host of `(agent) address->file`, or of the manager's own `host->file`."""
    if agentless := _AGENTLESS.match(place):
        alert.host = agentless[1]
    elif match := _PLACE.match(place):
        agent, address, host, location = match.groups("")
        # Where a device's line has no name in it, the manager writes its own.
        sender = address_in(location) if log and host not in log else ""
        alert.host = (agent or sender or host).strip()
        alert.agent_address = address


def pass_on(alert: Alert, sensors: Alert) -> Alert:
    """Give an alert what the network sensor's that it passes on says. The agent is only that sensor."""
    alert.host = sensors.host
    alert.agent_address = ""
    alert.source = sensors.source
    alert.target = sensors.target
    alert.rule = sensors.rule  # Wazuh has one rule for all the signatures of a sensor
    alert.blocked = sensors.blocked
    alert.scale = graded_as(alert.priority, alert.scale, sensors.priority, sensors.scale)
    return alert
