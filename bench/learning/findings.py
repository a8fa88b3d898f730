"""The figures in the docs that are about what COL does, and not about how fast."""

import numpy as np

from bench.tools import SHARED, reference, table
from conjectural import best_response, load_scenario, worst_case

_UPDATES = ("base", "latest", "average")


def run():
    cases = [(update, ties, 0) for update in _UPDATES for ties in ("last", "first")]
    table(
        "`intrusion`, 20 seeds: the posterior of the true lookahead",
        [
            "update",
            "ties",
            "attacker supposes",
            "after 5",
            "after 20",
            "after 200",
            "steps to 0.95",
            "attack rate",
            "cost per step",
        ],
        (_case_study(*case) for case in [*cases, ("latest", "last", 1), ("average", "last", 1)]),
    )
    table(
        "`intrusion` at 64 servers, 20 seeds",
        ["update", "after 5", "after 20", "cost per step"],
        map(_many_servers, _UPDATES),
    )
    table(
        "`intrusion` after 200 steps, 5 seeds",
        ["update", "discounted cost in play", "worst case", "furthest merge"],
        map(_worst_case, _UPDATES),
    )
    if known := reference():
        value = known["models"]["peg03.osposg"]["value_as_first_players_cost"]
        table(
            f"peg03: the pursuers' cost, where the game's value is {value}",
            ["pursuers", "against a default learner", "worst case"],
            _pursuit(),
        )


def _interval(estimate, digits=3):
    return f"{estimate['mean']:.{digits}f} ± {estimate['ci95']:.{digits}f}"


def _with_update(update, **overrides):
    return load_scenario(
        "intrusion", {f"players.{name}.update": update for name in ("defender", "attacker")} | overrides
    )


def _many_servers(update):
    defender = _with_update(update, **{"game.servers": 64}).run(workers=None).summary()["players"]["defender"]
    return [
        update,
        *(f"{defender['posterior']['lookahead-1'][mark]:.3f}" for mark in (5, 20)),
        _interval(defender["cost_per_step"]),
    ]


def _case_study(update, ties, supposed):
    scenario = _with_update(update, ties=ties, **{"players.attacker.conjectures.0.lookahead": supposed})
    defender, attacker = scenario.run(workers=None).summary()["players"].values()
    posterior = np.array(defender["posterior"]["lookahead-1"])
    reached = np.argmax(posterior >= 0.95) or "never"
    marks = [f"{posterior[mark]:.3f}" for mark in (5, 20, 200)]
    return [
        update,
        ties,
        f"lookahead {supposed}",
        *marks,
        reached,
        f"{attacker['action_frequency']['stop']:.2f}",
        _interval(defender["cost_per_step"]),
    ]


def _worst_case(update):
    scenario = _with_update(update)
    report = worst_case(scenario.game, scenario.agents, steps=200, seeds=5)
    return [
        update,
        _interval(report["discounted_cost"], 1),
        _interval(report["worst_case"], 1),
        f"{report['merged_distance']:.1g}",
    ]


def _pursuit():
    cases = {
        "default learner": {},
        "the same with `temperature = 0`": {"players.0.temperature": 0},
        "uniform play": {"players.0": {"agent": "fixed", "strategy": "uniform"}},
    }
    for name, overrides in cases.items():
        scenario = load_scenario(
            SHARED / "data/models/peg03.osposg", {"steps": 120, "seeds": 200} | overrides
        )
        worst = best_response(scenario.agents[0]).costs["0"]
        played = scenario.run(beliefs=False, workers=None).summary()["players"]["0"]["discounted_cost"]
        yield [name, _interval(played, 1), f"{worst:.1f}"]
