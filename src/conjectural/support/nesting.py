"""How deeply JSON and TOML nest. Their parsers recurse, so it is measured before they are called."""

import json
import re
from itertools import accumulate
from typing import Any

from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit, limit

_PASSED_OVER = re.compile(r""""(?:[^"\\\n]++|\\.)*+"?|'[^'\n]*+'?|#[^\n]*+""")
_DOTTED_KEY = re.compile(r"^[ \t\[]*+((?:[\w \t-]*+\.){20,}+)", re.MULTILINE)


def check_nesting(text: str) -> None:
    """Refuse text that nests too deeply. Brackets count, and so do the parts of a dotted key."""
    if text.count("[") + text.count("{") + text.count(".") <= limit("NESTING"):
        return
    bare = _PASSED_OVER.sub("", text)
    depths = accumulate(1 if bracket in "[{" else -1 for bracket in re.findall(r"[\[\]{}]", bare))
    dots = (key.count(".") for key in _DOTTED_KEY.findall(bare))
    check_limit("NESTING", max(max(depths, default=0), max(dots, default=0)), "the depth of nesting")


def parse_json(text: str) -> Any:
    check_nesting(text)
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise ConjecturalError(
            f"this is damaged, or not JSON: {error}." if text.strip() else "this is empty."
        ) from None
