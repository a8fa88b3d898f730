"""Rehearsals on the public sites: whether the twin is faithful, which defender is cheapest, and the time."""

import json
import os
import subprocess
from time import perf_counter
from typing import NamedTuple

import numpy as np

from bench.tools import ALERTS, SHARED, duration, reference, table, times, verdict
from conjectural import Twin, fit_site, read_logs, replay
from conjectural.alerts.logs.times import DAY
from conjectural.alerts.windows import windows_of
from conjectural.rehearsal.attackers.profiles import PROFILES
from conjectural.rehearsal.defenders import Col, play
from conjectural.rehearsal.twin.episode import TwinEpisode
from conjectural.rehearsal.twin.split import split_history
from conjectural.report.wording import with_interval

_HOSTS = 64
_WINDOW = 60
_COSTS = (1.25, 0.05, 0.015, 0.002)
_FAITHFUL_SEEDS = 5
_SECONDS = 60
_GROWTH = 12
_DEFENDERS = ("col", "col-as-set", "threshold", "never", "oracle")


class Run(NamedTuple):
    summary: dict
    wall: float
    processor: float  # seconds, with those of the workers


def run():
    if not reference():
        return
    paths = sorted((SHARED / "data/sites").glob("*/history.csv.gz"))
    runs = {}
    table(
        f"The cost a day at {_HOSTS} hosts, over ten seeds of three days (false responses a day)",
        ["site", *_DEFENDERS, "col less threshold", "target", "recommended cost", "the sum's setting"],
        (
            [path.parent.name, *_costs(runs.setdefault(path, _rehearsed(path, _HOSTS, workers=2)).summary)]
            for path in paths
        ),
    )
    table(
        "The cost a day by profile: col / threshold (the difference, paired by seed)",
        ["site", *PROFILES],
        ([path.parent.name, *(_of_profile(runs[path].summary, one) for one in PROFILES)] for path in paths),
    )
    table(
        "The time of those commands, with their tuning, on two workers",
        ["site", "on the clock", "target", "of the processors"],
        (
            [path.parent.name, duration(wall), verdict(f"{_SECONDS} s", wall < _SECONDS), duration(processor)]
            for path, (_, wall, processor) in runs.items()
        ),
    )
    faithfulness({path.parent.name: read_logs(path) for path in paths})
    growth(paths[0])


def faithfulness(histories):
    table(
        f"The held-out day / its twin, over {_FAITHFUL_SEEDS} seeds of three days",
        [
            "site",
            "alerts a minute",
            "in the busiest 1% of minutes",
            "first seen, a host and day",
            "the most that a host is off by",
            *(f"false a day at {cost:g}" for cost in _COSTS),
        ],
        ([name, *_beside_the_held_out(log)] for name, log in histories.items()),
    )


def _beside_the_held_out(log):
    split = split_history(log, _WINDOW)
    twin = Twin(log, profiles=[])
    site = fit_site(split.fitted).site
    draws = [twin.draw(0, seed) for seed in range(_FAITHFUL_SEEDS)]
    real = _traffic(windows_of(split.held_out, _WINDOW, site.weights), site, twin.hosts, split.days)
    made = [
        _traffic(map(TwinEpisode(twin, draw).advance, range(twin.windows)), draw.site, twin.hosts, twin.days)
        for draw in draws
    ]
    made = [np.mean(part, axis=0) for part in zip(*made, strict=True)]
    replayed = [
        len(replay(split.held_out, site.model_copy(update={"response_cost": cost})).summary()["responses"])
        for cost in _COSTS
    ]
    false = [[one.false for one in play(twin, draw, [Col(cost) for cost in _COSTS])] for draw in draws]
    rates = zip(np.divide(replayed, split.days), np.mean(false, axis=0) / twin.days, strict=True)
    return [
        *(f"{np.mean(one):.3g} / {np.mean(other):.3g}" for one, other in zip(real, made, strict=True)),
        f"{np.abs(real[2] - made[2]).max():.2g}",
        *(f"{one:g} / {other:.3g}" for one, other in rates),
    ]


def _traffic(windows, site, hosts, days):
    """The alerts of a minute, on average and at the 99th percentile, and `[host]` first-seen ones a day."""
    seen = {(one.signature, one.host) for one in site.seen}
    first = dict.fromkeys(hosts, 0)
    alerts = []
    for window in windows:
        alerts.append(window.alerts)
        for pair in {(kind.signature, kind.host) for kind in window.kinds} - seen:
            seen.add(pair)
            first[pair[1]] += 1
    alerts += [0] * (round(days * DAY / _WINDOW) - len(alerts))
    return np.mean(alerts), np.quantile(alerts, 0.99), np.array(list(first.values())) / days


def _costs(summary):
    own, gap = summary["defenders"], summary["col_minus_threshold"]
    is_met = gap["mean"] <= gap["ci95"] and _mean(own["col"]) < _mean(own["never"])
    return [
        *(f"{_mean(one):.3g} ({one['false_per_day']:.2g})" for one in map(own.get, _DEFENDERS)),
        with_interval(gap),
        verdict("no worse", is_met),
        summary["recommended_response_cost"],
        list(own["threshold"]["setting"].values()),
    ]


def _of_profile(summary, profile):
    ours, theirs = (_mean(summary["defenders"][name]["profiles"][profile]) for name in ("col", "threshold"))
    return f"{ours:.3g} / {theirs:.3g} ({with_interval(summary['col_minus_threshold']['profiles'][profile])})"


def _mean(scores):
    return scores["cost_per_day"]["mean"]


def growth(path):
    small, large = (_rehearsed(path, hosts, seeds=1, workers=1).processor for hosts in (_HOSTS, 10 * _HOSTS))
    table(
        f"One seed of {path.parent.name}, in the processor's time",
        [f"{_HOSTS} hosts", "ten times as many", "ratio", "target"],
        [
            [
                duration(small),
                duration(large),
                times(large / small),
                verdict(times(_GROWTH), large <= _GROWTH * small),
            ]
        ],
    )


def _rehearsed(path, hosts, workers, seeds=10):
    flags = ["--hosts", hosts, "--seeds", seeds, "--workers", workers, "--json"]
    began = perf_counter()
    before = os.times()
    output = subprocess.check_output([*ALERTS, "rehearse", path, *map(str, flags)], stderr=subprocess.DEVNULL)
    return Run(json.loads(output), perf_counter() - began, sum(os.times()[2:4]) - sum(before[2:4]))
