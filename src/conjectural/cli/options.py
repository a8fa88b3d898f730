"""Arguments that several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from conjectural.support.errors import ConjecturalError

if TYPE_CHECKING:
    from conjectural.experiments.scenario import Scenario

Source = Annotated[
    str,
    typer.Argument(metavar="SOURCE", help="A built-in scenario's name, a scenario .toml, or a model file."),
]
Overrides = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Change a scenario's key, as in players.defender.lookahead=3."
    ),
]
AllowImport = Annotated[
    bool,
    typer.Option("--allow-import", help="Import the simulator that the scenario names. That runs its code."),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
Seed = Annotated[
    int | None, typer.Option(help="The seed that fixes every result. [default: the scenario's, or 0]")
]
Seeds = Annotated[int | None, typer.Option(help="Episodes to play. [default: the scenario's, or 20]")]
Steps = Annotated[int | None, typer.Option(help="Steps per episode. [default: the scenario's, or 200]")]
Workers = Annotated[int | None, typer.Option(min=1, help="Local processes. [default: all cores]")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on a Dask cluster instead.")]


def local_workers(workers: int | None, scheduler: str | None) -> int:
    from conjectural.support.processes import cores

    if workers and scheduler:
        raise ConjecturalError("give --workers or --scheduler, not both. A cluster has its own workers.")
    return workers or cores()


def gather(overrides: list[str] | None, **flags: int | None) -> dict[str, Any]:
    from conjectural.experiments.document import parse_override

    given = {key: value for key, value in flags.items() if value is not None}
    return dict(map(parse_override, overrides or [])) | given


def load(
    source: str, overrides: list[str] | None, allow_import: bool = False, **flags: int | None
) -> "Scenario":
    """Load a command's scenario. Call it before heavy imports, so that a slip is refused at once."""
    from conjectural.experiments.loading import load_scenario

    return load_scenario(source, gather(overrides, **flags), allow_import=allow_import)
