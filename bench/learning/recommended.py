"""The paper's settings beside those that we recommend, on the same seeds. See docs/study.md."""

import numpy as np

from bench.tools import table
from conjectural import Conjecture, Fixed, Game, Learner, Player, Scheduled, load_scenario, simulate
from conjectural.learning.conjectures.defaults import AS_IN_THE_PAPER, RECOMMENDED
from conjectural.simulation.results import estimate

_NO_LEARNING = {"forgetting": 1.0, "beliefs": "shared", "decide": "mix"}
_VARIANTS = {
    "paper": AS_IN_THE_PAPER,
    "recommended": RECOMMENDED,
    "recommended, no forgetting": RECOMMENDED | {"forgetting": 0.0},
    "no learning": _NO_LEARNING,
}
_SCENARIOS = ("intrusion", "fishery", "river", "shared-press", "changing-pace", "drifting-load")
_GAMES = 30
_STEPS = 200


def run():
    first, *others = _VARIANTS
    headers = [first, *(f"{name}, minus {first}" for name in others)]
    table("The first learner's cost per step, 20 seeds", ["scenario", *headers], map(_built_in, _SCENARIOS))
    table(
        f"{_GAMES} random games with three conjectures, 2 seeds of {_STEPS} steps each",
        ["the opponent", *headers],
        _random_games(),
    )


def _row(name, costs):
    """`costs[variant, seed or game]`."""
    found = map(estimate, [costs[0], *(costs[1:] - costs[0])])
    return [name, *(f"{one['mean']:.3f} ± {one['ci95']:.3f}" for one in found)]


def _costs(game, agents, **options):
    results = simulate(game, agents, discrepancy=False, beliefs=False, **options)
    return results.costs(0).mean(axis=1)


def _built_in(name):
    scenario = load_scenario(name)
    learner, *others = scenario.agents
    options = {"steps": scenario.steps, "seeds": 20, "drift": scenario.drift}
    costs = [
        _costs(scenario.game, [learner.with_settings(**settings), *others], **options)
        for settings in _VARIANTS.values()
    ]
    return _row(name, np.array(costs))


def _random_game(rng, states=3, actions=3, observations=3):
    def rows(*shape):
        return rng.dirichlet([0.3] * shape[-1], shape[:-1])

    cost = rng.normal(size=(states, actions, actions))
    me = Player("me", actions, cost, observation_kernel=rows(states, observations))
    you = Player("you", actions, -cost, sees=["state"])
    game = Game(states, [me, you], rows(states, actions, actions, states), discount=0.9)
    return game, rows(4, states, actions)


def _random_games():
    costs = {}
    for index in range(_GAMES):
        rng = np.random.default_rng(index)
        game, (*listed, other) = _random_game(rng)
        conjectures = [Conjecture(str(i), one) for i, one in enumerate(listed)]
        learners = [
            Learner(game, 0, conjectures, rng=rng, solve_budget=1e6, **one) for one in _VARIANTS.values()
        ]
        opponents = {
            "is one of them": Fixed(game, 1, listed[0]),
            "is none of them": Fixed(game, 1, other),
            "plays each in turn": Scheduled(game, 1, [(_STEPS // 3, one) for one in listed]),
        }
        for name, opponent in opponents.items():
            each = [_costs(game, [one, opponent], steps=_STEPS, seeds=2, seed=index) for one in learners]
            costs.setdefault(name, []).append(np.mean(each, axis=1))
    return [_row(name, np.array(own).T) for name, own in costs.items()]
