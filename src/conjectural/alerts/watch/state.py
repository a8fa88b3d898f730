"""All that a watcher needs to go on, as one file that is whole or not there."""

from hashlib import sha256
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field

from conjectural.alerts.watch.advice import SavedAdvice
from conjectural.alerts.watch.dispatch import SavedDispatch
from conjectural.alerts.watch.intake import Clock, SavedWindow
from conjectural.alerts.watch.ledger import SavedLedger
from conjectural.alerts.watch.migration import from_format_1
from conjectural.alerts.watch.pattern import SavedPattern
from conjectural.alerts.watch.silences import Silence
from conjectural.alerts.watch.source import SavedSource
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import replacing

FORMAT_VERSION = 2
_KIND = "conjectural watch state"


class Totals(Struct):
    windows: int = 0
    alerts: int = 0
    late: int = 0
    skipped: int = 0
    responses: int = 0


class State(Struct):
    site: str  # its digest. Empty for a watcher that fits its own.
    window_seconds: int
    sources: dict[str, SavedSource] = field(default_factory=dict)
    patterns: dict[str, SavedPattern] = field(default_factory=dict)
    ledger: SavedLedger = field(default_factory=SavedLedger)
    silences: dict[str, Silence] = field(default_factory=dict)
    clock: Clock = field(default_factory=Clock)
    open_windows: list[SavedWindow] = field(default_factory=list)
    advice: SavedAdvice = field(default_factory=SavedAdvice)
    dispatch: SavedDispatch = field(default_factory=SavedDispatch)
    notes: list[str] = field(default_factory=list)  # on an upgrade, until they are said
    unprinted: list[dict[str, Any]] = field(default_factory=list)
    totals: Totals = field(default_factory=Totals)


class _Envelope(Struct):
    kind: str
    format: int
    sha256: str = ""
    state: msgspec.Raw = msgspec.Raw()


def load_state(path: Path) -> State | None:
    try:
        envelope = msgspec.json.decode(path.read_bytes(), type=_Envelope)
        if envelope.kind == _KIND and envelope.format > FORMAT_VERSION:
            raise ConjecturalError(f"{path}: its format is from a later release. Upgrade conjectural.")
        if envelope.kind == _KIND and sha256(envelope.state).hexdigest() == envelope.sha256:
            if envelope.format == 1:
                return msgspec.convert(from_format_1(msgspec.json.decode(envelope.state)), State)
            return msgspec.json.decode(envelope.state, type=State)
    except FileNotFoundError:
        return None
    except OSError as error:
        raise ConjecturalError(f"{path}: cannot be read: {error.strerror}.") from None
    except (msgspec.MsgspecError, UnicodeDecodeError, LookupError, TypeError, AttributeError, RecursionError):
        pass
    raise ConjecturalError(
        f"{path}: this state is damaged or empty, or is no watcher's. It is left as it is. "
        "Restore it, or move it away to start afresh."
    )


def save_state(state: State, path: Path) -> None:
    body = msgspec.json.encode(state)
    envelope = _Envelope(_KIND, FORMAT_VERSION, sha256(body).hexdigest(), msgspec.Raw(body))
    with replacing(path, durable=True) as scratch:
        # It holds pieces of the logs, so it is no more public than they are.
        scratch.touch(0o600)
        scratch.write_bytes(msgspec.json.encode(envelope) + b"\n")
