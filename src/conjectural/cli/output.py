"""Printing. Results go to standard output, and all else to standard error."""

import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table
from rich.text import Text

from conjectural.support.text import printable

_PIPE_WIDTH = 160


def print_json(document: object) -> None:
    # One write, so that a kill cannot part a line from its end.
    print(json.dumps(document, allow_nan=False) + "\n", end="", flush=True)


def say(text: str) -> None:
    print(printable(text))


def complain(kind: str, text: str) -> None:
    print(f"{kind}: {printable(text)}", file=sys.stderr)


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        complain("note", note)


def text_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for header in headers:
        table.add_column(Text(printable(header)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH).print(text_table(headers, rows))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of what is done and the total. A bar on a terminal, and a few lines elsewhere."""
    if sys.stderr.isatty():
        columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    quarters = 0

    def show(done: int, total: int) -> None:
        nonlocal quarters
        if 4 * done // total > quarters:
            quarters = 4 * done // total
            print(f"{label}: {100 * done // total}%", file=sys.stderr)

    yield show


@contextmanager
def counting_steps(total: int) -> Iterator[Callable[[int], None]]:
    """The same, for a function of how many more steps were played."""
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        show(done, total)

    with progress_bar("playing") as show:
        yield advance
