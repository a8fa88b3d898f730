"""The 64 servers: the learner beside a threshold for each server, against the same attackers and alerts."""

from itertools import product

import numpy as np

from bench.tools import cpu_timed, duration, mean_and_interval, table, verdict
from conjectural import Fixed, load_scenario, simulate
from conjectural.catalog.network import ALERTS, SPREADS

_STEPS = 300
_SEEDS = 5
_TUNING_SEEDS = 100
_MANY_SEEDS = 1000
_HAZARDS = (0.002, 0.008, 0.016, 0.032, 0.064, 0.128)
_THRESHOLDS = (0.05, 0.1, 0.2, 0.4, 0.6, 0.8, 0.9)


class EachServer:
    """The plain rule: a filter and a threshold for each server, which knows nothing of the others.

    `hazard` is its chance of falling in a step. Of those over the threshold, the likeliest is recovered.
    """

    def __init__(self, hazard, threshold):
        self.hazard = hazard
        self.threshold = threshold

    def reset(self, rng=None, *, state=None, copies=1):
        self.beliefs = np.zeros((copies, 64))

    def actions(self):
        return np.where(self.beliefs.max(axis=1) >= self.threshold, 1 + self.beliefs.argmax(axis=1), 0)

    def update(self, actions, alerts):
        prior = self.beliefs * (1 + np.arange(64) != actions[:, None])
        prior += (1 - prior) * self.hazard
        self.beliefs = prior * ALERTS[1, alerts]
        self.beliefs /= self.beliefs + (1 - prior) * ALERTS[0, alerts]

    def act(self, legal):
        return int(self.actions()[0])

    def observe(self, feedback):
        self.update(np.array([feedback.action]), feedback.observation)


class Base:
    """The simulator's base, for many episodes at once."""

    def __init__(self, simulator):
        self.simulator = simulator

    def reset(self, *, copies):
        self.beliefs = self.simulator.first_memory(0)[None].repeat(copies, axis=0)

    def actions(self):
        return self.simulator.base(0, self.beliefs)

    def update(self, actions, alerts):
        self.beliefs = self.simulator.remember(0, self.beliefs, actions, alerts)


def _costs(simulator, rule, episodes, seed):
    """`[episode]`: the cost a step."""
    rng = np.random.default_rng(seed)
    total = np.zeros(episodes)
    states = simulator.start(episodes, rng)
    rule.reset(copies=episodes)
    for _ in range(_STEPS):
        actions = rule.actions()
        states, (alerts,), costs = simulator.step(states, actions[:, None], rng.random(states.shape))
        rule.update(actions, alerts)
        total += costs[:, 0]
    return total / _STEPS


def at_length(simulator, rule):
    """A threshold loses the network now and then, so it takes many episodes to know its mean."""
    base, plain = (_costs(simulator, one, _MANY_SEEDS, 2) for one in (Base(simulator), rule))
    row = [*map(mean_and_interval, (base, plain, plain - base)), f"{(base < plain).sum()} of {_MANY_SEEDS}"]
    table("Without planning", ["base, told the spread", "best threshold", "saved", "cheaper in"], [row])


def run():
    # The three ways differ only in the servers' numbers, so one tuning serves all.
    simulator = load_scenario("network-intrusion").game.simulator
    rules = [EachServer(*pair) for pair in product(_HAZARDS, _THRESHOLDS)]
    rule = min(rules, key=lambda one: _costs(simulator, one, _TUNING_SEEDS, 1).mean())
    headers = [
        "spread",
        "found in",
        "learner",
        "best threshold",
        "saved",
        "cheaper in",
        "base, told the spread",
        "a step",
    ]
    title = f"Cost a step on 64 servers. The best threshold is {rule.threshold}, at a hazard of {rule.hazard}"
    table(title, [*headers, "target"], _rows(rule))
    at_length(simulator, rule)


def _rows(rule):
    played = []
    for seed, spread in enumerate(SPREADS):
        played.append(_play(spread, rule, seed))
        yield _row(spread, played[-1])
    yield _row("all", np.hstack(played))


def _play(spread, rule, seed):
    """`[figure, episode]`."""
    scenario = load_scenario("network-intrusion", {"game.spread": spread})

    def play(agent, steps=_STEPS):
        return simulate(scenario.game, [agent], steps=steps, seeds=_SEEDS, seed=seed, workers=1)

    play(scenario.agents[0], 2)
    seconds, results = cpu_timed(lambda: play(scenario.agents[0]))
    found = [
        one.learning["defender"].posteriors[-1, SPREADS.index(spread)] > 0.95 for one in results.episodes
    ]
    costs = [
        one.costs(0).mean(axis=1) for one in (results, play(rule), play(Fixed(scenario.game, 0, "base")))
    ]
    return np.array([found, *costs, [seconds / _STEPS / _SEEDS] * _SEEDS])


def _row(name, played):
    found, ours, plain, told, seconds = played
    met = found.all() and ours.mean() < plain.mean() and seconds.mean() <= 0.1
    return [
        name,
        f"{found.sum():.0f} of {len(found)}",
        f"{ours.mean():.2f}",
        f"{plain.mean():.2f}",
        mean_and_interval(plain - ours),
        f"{(ours < plain).sum()} of {len(ours)}",
        f"{told.mean():.2f}",
        duration(seconds.mean()),
        verdict("found, cheaper, 100 ms", met),
    ]
