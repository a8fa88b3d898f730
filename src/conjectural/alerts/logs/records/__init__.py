"""Records: a sensor's own form of an alert, as text or as named fields. Each has one file."""

from collections.abc import Callable
from typing import Protocol

from conjectural.alerts.logs.collector import Alert, Collector, Origin
from conjectural.alerts.logs.records import (
    cef,
    elastic,
    fast,
    full,
    snort_csv,
    snort_fields,
    snort_syslog,
    splunk,
    suricata,
    wazuh,
    wazuh_log,
    zeek,
    zeek_tsv,
)
from conjectural.alerts.logs.records.rows import FieldNames, Row


class TextRecord(Protocol):
    """A form that is one line of text."""

    NAME: str

    def read(self, line: str, origin: Origin, collector: Collector) -> bool:
        """Whether the line has this form. If so, it goes to the collector as an alert or as skipped."""


class LongRecord(TextRecord, Protocol):
    """A form whose first line leaves its parts in `Carried.begun`, for the lines that follow."""

    def go_on(self, line: str, origin: Origin, collector: Collector) -> bool:
        """Whether the line belongs to the record that has begun."""

    def close(self, origin: Origin, collector: Collector) -> None:
        """Make what can be made of that record, since no more of it will come."""


class FieldRecord(Protocol):
    """A form that is named fields: a JSON object, or a row of a table."""

    NAME: str

    def fits(self, names: FieldNames) -> bool:
        """Whether a record with these fields has this form."""

    def alert(self, row: Row) -> Alert | None:
        """The row's alert, or None for an event that is no alert."""


LONG_RECORDS: dict[str, LongRecord] = {full.NAME: full, wazuh_log.NAME: wazuh_log, zeek_tsv.NAME: zeek_tsv}
TEXT_RECORDS: tuple[TextRecord, ...] = (fast, snort_csv, snort_syslog, cef, full, wazuh_log, zeek_tsv)
# The first that fits is taken. What none fits is a plain table.
FIELD_RECORDS: tuple[FieldRecord, ...] = (wazuh, suricata, snort_fields, zeek, elastic, splunk)
# These are known by names that a user's own table may have too. Each gives such a row's alert, or None.
AS_TABLE: dict[str, Callable[[Row], Alert | None]] = {
    zeek.NAME: zeek.as_table,
    elastic.NAME: elastic.as_table,
    splunk.NAME: splunk.as_table,
}
