"""Redraws the manual's picture of the posterior, in one episode of CybORG with an attacker who changes."""

import numpy as np

from bench.cage.defenders import shipped
from bench.cage.worlds import cyborg, scorer
from bench.tools import ROOT
from conjectural.report.drawing import draw_posterior, figure_at

_PHASES = {"sleeps": 10, "Meander": 20, "B-line": 30}


def run():
    if not (scoring := scorer()):
        return
    agents = (None, scoring.RedMeanderAgent, scoring.B_lineAgent)
    turns = [agent for agent, steps in zip(agents, _PHASES.values(), strict=True) for _ in range(steps)]
    world = cyborg(scoring, lambda: turns)
    world.reset()
    learner = shipped()
    posteriors = [learner.decide().posterior]
    posteriors += [learner.step(world.step(learner.act())[0]).posterior for _ in turns]
    with figure_at(9, 3.6, ROOT / "docs/cage.png") as figure:
        axes = figure.subplots()
        rows = np.array([[list(posterior.values()) for posterior in posteriors]])
        draw_posterior(axes, rows, list(posteriors[0]), "defender")
        axes.get_legend().set(loc="upper left", bbox_to_anchor=(1, 1))
        begin = 0
        for name, steps in _PHASES.items():
            axes.axvline(begin, color="grey", linewidth=0.6)
            axes.text(begin + 0.5, 1.05, name)
            begin += steps
        axes.set(title="The defender's posterior", ylim=(-0.03, 1.14))
