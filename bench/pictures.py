"""COL beside PPO: the pictures in docs/, and the figures of docs/paper.md that go with them.

`make pictures` runs it. Given a folder, it keeps its jobs there, and resumes from them.
"""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.learning.learned import PACES, PHASE, attacks
from bench.tools import ROOT, table
from conjectural import load_scenario, run_study
from conjectural.experiments.study.plan import plan_study
from conjectural.experiments.study.run import run_jobs
from conjectural.experiments.study.summary import best_settings, summarise
from conjectural.learning.conjectures.defaults import RECOMMENDED
from conjectural.report.drawing import COLOURS, figure_at
from conjectural.report.wording import method_table
from conjectural.simulation.results import half_width

_SEEDS = 10
_PPO_STEPS = 10_000
_STRETCH = 400
_BLUE, _RED, _GREEN = COLOURS[:3]


def _case_study():
    defender = load_scenario("intrusion").document["players"]["defender"]
    overrides = {"players.defender.baselines.solved-base": defender | {"base": "solve"}}
    shown = {"col": ("the paper's COL", _BLUE), "solved-base": ("ours: COL on a solved base", _GREEN)}
    return "The paper's case study", "intrusion", overrides, ["rollout", "threshold"], shown


def _switching():
    learned = {"agent": "col", "conjectures": [{"name": "learned", "learn": True}], **RECOMMENDED}
    overrides = {
        "players.defender.conjectures": [{"name": str(one), "strategy": attacks(one)} for one in PACES],
        "players.defender.baselines.learned": learned,
        "players.attacker.phases": [{"steps": PHASE, "strategy": attacks(one)} for one in PACES],
    }
    shown = {"col-paper": ("the paper's COL", _BLUE), "learned": ("ours: it learns the pace", _GREEN)}
    return "An attacker who switches pace", "changing-pace", overrides, ["col", "rollout", "threshold"], shown


def _draw(axes, costs, shown):
    """`costs[method][seed, episode, step]`."""
    stretches = costs["ppo"].reshape(_SEEDS, -1, _STRETCH).mean(axis=2)
    steps = (np.arange(stretches.shape[1]) + 0.5) * _STRETCH
    mean = stretches.mean(axis=0)
    margin = half_width(stretches)
    axes.fill_between(steps, mean - margin, mean + margin, color=_RED, alpha=0.15, linewidth=0)
    axes.plot(steps, mean, color=_RED, label="PPO, as it trains")
    for (method, (words, colour)), dashes in zip(shown.items(), ("--", ":"), strict=True):
        level = costs[method].mean()
        label = f"{words} ({level:.2f})".replace("-0", "\N{MINUS SIGN}0")
        axes.axhline(level, color=colour, linestyle=dashes, linewidth=2, label=label)
    axes.set(xlim=(0, _PPO_STEPS), xlabel="steps that PPO has played")
    axes.xaxis.set_major_formatter("{x:,g}")
    axes.legend(frameon=False, loc="upper right")


def main(folder):
    with figure_at(10, 3.8, ROOT / "docs/against-ppo.png") as figure:
        row = figure.subplots(1, 2)
        for axes, (title, source, changes, others, shown) in zip(
            row, (_case_study(), _switching()), strict=True
        ):
            overrides = changes | {"seeds": _SEEDS}
            methods = [*shown, *others, "ppo"]
            arms, _ = plan_study(source, overrides, {}, None, methods, _PPO_STEPS, False)
            done = run_jobs(arms, folder, 1, None, lambda *_: None)
            if done.failures:
                sys.exit(str(done.failures[0]))
            table(f"{title}, {_SEEDS} seeds", *method_table(summarise(done.outcomes)))
            _draw(axes, {one.arm.name: one.stacked.costs for one in best_settings(done.outcomes)}, shown)
            axes.set_title(title)
        row[0].set_ylabel("defender's cost per step (lower is better)")
        figure.supxlabel("Level lines are COL's mean over its first episode, without training.", size="small")
    run_study("intrusion", folder, overrides={"seeds": _SEEDS}, methods=["col", "rollout", "ppo"])
    shutil.copyfile(folder / "panels.png", ROOT / "docs/case-study.png")


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        main(Path(sys.argv[1] if sys.argv[1:] else scratch))
