"""The log files of Kubernetes' runtimes: `time stdout F line`, with `P` for a part of a line."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "Kubernetes' log"
_HEADER = re.compile(r"(\d{4}-\d\d-\d\dT\S+) (stdout|stderr) ([FP])(?::\S*)?(?: |$)")


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    match = _HEADER.match(line)
    return [Wrapped(line[match.end() :], match[1], match[2], is_partial=match[3] == "P")] if match else None
