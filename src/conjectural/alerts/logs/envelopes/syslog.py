"""Syslog: RFC 5424, and the BSD form of RFC 3164 with what daemons and `journalctl` make of it."""

import re

from conjectural.alerts.logs.collector import Carried
from conjectural.alerts.logs.envelopes.wrapped import Wrapped

NAME = "syslog"
_MONTH = r"(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)"
_CLOCK = r"\d\d:\d\d:\d\d(?:[.,]\d+)?"
_ISO = rf"\d{{4}}-\d\d-\d\d[T ]{_CLOCK}(?:Z| ?[+-]\d\d:?\d\d| UTC)?"
# Only after a weekday, as `journalctl -o short-full` has it, is the next word surely a zone and no host.
_IN_ZONE = (
    rf"(?<=[A-Z][a-z]{{2}} )\d{{4}}-\d\d-\d\d {_CLOCK} (?:[A-Z][A-Za-z]{{1,3}}T|[A-Z]{{3,4}}|[+-]\d\d)(?= )"
)
_TIME = rf"{_MONTH} +\d\d? (?:\d{{4}} )?{_CLOCK}(?: \d{{4}}(?= ))?|{_IN_ZONE}|{_ISO}|\d{{10}}\.\d{{6}}"
# On TCP the length of a message may come first.
_AS_SENT = r"(?:(?:\d{1,6} )?<\d{1,3}>)"
_DATA = r'(?:\[[^\s\]"=]++(?: [^\s\]"=]++="(?:[^"\\]++|\\.)*+")*+\])++'
_RFC_5424 = re.compile(rf"{_AS_SENT}?1 (-|{_ISO}) (\S+ \S+) \S+ \S+ (?:-|{_DATA})(?: |$)")
# A word of the header is whatever does not begin a record, or the header of a relayed message.
_BEGINS = (
    rf"CEF:|\d*,\d{{4}}[/-]|\d\d/\d\d|\[(?:\d+:|\*|\w+\] \[)|\*\*|<\d|#|{_MONTH} +\d|\d{{4}}-\d\d-\d\d[T ]"
)
_WORD = rf'(?!{_BEGINS})[^\s{{"]++'
_PAIRS = r'(?:[\w.-]++=(?:"[^"]*+"|[^\s,]*+)[ ,]++){2}[\w.-]++='
_TAGGED = rf"(?:{_WORD} +){{0,4}}?{_WORD}(?<=:)"
_BSD = re.compile(
    rf"(?:{_AS_SENT}?(?:[A-Z][a-z]{{2}} )??({_TIME}):?[ \t]+|{_AS_SENT})"
    rf"(?:({_TAGGED}) ?|((?:(?!{_PAIRS}){_WORD}[ \t]+){{0,6}})(?:(?=\[[^\s\]]++ [^\s=]++=){_DATA} )?)"
)
_LENGTH = re.compile(rb"(\d{1,6}) (?=<\d{1,3}>)")
_PROCESS = re.compile(r"\[\d+\]")
_REPEATED = re.compile(r" ?message repeated (\d{1,5}) times: \[ ?(.*)\]$")
_LAST_REPEATED = re.compile(r"last message repeated (\d{1,5}) times?(?: ---)?$")
_LONG_RECORDS = ("[**] ", "** Alert ")
_JOURNALS_REMARK = re.compile(r"-- .* --$")


def unwrap(line: str, carried: Carried) -> list[Wrapped] | None:
    if " <" in line[:8] and len(frames := _frames(line)) > 1:
        return [Wrapped(frame) for frame in frames]
    if (wrapped := _opened(line)) is None:
        return [] if _JOURNALS_REMARK.match(line) else None
    text = str(wrapped.content)
    count = 1
    if "repeated" in line:
        if again := _REPEATED.match(text):
            wrapped.content = again[2]
            count = int(again[1])
        elif wrapped.stream == NAME and (again := _LAST_REPEATED.search(line)):
            return [Wrapped(carried.last_message, wrapped.time, wrapped.stream)] * int(again[1])
    if "#012" in text and str(wrapped.content).startswith(_LONG_RECORDS):
        wrapped.content = str(wrapped.content).replace("#012", "\n")  # as rsyslog stores a newline
    carried.last_message = str(wrapped.content)
    return [wrapped] * count


def message_of(line: str) -> str:
    """The line without its header, if it has one."""
    return str(wrapped.content) if (wrapped := _opened(line)) else line


def _frames(line: str) -> list[str]:
    """Split messages that came over TCP with no newline, each after its length in bytes."""
    data = line.encode(errors="replace")
    frames = list[bytes]()
    at = 0
    while match := _LENGTH.match(data, at):
        at = match.end() + int(match[1])
        if not _LENGTH.match(data, at):
            at = len(data)
        frames.append(data[match.end() : at])
    return [frame.decode() for frame in frames]


def _opened(line: str) -> Wrapped | None:
    if match := _RFC_5424.match(line):
        time = None if match[1] == "-" else match[1]
        writer = match[2]
    elif match := _BSD.match(line):
        time = match[1]
        writer = _PROCESS.sub("", match[2] or "")
    else:
        return None
    message = line[match.end() :].removeprefix("\ufeff")
    if writer.endswith(" CEF"):
        message = f"CEF:{message.lstrip().removeprefix('CEF:')}"  # A relay took its start for the program.
    return Wrapped(message, time, writer or NAME)
