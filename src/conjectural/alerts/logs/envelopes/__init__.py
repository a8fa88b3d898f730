"""Envelopes: what syslog, a container runtime, a shipper or an export puts around a record."""

from collections.abc import Sequence
from typing import Any, Protocol

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes import (
    cloud,
    docker,
    elasticsearch,
    fluent_bit,
    journal,
    kubernetes,
    prefix,
    security_log,
    shipper,
    split_line,
    splunk,
    syslog,
    wazuh_archive,
)
from conjectural.alerts.logs.envelopes.wrapped import Wrapped


class TextEnvelope(Protocol):
    """An envelope that begins a line of text."""

    NAME: str

    def unwrap(self, line: str, carried: Carried) -> Sequence[Wrapped] | None:
        """What the envelope holds, which may be nothing yet. None if the line has no such envelope."""


class FieldEnvelope(Protocol):
    """An envelope that is a JSON object, or a row of a table."""

    NAME: str
    KEYS: frozenset[str]  # a record has one of them, or else no such envelope

    def unwrap(self, record: dict[str, Any], carried: Carried) -> Sequence[Wrapped] | None:
        """What the envelope holds, which may be nothing yet. None if the record is no such envelope."""


# The first that fits is taken.
TEXT_ENVELOPES: tuple[TextEnvelope, ...] = (kubernetes, syslog, wazuh_archive, fluent_bit, prefix)
FIELD_ENVELOPES: tuple[FieldEnvelope, ...] = (
    journal,
    split_line,
    docker,
    elasticsearch,
    splunk,
    cloud,
    security_log,
    shipper,
)
# Patterns for the lines that hold more than their one message: repeats, pieces, and several frames.
ENVELOPE_SIGNS = ("repeated", " std(?:out|err) P", r" <\d{1,3}>")
respell_header = splunk.respell_header
ENVELOPE_KEYS = frozenset[str]().union(*(field_envelope.KEYS for field_envelope in FIELD_ENVELOPES))
