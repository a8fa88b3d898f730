"""What each form of record is like, as far as that bears on telling its copies."""

from typing import NamedTuple

from conjectural.alerts.logs.records import (
    fast,
    full,
    snort_csv,
    snort_fields,
    suricata,
    wazuh,
    wazuh_log,
    zeek,
    zeek_tsv,
)


class RecordTraits(NamedTuple):
    is_timed_by_packet: bool = False  # so the same record at the same instant is a copy
    is_relayed: bool = False  # a manager wrote it, some time after the sensor
    has_ids: bool = False  # its `detail` is an id, the same in all forms that have one
    is_foremost: bool = False  # of its product's forms, it says the most


_BY_PACKET = RecordTraits(is_timed_by_packet=True)
_TRAITS = {
    suricata.NAME: RecordTraits(is_timed_by_packet=True, is_foremost=True),
    fast.NAME: _BY_PACKET,
    full.NAME: _BY_PACKET,
    snort_csv.NAME: _BY_PACKET,
    snort_csv.PFSENSE_NAME: _BY_PACKET,
    snort_fields.NAME: _BY_PACKET,
    zeek.NAME: _BY_PACKET,
    zeek_tsv.NAME: _BY_PACKET,
    wazuh.NAME: RecordTraits(is_relayed=True, has_ids=True, is_foremost=True),
    wazuh_log.NAME: RecordTraits(is_relayed=True, has_ids=True),
    wazuh_log.SYSLOG_NAME: RecordTraits(is_relayed=True),
}


def traits_of(*records: str) -> RecordTraits:
    """What holds for all of these records."""
    declared = [_TRAITS.get(record, RecordTraits()) for record in records]
    return RecordTraits(*map(all, zip(*declared, strict=True)))


def form_name(envelopes: tuple[str, ...], record: str) -> str:
    """A form's name, such as "fast log in syslog". The outermost of `envelopes` is the first."""
    return " in ".join([record, *envelopes[::-1]])


def record_of(form: str) -> str:
    return form.partition(" in ")[0]
