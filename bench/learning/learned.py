"""Learned conjectures beside a defender who is told the truth, and the check of fit. See docs/learned.md."""

from time import process_time

import numpy as np

from bench.learning.switching_bound import least_cost_per_step
from bench.tools import duration, table, verdict
from conjectural import Conjecture, Fixed, Learner, Scheduled, intrusion_game, simulate
from conjectural.learning.conjectures.defaults import RECOMMENDED
from conjectural.simulation.results import estimate

_RATES = (0.1, 0.35, 0.8)
_STEPS = 1000
_SEEDS = 20
PACES = (0.05, 1.0, 0.2, 0.5)
PHASE = 100
_SWITCHING_SEEDS = 200
_LENGTH = PHASE * len(PACES)
# A quarter of the draws repeat the pace, so this gives three changes in 400 steps, as the schedule has.
_REDRAWN = 0.01
_FIT_SEEDS = 300
_FIT_STEPS = 300
_LEARNED = Conjecture("learned", learn=True)


def attacks(rate):
    return [1 - rate, rate]


def listed(rates):
    return [Conjecture(str(rate), attacks(rate)) for rate in rates]


def defender(game, conjectures, **settings):
    return Learner(game, "defender", conjectures, rng=np.random.default_rng(0), **settings)


class ToldOfEachSwitch:
    """A defender who is told the attacker's rate whenever a phase begins. Its belief carries over."""

    def __init__(self, game, rates):
        self._learners = [defender(game, listed([rate])) for rate in rates]

    def reset(self, rng, *, state=None):
        self._rng = rng
        self._steps = 0
        self._learner = self._learners[0]
        self._learner.reset(rng)

    def act(self, legal):
        if self._steps and self._steps % PHASE == 0:
            belief = self._learner.knowledge.belief
            self._learner = self._learners[self._steps // PHASE]
            self._learner.reset(self._rng, belief=belief)
        return self._learner.act()

    def observe(self, feedback):
        self._learner.observe(feedback)
        self._steps += 1


class ChangesAtRandom:
    """An attacker whose pace is drawn afresh from time to time. `shares` has its time at each, by episode."""

    def __init__(self):
        self.shares = []

    def reset(self, rng, *, state=None):
        self._rng = rng
        self._pace = rng.integers(len(PACES))
        self.shares.append(np.zeros(len(PACES)))

    def act(self, legal):
        self.shares[-1][self._pace] += 1 / _LENGTH
        return int(self._rng.random() < PACES[self._pace])

    def observe(self, feedback):
        if self._rng.random() < _REDRAWN:
            self._pace = self._rng.integers(len(PACES))


def run():
    game = intrusion_game()
    table(
        f"A fixed attack rate, {_SEEDS} seeds of {_STEPS:,} steps: the cost per step",
        [
            "rate",
            "supposes 0.5",
            "told the rate",
            "`learn = true`",
            "difference",
            "estimate",
            "step",
            "target",
        ],
        (_fixed_rate(game, rate) for rate in _RATES),
    )
    table(
        f"The check of fit, {_FIT_SEEDS} seeds of {_FIT_STEPS} steps, where the attack rate is 0.1",
        ["conjectured rates", "seeds with an alarm", "median steps to it"],
        (_alarms(game, rates) for rates in ([0.1], [0.1, 0.5], [0.15], [0.2], [0.5])),
    )


def run_switching():
    game = intrusion_game()
    table(
        f"Attack rates of {PACES} for {PHASE} steps each, {_SWITCHING_SEEDS} seeds",
        ["defender", "cost per step", "by phase", "target"],
        _switching(game),
    )
    table(
        f"The same rates, drawn afresh with a chance of {_REDRAWN} a step",
        ["defender", "cost per step"],
        _random_changes(game),
    )


def _play(game, agents, steps, seeds):
    return simulate(game, agents, steps=steps, seeds=seeds, discrepancy=False, beliefs=False)


def _interval(samples):
    found = estimate(samples)
    return f"{found['mean']:.4f} ± {found['ci95']:.4f}"


def _fixed_rate(game, rate):
    attacker = Fixed(game, "attacker", attacks(rate))
    wrong, told = (
        _play(game, [defender(game, listed([one])), attacker], _STEPS, _SEEDS).costs(0).mean(axis=1)
        for one in (0.5, rate)
    )
    began = process_time()
    results = _play(game, [defender(game, [_LEARNED]), attacker], _STEPS, _SEEDS)
    took = process_time() - began
    learned = results.costs(0).mean(axis=1)
    found = results.summary()["players"]["defender"]["learned"]["learned"]["attacker"]["stop"]
    return [
        rate,
        *map(_interval, (wrong, told, learned, learned - told)),
        "{mean:.3f} ({low:.3f} to {high:.3f})".format(**found),
        duration(took / _STEPS / _SEEDS),
        verdict("within 0.015", (learned - told).mean() <= 0.015),
    ]


def _alarms(game, rates):
    agents = [defender(game, listed(rates)), Fixed(game, "attacker", attacks(0.1))]
    fit = _play(game, agents, _FIT_STEPS, _FIT_SEEDS).summary()["players"]["defender"]["fit"]
    return [rates, fit["seeds_with_alarm"], fit["median_steps_to_alarm"] or "-"]


def _switching(game):
    attacker = Scheduled(game, "attacker", [(PHASE, attacks(one)) for one in PACES])
    paces = listed(PACES)
    cases = {
        "told of each switch": (ToldOfEachSwitch(game, PACES), None),
        "the four rates, the paper's settings": (defender(game, paces), None),
        "the four rates, our settings": (defender(game, paces, **RECOMMENDED), -0.18),
        "`learn = true`, our settings": (defender(game, [_LEARNED], **RECOMMENDED), -0.16),
    }
    for name, (agent, target) in cases.items():
        costs = _play(game, [agent, attacker], _LENGTH, _SWITCHING_SEEDS).costs(0)
        phases = ", ".join(f"{one:.3f}" for one in costs.reshape(len(costs), -1, PHASE).mean(axis=(0, 2)))
        met = verdict(f"{target} or less", costs.mean() <= target) if target else ""
        yield [name, _interval(costs.mean(axis=1)), phases, met]


def _random_changes(game):
    told = np.array([least_cost_per_step([pace] * 2, 0, _LENGTH, fineness=1) for pace in PACES])
    yield ["any who is told a rate that stays, at least", f"{told.mean():.4f}"]
    yield ["any who is not told, at least", f"{least_cost_per_step(PACES, _REDRAWN, _LENGTH):.4f}"]
    attacker = ChangesAtRandom()
    agents = [defender(game, listed(PACES), **RECOMMENDED), attacker]
    costs = _play(game, agents, _LENGTH, _SWITCHING_SEEDS).costs(0).mean(axis=1)
    # Most of the spread is from the paces that were drawn. This term takes it out, and its mean is 0.
    luck = np.array(attacker.shares) @ told - told.mean()
    yield ["the four rates, our settings", _interval(costs - luck)]
