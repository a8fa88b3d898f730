"""Tune the defenders on some seeds, and compare them on others."""

from dataclasses import asdict, replace
from typing import Any, NamedTuple

from conjectural.rehearsal import tuning
from conjectural.rehearsal.defenders import Col, FadingSum, Never, Oracle, Setting
from conjectural.rehearsal.jobs import Runner
from conjectural.rehearsal.scores import difference, score, score_by_profile
from conjectural.rehearsal.twin.episode import Outcome
from conjectural.support.text import finite

FORMAT_VERSION = 1
ROUNDS = tuning.ROUNDS + 1


class Rehearsal(NamedTuple):
    summary: dict[str, Any]
    first_seed: Outcome  # under the recommended cost


def run_rehearsal(runner: Runner) -> Rehearsal:
    twin = runner.twin
    tuned = tuning.tune(runner)
    defenders: dict[str, Any] = {
        "col": tuned.col,
        "col-as-set": Col(twin.terms.response_cost),
        "threshold": tuned.threshold,
        "never": Never(),
        "oracle": Oracle(),
    }
    played = runner.play(defenders.values(), for_tuning=False)
    costs = sorted(setting for setting in tuned.tried if isinstance(setting, Col))
    sums = sorted(
        setting
        for setting in tuned.tried
        if isinstance(setting, FadingSum)
        and replace(setting, threshold=tuned.threshold.threshold) == tuned.threshold
    )
    curves: dict[str, list[Setting]] = {"col": [*costs], "threshold": [*sums]}
    summary = {
        "format": FORMAT_VERSION,
        **twin.terms.model_dump(),
        "hosts": len(twin.hosts),
        "seeds": runner.seeds,
        "seed": runner.seed,
        "history": {
            "hosts": twin.own_hosts,
            "fitted_days": twin.fitted_days,
            "held_out_days": twin.held_out.days,
            "is_sample": twin.is_sample,
        },
        "recommended_response_cost": tuned.col.response_cost,
        "defenders": {
            name: {"setting": _fields(defender)} | score_by_profile(twin, played[defender])
            for name, defender in defenders.items()
        },
        "col_minus_threshold": difference(twin, played[tuned.col], played[tuned.threshold]),
        "curves": {
            name: [{"setting": _fields(setting)} | score(twin, tuned.tried[setting]) for setting in settings]
            for name, settings in curves.items()
        },
        "notes": twin.notes,
    }
    return Rehearsal(summary, played[tuned.col][0])


def _fields(setting: Any) -> dict[str, float | bool | None]:
    return {
        key: number if isinstance(number, bool) else finite(number) for key, number in asdict(setting).items()
    }
