"""The figure of a run: a row per learner, with its belief, posterior, discrepancy and cost."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from conjectural.game.kinds import state_names, with_tables
from conjectural.report.drawing import (
    COLOURS,
    MOST_POINTS,
    draw_discrepancy,
    draw_mean,
    draw_posterior,
    figure_at,
    label,
)
from conjectural.simulation.results import Results

_NAMED_STATES = 16


def save_figure(results: Results, title: str, path: Path) -> None:
    learning = results.episodes[0].learning
    seeds = len(results.episodes)
    players = list(learning or results.game.players)
    panels: list[Callable[[Axes, Results, str], None]] = [_cost]
    if learning:
        measured = any(record.discrepancy for record in learning.values())
        has_states = bool(state_names(results.game))
        panels = [*[_belief] * has_states, _posterior, *[_discrepancy] * measured, _cost]
    with figure_at(1 + 3.9 * len(panels), 0.4 + 3.1 * len(players), path) as figure:
        for name, row in zip(players, figure.subplots(len(players), len(panels), squeeze=False), strict=True):
            for draw, axes in zip(panels, row, strict=True):
                draw(axes, results, name)
        bands = f"means over {seeds} seeds, with 95% intervals" if seeds > 1 else "one seed"
        figure.suptitle(f"{label(title, 60)}: {bands}" if title else bands)


def _belief(axes: Axes, results: Results, player: str) -> None:
    episode = results.episodes[0]
    states = with_tables(results.game, "this").states
    beliefs = episode.learning[player].beliefs[:-1][:MOST_POINTS]
    if not len(beliefs):
        axes.remove()
        return
    extent = (0.5, len(beliefs) + 0.5, -0.5, len(states) - 0.5)
    image = axes.imshow(
        beliefs.T,
        cmap="Blues",
        vmin=0,
        vmax=1,
        aspect="auto",
        origin="lower",
        extent=extent,
        interpolation="nearest",
    )
    axes.plot(
        np.arange(1, len(beliefs) + 1), episode.states[: len(beliefs)], ".", color=COLOURS[1], markersize=3
    )
    if len(states) <= _NAMED_STATES:
        axes.set_yticks(range(len(states)), [label(name) for name in states])
    else:
        axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(title=f"{label(player)}: belief, true state (dots), seed 0", xlabel="step", ylabel="state")
    axes.figure.colorbar(image, ax=axes, pad=0.02)


def _posterior(axes: Axes, results: Results, player: str) -> None:
    draw_posterior(axes, results.posteriors(player), results.episodes[0].learning[player].conjectures, player)


def _discrepancy(axes: Axes, results: Results, player: str) -> None:
    if (divergences := results.discrepancies(player)) is None:
        axes.remove()
        return
    names = results.episodes[0].learning[player].conjectures
    draw_discrepancy(axes, divergences, results.posteriors(player), names, player)


def _cost(axes: Axes, results: Results, player: str) -> None:
    costs = results.costs(player)
    draw_mean(axes, costs.cumsum(axis=1) / np.arange(1, costs.shape[1] + 1), 1, 0)
    axes.set(title=f"{label(player)}: cost", xlabel="step", ylabel="mean cost per step so far")
