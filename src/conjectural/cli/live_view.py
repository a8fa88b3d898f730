"""A watcher on a terminal. Responses and warnings scroll past, above the latest windows and suspects."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from rich.console import Group
from rich.live import Live
from rich.text import Text

from conjectural.cli.output import text_table
from conjectural.report.wording import response_table
from conjectural.support.text import percent, printable

_SHOWN_WINDOWS = 8
_HEADERS = ("window ending", "alerts", "late", "unusualness", "host", "compromised", "advice")
_TOTALS = (
    "{windows:,} windows, {alerts:,} alerts, {late:,} late, {skipped:,} skipped, {responses:,} responses"
)


@contextmanager
def live_view(status: Callable[[], Mapping[str, float]]) -> Iterator[Callable[[dict[str, Any]], None]]:
    """Yields a function that shows a window's line."""
    rows = deque[list[str]](maxlen=_SHOWN_WINDOWS)
    suspects = list[list[str]]()

    def draw() -> Group:
        now = status()
        footer = Text(_TOTALS.format_map(now) + ". Ctrl-C stops.")
        if now["silent_logs"]:
            footer.append(" A log is silent.", style="bold")
        windows = text_table(_HEADERS, list(rows)) if rows else "Waiting for a window to close."
        return Group(
            windows, *[text_table(("most suspect", "compromised"), list(suspects))] * bool(suspects), footer
        )

    def show(line: dict[str, Any]) -> None:
        counts = [f"{line['alerts']:,}", f"{line['late']:,}", f"{line['unusualness']:.1f}"]
        advice = "RESPOND" if line["action"] == "stop" else "learning" if line.get("learning") else "wait"
        rows.append([line["time"], *counts, line.get("host") or "", f"{line['compromised']:.2%}", advice])
        suspects[:] = [
            [suspect["host"], f"{suspect['compromised']:.2%}"] for suspect in line.get("suspects", [])
        ]
        # A line that is still owed from before an upgrade is its own response.
        for response in line.get("responses", [line] * (line["action"] == "stop")):
            headers, reasons = response_table([response])
            belief = percent(response["compromised"])
            title = f"Respond on {reasons[0][3]}: {response['id']}, compromised {belief}"
            live.console.print(
                Text(printable(title), style="bold red"),
                text_table(headers[4:], [row[4:] for row in reasons]),
            )

    with Live(get_renderable=draw, refresh_per_second=0.5) as live:
        yield show
