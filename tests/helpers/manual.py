"""The code blocks of a page of the manual, and the output that it shows for each."""

import math
import re
from dataclasses import dataclass

_BLOCK = re.compile(
    r"^```(?P<language>sh|python|toml)\n(?P<code>(?:(?!```).*\n)*)```\n"
    r"(?:\n```text\n(?P<shown>(?:(?!```).*\n)*)```\n)?",
    re.MULTILINE,
)
_FILE_NAME = re.compile(r"# ([\w-]+\.\w+)\n")
# Whether progress is printed depends on the machine's speed.
_PROGRESS = re.compile(r"^(\w+: \d+%|solving: .*)\n", re.MULTILINE)
_DECIMAL = r"-?\d+\.\d+"
LEFT_OUT = "..."


@dataclass(frozen=True)
class Snippet:
    language: str
    code: str
    shown: str | None
    place_of_shown: tuple[int, int]

    @property
    def file_name(self):
        """A block that begins with a comment such as `# gate.toml` is a file for later commands."""
        named = _FILE_NAME.match(self.code)
        return named and named[1]


def snippets(text):
    """`console` blocks install things or run for minutes, and are left out."""
    return [
        Snippet(one["language"], one["code"], one["shown"], one.span("shown"))
        for one in _BLOCK.finditer(text)
    ]


def agrees(shown, printed):
    """Spaces and the length of a table's rule do not count, and `...` stands for anything.

    A decimal may be off by half a percent, since processors round differently.
    """
    parts = re.split(rf"({_DECIMAL}|{re.escape(LEFT_OUT)})", _tidy(shown))
    pattern = "".join(
        ".*?" if part == LEFT_OUT else f"({_DECIMAL})" if index % 2 else re.escape(part).replace(r"\ ", " ?")
        for index, part in enumerate(parts)
    )
    found = re.fullmatch(pattern, _tidy(as_shown(printed)))
    decimals = [float(part) for part in parts[1::2] if part != LEFT_OUT]
    return bool(found) and all(
        math.isclose(one, float(other), rel_tol=0.005)
        for one, other in zip(decimals, found.groups(), strict=True)
    )


def as_shown(printed):
    lines = [line.rstrip() for line in _PROGRESS.sub("", printed).splitlines()]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).strip("\n") + "\n"


def _tidy(text):
    return " ".join(re.sub("─+", "─", text).split())
