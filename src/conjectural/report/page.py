"""One HTML file that needs nothing else. Everything that goes into it is escaped here."""

import csv
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path

from conjectural.support.files import replacing
from conjectural.support.text import printable

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<link rel="icon" href="data:,">
<style>
body { font: 16px/1.5 system-ui, sans-serif; max-width: 76rem; margin: 2rem auto; padding: 0 1rem; }
table { border-collapse: collapse; margin: 1rem 0; font-variant-numeric: tabular-nums; }
td { overflow-wrap: anywhere; }
th, td { padding: 0.3rem 0.8rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
img { max-width: 100%; }
figure { margin: 1.5rem 0; }
figcaption { color: #555; font-size: 0.9rem; }
pre { background: #f5f5f5; padding: 1rem; overflow: auto; max-height: 30rem; }
</style>
"""


class Page:
    def __init__(self, title: str) -> None:
        self._parts = [_HEAD, _tag("title", title), _tag("h1", title)]

    def text(self, tag: str, text: str) -> None:
        self._parts.append(_tag(tag, text))

    def table(self, headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
        lines = [
            [_tag("th", header) for header in headers],
            *([_tag("td", cell) for cell in row] for row in rows),
        ]
        self._parts.append("<table>" + "".join(f"<tr>{''.join(line)}</tr>\n" for line in lines) + "</table>")

    def image(self, png: Path, caption: str) -> None:
        source = f"data:image/png;base64,{b64encode(png.read_bytes()).decode()}"
        self._parts.append(
            f'<figure><img src="{source}" alt="{escape(caption)}">{_tag("figcaption", caption)}</figure>'
        )

    def save(self, path: Path) -> None:
        with replacing(path) as scratch:
            scratch.write_text("\n".join(self._parts) + "\n</html>\n", encoding="utf-8")


def _tag(name: str, text: str) -> str:
    lines = "\n".join(map(printable, text.split("\n")))
    return f"<{name}>{escape(lines)}</{name}>"


def save_csv(path: Path, headers: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    with replacing(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([headers, *([_inert(cell) for cell in row] for row in rows)])


def _inert(cell: object) -> object:
    if not isinstance(cell, str):
        return cell
    text = printable(cell)
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text
