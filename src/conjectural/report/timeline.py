"""A replay as a page: alerts, beliefs, responses and the most suspect hosts."""

from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

import matplotlib.dates
import numpy as np

from conjectural.alerts.defence.replay import Replay
from conjectural.alerts.logs.times import iso
from conjectural.report.drawing import COLOURS, figure_at, host_label, plain_numbers
from conjectural.report.page import Page, save_csv
from conjectural.report.wording import response_table

Beliefs = dict[str, dict[int, float]]  # by host, and then by the end of a window

_COLUMNS = ("time", "alerts", "weight", "unusualness", "compromised", "action", "conjecture", "host")
_PANELS = (
    ("alerts", "alerts a window", "symlog"),
    ("unusualness", "unusualness", "linear"),
    ("compromised", "P(compromised),\nforemost host", "log"),
)
_MARGIN_SECONDS = 60
_LISTED_HOSTS = 10
_LEAST_BELIEF = 1e-5


def save_timeline(replayed: Replay, folder: str | PathLike[str]) -> Path:
    """Write a replay into `folder` as a page, `timeline.html`, and return that page's path.

    Beside it go `timeline.png`, `windows.csv` and `responses.csv`.
    """
    folder = Path(folder)
    summary = replayed.summary()
    headers, rows = response_table(summary["responses"])
    save_csv(
        folder / "windows.csv",
        _COLUMNS,
        (
            ["" if line[key] is None else line[key] for key in _COLUMNS]
            for line in (v.as_json() for v in replayed.verdicts)
        ),
    )
    save_csv(folder / "responses.csv", headers, rows)
    page = Page(f"{len(summary['responses'])} response(s) in {summary['windows']:,} windows")
    for note in replayed.notes:
        page.text("p", note)
    if summary["incidents"]:
        page.text("h2", "Incidents")
        page.table(
            ["incident", "explanation", "until", "hosts", "peers"], list(map(_row, summary["incidents"]))
        )
    suspects = _most_suspect(replayed)
    if replayed.verdicts:
        _draw(replayed, suspects, folder / "timeline.png")
        page.image(
            folder / "timeline.png",
            "Each window's alerts and unusualness, and the beliefs after it. Dashed lines are responses. "
            "In the last panel a mark is taller where the host is more suspect.",
        )
    if suspects:
        answered = Counter(response["host"] for response in summary["responses"])
        peaks = {host: max(beliefs, key=beliefs.__getitem__) for host, beliefs in suspects.items()}
        page.text("h2", "The most suspect hosts")
        page.table(
            ["host", "highest belief", "at", "responses"],
            [
                [host, f"{suspects[host][end]:.2%}", iso(end), str(answered[host])]
                for host, end in peaks.items()
            ],
        )
    page.text("h2", "Responses, and the alerts that drove them")
    page.table(headers, rows)
    page.save(folder / "timeline.html")
    return folder / "timeline.html"


def _row(incident: dict[str, Any]) -> list[str]:
    return [
        incident["id"],
        incident["explanation"],
        incident["end"],
        _some(incident["hosts"]),
        _some(incident["peers"]),
    ]


def _some(names: list[str]) -> str:
    more = len(names) - _LISTED_HOSTS
    return ", ".join(names[:_LISTED_HOSTS]) + f" and {more:,} more" * (more > 0)


def _most_suspect(replayed: Replay) -> Beliefs:
    beliefs: Beliefs = {}
    for verdict in replayed.verdicts:
        for host, compromised, _ in (*verdict.suspects, *(response[:3] for response in verdict.responses)):
            beliefs.setdefault(host, {})[verdict.end] = compromised
    return dict(sorted(beliefs.items(), key=lambda entry: -max(entry[1].values()))[:_LISTED_HOSTS])


def _draw_hosts(axes: Any, suspects: Beliefs) -> None:
    for row, beliefs in enumerate(suspects.values()):
        height = 0.45 * np.clip(1 - np.log([*beliefs.values()]) / np.log(_LEAST_BELIEF), 0.05, 1)
        axes.vlines(np.array([*beliefs], dtype="datetime64[s]"), row - height, row + height, color=COLOURS[0])
    labels = [host_label(host) for host in suspects]
    axes.set_yticks(range(len(labels)), labels, parse_math=False)
    axes.set_ylim(max(len(labels), 1) - 0.5, -0.5)


def _draw(replayed: Replay, suspects: Beliefs, path: Path) -> None:
    """Draw the timeline. A tiny stretch between long silences is left out, as a likely wrong timestamp."""
    ends = np.array([verdict.end for verdict in replayed.verdicts])
    times = ends.astype("datetime64[s]")
    stops = np.array([verdict.action == "stop" for verdict in replayed.verdicts])
    stretches = np.split(ends, np.flatnonzero(np.diff(ends) > 3600) + 1)
    shown = np.concatenate(
        [stretch for stretch in stretches if 100 * len(stretch) >= max(map(len, stretches))]
    )
    limits = np.array([shown[0] - _MARGIN_SECONDS, shown[-1] + _MARGIN_SECONDS], dtype="datetime64[s]")
    dates: Any = matplotlib.dates
    with figure_at(13, 9, path) as figure:
        panels = figure.subplots(len(_PANELS) + 1, sharex=True, height_ratios=[1] * len(_PANELS) + [1.5])
        _draw_hosts(panels[-1], suspects)
        for axes, (field, words, scale) in zip(panels[:-1], _PANELS, strict=True):
            axes.plot(
                times,
                [getattr(verdict, field) for verdict in replayed.verdicts],
                color=COLOURS[0],
                linewidth=0.8,
            )
            axes.vlines(
                times[stops],
                0,
                1,
                transform=axes.get_xaxis_transform(),
                color=COLOURS[1],
                linestyle="--",
                linewidth=1,
            )
            axes.set(ylabel=words, yscale=scale)
            plain_numbers(axes.yaxis)
        panels[0].set_ylim(bottom=0)
        panels[-2].set_ylim(_LEAST_BELIEF, 1.5)
        panels[-1].set(xlim=limits, xlabel="time (UTC)")
        panels[-1].xaxis.set_major_formatter(dates.ConciseDateFormatter(dates.AutoDateLocator()))
