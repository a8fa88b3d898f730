"""A rehearsal from end to end, and its page."""

from collections import Counter
from collections.abc import Callable, Mapping
from itertools import count
from os import PathLike
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from conjectural.alerts.logs.times import iso
from conjectural.rehearsal.attackers.profiles import UPDATE
from conjectural.rehearsal.jobs import Runner
from conjectural.rehearsal.report import wording
from conjectural.rehearsal.report.figures import draw_curves, draw_hosts
from conjectural.rehearsal.run import ROUNDS, Rehearsal, run_rehearsal
from conjectural.rehearsal.twin.episode import Outcome
from conjectural.rehearsal.twin.twin import Twin
from conjectural.report.page import Page
from conjectural.support.errors import ConjecturalError
from conjectural.support.files import make_folder, write_json
from conjectural.support.limits import check_limit

PAGE = "rehearsal.html"
_LISTED_ROWS = 20


def rehearse(
    twin: Twin,
    out: str | PathLike[str] | None = None,
    *,
    seeds: int = 10,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
) -> dict[str, Any]:
    """Play attacks on a twin, tune and compare defenders, and return what `alerts rehearse --json` prints.

    Args:
        out: A folder for `rehearsal.html` and `summary.json`.
        seeds: How many episodes the defenders are compared on. As many others are used for tuning.
        seed: The number that fixes every result.
        workers: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the number of jobs that are done, and the total.
    """
    if seeds < 1 or seed < 0:
        raise ConjecturalError(f"`seeds` must be 1 or more and `seed` 0 or more, not {seeds} and {seed}.")
    if not twin.profiles:
        raise ConjecturalError("the list of profiles is empty, so there is no attack to rehearse.")
    if list(twin.profiles) == [UPDATE]:
        raise ConjecturalError(
            "an update takes no host, so there is no attack to rehearse. Add another profile."
        )
    check_limit("SEEDS", seeds, "the seeds of a rehearsal")
    if out is not None:
        make_folder(Path(out))
    done = count(1)
    runner = Runner(twin, seeds, seed, workers, scheduler)
    if progress:
        runner.progress = lambda: progress(next(done), ROUNDS * seeds)
    rehearsal = run_rehearsal(runner)
    if out is not None:
        _page(twin, rehearsal).save(Path(out, PAGE))
        write_json(rehearsal.summary, Path(out, "summary.json"))
    return rehearsal.summary


def _page(twin: Twin, rehearsal: Rehearsal) -> Page:
    summary = rehearsal.summary
    page = Page(f"A rehearsal on {len(twin.hosts):,} hosts")
    for paragraph in (*wording.findings(summary), wording.scope(summary), *summary["notes"]):
        page.text("p", paragraph)
    page.text("h2", "What would be caught")
    page.table(*wording.profile_table(summary))
    with TemporaryDirectory() as folder:
        draw_hosts(twin, rehearsal.first_seed, hosts := Path(folder, "hosts.png"))
        draw_curves(summary, curves := Path(folder, "curves.png"))
        page.image(
            hosts,
            "The first seed, at the recommended cost. A bar is the time for which the attacker held a host, "
            "and a line joins the hosts in the order in which it took them.",
        )
        page.text("h2", "Sooner, or with fewer false responses")
        page.image(
            curves,
            "Each point is one setting, on the seeds that were used for tuning. "
            "A lower response cost leads to the right.",
        )
    page.text("h2", "Beside other defenders")
    page.table(*wording.defender_table(summary))
    page.text("p", wording.costs(summary))
    page.text("p", wording.comparison(summary))
    page.text("h2", "What a rehearsal cannot show")
    for paragraph in wording.limits(summary):
        page.text("p", paragraph)
    _add_first_seed(page, rehearsal.first_seed, summary)
    return page


def _add_first_seed(page: Page, outcome: Outcome, summary: Mapping[str, Any]) -> None:
    page.text("h2", "The first seed's first intrusions")
    named = {(answer.host, answer.time): answer.signature for answer in outcome.answers}
    rows = [
        [attack.profile, intrusion.host, iso(int(intrusion.taken))]
        + (
            ["never", ""]
            if intrusion.answered is None
            else [
                f"{(intrusion.answered - intrusion.taken) / 60:.0f} min",
                named[intrusion.host, intrusion.answered],
            ]
        )
        for attack in outcome.attacks
        for intrusion in attack.intrusions
    ]
    page.table(["attacker", "host", "taken at", "response after", "chief reason"], rows[:_LISTED_ROWS])
    if false := Counter(
        (answer.host, answer.signature) for answer in outcome.answers if answer.cause == "false"
    ):
        page.text("h2", f"Its commonest false responses, in {summary['days']:g} days")
        page.table(
            ["host", "chief reason", "responses"],
            [[*pair, str(times)] for pair, times in false.most_common(_LISTED_ROWS)],
        )
