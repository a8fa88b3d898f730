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
    if found := _SERVICE.match(line):
        return [Wrapped(line[found.end() :], stream=found[1] or found[2] or found[3])]
    if found := _PROGRAM.match(line):
        return [Wrapped(line[found.end() :], stream=found[1])]
    # A sentence that merely quotes some JSON goes on after it.
    if (found := _BEFORE_JSON.match(line)) and (line.rstrip()[-1] == "}" or len(found[1].split()) == 1):
        return [Wrapped(line[found.end(1) :], stream=NAME)]
    return None
