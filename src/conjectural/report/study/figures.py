"""A study's figures, and the curves behind them."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from conjectural.experiments.study.summary import ArmResults
from conjectural.report.drawing import (
    draw_discrepancy,
    draw_mean,
    draw_posterior,
    figure_at,
    label,
    plain_numbers,
)
from conjectural.support.arrays import Floats

_BINS_PER_EPISODE = 40
_LONG_BINS = 30
_FORMATS = (".png", ".pdf")


class Curve(NamedTuple):
    """Mean costs over stretches of steps."""

    steps: Floats  # [stretch] where each ends
    seconds: Floats  # [stretch] of compute by then, the median over seeds, with set-up
    costs: Floats  # [seed, stretch]


def curve(outcome: ArmResults, set_up: float) -> Curve:
    """A method's costs, over even stretches of the first episode and then growing groups of episodes."""
    seeds, episodes, steps = outcome.stacked.costs.shape
    within_first = np.linspace(0, steps, min(_BINS_PER_EPISODE, max(steps // 10, 1)) + 1)
    edges = np.unique(
        np.append(within_first.round(), np.geomspace(1, episodes, _LONG_BINS).round() * steps)
    ).astype(int)
    costs = np.add.reduceat(outcome.stacked.costs.reshape(seeds, -1), edges[:-1], axis=1) / np.diff(edges)
    seconds = np.median(outcome.stacked.seconds.reshape(seeds, -1)[:, edges[1:] - 1], axis=0)
    return Curve(edges[1:].astype(np.float64), set_up + seconds, costs)


def save_study_figures(
    outcomes: Sequence[ArmResults], curves: Mapping[str, Curve], folder: Path, suffix: str
) -> list[Path]:
    """The paper's three panels, and cost against effort, at one point of the sweep. Returns the PNGs."""
    point = outcomes[0].arm.point
    player = point.scenario.game.players[point.learner.seat]
    learned = next((outcome.stacked for outcome in outcomes if outcome.stacked.posteriors.size), None)
    names = point.learner.fixed.conjectures
    panels, effort = (folder / f"{kind}{suffix}" for kind in ("panels", "effort"))
    count = 1 if learned is None else 2 + bool(learned.discrepancies.size)
    with figure_at(2 + 3.8 * count, 3.6, *map(panels.with_suffix, _FORMATS)) as figure:
        row = figure.subplots(1, count, squeeze=False)[0]
        if learned is not None:
            draw_posterior(row[0], learned.posteriors, names, player)
            if learned.discrepancies.size:
                draw_discrepancy(row[1], learned.discrepancies, learned.posteriors, names, player)
        _costs(row[-1], outcomes, curves, "steps", point.scenario.steps, legend=True)
        row[-1].set(title=f"{label(player)}: expected cost, first episode", xlabel="step")
    with figure_at(13.4, 3.8, *map(effort.with_suffix, _FORMATS)) as figure:
        for axes, across, words in zip(
            figure.subplots(1, 2), ("steps", "seconds"), ("steps", "seconds of compute"), strict=True
        ):
            _costs(axes, outcomes, curves, across, np.inf, legend=across == "seconds")
            axes.set(
                title=f"{label(player)}: expected cost against {words}",
                xlabel=f"{words} (log scale)",
                xscale="log",
            )
            plain_numbers(axes.xaxis)
    return [panels.with_suffix(".png"), effort.with_suffix(".png")]


def _costs(
    axes: Axes,
    outcomes: Sequence[ArmResults],
    curves: Mapping[str, Curve],
    across: str,
    last_step: float,
    legend: bool,
) -> None:
    lines = []
    for style, outcome in enumerate(outcomes):
        drawn = curves[outcome.arm.name]
        shown = drawn.steps <= last_step
        lines.append(draw_mean(axes, drawn.costs[:, shown], getattr(drawn, across)[shown], style))
    # An untrained method can cost a hundred times what the others differ by.
    middle = np.median([np.abs(curves[outcome.arm.name].costs.mean(axis=0)[-1]) for outcome in outcomes])
    if max(np.abs(axes.get_ylim())) > 30 * middle > 0:
        axes.set_yscale("symlog", linthresh=10 ** np.ceil(np.log10(middle)), linscale=2)
        plain_numbers(axes.yaxis)
    axes.set_ylabel("cost per step" + " (log scale far from 0)" * (axes.get_yscale() == "symlog"))
    if legend:
        axes.legend(
            lines,
            [label(outcome.arm.method) for outcome in outcomes],
            loc="upper left",
            bbox_to_anchor=(1, 1),
            frameon=False,
        )
