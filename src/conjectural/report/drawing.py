"""What all figures share: their style, and a mean with its band."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullFormatter

from conjectural.analysis.discrepancy import consistency_gap, consistent
from conjectural.simulation.results import half_width
from conjectural.support.arrays import Floats
from conjectural.support.files import replacing
from conjectural.support.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes separate lines that coincide.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MOST_POINTS = 2000
_DASHES = ("-", "--", "-.", ":")
_STYLE: Any = {
    "text.parse_math": False,
    "axes.titlesize": "medium",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.fontsize": "small",
}


@contextmanager
def figure_at(width: float, height: float, *paths: Path) -> Iterator[Figure]:
    """A figure to draw on, which is then saved in the format of each path."""
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        for path in paths:
            with replacing(path) as scratch:
                figure.savefig(scratch, format=path.suffix[1:], dpi=130)


def draw_mean(axes: Axes, samples: Floats, positions: Floats | int, style: int) -> Line2D:
    """Draw `samples[seed, point]` as a mean with its 95% band, at `positions` or at steps from that one."""
    shown = np.unique(np.linspace(0, samples.shape[1] - 1, MOST_POINTS).astype(int))
    across = shown + positions if isinstance(positions, int) else positions[shown]
    samples = np.where(np.isinf(samples), np.nan, samples)[:, shown]
    colour = COLOURS[style % len(COLOURS)]
    mean = samples.mean(axis=0)
    if len(samples) > 1:
        margin = half_width(samples)
        axes.fill_between(across, mean - margin, mean + margin, color=colour, alpha=0.2, linewidth=0)
    return axes.plot(across, mean, color=colour, linestyle=_DASHES[style % len(_DASHES)])[0]


def draw_posterior(axes: Axes, posteriors: Floats, names: Sequence[str], player: str) -> None:
    """Draw `posteriors[seed, step + 1, conjecture]`, a line for each conjecture."""
    lines = [draw_mean(axes, posteriors[:, :, index], 0, index) for index in range(len(names))]
    axes.legend(lines, [label(name) for name in names])
    axes.set(
        title=f"{label(player)}: posterior", xlabel="observations", ylabel="probability", ylim=(-0.03, 1.03)
    )


def draw_discrepancy(
    axes: Axes, divergences: Floats, posteriors: Floats, names: Sequence[str], player: str
) -> None:
    lines = []
    labels = []
    least = consistent(divergences)[:, -1].mean(axis=0) >= 0.5
    for index, name in enumerate(names):
        lines.append(draw_mean(axes, divergences[:, 1:, index], 1, index))
        infinite = np.isinf(divergences[:, :, index]).any(axis=0)
        note = (
            f": infinite from step {infinite.argmax()}"
            if infinite.any()
            else " (consistent)" * int(least[index])
        )
        labels.append(label(name) + note)
    gap = consistency_gap(divergences, posteriors)[:, 1:].mean(axis=0)
    lines += axes.plot(
        np.arange(1, len(gap) + 1), np.where(np.isinf(gap), np.nan, gap), color="grey", linewidth=1
    )
    axes.legend(lines, [*labels, "Theorem 1's quantity"])
    axes.set(title=f"{label(player)}: discrepancy", xlabel="observations", ylabel="KL divergence (nats)")


def plain_numbers(axis: Axis) -> None:
    """Label a log scale with plain numbers. Its own labels are mathematics, which our style turns off."""
    axis.set_major_formatter("{x:,g}")
    axis.set_minor_formatter(NullFormatter())


def label(name: str, length: int = 32) -> str:
    return printable(name)[:length]


def host_label(name: str, length: int = 30) -> str:
    """A host's name, shortened and escaped to ASCII, since the font lacks most scripts."""
    return ascii(name[:length])[1:-1]
