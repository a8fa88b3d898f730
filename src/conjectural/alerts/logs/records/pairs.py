"""A line of `key=value` pairs, whose values may be quoted."""

import re

NAME = "key=value"
_START = re.compile(r"[A-Za-z_][\w.-]{0,63}=")
_PAIR = re.compile(
    r'(?<![^\s,])([\w.-]{1,64}+)=(?:"((?:[^"\\]++|\\.)*+)("?)|((?:[^\s,]++|,(?![\w.-]+=|\s|$))*+))'
)
_ESCAPED = re.compile(r'\\(["\\])')


def fields(line: str) -> tuple[dict[str, str], bool]:
    """The line's fields, if it begins with one, and whether it ends within quotes."""
    if not _START.match(line):
        return {}, False
    record: dict[str, str] = {}
    is_cut = False
    for pair in _PAIR.finditer(line):
        key, quoted, closing, bare = pair.groups()
        record.setdefault(key, bare if quoted is None else _ESCAPED.sub(r"\1", quoted))
        is_cut = closing == ""
    return record, is_cut
