"""Which of the site's hosts an alert concerns, and as what."""

from typing import Literal

from conjectural.alerts.defence.directory import Directory
from conjectural.alerts.logs.hosts import HomeNet
from conjectural.alerts.logs.kinds import Kind

# Outbound and inbound traffic has a stranger at its other end. What is sent or received has one of our hosts.
Role = Literal["local", "outbound", "inbound", "sent", "received"]
TARGETED = frozenset[Role](("inbound", "received"))

End = tuple[str, Role, str]  # a host, its role, and its peer if it has one


def ends_of(kind: Kind, directory: Directory, home: HomeNet) -> tuple[End, ...]:
    """The alert's host first, and then any other end that is the site's."""
    host = directory.host(kind.host)
    if not (kind.source or kind.target):
        return ((host, "local", ""),)
    source, target = (
        host if address == kind.agent_address != "" else directory.host(address)
        for address in (kind.source, kind.target)
    )
    if source == host:
        if target in ("", host):
            return ((host, "local", ""),)
        if target != kind.target or home.is_ours(target):
            return (host, "sent", target), (target, "received", host)
        return ((host, "outbound", target),)
    # A host's own sensor may name one end only, or a sensor both ends of traffic that passed it.
    if not source or (target not in ("", host) and not directory.address(host)):
        return ((host, "local", ""),)
    if source != kind.source or home.is_ours(source):
        return (host, "received", source), (source, "sent", host)
    return ((host, "inbound", source),)
