"""A study from end to end, and the files that it leaves."""

import json
import platform
from collections.abc import Callable, Iterator, Mapping, Sequence
from importlib.metadata import PackageNotFoundError, version
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.experiments.study.methods import METHODS
from conjectural.experiments.study.plan import Source, plan_study
from conjectural.experiments.study.run import StudyRun, run_jobs
from conjectural.experiments.study.summary import (
    FORMAT_VERSION,
    ArmResults,
    best_settings,
    notes_on_missing_seeds,
    seed_table,
    summarise,
)
from conjectural.report.page import Page, save_csv
from conjectural.report.study.figures import Curve, curve, save_study_figures
from conjectural.report.wording import method_table, no_fit_in_seeds
from conjectural.simulation.results import estimate
from conjectural.support.files import make_folder, write_json

_PACKAGES = ("conjectural", "numpy", "scipy", "numba", "stable-baselines3", "torch")
_CAPTIONS = (
    "The first episode. Lines are means over seeds, and bands are 95% intervals. "
    "Each point of a cost is the mean over a stretch of steps.",
    "The cost against the effort. Only a method that trains goes on past one episode. "
    "Seconds cover all players, the simulator and the set-up.",
)
_READING = (
    "Costs are those of the studied player, and lower is better. Cost per step covers the first episode, "
    "which every method starts without experience. Trained cost covers the last quarter of PPO's episodes. "
    "A baseline stands here with the best of its settings. Self-play and best-response dynamics replace the "
    "opponents too, so their costs are against other opponents than the rest."
)


def run_study(
    source: Source,
    out: str | PathLike[str],
    *,
    overrides: Mapping[str, Any] | None = None,
    sweep: Mapping[str, Sequence[Any]] | None = None,
    player: str | None = None,
    methods: Sequence[str] | None = None,
    ppo_steps: int = 10_000,
    quick: bool = False,
    workers: int = 1,
    scheduler: str | None = None,
    progress: Callable[[int, int], object] | None = None,
    allow_import: bool = False,
    exploit: bool = False,
) -> dict[str, Any]:
    """Compare COL with baselines over many seeds, write a report, and return what `summary.json` holds.

    Args:
        source: A scenario. It, `overrides` and `allow_import` are as in `load_scenario`. It may
            also be a `Scenario`, or a function that takes the keys of `sweep` and returns one.
        out: The report's folder. Jobs that it already holds are not run again.
        sweep: By dotted key, values for each of which the study is repeated.
        player: Whose cost is compared. By default the first learner's.
        methods: Their names, as in docs/study.md. By default all that apply.
        ppo_steps: For how many steps PPO goes on learning.
        quick: Play three short seeds, to see that all works.
        workers: How many local processes to use.
        scheduler: The address of a Dask cluster to use instead.
        progress: Called with the number of jobs that are done, and the total.
        exploit: Also find each method's `worst_case`, in a one-sided game.
    """
    arms, notes = plan_study(
        source, overrides or {}, sweep or {}, player, methods, ppo_steps, quick, allow_import, exploit
    )
    folder = Path(out)
    make_folder(folder)
    study_run = run_jobs(arms, folder, workers, scheduler, progress or (lambda *_: None))
    first = arms[0].point
    summaries = summarise(study_run.outcomes)
    misfits = [
        f"{name}: {no_fit_in_seeds(method['fit'], method['seeds'])}"
        for name, method in summaries.items()
        if "fit" in method and not method["fit"]["fits"]
    ]
    summary = {
        "format": FORMAT_VERSION,
        "player": first.scenario.game.players[first.learner.seat],
        "methods": summaries,
        "table": seed_table(study_run.outcomes),
        "failures": study_run.failures,
        "notes": [*notes, *notes_on_missing_seeds(study_run.outcomes), *misfits],
    }
    write_json(summary, folder / "summary.json")
    best = best_settings(study_run.outcomes)
    set_up = _set_up_seconds(study_run, folder)
    curves = {outcome.arm.name: curve(outcome, set_up.get(outcome.arm.key, 0.0)) for outcome in best}
    _save_numbers(summary, best, curves, folder)
    timings = {
        outcome.arm.name: {
            "seconds_per_seed": float(curves[outcome.arm.name].seconds[-1]),
            "seconds_to_first_decision": set_up.get(outcome.arm.key, 0.0)
            + float(np.median(outcome.stacked.seconds[:, 0, 0])),
        }
        for outcome in best
    }
    write_json(timings, folder / "timings.json")
    page = Page(f"Study of {Path(first.scenario.source).name}: {summary['player']}")
    _write_page(page, summary, best, curves, folder)
    page.text("h2", "Settings and versions")
    settings = {"sweep": sweep or {}, "scenario": first.scenario.document, "versions": dict(_versions())}
    page.text("pre", json.dumps(settings, indent=2, ensure_ascii=False, default=str))
    page.save(folder / "report.html")
    return summary


def _set_up_seconds(study_run: StudyRun, folder: Path) -> dict[str, float]:
    """Each arm's set-up time. It is kept on disk, since a resumed study sets up only what is left."""
    seconds = {}
    for outcome in study_run.outcomes:
        key = outcome.arm.key
        path = folder / "jobs" / key / "set-up.json"
        if key in study_run.set_up_seconds:
            write_json({"format": FORMAT_VERSION, "seconds": study_run.set_up_seconds[key]}, path)
        try:
            seconds[key] = float(json.loads(path.read_text())["seconds"])
        except (OSError, ValueError, KeyError, TypeError):
            continue
    return seconds


def _write_page(
    page: Page,
    summary: Mapping[str, Any],
    best: Sequence[ArmResults],
    curves: Mapping[str, Curve],
    folder: Path,
) -> None:
    for note in summary["notes"]:
        page.text("p", note)
    if failures := summary["failures"]:
        page.text("h2", f"{len(failures)} jobs failed, and are missing below")
        page.table(list(failures[0]), [list(map(str, failure.values())) for failure in failures])
    page.text("h2", "Methods")
    page.table(*method_table(summary["methods"]))
    page.text("p", _READING)
    page.table(
        ["method", "what it is"],
        [
            [name, METHODS.get(name, "a baseline of the scenario's own")]
            for name in dict.fromkeys(outcome.arm.method for outcome in best)
        ],
    )
    points = list(dict.fromkeys(outcome.arm.point for outcome in best))
    for number, point in enumerate(points, start=1):
        page.text("h2", point.label or "Figures")
        at_point = [outcome for outcome in best if outcome.arm.point is point]
        for png, caption in zip(
            save_study_figures(at_point, curves, folder, f"-{number}" * (len(points) > 1)),
            _CAPTIONS,
            strict=True,
        ):
            page.image(png, caption)


def _save_numbers(
    summary: Mapping[str, Any], best: Sequence[ArmResults], curves: Mapping[str, Curve], folder: Path
) -> None:
    measures = ("cost_per_step", "discounted_cost", "trained_cost_per_step", "worst_case")
    save_csv(
        folder / "methods.csv",
        ["method", "settings", "seeds", "measure", "mean", "ci95"],
        (
            [name, method.get("settings", ""), method["seeds"], key, *method[key].values()]
            for name, method in summary["methods"].items()
            for key in measures
            if key in method
        ),
    )
    save_csv(folder / "seeds.csv", list(summary["table"]), zip(*summary["table"].values(), strict=True))
    save_csv(
        folder / "costs.csv",
        ["method", "step", "seconds", "cost_per_step", "ci95"],
        (
            [name, int(step), seconds, *estimate(costs).values()]
            for name, curve in curves.items()
            for step, seconds, costs in zip(curve.steps, curve.seconds, curve.costs.T, strict=True)
        ),
    )
    save_csv(
        folder / "learning.csv",
        ["method", "measure", "conjecture", "observations", "mean", "ci95"],
        (row for outcome in best for row in _learning(outcome)),
    )


def _learning(outcome: ArmResults) -> Iterator[list[object]]:
    for measure, series in (
        ("posterior", outcome.stacked.posteriors),
        ("discrepancy", outcome.stacked.discrepancies),
    ):
        for candidate, column in zip(outcome.arm.point.learner.fixed.conjectures, series.T, strict=False):
            for t, samples in enumerate(column):
                values = estimate(samples).values() if np.isfinite(samples).all() else (np.inf, None)
                yield [outcome.arm.name, measure, candidate, t, *values]


def _versions() -> Iterator[tuple[str, str]]:
    yield "python", platform.python_version()
    for package in _PACKAGES:
        try:
            yield package, version(package)
        except PackageNotFoundError:
            continue
