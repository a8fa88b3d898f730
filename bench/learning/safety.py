"""What `safety` gains for its risk, beside a coin toss. It redraws docs/safety.png."""

import numpy as np

from bench.planning.minimax import SWITCHING, interval
from bench.tools import ROOT, reference, table
from conjectural import Scheduled, best_response, load_scenario, simulate, solve, worst_case
from conjectural.report.drawing import COLOURS, figure_at, plain_numbers
from conjectural.simulation.results import estimate

_SAFETIES = (0.001, 0.01, 0.1, 1, 10)
_SEEDS = 100
_LESSONS = (1, 2, 3, 4, 6)


def run():
    if not reference():
        return
    scenario = load_scenario(SWITCHING)
    game = scenario.game
    (free, attacker) = scenario.agents

    def costs(defender, opponent, steps=scenario.steps, seeds=_SEEDS, seed=0):
        options = {"steps": steps, "seeds": seeds, "seed": seed, "beliefs": False, "discrepancy": False}
        return simulate(game, [defender, opponent], **options).costs(0)

    def taught(defender, lesson, seeds=_SEEDS, seed=0):
        """The teacher attacks for some steps, and then never again."""
        teacher = Scheduled(game, 1, [(lesson, "stop"), (1, "continue")])
        return estimate(costs(defender, teacher, 200, seeds, seed) @ game.discount ** np.arange(200))

    # The lesson is chosen on other seeds than those that it is measured on.
    lesson = max(_LESSONS, key=lambda one: taught(free, one, 60, seed=1)["mean"])
    by_teacher = taught(free, lesson, 3 * _SEEDS)
    held_still = worst_case(game, scenario.agents, steps=scenario.steps, seeds=20)["worst_case"]
    risks = {"as `exploit` finds it": held_still["mean"], "as the teacher reaches": by_teacher["mean"]}
    bound = solve(game).upper
    free_cost = costs(free, attacker).mean(axis=1)
    points = []
    rows = []
    for safety in (0, *_SAFETIES):
        safe = free.with_settings(safety=safety)
        worst = best_response(safe).costs["defender"]
        cost = costs(safe, attacker).mean(axis=1)
        points.append((worst, cost))
        # The coin may use all the risk that is allowed. Differences are by seed.
        coins = [_coin(safety, risk, points[0][1], free_cost) for risk in risks.values()]
        measured = (interval(estimate(one)) for one in (cost, *(cost - coin for coin in coins)))
        kept = "kept" if worst <= bound + safety else "BROKEN"
        rows.append([safety, f"{worst:.3f}", kept, interval(taught(safe, lesson), 2), *measured])
    unrestricted = interval(held_still, 1), "", interval(by_teacher, 2), interval(estimate(free_cost))
    table(
        f"switching-attacker.toml, {_SEEDS} seeds. The teacher attacks for {lesson} steps.",
        ["safety", "worst case", "promise", "against the teacher", "cost per step"]
        + [f"less the coin's, with the risk {how}" for how in risks],
        [*rows, ["off", *unrestricted, "", ""]],
    )
    _draw(points, free_cost, risks)


def _coin(allowed, risk, minimax_cost, free_cost):
    return minimax_cost + min(allowed / risk, 1) * (free_cost - minimax_cost)


def _draw(points, free_cost, risks):
    minimax_cost = points[0][1]
    gains = [estimate(minimax_cost - cost) for _, cost in points]
    free_gain = (minimax_cost - free_cost).mean()
    with figure_at(7.5, 4, ROOT / "docs/safety.png") as figure:
        axes = figure.subplots()
        across = np.append(0, np.geomspace(1e-4, 30, 300))
        means, margins = ([gain[key] for gain in gains] for key in ("mean", "ci95"))
        axes.errorbar([worst for worst, _ in points], means, margins, fmt="o", label="with safety")
        for safety, (worst, _), mean in zip((0, *_SAFETIES), points, means, strict=True):
            axes.annotate(f"{safety:g}", (worst, mean), xytext=(5, 6), textcoords="offset points")
        for (how, risk), colour, dashes in zip(risks.items(), COLOURS[1:], ("-", "--"), strict=False):
            name = f"a coin, with the free learner's\nworst case {how.replace('`', '')}"
            axes.plot(across, free_gain * np.minimum(across / risk, 1), dashes, color=colour, label=name)
        axes.set_xscale("symlog", linthresh=1e-3, linscale=0.5)
        plain_numbers(axes.xaxis)
        axes.set(xlabel="worst case, discounted (log scale)", ylabel="gain over minimax, per step")
        axes.set_xlim(-2e-4, 30)
        axes.legend(loc="center left", frameon=False)
