"""The log files of Kubernetes' runtimes: `time stdout F line`, with `P` for a part of a line."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "Kubernetes' log"
_HEADER = re.compile(r"(\d{4}-\d\d-\d\dT\S+) (stdout|stderr) ([FP])(?::\S*)?(?: |$)")


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    found = _HEADER.match(line)
    return [Wrapped(line[found.end() :], found[1], found[2], is_partial=found[3] == "P")] if found else None
