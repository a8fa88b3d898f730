"""RockSample: the planner beside published rewards, and beside pomdp-py's POMCP on the same base."""

from itertools import product

import numpy as np

from bench.peers.plain_rocks import PlainRocks
from bench.rock_rewards import base_reward, gain_over_base
from bench.tools import ask_peer, cpu_timed, duration, mean_and_interval, reference, table, times, verdict
from conjectural import Learner, rocksample, simulate

_STEPS, _EPISODES, _MAPS = 150, 30, 60
_AIMS = {"7,8": 21.4, "11,11": 21.6, "15,15": 18.5}
_SIMULATIONS, _GRID = 2000, {"depth": (20, 60), "exploration": (2, 5, 10, 20)}
_BUDGETS, _PLAIN_BUDGETS = (1000, 3000, 10_000, 30_000), (1000, 10_000)


def run():
    if known := reference():
        headers = ["map", "player", "reward", "a decision", "target", "aim"]
        rows = (row for name in _AIMS for row in _rows(name, known["rocksample"][name]))
        table("RockSample, at the default budget", headers, rows)


def _rows(name, published):
    size, count = map(int, name.split(","))
    if isinstance(published["rocks"], list):
        games, episodes = [rocksample(size, published["rocks"], published["start"])], _EPISODES
    else:
        games = [rocksample(size, count, published["start"], map_seed=seed) for seed in range(_MAPS)]
        episodes = 1
    rng = np.random.default_rng(0)
    bases = [base_reward(game, rng, 100_000 // len(games)) for game in games]
    yield [name, "the base alone", mean_and_interval(np.mean(bases, axis=1 if bases[1:] else 0)), "", "", ""]
    for label, arguments in (("planner", {}), ("planner, uniform base", {"base": "wander"})):
        played = [_play(game, game, episodes, seed, **arguments) for seed, game in enumerate(games)]
        each = zip(games, bases, played, strict=True)
        rewards = np.concatenate([base.mean() + _gains(game, own[0], rng) for game, base, own in each])
        seconds, target = np.mean([one[1] for one in played]), published["pomcp"]
        verdicts = [
            verdict(f"{target}, 50 ms", rewards.mean() >= target and seconds <= 0.05),
            verdict(_AIMS[name], rewards.mean() >= _AIMS[name]),
        ]
        yield [
            name,
            label,
            mean_and_interval(rewards),
            duration(seconds),
            *(("", "") if arguments else verdicts),
        ]


def _play(game, simulator, episodes, seed, **arguments):
    """Each episode's (action, observation), and the processor time of a decision with its update."""
    learner = Learner(simulator, 0, rng=np.random.default_rng(seed), **arguments)
    learner.step("none", action="north")
    seconds, results = cpu_timed(
        lambda: simulate(simulator, [learner], steps=_STEPS, seeds=episodes, seed=seed, workers=1)
    )
    pairs = (np.column_stack([one.actions, one.observations]) for one in results.episodes)
    histories = [own[own[:, 0] >= 0].tolist() for own in pairs]
    return histories, seconds / sum(map(len, histories))


def _gains(game, histories, rng):
    return np.array([gain_over_base(game, history, rng) for history in histories])


def beside_pomcp():
    game, rng = rocksample(), np.random.default_rng(0)
    order, tour = game._tour
    arrays = {"first": np.array(game._first), "rock_at": game._rock_at, "evidence": game._evidence}
    arrays |= {"order": order, "tour": tour}
    base = base_reward(game, rng, 200_000).mean()

    def pomcp(settings, episodes, seed):
        request = settings | {
            "simulations": _SIMULATIONS,
            "episodes": episodes,
            "steps": _STEPS,
            "seed": seed,
        }
        answer = ask_peer("pomcp.py", request, arrays, 3600)
        return base + _gains(game, answer["histories"], rng), answer["seconds"]

    grid = [dict(zip(_GRID, values, strict=True)) for values in product(*_GRID.values())]
    best = max(grid, key=lambda settings: pomcp(settings, 2, seed=0)[0].mean())
    theirs, their_seconds = pomcp(best, 20, seed=1)

    def rows():
        name = "POMCP: " + ", ".join(f"{key} {value}" for key, value in best.items())
        yield [name, mean_and_interval(theirs), duration(their_seconds), "", ""]
        yield ["the base alone", f"{base:.2f}", "", "", ""]
        forms = ("batched", game, _BUDGETS), ("plain Python", PlainRocks(**arrays), _PLAIN_BUDGETS)
        for form, simulator, budgets in forms:
            for budget in budgets:
                histories, seconds = _play(game, simulator, _EPISODES, 1, budget=budget)
                ours, ratio = base + _gains(game, histories, rng), their_seconds / seconds
                met = verdict("as much, 100×", ours.mean() >= theirs.mean() and ratio >= 100)
                figures = mean_and_interval(ours), duration(seconds), times(ratio)
                yield [f"ours, {form}, budget {budget:,}", *figures, met if simulator is game else ""]

    title = f"RockSample 7,8: POMCP with {_SIMULATIONS:,} simulations, at the best of {len(grid)} settings"
    table(title, ["planner", "reward", "a decision", "ours is faster by", "target"], rows())
