"""The command `study`."""

from pathlib import Path
from typing import Annotated

import typer

from conjectural.cli.options import (
    AllowImport,
    Json,
    Overrides,
    Scheduler,
    Seed,
    Seeds,
    Source,
    Steps,
    Workers,
    gather,
    local_workers,
)
from conjectural.cli.output import complain, print_json, print_table, progress_bar, say
from conjectural.report.wording import method_table

_SOME_JOBS_FAILED = 1
_LISTED_FAILURES = 5


def study(
    source: Source,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the report goes. A study resumes from it.")
    ] = Path("results/study"),
    seeds: Seeds = None,
    steps: Steps = None,
    seed: Seed = None,
    sweep: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B", help="Repeat the study for each value of a key.")
    ] = None,
    player: Annotated[
        str | None, typer.Option(help="Whose cost is compared. [default: the first learner's]")
    ] = None,
    methods: Annotated[
        str | None, typer.Option(metavar="A,B", help="The methods to compare. [default: all that apply]")
    ] = None,
    ppo_steps: Annotated[int, typer.Option(min=1, help="For how many steps PPO learns.")] = 10_000,
    quick: Annotated[bool, typer.Option("--quick", help="Three short seeds, to see that all works.")] = False,
    exploit: Annotated[
        bool, typer.Option("--exploit", help="Also find each method's worst case, in a one-sided game.")
    ] = False,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overrides: Overrides = None,
    allow_import: AllowImport = False,
    as_json: Json = False,
) -> None:
    """Compare COL with PPO and other baselines over many seeds, and write a report."""
    from conjectural.experiments.document import parse_sweep
    from conjectural.experiments.loading import check_source

    given = gather(overrides, seeds=seeds, steps=steps, seed=seed)
    swept = dict(map(parse_sweep, sweep or []))
    check_source(source, given | {key: values[0] for key, values in swept.items() if values})
    from conjectural.report.study.page import run_study

    workers = local_workers(workers, scheduler)
    with progress_bar("jobs") as show:
        summary = run_study(
            source,
            out,
            overrides=given,
            sweep=swept,
            player=player,
            methods=[name.strip() for name in methods.split(",")] if methods else None,
            ppo_steps=ppo_steps,
            quick=quick,
            workers=workers,
            scheduler=scheduler,
            progress=show,
            allow_import=allow_import,
            exploit=exploit,
        )
    if as_json:
        print_json(summary)
    else:
        say(f"{source}: the costs of {summary['player']}, with 95% intervals. Lower is better.")
        print_table(*method_table(summary["methods"]))
        say(f"report: {out / 'report.html'}")
    for note in summary["notes"]:
        complain("note", note)
    for failure in summary["failures"][:_LISTED_FAILURES]:
        complain("failed", f"{failure['method']}, seed {failure['seed']}: {failure['error']}")
    if summary["failures"]:
        complain(
            "error",
            f"{len(summary['failures'])} jobs failed. The others are saved, and a rerun tries only these.",
        )
        raise typer.Exit(_SOME_JOBS_FAILED)
