"""The quick way through eve.json. It must read a record as the declaration does."""

from typing import Annotated

import msgspec

from conjectural.alerts.logs.alert import KindKey
from conjectural.alerts.logs.collector import Collector
from conjectural.alerts.logs.declaration import Decoded
from conjectural.alerts.logs.hosts import HomeNet


class _End(msgspec.Struct, gc=False):
    ip: str


class _Alert(msgspec.Struct, gc=False):
    signature: Annotated[str, msgspec.Meta(min_length=1)]
    severity: int | None = None
    signature_id: int | None = None
    gid: int = 1
    action: str = ""
    source: _End | None = None
    target: _End | None = None


class _Verdict(msgspec.Struct, gc=False):
    action: str = ""


class _Event(msgspec.Struct, gc=False):
    timestamp: str
    event_type: str
    flow_id: int | None = None
    src_ip: str = ""
    src_port: int | None = None
    dest_ip: str = ""
    alert: _Alert | None = None
    verdict: _Verdict | None = None
    stats: msgspec.Raw = msgspec.Raw()


_DECODER = msgspec.json.Decoder(_Event)
_STOPPED = ("blocked", "drop", "reject")


def decode(lines: bytes, collector: Collector) -> Decoded | None:
    events = _DECODER.decode_lines(lines)
    places = [place for place, event in enumerate(events) if event.event_type == "alert"]
    if not (places or collector.carried.has_sensor or all(map(_is_other_event, events))):
        return None
    if any("alert" in kind.lower() for kind in {event.event_type for event in events} - {"alert"}):
        return None  # retyped by hand
    alerts = [events[place] for place in places]
    own_end = collector.home.own_end
    keys: list[KindKey] = [
        _unusual_key(event, alert, collector.home)
        if alert.target or event.verdict or alert.gid != 1
        else (
            alert.signature.strip(),
            own_end(event.src_ip, event.dest_ip),
            alert.severity,
            "rank",
            event.src_ip,
            event.dest_ip,
            alert.signature_id,
            alert.action == "blocked",
            "",
        )
        for event in alerts
        if (alert := event.alert)
    ]
    if len(keys) < len(alerts):
        return None
    details = (
        f"{_or_nothing(event.flow_id)}{event.src_ip}{event.dest_ip}{_or_nothing(event.src_port)}"
        for event in alerts
    )
    return Decoded(len(events), places, [event.timestamp for event in alerts], keys, details)


def _unusual_key(event: _Event, alert: _Alert, home: HomeNet) -> KindKey:
    source = alert.source.ip if alert.source else event.src_ip
    target = alert.target.ip if alert.target else event.dest_ip
    rule = (
        alert.signature_id if alert.gid == 1 else alert.signature_id and f"{alert.gid}:{alert.signature_id}"
    )
    blocked = ((event.verdict and event.verdict.action) or alert.action) in _STOPPED
    host = home.own_end(source, target)
    return alert.signature.strip(), host, alert.severity, "rank", source, target, rule, blocked, ""


def _is_other_event(event: _Event) -> bool:
    """Whether it is surely Suricata's, in a log that has not yet shown that. A table may have types too."""
    return event.flow_id is not None or bool(event.stats or event.alert)


def _or_nothing(number: int | None) -> int | str:
    return "" if number is None else number
