"""RockSample: the planner beside published rewards, and beside pomdp-py's POMCP on the same base."""

from copy import copy
from itertools import product

import numpy as np

from bench.peers.plain_rocks import PlainRocks
from bench.planning.rock_rewards import base_reward, gain_over_base
from bench.tools import ask_peer, cpu_timed, duration, mean_and_interval, reference, table, times, verdict
from conjectural import Learner, rocksample, simulate
from conjectural.simulation.results import estimate

_STEPS = 100
_EPISODES = 10
_WEAK_EPISODES = 16
_MAPS = 120
_AIMS = {"7,8": 21.4, "11,11": 21.6, "15,15": 18.5}
_WEAK = {"planner, uniform base": {"base": "uniform"}, "planner, no base": {}}
_SIMULATIONS = 2000
_GRID = {"depth": (20,), "exploration": (2, 5)}
# For each base: the episodes that choose POMCP's settings, those that are reported, and our budgets.
_CONTESTS = {"base": (2, 10, (1000, 10_000)), "east": (3, 16, (1000, 10_000, 200_000))}


def run():
    if known := reference():
        headers = ["map", "player", "reward", "a decision", "target", "aim"]
        rows = ([name, *row] for name in _AIMS for row in _rows(name, known["rocksample"][name]))
        table("RockSample, at the default budget", headers, rows)


def _rows(name, published):
    (size, count) = map(int, name.split(","))
    rng = np.random.default_rng(0)
    is_drawn = not isinstance(published["rocks"], list)

    fixed = None if is_drawn else rocksample(size, published["rocks"], published["start"])

    def game_of(seed):
        return copy(fixed) or rocksample(size, count, published["start"], map_seed=seed)

    # The base is cheap to play, so it gets many more maps than the planner's gain over it needs.
    bases = np.array([base_reward(game_of(seed), rng, 500).mean() for seed in range(_MAPS)])
    yield ["the base alone", mean_and_interval(bases), "", "", ""]
    gains, seconds = np.zeros((2, _EPISODES))
    for seed in range(_EPISODES):
        histories, _, seconds[seed] = _play(game := game_of(seed), 1, seed)
        gains[seed] = gain_over_base(game, histories[0], rng)
    reward = bases.mean() + gains.mean()
    target = published["pomcp"]
    yield [
        "planner",
        f"{reward:.2f} ± {np.hypot(*(estimate(one)['ci95'] for one in (bases, gains))):.2f}",
        duration(seconds.mean()),
        verdict(f"{target}, 50 ms", reward >= target and seconds.mean() <= 0.05),
        verdict(_AIMS[name], reward >= _AIMS[name]),
    ]
    for label, arguments in _WEAK.items():
        rewards, seconds = np.zeros((2, _WEAK_EPISODES))
        for seed in range(_WEAK_EPISODES):
            (game := game_of(seed)).base = None
            _, (rewards[seed],), seconds[seed] = _play(game, 1, seed, **arguments)
        yield [label, mean_and_interval(rewards), duration(seconds.mean()), "", ""]


def _play(simulator, episodes, seed, **arguments):
    """Each episode's (action, observation), its reward, and the processor time of a step of the learner."""
    learner = Learner(simulator, 0, rng=np.random.default_rng(seed), **arguments)
    learner.step("none", action="north")
    seconds, results = cpu_timed(
        lambda: simulate(simulator, [learner], steps=_STEPS, seeds=episodes, seed=seed, workers=1)
    )
    pairs = (np.column_stack([one.actions, one.observations]) for one in results.episodes)
    histories = [own[own[:, 0] >= 0].tolist() for own in pairs]
    rewards = -results.costs(0) @ simulator.discount ** np.arange(_STEPS)
    return histories, rewards, seconds / sum(map(len, histories))


def beside_pomcp():
    for base in _CONTESTS:
        title = f"RockSample 7,8 with `{base}` in the rollouts: POMCP has {_SIMULATIONS:,} simulations"
        table(title, ["planner", "reward", "a decision", "ours is faster by", "target"], _contest(base))


def _contest(base):
    game = rocksample()
    rng = np.random.default_rng(0)
    (trials, episodes, budgets) = _CONTESTS[base]
    first = np.array([*game._first, int(game.first_memory(0)[-1])])
    arrays = {"first": first, "rock_at": game._rock_at, "evidence": game._evidence, **game._tour._asdict()}
    known = base_reward(game, rng, 200_000).mean()

    def rewards(histories):
        return known + np.array([gain_over_base(game, history, rng) for history in histories])

    def pomcp(settings, episodes, seed):
        request = {"simulations": _SIMULATIONS, "episodes": episodes, "steps": _STEPS, "base": base}
        answer = ask_peer("pomcp.py", settings | request | {"seed": seed}, arrays, 3600)
        return rewards(answer["histories"]), answer["seconds"]

    grid = [dict(zip(_GRID, values, strict=True)) for values in product(*_GRID.values())]
    best = max(grid, key=lambda settings: pomcp(settings, trials, seed=0)[0].mean())
    theirs, their_seconds = pomcp(best, episodes, seed=1)
    name = f"POMCP, best of {len(grid)}: " + ", ".join(f"{key} {value}" for key, value in best.items())
    yield [name, mean_and_interval(theirs), duration(their_seconds), "", ""]
    for form, simulator, own in ("batched", game, budgets), ("plain", PlainRocks(**arrays), budgets[:-1]):
        for budget in own:
            histories, _, seconds = _play(simulator, episodes, 1, budget=budget, base=base)
            ours = rewards(histories)
            ratio = their_seconds / seconds
            met = verdict("as much, 100×", ours.mean() >= theirs.mean() and ratio >= 100)
            figures = mean_and_interval(ours), duration(seconds), times(ratio)
            yield [f"ours, {form}, budget {budget:,}", *figures, met if simulator is game else ""]
