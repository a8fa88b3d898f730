"""A rehearsal's two figures: hosts against time, and catches against false responses."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import LogLocator

from conjectural.rehearsal.twin.episode import Outcome
from conjectural.rehearsal.twin.twin import Twin
from conjectural.report.drawing import COLOURS, figure_at, host_label, plain_numbers

_SHOWN_HOSTS = 64
_SHOWN_DAYS = 3
_CAUSES = {
    "intrusion": ("response on a compromised host", "o", COLOURS[0]),
    "misled": ("response that the attack misled", "s", COLOURS[3]),
    "false": ("false response", "x", COLOURS[6]),
}
_PANELS = {
    "caught": "share of hosts caught",
    "minutes_to_respond": "minutes to respond (median)",
    "cost_per_day": "cost a day",
}
_LINEAR_FALSE = 0.1


def draw_hosts(twin: Twin, outcome: Outcome, path: Path) -> None:
    """Draw the first days, host by host. Of a large twin, only the hosts on which most happened."""
    hours = 24 * min(twin.days, _SHOWN_DAYS)

    def hour(time: float) -> float:
        return (time - twin.start) / 3600

    paths = [
        (attack.profile, taken)
        for attack in outcome.attacks
        if (taken := [intrusion for intrusion in attack.intrusions if hour(intrusion.taken) < hours])
    ]
    answers = [answer for answer in outcome.answers if hour(answer.time) <= hours]
    attacked = {intrusion.host for _, taken in paths for intrusion in taken}
    answered = Counter(a.host for a in answers)
    ranked = sorted(twin.hosts, key=lambda host: (host not in attacked, -answered[host]))
    shown = set(ranked[: max(_SHOWN_HOSTS, len(attacked))])
    rows = {host: row for row, host in enumerate(host for host in twin.hosts if host in shown)}
    with figure_at(12, 2 + 0.125 * max(len(rows), 12), path) as figure:
        axes = figure.subplots()
        for number, (profile, taken) in enumerate(paths):
            starts = [hour(intrusion.taken) for intrusion in taken]
            places = [rows[intrusion.host] for intrusion in taken]
            labels = ("the attacker's path", "held by the attacker") if number == 0 else ("_", "_")
            axes.plot(starts, places, color=COLOURS[1], linewidth=0.8, label=labels[0])
            ends = [hour(intrusion.until) for intrusion in taken]
            axes.hlines(places, starts, ends, color=COLOURS[1], linewidth=7, label=labels[1])
            axes.text(starts[0], 1.005, profile, transform=axes.get_xaxis_transform(), color=COLOURS[1])
        for cause, (words, marker, colour) in _CAUSES.items():
            with_cause = [answer for answer in answers if answer.cause == cause and answer.host in rows]
            times = [hour(answer.time) for answer in with_cause]
            places = [rows[answer.host] for answer in with_cause]
            axes.plot(times, places, marker, color=colour, markersize=4, label=words)
        axes.set_yticks(range(len(rows)), map(host_label, rows), fontsize=7)
        axes.grid(axis="y", linewidth=0.3, color="0.9")
        axes.set(xlim=(0, hours), ylim=(len(rows), -1), xlabel="hours", axisbelow=True)
        if len(rows) < len(twin.hosts):
            axes.set_ylabel(f"{len(rows)} of the {len(twin.hosts):,} hosts")
        figure.legend(loc="outside lower center", ncols=5, frameon=False)


def draw_curves(summary: Mapping[str, Any], path: Path) -> None:
    with figure_at(12, 4, path) as figure:
        for axes, (key, words) in zip(figure.subplots(1, len(_PANELS)), _PANELS.items(), strict=True):
            _draw_curve(axes, summary, key)
            axes.set_xscale("symlog", linthresh=_LINEAR_FALSE, linscale=0.5)
            axes.set(xlabel="false responses a day", ylabel=words)
            axes.set_xlim(left=-_LINEAR_FALSE / 5)
            if key == "cost_per_day":
                axes.set_yscale("log")
                axes.yaxis.set_major_locator(LogLocator(subs=(1, 3)))
                plain_numbers(axes.yaxis)
            else:
                axes.set_ylim(0, 1.05 if key == "caught" else None)
            plain_numbers(axes.xaxis)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)


def _draw_curve(axes: Axes, summary: Mapping[str, Any], key: str) -> None:
    def points(settings: Sequence[Mapping[str, Any]]) -> Any:
        heights = [setting[key]["mean"] if key == "cost_per_day" else setting[key] for setting in settings]
        return np.array([[setting["false_per_day"] for setting in settings], heights], dtype=float)

    ours = summary["curves"]["col"]
    axes.plot(*points(ours), ".-", color=COLOURS[0], label="ours")
    axes.plot(*points(summary["curves"]["threshold"]), ".--", color=COLOURS[2], label="the fading sum")
    for name, words, marker in (
        ("response_cost", "the site's", "D"),
        ("recommended_response_cost", "recommended", "*"),
    ):
        chosen = [outcome for outcome in ours if outcome["setting"]["response_cost"] == summary[name]]
        size = 14 if marker == "*" else 8
        label = f"{words} cost, {summary[name]:g}"
        axes.plot(*points(chosen), marker, color=COLOURS[1], markersize=size, fillstyle="none", label=label)
