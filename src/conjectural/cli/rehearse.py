"""The command `alerts rehearse`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from conjectural.cli.log_options import read_aloud, reads_logs
from conjectural.cli.options import Json, Scheduler, Workers, local_workers
from conjectural.cli.output import complain, print_json, print_notes, print_table, progress_bar, say
from conjectural.rehearsal.report import wording
from conjectural.support.errors import about

if TYPE_CHECKING:
    from conjectural.alerts.logs.reader import Log


@reads_logs
def rehearse(
    reading: dict[str, Any],
    logs: Annotated[
        list[Path] | None,
        typer.Argument(metavar="LOG", help="Two days or more of history. [default: the sample site's]"),
    ] = None,
    hosts: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="How many hosts to simulate. [default: the site's own, or 64]"),
    ] = None,
    days: Annotated[float, typer.Option(metavar="D", help="The length of an episode, in days.")] = 3,
    seeds: Annotated[
        int,
        typer.Option(min=1, metavar="N", help="Episodes to compare on. As many others are used for tuning."),
    ] = 10,
    seed: Annotated[int, typer.Option(min=0, metavar="S", help="The seed that fixes every result.")] = 0,
    attack: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A log of a real incident, to rehearse it.")
    ] = None,
    profile: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME",
            help="The attacker: loud, quiet, slow, masked, adaptive, outbreak, or a harmless update. "
            "Repeat it for more. [default: all]",
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write a page, and its numbers.")] = None,
    site: Annotated[
        Path | None, typer.Option(metavar="SITE.json", help="Take the costs, window and weights from it.")
    ] = None,
    response_cost: Annotated[
        float | None, typer.Option(help="The cost of one response. [default: the site's, or 1.25]")
    ] = None,
    waiting_cost: Annotated[
        float | None, typer.Option(help="The cost of a minute of intrusion. [default: the site's, or 1]")
    ] = None,
    delay_minutes: Annotated[float, typer.Option(help="How long a response takes to clean its host.")] = 5,
    days_between_attacks: Annotated[float, typer.Option(help="How often you expect a real attack.")] = 30,
    incidents: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Known incidents to leave out, as for `fit`.")
    ] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Play attacks on a simulated copy of the site: what would be caught, how soon, and at what cost."""
    from conjectural.alerts.defence.site import load_site
    from conjectural.alerts.incidents import read_incidents
    from conjectural.alerts.logs.collector import LogOptions
    from conjectural.rehearsal.report import page as rehearsal
    from conjectural.rehearsal.twin.twin import Twin

    workers = local_workers(workers, scheduler)
    model = load_site(site) if site else None
    if model:
        reading = reading | {"home_net": reading["home_net"] or model.home_net}
    twin = Twin(
        read_aloud(logs, reading) if logs else None,
        hosts=hosts,
        days=days,
        attack=_read_attack(attack, reading) if attack else None,
        profiles=profile or None,
        site=model,
        response_cost=response_cost,
        waiting_cost=waiting_cost,
        delay_minutes=delay_minutes,
        days_between_attacks=days_between_attacks,
        incidents=read_incidents(incidents, LogOptions(**reading)) if incidents else (),
    )
    print_notes(twin.notes)
    with progress_bar("rehearsing") as show:
        summary = rehearsal.rehearse(
            twin, out, seeds=seeds, seed=seed, workers=workers, scheduler=scheduler, progress=show
        )
    if as_json:
        print_json(summary)
    else:
        for paragraph in (wording.scope(summary), *wording.findings(summary)):
            say(paragraph)
        print_table(*wording.defender_table(summary))
        say(wording.comparison(summary))
    if out:
        complain("page", str(out / rehearsal.PAGE))


def _read_attack(path: Path, reading: dict[str, Any]) -> "Log":
    from conjectural.rehearsal.attackers.recording import check_attack

    log = read_aloud([path], reading)
    with about(path):
        check_attack(log)
    return log
