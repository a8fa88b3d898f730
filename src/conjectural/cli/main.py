"""The `conjectural` command."""

import os
import sys
import warnings
from io import TextIOWrapper
from typing import Annotated

import typer

from conjectural.cli import alerts, games, play, solve, study, theory
from conjectural.cli.output import complain, show_training
from conjectural.support.errors import BeliefWarning, ClusterWarning, ConjecturalError, CriticWarning

BAD_INPUT = 2

app = typer.Typer(
    help="Conjectural online learning: decide online against an opponent whom you cannot see.",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    games.run,
    play.play,
    games.inspect,
    study.study,
    solve.solve,
    theory.equilibrium,
    theory.exploit,
    games.scenarios,
    games.schema,
):
    app.command()(command)
app.add_typer(alerts.app, name="alerts")


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"conjectural {version('conjectural')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # The arrays are small and seeds have their own processes, so more threads only get in each other's way.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    show_training()
    show = warnings.showwarning
    warnings.showwarning = lambda message, category, *place: (
        complain("warning", str(message))
        if category in (BeliefWarning, ClusterWarning, CriticWarning)
        else show(message, category, *place)
    )
    try:
        app(prog_name="conjectural")
    except ConjecturalError as error:
        complain("error", str(error))
        sys.exit(BAD_INPUT)
    except MemoryError:
        complain("error", "this needs more memory than the machine's limit. Use a smaller game or lookahead.")
        sys.exit(BAD_INPUT)
