"""`solve` on the pursuit game, and COL beside heuristic search value iteration in a study."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

from bench.tools import SHARED, duration, reference, table, verdict
from conjectural import best_response, load_scenario, read_model, run_study, simulate, solve

PURSUIT = SHARED / "data/models/peg03.osposg"
SWITCHING = SHARED / "scenarios/switching-attacker.toml"
_FIXED = {"agent": "fixed", "strategy": {"stop": 0.5, "continue": 0.5}}
_CONTENDERS = {
    "COL on the paper's base": ("col", {"players.defender.base": {"stop": 1.0}}),
    "COL on a solved base": ("col", {}),
    "heuristic search": ("minimax", {}),
    "COL with `safety = 0.1`": ("col", {"players.defender.safety": 0.1}),
}


def run():
    if not (known := reference()):
        return
    published = known["models"]["peg03.osposg"]["value_as_first_players_cost"]
    solve(game := read_model(PURSUIT), budget=5e8)
    table(
        f"`solve` on peg03, whose published value is {published}",
        ["gap", "lower", "upper", "processor time", "encloses it within 2%"],
        (_bounds(game, gap, published) for gap in (0.01, 1e-4)),
    )
    table(
        "`safety = 0`",
        ["game", "exact worst case", "against the simulated best response", "target"],
        [_worst(PURSUIT, "0", 150, 1000, -81.8), _worst("intrusion", "defender", 500, 10, 0.5)],
    )
    compare()


def compare():
    # Compiled loops are loaded first, so that no method's time includes that.
    for method, overrides in _CONTENDERS.values():
        _first_decision(method, overrides | {"game.servers": 2, "players.defender.solve_budget": 1e8})
    for servers in (10, 64):
        table(
            f"A study of switching-attacker.toml at {servers} servers, 20 seeds",
            [
                "method",
                "first decision in the study",
                "the same by the processor",
                "cost per step, fixed rate 0.5",
                "switching",
                "worst case",
            ],
            (_compared(name, servers) for name in _CONTENDERS),
        )


def interval(estimate, digits=3):
    return f"{estimate['mean']:.{digits}f} ± {estimate['ci95']:.{digits}f}"


def _bounds(game, gap, published):
    began = process_time()
    solved = solve(game, gap=gap)
    encloses = 1.02 * published <= solved.lower <= published <= solved.upper <= 0.98 * published
    took = duration(process_time() - began)
    return [gap, f"{solved.lower:.4f}", f"{solved.upper:.4f}", took, "yes" if encloses else "no"]


def _worst(source, player, steps, seeds, target):
    scenario = load_scenario(source, {f"players.{player}.safety": 0})
    response = best_response(safe := scenario.agents[0])
    options = {"steps": steps, "seeds": seeds, "beliefs": False, "discrepancy": False}
    played = simulate(scenario.game, [safe, response.agent], **options).summary()["players"][player]
    exact = response.costs[player]
    met = verdict(f"≤ {target}", response.costs[player] <= target)
    return [Path(source).name, f"{exact:.3f}", interval(played["discounted_cost"], 2), met]


def _study(method, overrides, exploit):
    with TemporaryDirectory() as folder:
        summary = run_study(SWITCHING, folder, overrides=overrides, methods=[method], exploit=exploit)
        assert not summary["failures"], summary["failures"]
        return summary["methods"][method] | json.loads(Path(folder, "timings.json").read_text())[method]


def _first_decision(method, overrides):
    """In the processor's seconds. A study times by the clock, which other work on the machine slows."""
    scenario = load_scenario(SWITCHING, overrides)
    began = process_time()
    agent = solve(scenario.game).agent if method == "minimax" else scenario.agents[0]
    agent.act(scenario.game.legal[0][0])
    return process_time() - began


def _compared(name, servers):
    method, overrides = _CONTENDERS[name]
    overrides = overrides | {"game.servers": servers}
    switching = _study(method, overrides, exploit=True)
    fixed = _study(method, overrides | {"players.attacker": _FIXED}, exploit=False)
    times = switching["seconds_to_first_decision"], _first_decision(method, overrides)
    costs = (interval(one["cost_per_step"]) for one in (fixed, switching))
    return [name, *map(duration, times), *costs, interval(switching["worst_case"], 2)]
