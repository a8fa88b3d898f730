"""Learners with default settings in every seat of a team, beside the published optima."""

from bench.tools import SHARED, reference, table
from conjectural import load_scenario


def run():
    if known := reference():
        table(
            "Teams: undiscounted cost",
            ["model", "steps", "optimum", "our cost", "uniform play"],
            _rows(known),
        )


def _rows(known):
    for name, entry in known["models"].items():
        for steps, optimum in entry.get("optimal_undiscounted_cost_by_horizon", {}).items():
            scenario = load_scenario(SHARED / "data/models" / name, {"steps": int(steps), "seeds": 2000})
            player = scenario.run(beliefs=False).summary()["players"]["0"]
            cost = "{mean:.2f} ± {ci95:.2f}".format(**player["discounted_cost"])
            yield [name, steps, f"{optimum:.2f}", cost, f"{player['uniform_play_cost']:.2f}"]
