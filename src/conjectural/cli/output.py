"""Printing. Results go to standard output, and all else to standard error."""

import json
import logging
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from time import monotonic
from typing import TYPE_CHECKING

from conjectural.support.text import printable

# Rich is imported where it is used, since it takes as long to load as all else that a refusal needs.
if TYPE_CHECKING:
    from rich.table import Table

_SECONDS_BETWEEN_TRAINING_LINES = 5
_PIPE_WIDTH = 160
_QUIET_SECONDS = 10
_LEAST_PERCENT = 5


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


def text_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> "Table":
    from rich import box
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for header in headers:
        table.add_column(Text(printable(header)), overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    return table


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich.console import Console

    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    with console.capture() as table:
        console.print(text_table(headers, rows))
    print("\n".join(line.rstrip() for line in table.get().splitlines()))


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yields a function of what is done and the total. It draws a bar on a terminal.

    In a pipe or a log it prints a line now and then, and nothing for short work.
    """
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

        columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeRemainingColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task("", total=None)
            yield lambda done, total: bar.update(task, completed=done, total=total)
        return
    yield _ProgressLines(label)


class _ProgressLines:
    """Prints progress as lines. Its clock starts at the first report, so compiling does not count."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._percent = 0
        self._since: float | None = None

    def __call__(self, done: int, total: int) -> None:
        now = monotonic()
        percent = 100 * done // total
        self._since = now if self._since is None else self._since
        if percent == 100:
            is_due = 0 < self._percent < 100
        else:
            is_due = now - self._since >= _QUIET_SECONDS and percent >= self._percent + _LEAST_PERCENT
        if is_due:
            self._since = now
            self._percent = percent
            print(f"{self._label}: {percent}%", file=sys.stderr)


@contextmanager
def counting_steps(total: int) -> Iterator[Callable[[int], None]]:
    """A `progress_bar` whose function takes how many more steps were played."""
    done = 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        show(done, total)

    with progress_bar("playing") as show:
        yield advance


class _TrainingLines(logging.Handler):
    """Prints a line every few seconds, and nothing for short work."""

    _next_line: float | None = None

    def emit(self, record: logging.LogRecord) -> None:
        if self._next_line is not None and monotonic() >= self._next_line:
            complain("training", record.getMessage())
        elif self._next_line is not None:
            return
        self._next_line = monotonic() + _SECONDS_BETWEEN_TRAINING_LINES


def show_training() -> None:
    logger = logging.getLogger("conjectural.training")
    logger.setLevel(logging.INFO)
    logger.handlers = [_TrainingLines()]
