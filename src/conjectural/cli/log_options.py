"""Arguments that the `alerts` commands share."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from conjectural.cli.interrupts import heed_ctrl_c
from conjectural.cli.output import complain, print_notes
from conjectural.support.files import check_exists

if TYPE_CHECKING:
    from conjectural.alerts.logs.reader import Log

SiteFile = Annotated[Path, typer.Option(metavar="SITE.json", help="The site model, from `alerts fit`.")]
Year = Annotated[
    int | None, typer.Option(min=1970, max=9000, help="The year of the first record, where times have none.")
]
Zone = Annotated[
    str | None, typer.Option(metavar="ZONE", help="The time zone, where times have none. [default: UTC]")
]
TimeFormat = Annotated[
    str | None,
    typer.Option(metavar="FORMAT", help='How times are written: as for strptime, or "spreadsheet".'),
]
Column = Annotated[str | None, typer.Option(metavar="NAME", help="This column's header, if it is unusual.")]
Networks = Annotated[
    list[str] | None,
    typer.Option(metavar="CIDR", help="The site's own addresses, if some are public. Repeat it for more."),
]
PriorityScale = Annotated[
    str | None,
    typer.Option(
        metavar="SCALE", help="For an unknown product: where critical, high and medium begin, as in 9,7,4."
    ),
]
Products = Annotated[
    list[Path] | None,
    typer.Option(metavar="FILE", help="A file that declares a product of your own. Repeat it for more."),
]
_READING = {
    "year": Year,
    "timezone": Zone,
    "home_net": Networks,
    "time_format": TimeFormat,
    **{f"{role}_column": Column for role in ("time", "signature", "host", "priority")},
    "priority_scale": PriorityScale,
    "product": Products,
}


def reads_logs(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command the flags of `read_logs`. It gets their values as its first argument."""

    @wraps(command)
    def with_flags(**arguments: Any) -> None:
        _check_inputs(arguments)
        command({name: arguments.pop(name) for name in _READING}, **arguments)

    parameters = list(signature(command).parameters.values())[1:]
    flags = [
        Parameter(name, Parameter.KEYWORD_ONLY, default=None, annotation=annotation)
        for name, annotation in _READING.items()
    ]
    vars(with_flags)["__signature__"] = signature(command).replace(parameters=parameters + flags)
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters + flags}
    return with_flags


def _check_inputs(arguments: dict[str, Any]) -> None:
    """Refuse a missing file before the readers are loaded. A log that is watched may still come."""
    logs = [] if "state" in arguments else arguments["logs"] or []
    for path in [*(arguments.get(name) for name in ("site", "incidents", "attack")), *logs]:
        if path and path != Path("-"):
            check_exists(path)


def read_aloud(logs: list[Path], reading: dict[str, Any]) -> "Log":
    """Read the logs, and say what was skipped or assumed."""
    from conjectural.alerts.logs.reader import read_logs

    heed_ctrl_c()
    log = read_logs(logs, **reading)
    for problem in log.problems:
        complain("skipped", problem)
    if log.skipped > len(log.problems):
        complain("skipped", f"{log.skipped:,} records in all")
    print_notes(log.notes)
    return log
