"""The `alerts` commands."""

from pathlib import Path
from typing import Annotated, Any

import typer

from conjectural.cli.log_options import SiteFile, read_aloud, reads_logs
from conjectural.cli.options import Json
from conjectural.cli.output import complain, print_json, print_notes, print_table, say
from conjectural.cli.rehearse import rehearse
from conjectural.cli.watch import confirm, watch
from conjectural.support.errors import ConjecturalError, about, quote

app = typer.Typer(
    help="From intrusion-detection logs to responses.", no_args_is_help=True, rich_markup_mode=None
)

Logs = Annotated[
    list[Path],
    typer.Argument(metavar="LOG", help="Files, archives, folders, or - for standard input."),
]
Length = Annotated[
    int, typer.Option("--window", min=1, max=3600, metavar="SECONDS", help="The time between decisions.")
]
Weights = Annotated[
    list[str] | None,
    typer.Option(
        "--weight",
        metavar="GRADE=N",
        help="An alert's weight at a grade: critical, high, medium, low or none.",
    ),
]


def _weights(settings: list[str] | None) -> dict[str, float]:
    from conjectural.alerts.logs.severity import checked_weights

    weights = {}
    for setting in settings or []:
        grade, _, number = setting.partition("=")
        try:
            weights[grade] = float(number)
        except ValueError:
            raise ConjecturalError(f"--weight needs GRADE=NUMBER, not {quote(setting)}.") from None
    return checked_weights(weights)


@app.command()
@reads_logs
def count(
    reading: dict[str, Any],
    logs: Logs,
    windows: Annotated[bool, typer.Option("--windows", help="Also list each window's count.")] = False,
    length: Length = 60,
    weights: Weights = None,
    as_json: Json = False,
) -> None:
    """Count the alerts in logs."""
    from conjectural.alerts.logs.times import iso
    from conjectural.alerts.windows import silences, windows_of

    chosen = _weights(weights)
    log = read_aloud(logs, reading)
    report = log.summary()
    if windows:
        print_notes(silences(log))
        report["windows"] = [
            {"time": iso(window.end), "alerts": window.alerts, "weight": window.weight}
            for window in windows_of(log, length, chosen)
        ]
    if as_json:
        print_json(report)
        return
    span = f", from {report['first']} to {report['last']}" if report["alerts"] else ""
    say(f"{report['alerts']:,} alerts{span}. {report['skipped']:,} records were skipped.")
    print_table(
        ["priority", "alerts"], [[name, f"{number:,}"] for name, number in report["by_priority"].items()]
    )
    if windows:
        say(f"{'window ending':<20}  {'alerts':>8}  {'weight':>8}")
        for row in report["windows"]:
            say(f"{row['time']:<20}  {row['alerts']:>8}  {row['weight']:>8g}")


@app.command()
@reads_logs
def show(
    reading: dict[str, Any],
    logs: Logs,
    limit: Annotated[int, typer.Option(min=0, metavar="N", help="How many alerts to show.")] = 10,
    host: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only alerts with this host, source or target.")
    ] = None,
    since: Annotated[str | None, typer.Option(metavar="TIME", help="Only alerts from this time on.")] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only alerts before this time.")] = None,
    raw: Annotated[bool, typer.Option("--raw", help="Also show each one's text, file and line.")] = False,
    as_json: Json = False,
) -> None:
    """Show the first alerts as they were read, and the log formats that were found."""
    start = _moment("--since", since, reading["timezone"])
    end = _moment("--until", until, reading["timezone"])
    if start is not None and end is not None and end <= start:
        raise ConjecturalError("--until is not after --since, so no alert can lie between them. Swap them.")
    log = read_aloud(logs, reading | {"keep_text": raw})
    chosen = log.matching(host, start, end)
    records = chosen.records(limit, raw=raw)
    if as_json:
        sizes = {"alerts": len(log.seconds), "matching": len(chosen.seconds), "skipped": log.skipped}
        print_json({"records": records, "forms": log.forms, **sizes, "notes": log.notes})
        return
    for name, forms in log.forms.items():
        say(f"{name}: {'; '.join(forms)}")
    among = f" that match, among {len(log.seconds):,}" * any(
        given is not None for given in (host, start, end)
    )
    say(
        f"The first {len(records):,} of {len(chosen.seconds):,} alerts{among}. "
        f"{log.skipped:,} records were skipped."
    )
    for record in records:
        _print_alert(record)


def _moment(flag: str, written: str | None, zone: str | None) -> float | None:
    from conjectural.alerts.logs.times import read_moment

    with about(flag):
        return None if written is None else read_moment(written, zone)


def _print_alert(record: dict[str, Any]) -> None:
    """Two lines, since a table of so many columns would break names and addresses in a terminal."""
    say("")
    say(f"{record['time']}  {record['host'] or '(no host)'}  {record['grade']}  {record['signature']}")
    facts = {
        "from": record["source"],
        "to": record["target"],
        "agent at": record["agent_address"],
        "rule": record["rule"],
        "priority": record["priority"],
    }
    stated = [f"{label} {value}" for label, value in facts.items() if value]
    say("    " + ", ".join(stated + ["blocked"] * record["blocked"]))
    if "raw" in record:
        say(f"    {record['file']}, line {record['line']}:")
        for line in (record["raw"] or "").split("\n"):
            say(f"    {line}")


@app.command()
@reads_logs
def fit(
    reading: dict[str, Any],
    logs: Logs,
    out: Annotated[Path, typer.Option(metavar="SITE.json", help="Where the site model goes.")],
    incidents: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A CSV file of known incidents, with `start` and `end`."),
    ] = None,
    state: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A watcher's state. What was called benign there counts as usual."),
    ] = None,
    false_per_day: Annotated[
        float | None,
        typer.Option(metavar="X", help="False responses a day that you accept. Sets the response cost."),
    ] = None,
    response_cost: Annotated[
        float | None, typer.Option(help="The cost of one response. [default: 1.25]")
    ] = None,
    waiting_cost: Annotated[
        float | None, typer.Option(help="The cost of a minute of intrusion. [default: 1]")
    ] = None,
    length: Length = 60,
    weights: Weights = None,
    as_json: Json = False,
) -> None:
    """Learn what is usual at a site from a few days of its logs, and save that as a site model."""
    from conjectural.alerts.defence.fitting import fit_site
    from conjectural.alerts.incidents import read_incidents
    from conjectural.alerts.logs.collector import LogOptions
    from conjectural.alerts.watch.confirmations import called_benign

    if out.resolve() in (path.resolve() for path in [*logs, *filter(None, [incidents, state])]):
        raise ConjecturalError(f"{out}: this is one of the inputs. Choose another name for the site model.")
    if false_per_day is not None and response_cost is not None:
        raise ConjecturalError(
            "--false-per-day sets the response cost. Give it or --response-cost, and not both."
        )
    costs: dict[str, Any] = {
        "response_cost": response_cost,
        "waiting_cost": waiting_cost,
        "false_per_day": false_per_day,
    }
    labelled = read_incidents(incidents, LogOptions(**reading)) if incidents else []
    benign = called_benign(state) if state else []
    chosen = _weights(weights)
    given = {key: cost for key, cost in costs.items() if cost is not None}
    fitted = fit_site(
        log := read_aloud(logs, reading),
        window=length,
        incidents=labelled,
        weights=chosen,
        benign=benign,
        **given,
    )
    fitted.site.save(out)
    print_notes(fitted.notes)
    if as_json:
        sizes = {"alerts": len(log.seconds), "skipped": log.skipped, "windows": fitted.site.history_windows}
        forecast = {"false_per_day": fitted.false_per_day, "is_bound": fitted.is_bound}
        chosen_cost = {"hosts": fitted.site.hosts, "response_cost": fitted.site.response_cost}
        print_json(sizes | chosen_cost | forecast | {"notes": [*log.notes, *fitted.notes]})
    else:
        say(f"{out}: fitted on {len(log.seconds):,} alerts in {fitted.site.history_windows:,} windows.")
        rate = f"{'at most' if fitted.is_bound else 'about'} {float(f'{fitted.false_per_day:.2g}'):g}"
        say(f"The response cost is {fitted.site.response_cost:g}.")
        say(f"If the site stays as it was, expect {rate} false responses a day.")


@app.command()
@reads_logs
def replay(
    reading: dict[str, Any],
    logs: Logs,
    site: SiteFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write a timeline page and its numbers.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Go through past logs as if live, and say when to respond, on which host, and why."""
    from conjectural.alerts.defence.replay import replay as replay_log
    from conjectural.alerts.defence.site import load_site

    model = load_site(site)
    log = read_aloud(logs, reading | {"home_net": reading["home_net"] or model.home_net})
    replayed = replay_log(log, model)
    print_notes(replayed.notes)
    report = replayed.summary()
    if as_json:
        print_json(report | {"skipped": log.skipped})
    else:
        say(f"{len(report['responses'])} response(s) in {report['windows']:,} windows.")
        for response in report["responses"]:
            _print_response(response)
        for incident in report["incidents"]:
            _print_incident(incident)
    if out:
        from conjectural.report.timeline import save_timeline

        complain("timeline", str(save_timeline(replayed, out)))


def _print_response(response: dict[str, Any]) -> None:
    address = "" if response["address"] in (None, response["host"]) else f" ({response['address']})"
    say(
        f"{response['time']}: respond on {response['host']}{address}. The belief in an intruder is "
        f"{response['compromised']:.2g} ({response['explanation']})."
    )
    keys = {"signature": "signature", "alerts": "alerts", "seen before": "seen_before", "since": "time"}
    print_table(list(keys), [[str(reason[key]) for key in keys.values()] for reason in response["why"]])


def _print_incident(incident: dict[str, Any]) -> None:
    say(
        f"{incident['id']}: {incident['explanation']}. It has {len(incident['hosts']):,} host(s) and "
        f"{len(incident['responses']):,} response(s), and lasted until {incident['end']}."
    )


app.command()(rehearse)
app.command()(watch)
app.command()(confirm)


@app.command()
def sample(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where the two logs go.")]) -> None:
    """Write a made-up history.log and live.log, with one intrusion, to try the other commands on."""
    from conjectural.alerts.sample import write_sample

    for path in write_sample(folder):
        say(str(path))
