"""Words before a record: Suricata's `prefix`, such as `@cee: `, or the name that Docker Compose adds."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "a prefix"
_SERVICE = re.compile(r"([\w.-]+[-_]\d+) +\| |([\w.-]+) +\| (?=\{|\d\d/\d\d)|\[(pod/\S+)\] ")
# What is left of syslog's header once a collector has taken its time.
_PROGRAM = re.compile(r"((?:[\w.-]+ )?(?:snort|suricata))(?:\[\d+\])?: (?=\[)")
_BEFORE_JSON = re.compile(r'(?![:,])([^{}"]{1,200}+)\{ ?"')


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    if match := _SERVICE.match(line):
        return [Wrapped(line[match.end() :], stream=match[1] or match[2] or match[3])]
    if match := _PROGRAM.match(line):
        return [Wrapped(line[match.end() :], stream=match[1])]
    # A sentence that merely quotes some JSON goes on after it.
    if (match := _BEFORE_JSON.match(line)) and (line.rstrip()[-1] == "}" or len(match[1].split()) == 1):
        return [Wrapped(line[match.end(1) :], stream=NAME)]
    return None
