"""RockSample: the critic beside plain strategies, a rule for this one game, and pomdp-py's POMCP."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from bench.planning.rock_rewards import base_reward, gain_over_base
from bench.tools import ask_peer, cpu_timed, duration, reference, table, verdict
from conjectural import Learner, rocksample, simulate, train_critic
from conjectural.simulation.results import estimate

_STEPS = 100
_EPISODES = 40
# By map: the setting `training`, and the reward to reach.
_MAPS = {"7,8": (0.2, 21.3), "11,11": (1.0, 22.3), "15,15": (3.0, 19.0)}
_SEARCHES = {"the critic": {}, "the critic, lookahead 2": {"lookahead": 2}}
_POMCP = {"simulations": 2000, "depth": 20, "exploration": 2, "episodes": 16, "steps": _STEPS, "seed": 1}


def run(maps=tuple(_MAPS)):
    if known := reference():
        for name in maps:
            headers = ["player", "reward", "training", "a decision", "target"]
            table(f"RockSample {name}", headers, _rows(name, known["rocksample"][name]))


def _rows(name, published):
    size, count = map(int, name.split(","))
    training, target = _MAPS[name]
    rocks = published["rocks"] if isinstance(published["rocks"], list) else count
    game = rocksample(size, rocks, published["start"])
    rng = np.random.default_rng(0)
    by_rule = base_reward(game, rng, 100_000)

    def reward(histories):
        gains = estimate(np.array([gain_over_base(game, history, rng) for history in histories]))
        return by_rule.mean() + gains["mean"], np.hypot(gains["ci95"], estimate(by_rule)["ci95"])

    learner = Learner(game, 0, rng=0, planner="critic-only", training=training)
    training_seconds, trained = cpu_timed(lambda: train_critic(learner, episodes=1))
    for label, cost in trained.training["plain_strategies"].items():
        yield [label, _shown(-cost["mean"], cost["ci95"]), "", "", ""]
    for label, settings in _SEARCHES.items():
        with TemporaryDirectory() as folder:
            trained.save(file := Path(folder) / "critic.json")
            histories, seconds = _play(game, learner.with_settings(critic=file, **settings))
        mean, interval = reward(histories)
        met = verdict(f"{target}, 2 ms", mean >= target and seconds <= 0.002)
        yield [label, _shown(mean, interval), duration(training_seconds), duration(seconds), met]
    if name == "7,8":
        arrays = {"first": np.array(game._first), "rock_at": game._rock_at, "evidence": game._evidence}
        answer = ask_peer("pomcp.py", _POMCP, arrays, 3600)
        yield ["POMCP", _shown(*reward(answer["histories"])), "", duration(answer["seconds"]), ""]


def _play(game, learner):
    """Each episode's (action, observation), and the processor time of a step of the learner."""
    learner.step("none", action="north")
    seconds, results = cpu_timed(lambda: simulate(game, [learner], steps=_STEPS, seeds=_EPISODES, workers=1))
    pairs = (np.column_stack([episode.actions, episode.observations]) for episode in results.episodes)
    histories = [steps[steps[:, 0] >= 0].tolist() for steps in pairs]
    return histories, seconds / sum(map(len, histories))


def _shown(mean, interval):
    return f"{mean:.2f} ± {interval:.2f}"
