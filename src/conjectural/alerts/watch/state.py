"""All that a watcher needs to go on, as one file that is whole or not there."""

from hashlib import sha256
from pathlib import Path
from typing import Any

import msgspec
from msgspec import Struct, field

from conjectural.alerts.logs.duplicates.while_growing import SavedDuplicates
from conjectural.alerts.tail.pattern import SavedPattern
from conjectural.alerts.watch.advice import SavedAdvice
from conjectural.alerts.watch.delivery.dispatch import SavedDispatch
from conjectural.alerts.watch.intake import Clock, SavedWindow
from conjectural.alerts.watch.migration import upgraded
from conjectural.alerts.watch.silences import Silence
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import replacing
from conjectural.support.stored import StoredFormat

WATCH_STATE = StoredFormat(
    "this state",
    3,
    "It is left as it is. Restore it, or move it away to start afresh.",
    checksum=lambda body: sha256(body).hexdigest(),
)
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
    logs: dict[str, SavedPattern] = field(default_factory=dict)
    duplicates: SavedDuplicates = field(default_factory=SavedDuplicates)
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
    with about(path):
        try:
            return _decoded(path.read_bytes())
        except FileNotFoundError:
            return None
        except OSError as error:
            raise ConjecturalError(f"cannot be read: {error.strerror}.") from None
        except (
            msgspec.MsgspecError,
            UnicodeDecodeError,
            LookupError,
            TypeError,
            AttributeError,
            RecursionError,
        ):
            raise WATCH_STATE.damaged("it is empty or cut short, or is no watcher's") from None


def _decoded(text: bytes) -> State:
    envelope = msgspec.json.decode(text, type=_Envelope)
    WATCH_STATE.require(envelope.kind == _KIND, "it is no watcher's")
    version = WATCH_STATE.check_version(envelope.format)
    WATCH_STATE.check_sum(bytes(envelope.state), envelope.sha256)
    body = bytes(envelope.state)
    if version < WATCH_STATE.version:
        body = msgspec.json.encode(upgraded(msgspec.json.decode(body), version))
    return msgspec.json.decode(body, type=State)


def save_state(state: State, path: Path) -> None:
    body = msgspec.json.encode(state)
    envelope = _Envelope(_KIND, WATCH_STATE.version, str(WATCH_STATE.checksum(body)), msgspec.Raw(body))
    with replacing(path, durable=True) as scratch:
        # It holds pieces of the logs, so it is no more public than they are.
        scratch.touch(0o600)
        scratch.write_bytes(msgspec.json.encode(envelope) + b"\n")
