"""The commands `alerts watch` and `alerts confirm`."""

import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from conjectural.cli.log_options import reads_logs
from conjectural.cli.output import complain, print_json, say

StateFile = Annotated[
    Path, typer.Option(metavar="FILE", help="Where the watcher keeps its place and beliefs.")
]


def _seconds(meaning: str) -> Any:
    return typer.Option(metavar="SECONDS", help=meaning)


@reads_logs
def watch(
    reading: dict[str, Any],
    logs: Annotated[
        list[Path],
        typer.Argument(metavar="LOG", help="Files, quoted patterns, folders, or - for standard input."),
    ],
    state: StateFile,
    site: Annotated[
        Path | None,
        typer.Option(
            metavar="SITE.json", help="The site model. [default: learn from the logs, and refit daily]"
        ),
    ] = None,
    from_start: Annotated[
        bool,
        typer.Option("--from-start", help="Read what the logs already hold, unless there is saved state."),
    ] = False,
    lateness: Annotated[float, _seconds("How long a window stays open past its end.")] = 60,
    exit_when_idle: Annotated[
        float | None, _seconds("Close the last window and exit once the logs have not grown for so long.")
    ] = None,
    silence: Annotated[
        float | None, _seconds("Warn of a log that is quiet for longer. [default: by the site's history]")
    ] = None,
    rotated: Annotated[
        list[str] | None, typer.Option(metavar="GLOB", help="Where rotated logs go, if not beside the log.")
    ] = None,
    refitted: Annotated[
        bool, typer.Option("--refitted", help="Accept a new site model, and keep the place in the logs.")
    ] = False,
    on_response: Annotated[
        str | None,
        typer.Option(metavar="PROGRAM", help="Run this for each response, with its JSON on standard input."),
    ] = None,
    notify: Annotated[
        list[str] | None,
        typer.Option(
            metavar="URL",
            envvar="CONJECTURAL_NOTIFY",
            help="Send each response to this Apprise URL. Repeat it for more.",
        ),
    ] = None,
    timeout: Annotated[float, _seconds("How long the program or a notification may take.")] = 30,
    cooldown: Annotated[float, _seconds("Deliver no response this soon after the same host's last.")] = 300,
    retries: Annotated[int, typer.Option(help="Further tries after a delivery has failed.")] = 3,
    metrics: Annotated[
        str | None,
        typer.Option(metavar="[HOST:]PORT", help="Serve Prometheus metrics, by default on loopback."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON lines on a terminal too.")] = False,
) -> None:
    """Follow live logs, and advise when and where to respond as each window of time closes."""
    with _stopped_by_signals() as stop_with, ExitStack() as stack:
        from conjectural.alerts.defence.site import load_site
        from conjectural.alerts.watch.metrics import serving_metrics
        from conjectural.alerts.watch.watcher import Watcher
        from conjectural.cli.live_view import live_view

        watcher = Watcher(
            logs,
            load_site(site) if site else None,
            state,
            warn=partial(complain, "warning"),
            note=partial(complain, "note"),
            notify=notify or (),
            from_start=from_start,
            lateness=lateness,
            exit_when_idle=exit_when_idle,
            silence=silence,
            rotated=rotated or (),
            refitted=refitted,
            on_response=on_response,
            timeout=timeout,
            cooldown=cooldown,
            retries=retries,
            **reading,
        )
        stop_with(stack.enter_context(watcher).stop)
        if metrics is not None:
            complain("metrics", stack.enter_context(serving_metrics(metrics, watcher.status)))
        is_terminal = sys.stdout.isatty() and not as_json
        show = stack.enter_context(live_view(watcher.status)) if is_terminal else print_json
        for line in watcher:
            show(line)


@contextmanager
def _stopped_by_signals() -> Iterator[Callable[[Callable[[], None]], None]]:
    """Yields a function that registers what SIGINT and SIGTERM call. A second signal acts as usual."""
    stops = list[Callable[[], None]]()
    received = list[int]()

    def handle(number: int, _: object) -> None:
        received.append(number)
        signal.signal(number, signal.SIG_DFL)
        for stop in stops:
            stop()

    def stop_with(stop: Callable[[], None]) -> None:
        stops.append(stop)
        if received:
            stop()

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop_with
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


def confirm(
    state: StateFile,
    response: Annotated[
        str | None,
        typer.Argument(
            metavar="[ID]", help="The response's id. Leave it out for one that you just made yourself."
        ),
    ] = None,
    carried_out: Annotated[
        bool, typer.Option("--carried-out/--not-carried-out", help="Whether the response was made.")
    ] = True,
    benign: Annotated[
        bool,
        typer.Option("--benign", help="The cause was harmless. The same pattern will count for much less."),
    ] = False,
    host: Annotated[
        str | None, typer.Option(metavar="NAME", help="Where your own response was. [default: all hosts]")
    ] = None,
) -> None:
    """Tell a watcher whether a response was really carried out, or that its cause was harmless."""
    from conjectural.alerts.watch.confirmations import confirm_response

    confirm_response(state, response, carried_out=carried_out, host=host, benign=benign)
    say("The watcher will follow this from its next window.")
