"""Wazuh's archives.log, which keeps every line that it was given: `time (agent) address->file line`."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "Wazuh's archives.log"
_HEADER = re.compile(r"(\d{4}) ([A-Z][a-z]{2} \d\d [\d:]{8}) ((?:\([^)]*\) )?\S*?->\S+) ")


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    match = _HEADER.match(line)
    return [Wrapped(line[match.end() :], f"{match[2]} {match[1]}", match[3])] if match else None
