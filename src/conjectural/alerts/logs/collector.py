"""Where readers put alerts, and their account of what they could not read."""

from array import array
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache
from ipaddress import ip_address, ip_network
from typing import Any, Generic, TypeVar

from conjectural.alerts.logs.hosts import checked_networks
from conjectural.alerts.logs.times import TimeReader
from conjectural.support.errors import ConjecturalError

Value = TypeVar("Value", bound=Hashable)

_REPORTED_RECORDS = 20
_PRIVATE = [
    ip_network(block) for block in ("10.0.0.0/8", "172.16.0.0/12", "192.168.0.0/16", "fc00::/7", "fe80::/10")
]


@dataclass(frozen=True, kw_only=True)
class LogOptions:
    """What a log may not say of itself. docs/alerts.md explains each."""

    year: int | None = None
    timezone: str | None = None
    time_format: str | None = None
    time_column: str | None = None
    signature_column: str | None = None
    host_column: str | None = None
    priority_column: str | None = None
    home_net: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "home_net", checked_networks(self.home_net))

    @property
    def name_columns(self) -> bool:
        """Whether they say how to read a record, and not only how to place its time."""
        return any(value for key, value in vars(self).items() if key not in ("year", "timezone", "home_net"))


class Numbering(dict[Value, int], Generic[Value]):
    """Gives each new value the next number."""

    def __missing__(self, value: Value) -> int:
        self[value] = number = len(self)
        return number


class Collector:
    """One file's alerts, in compact columns. A kind is a signature, a host, a priority and its direction."""

    def __init__(
        self, options: LogOptions, kinds: Numbering[tuple[str, str, Any, bool]], checks_columns: bool = True
    ) -> None:
        self.checks_columns = checks_columns  # that the first JSON record has those that the options name
        self.options, self.kinds, self.clock = options, kinds, TimeReader(options.time_format)
        self.seconds, self.lacks, self.kind = array("d"), array("b"), array("i")
        self.other_events = 0
        self.guessed_encoding = False
        self.skipped = 0
        self.problems: list[tuple[int, str]] = []
        self._last_time: tuple[Any, float, int] = (object(), 0.0, 0)

    def add(
        self,
        line: int,
        time: Any,
        signature: str,
        host: str,
        priority: Any = None,
        *,
        higher_is_worse: bool = False,
        year_first: bool = False,
    ) -> None:
        if time != self._last_time[0]:
            try:
                self._last_time = (time, *self.clock.read(time, year_first))
            except ConjecturalError as error:
                self.skip(line, str(error))
                return
        self.seconds.append(self._last_time[1])
        self.lacks.append(self._last_time[2])
        self.kind.append(self.kinds[signature, host, priority, higher_is_worse])

    def repeat(self) -> None:
        """Add the last alert once more."""
        self.seconds.append(self.seconds[-1])
        self.lacks.append(self.lacks[-1])
        self.kind.append(self.kind[-1])

    def skip(self, line: int, cause: str) -> None:
        self.skipped += 1
        if len(self.problems) < _REPORTED_RECORDS:
            self.problems.append((line, cause))


def own_host(source: str, destination: str) -> str:
    """The site's end of a connection. The other end is a stranger, and nearly always a new one."""
    if _is_private(destination) or not source:
        return destination
    return source if _is_private(source) or not destination else destination


@lru_cache(maxsize=2**16)
def _is_private(address: str) -> bool:
    try:
        parsed = ip_address(address)
    except ValueError:
        return False
    return any(parsed in network for network in _PRIVATE)


def without_port(endpoint: str, has_port: bool) -> str:
    """IPv6 addresses come without brackets, so only the protocol tells whether the last group is a port."""
    if endpoint[:1] == "[":
        return endpoint[1:].partition("]")[0]
    address, colon, _ = endpoint.rpartition(":")
    return address if colon and (has_port or ":" not in address) else endpoint
