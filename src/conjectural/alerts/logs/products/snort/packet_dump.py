"""What Snort writes of the packet below an alert. It is no record, and no damage either."""

import re

from conjectural.alerts.logs.products.snort.rule_text import DATE

_DUMP = re.compile(
    r"\s*(?:(?:0x)?[0-9A-Fa-f]{4,8}:? +)?(?:[0-9A-F]{2} ){1,16}(?: |[0-9A-F]{2}\b)"  # a row of bytes
    r"|(?:=\+){4}|(?:- ){4}|[\w.]+\[\d+\]:$"  # a rule, or the name of a buffer
    rf"|(?:{DATE}-[\d:.]+ )?[\da-fA-F:.]+ -> [\da-fA-F:.]+(?: |$)"
    r"|[\w:-]+ TTL:\d|[*12CEUAPRSF]{8} Seq:|Len: \d|Type:\d|TCP Options|\[Xref"
)


def is_dump(line: str) -> bool:
    """Whether a line is part of a packet dump. A cut time can look like a byte, but a rule follows it."""
    return bool(_DUMP.match(line)) and "[**] [" not in line
