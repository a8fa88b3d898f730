"""An alert as its record wrote it."""

from typing import Any, NamedTuple

from msgspec import Struct

from conjectural.alerts.logs.severity import Scale

KindKey = tuple[str, str, Any, Scale, str, str, str | int | None, bool, str]  # the arguments of `kind_of`
CUT_SHORT = "it is cut short"


class Finding(NamedTuple):
    """An alert that its product writes again whenever it changes."""

    id: str
    is_update: bool = False  # the record says that it is not the first
    replaces: bool = False  # the record stands for all earlier ones


class Alert(Struct, gc=False):
    time: Any
    signature: str
    host: str
    priority: Any = None
    scale: Scale = "rank"
    year_first: bool = False  # where the year has two digits
    detail: str = ""  # what tells it from an equal alert of the same moment
    source: str = ""
    target: str = ""
    rule: str = ""
    blocked: bool = False
    agent_address: str = ""
    is_in_utc: bool = False  # though its time may not say so
    count: int = 1  # how many equal alerts the record stands for
    finding: Finding | None = None

    def key(self) -> KindKey:
        named = self.signature, self.host, self.priority, self.scale
        return *named, self.source, self.target, self.rule, self.blocked, self.agent_address
