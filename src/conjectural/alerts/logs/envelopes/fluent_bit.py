"""Fluent Bit's file output in its default form: `tag: [time, {...}]`."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "Fluent Bit's file"
_LINE = re.compile(r"(\S{1,999}): \[(\d+\.\d+), (\{.*\})\]\s*")


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    match = _LINE.fullmatch(line)
    return [Wrapped(match[3], match[2], match[1])] if match else None
