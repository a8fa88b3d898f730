"""What a learner with default settings costs, beside the known optima."""

from math import ceil, log

import numpy as np

from bench.cases import step_seconds
from bench.planning.evaluation import Model, histories_of, with_interval
from bench.tools import SHARED, duration, reference, table, timed, verdict
from conjectural import Conjecture, Fixed, Learner, intrusion_game, read_model, simulate

_SEEDS = 100
_SET_UP_SECONDS = 30


def run():
    if known := reference():
        headers = ["game", "optimum", "our cost", "our bounds", "set-up", "a step, uncached", "target"]
        table("Cost with default settings", headers, _rows(known))


def _rows(known):
    for name, entry in known["models"].items():
        if "optimal_cost" in entry or "optimal_cost_between" in entry:
            yield _row(name, read_model(SHARED / "data/models" / name), None, entry)
    for attack, optimum in known["intrusion"]["optimal_discounted_cost_by_attack_probability"].items():
        yield _row(
            f"intrusion, attack {attack}",
            intrusion_game(),
            [1 - float(attack), float(attack)],
            {"optimal_cost": optimum},
        )


def _row(name, game, opponent, entry):
    learner = Learner(game, 0, opponent and [Conjecture("true", opponent)], rng=np.random.default_rng(0))
    others = [Fixed(game, 1, opponent)] if opponent else []
    set_up, (solution,) = timed(lambda: learner.table_planner.base.solutions.values())
    results = simulate(
        game,
        [learner, *others],
        steps=ceil(log(1e-4) / log(game.discount)),
        seeds=_SEEDS,
        beliefs=False,
        discrepancy=False,
    )
    cost = Model.of(game, opponent or (1.0,)).cost(histories_of(results), solution.values[0].vectors)
    worst = cost["mean"] + cost["ci95"]
    if (optimum := entry.get("optimal_cost")) is not None:
        target = verdict("within 1%", worst <= optimum + 0.01 * abs(optimum))
    else:
        optimum = "{} to {}".format(*entry["optimal_cost_between"])
        target = verdict(
            "SARSOP's guarantee", worst <= entry["optimal_cost_between"][1] and set_up <= _SET_UP_SECONDS
        )
    step = step_seconds(learner, others, steps=100, cached=False)
    bounds = f"{solution.lower:.5g} to {solution.upper:.5g}"
    return [name, optimum, with_interval(cost), bounds, duration(set_up), duration(step), target]
