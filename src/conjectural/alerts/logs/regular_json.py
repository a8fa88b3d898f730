"""The quick way through Suricata's and Wazuh's JSON. What is not regular is left to `layers`."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Annotated

import msgspec
import numpy as np
import polars as pl

from conjectural.alerts.logs.collector import Carried, Collector, KindKey, Origin
from conjectural.alerts.logs.envelopes import TEXT_ENVELOPES
from conjectural.alerts.logs.layers import read_line
from conjectural.alerts.logs.records import suricata, wazuh
from conjectural.alerts.logs.records.quoted_alert import quoted_host
from conjectural.alerts.logs.streams import numbered_lines
from conjectural.support.arrays import Floats


class _EveAlert(msgspec.Struct, gc=False):
    signature: Annotated[str, msgspec.Meta(min_length=1)]
    severity: int | None = None
    signature_id: int | None = None
    gid: int = 1
    action: str = ""


class _Eve(msgspec.Struct, gc=False):
    timestamp: str
    event_type: str
    flow_id: int | None = None
    src_ip: str = ""
    src_port: int | None = None
    dest_ip: str = ""
    alert: _EveAlert | None = None
    stats: msgspec.Raw = msgspec.Raw()


class _Rule(msgspec.Struct, gc=False):
    level: int
    description: str
    id: str = ""


class _Named(msgspec.Struct, gc=False):
    name: str = ""
    ip: str = ""


class _Data(msgspec.Struct, gc=False):
    src_ip: str = ""
    srcip: str = ""
    dstip: str = ""
    dest_ip: None = None
    alert: None = None
    # Network sensors' fields send a block the slow way.
    dst_addr: None = None
    dst_ap: None = None
    ts: None = None
    note: None = None


class _Wazuh(msgspec.Struct, gc=False):
    timestamp: str
    rule: _Rule
    agent: _Named
    id: str = ""
    full_log: str = ""
    decoder: _Named | None = None
    data: _Data | None = None


_EVE = msgspec.json.Decoder(_Eve)
_WAZUH = msgspec.json.Decoder(_Wazuh)
_IRREGULAR = (msgspec.MsgspecError, UnicodeDecodeError, RecursionError)
_EVE_BEGINS = b'{"timestamp"'
_ALIKE_DIGITS = bytes.maketrans(b"023456789", b"1" * 9)
_LONGEST_HEADER = 400


def read_regular_json(first: int, block: bytes, collector: Collector) -> bool:
    """Read a block of lines if it is regular, and say whether it was. `first` is its first line's number."""
    carried = collector.carried
    if carried.begun or carried.pieces or collector.chosen or collector.options.time_format:
        return False
    for read in (_read_eve, _read_wazuh):
        try:
            return read(block, collector)
        except _IRREGULAR:
            continue
    # Wazuh's alerts.log quotes such lines.
    is_wrapped = block[:1] != b"{" and _EVE_BEGINS in block and b"** Alert " not in block
    return is_wrapped and _read_wrapped_eve(first, block, collector)


def _read_eve(block: bytes, collector: Collector) -> bool:
    events = _EVE.decode_lines(block)
    alerts = [event for event in events if event.event_type == "alert"]
    is_eve = alerts or collector.carried.has_sensor or all(map(_is_other_event, events))
    if not (is_eve and all(event.alert for event in alerts)):
        return False
    if (seconds := _seconds([alert.timestamp for alert in alerts])) is None:
        return False
    _add_eve(alerts, seconds, [()] * bool(alerts), collector)
    collector.other_events += len(events) - len(alerts)
    collector.carried.has_sensor |= bool(events)
    return True


def _is_other_event(event: _Eve) -> bool:
    """Whether it is surely Suricata's, in a log that has not yet shown that. A table may have types too."""
    return event.flow_id is not None or bool(event.stats or event.alert)


def _read_wrapped_eve(first: int, block: bytes, collector: Collector) -> bool:
    """Read lines of eve.json behind a header such as syslog's, among any others."""
    alerts = list[_Eve]()
    lines = list[int]()
    rest = list[tuple[int, bytes]]()
    others = 0
    forms: dict[tuple[str, ...], None] = {}
    for number, line in enumerate(block.removesuffix(b"\n").split(b"\n"), first):
        start = line.find(_EVE_BEGINS, 0, _LONGEST_HEADER)
        if start > 0 and (envelopes := _envelopes(line[:start].translate(_ALIKE_DIGITS))):
            try:
                event = _EVE.decode(line[start:])
            except _IRREGULAR:
                pass
            else:
                if event.alert and event.event_type == "alert":
                    alerts.append(event)
                    lines.append(number)
                    forms[envelopes] = None
                    continue
                if event.event_type != "alert" and (alerts or _is_other_event(event)):
                    others += 1
                    continue
        rest.append((number, line))
    seconds = _seconds([alert.timestamp for alert in alerts])
    if seconds is None or any(b"last message repeated" in line for _, line in rest):
        return False
    _add_eve(alerts, seconds, forms, collector)
    collector.other_events += others
    collector.carried.has_sensor |= bool(alerts or others)
    for number, line in rest:
        before = len(collector.kind)
        for _, text in numbered_lines(number, line, collector):
            read_line(text, Origin(number), collector)
        lines += [number] * (len(collector.kind) - before)
    if alerts and len(lines) > len(alerts):
        collector.sort_last(lines)
    if not rest or rest[-1][0] < first + block.count(b"\n", 0, -1):
        collector.carried.last_message = block[block.rfind(b"\n", 0, -1) + 1 :].decode(errors="replace")
    return True


@lru_cache(maxsize=1024)
def _envelopes(header: bytes) -> tuple[str, ...]:
    """The names of the envelopes that make up a header, or none if it is more than envelopes."""
    record = '{"timestamp":0}'
    names = list[str]()
    text = header.decode(errors="replace") + record
    while text.lstrip() != record:
        opened = (
            (text_envelope.NAME, text_envelope.unwrap(text, Carried())) for text_envelope in TEXT_ENVELOPES
        )
        name, contents = next((pair for pair in opened if pair[1] is not None), ("", None))
        if not contents or len(contents) > 1 or contents[0].is_partial or "|" in text:
            return ()
        text = str(contents[0].content)
        names.append(name)
    return tuple(names)


def _add_eve(
    alerts: Sequence[_Eve], seconds: Floats, forms: Iterable[tuple[str, ...]], collector: Collector
) -> None:
    own_end = collector.home.own_end
    nothing = _EveAlert("")
    kinds: list[KindKey] = [
        (
            (alert := event.alert or nothing).signature.strip(),
            own_end(event.src_ip, event.dest_ip),
            alert.severity,
            "rank",
            event.src_ip,
            event.dest_ip,
            alert.signature_id if alert.gid == 1 else f"{alert.gid}:{alert.signature_id}",
            alert.action == "blocked",
            "",
        )
        for event in alerts
    ]
    details = (
        f"{_or_nothing(alert.flow_id)}{alert.src_ip}{alert.dest_ip}{_or_nothing(alert.src_port)}"
        for alert in alerts
    )
    _add(seconds, kinds, details, collector)
    collector.forms.update(dict.fromkeys((envelopes, suricata.NAME) for envelopes in forms))


def _or_nothing(number: int | None) -> int | str:
    return "" if number is None else number


def _read_wazuh(block: bytes, collector: Collector) -> bool:
    alerts = _WAZUH.decode_lines(block)
    home = collector.home
    kinds: list[KindKey] = []
    for alert in alerts:
        host = alert.agent.name.strip()
        if not host or (alert.decoder and alert.decoder.name == "snort") or quoted_host(alert.full_log, home):
            return False
        data = alert.data or _Data()
        rule = alert.rule
        kinds.append(
            (
                rule.description.strip(),
                host,
                rule.level,
                "level",
                data.srcip or data.src_ip,
                data.dstip,
                rule.id,
                False,
                alert.agent.ip,
            )
        )
    if (seconds := _seconds([alert.timestamp for alert in alerts])) is None:
        return False
    _add(seconds, kinds, (alert.id for alert in alerts), collector)
    collector.forms[(), wazuh.NAME] = None
    collector.carried.has_sensor = True
    return True


def _seconds(written: Sequence[str]) -> Floats | None:
    times = pl.Series(written, dtype=pl.String).str.to_datetime(
        "%Y-%m-%dT%H:%M:%S%.f%z", time_unit="us", strict=False, cache=False
    )
    seconds: Floats = times.to_physical().to_numpy() / 1e6
    return seconds if ((seconds >= 0) & (seconds < 1e11)).all() else None


def _add(seconds: Floats, kinds: Sequence[KindKey], details: Iterable[str], collector: Collector) -> None:
    collector.kind.extend(map(collector.kinds.__getitem__, kinds))
    collector.seconds.frombytes(seconds.tobytes())
    collector.lacks.frombytes(np.zeros(len(kinds), dtype=np.int8).tobytes())
    if collector.details is not None:
        collector.details.extend(map(collector.digest, details))
