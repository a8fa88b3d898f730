"""Trains a critic, in stages that double in length, until it no longer improves or the work is spent."""

import logging
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.simulator.strategies import MemoryStrategy
from conjectural.planning.sampled.episodes import Sizes
from conjectural.planning.sampled.expansion import Expander, time_features
from conjectural.planning.sampled.features import Layout
from conjectural.planning.sampled.network import Adam, Network
from conjectural.planning.sampled.practice import Practice, Targets
from conjectural.planning.sampled.problem import HiddenProblem
from conjectural.planning.sampled.remembering import Remembering
from conjectural.planning.sampled.shortlist import FEW_ACTIONS, Shortlist
from conjectural.planning.sampled.stepping import Stepping
from conjectural.planning.sampled.survey import Survey, survey
from conjectural.planning.sampled.yardsticks import Yardstick, plain_costs
from conjectural.support.arrays import Floats
from conjectural.support.threads import one_thread

# The most work at `training = 1`. A unit is about a microsecond.
FULL_WORK = 1.5e8
PROGRESS = logging.getLogger("conjectural.training")

_EPISODES = 48
_STEPS_A_ROUND = 12
_FEWEST_ROUNDS = 6  # of the first stage
_BATCH = 256
_RATES = (2e-3, 1e-4)
_REPLAYED = (2000, 30_000)
_SIZES = Sizes(held=256, tried=64, readings=6)
_TRIAL_SIZES = Sizes(held=1024, tried=128, readings=12)
# With a shortlist there is more to learn, so it pays to see more beliefs, each less exactly.
_SHORTLIST_SIZES = Sizes(held=96, tried=24, readings=6)
_TRIAL_EPISODES = 48
# Training stops after so many stages that gain less than this share of the critic's scale, or than the noise.
_PATIENCE = 2
_WORTHWHILE = 0.02
# Where episodes are slow to play, fitting gets this share of their work.
_FITTING_SHARE = 0.4


class Trial(NamedTuple):
    """A point of the training curve: what play by the critic cost after some work."""

    work: float  # as a multiple of `training = 1`
    beliefs: int  # that it had been trained on
    cost: float
    error: float  # the standard error of `cost`


class TrainedCritic(NamedTuple):
    layout: Layout
    network: Network
    uses_features: bool
    has_readings: bool
    curve: list[Trial]
    kept: int  # the trial that this network had
    residual: float  # the root mean square by which it differs from one step of lookahead on itself
    yardsticks: dict[str, Yardstick]  # what plain strategies cost

    @property
    def best_habit(self) -> tuple[str, Yardstick] | None:
        """The best action to repeat, unless the legal actions are hidden."""
        return next((entry for entry in self.yardsticks.items() if entry[0] not in ("uniform", "base")), None)


@one_thread()
def train(
    problem: HiddenProblem, base: MemoryStrategy | None, amount: float, rng: np.random.Generator
) -> TrainedCritic:
    """Train with at most `amount` times the usual work. The player's `base` is only a yardstick."""
    surveyed = survey(problem, rng)
    trainer = _Trainer(surveyed, amount * FULL_WORK, rng)
    yardsticks = plain_costs(problem, base, rng.spawn(1)[0])
    curve: list[Trial] = []
    critic = None
    idle_stages = 0
    length = 1
    while critic is None or (idle_stages < _PATIENCE and trainer.has_work_left):
        residual = trainer.run_stage(length)
        trial = trainer.trial()
        curve.append(trial)
        PROGRESS.info(
            "cost %.4g after %.0f%% of the most work", trial.cost, 100 * min(trial.work / amount, 1)
        )
        best = min(curve[:-1], key=lambda earlier: earlier.cost, default=None)
        noise = float(np.hypot(trial.error, best.error)) if best else 0.0
        has_gained = best is None or best.cost - trial.cost > max(noise, _WORTHWHILE * trainer.network.scale)
        idle_stages = 0 if has_gained else idle_stages + 1
        # A later critic has seen more, so it is kept unless it is clearly worse.
        if critic is None or trial.cost <= curve[critic.kept].cost + 2 * noise:
            traits = surveyed.problem.uses_features, surveyed.has_readings
            critic = TrainedCritic(
                surveyed.layout, trainer.network.copy(), *traits, curve, len(curve) - 1, residual, yardsticks
            )
        length *= 2
    return critic


def _first_stage(surveyed: Survey) -> float:
    """Its work. A larger game has a longer one, so that a slow start is not taken for the end."""
    actions = surveyed.problem.actions
    longest = 6e6 if actions <= FEW_ACTIONS else 4e5 * actions
    return float(np.clip(8000 * surveyed.layout.width * actions, 2e5, longest))


class _Trainer:
    def __init__(self, surveyed: Survey, most_work: float, rng: np.random.Generator) -> None:
        problem = surveyed.problem
        self._surveyed = surveyed
        self._most_work = most_work
        self._rng = rng
        self._trial_seed = int(rng.integers(2**62))
        inputs = surveyed.layout.width + time_features(problem)
        units = 64 if inputs * problem.actions <= 100 else 192
        self.network = Network.untrained([inputs, units, units, 1], surveyed.cost_scale, rng)
        self._adam = Adam(self.network)
        shortlist = Shortlist(inputs, problem.actions, rng) if problem.actions > FEW_ACTIONS else None
        is_slow = surveyed.has_readings and not problem.game.is_batched
        self._trial_sizes = _SIZES if is_slow or shortlist else _TRIAL_SIZES
        episodes = _EPISODES // 3 if is_slow else _EPISODES
        sizes = _SHORTLIST_SIZES if shortlist else _SIZES
        self._practice = Practice(self._expander, episodes, sizes, shortlist, rng)
        self._features = np.zeros((_REPLAYED[1], inputs), dtype=np.float32)
        self._costs = np.zeros(_REPLAYED[1])
        self._beliefs = 0
        self._rounds = 0
        self._fitting_work = 0.0
        self._trial_work = 0.0
        self._is_endless = not problem.steps and "ended" not in problem.game.has

    @property
    def _work(self) -> float:
        return self._practice.work + self._fitting_work

    @property
    def has_work_left(self) -> bool:
        return self._work + 2 * self._trial_work < 0.97 * self._most_work

    def run_stage(self, length: int) -> float:
        """Train for `length` first stages while the rate of learning falls. Returns the last residual.

        If the next stage would not fit, this one takes all the work that is left.
        """
        first_work = self._work
        available = max(self._most_work - first_work - self._trial_work, 1.0)
        rounds = length * _FEWEST_ROUNDS
        work = length * _first_stage(self._surveyed)
        if 2.5 * max(work, rounds * first_work / max(self._rounds, 1)) > available:
            work = available
        done = 0.0
        squares: list[float] = []
        while done < 1:
            targets = self._round(done)
            self._rounds += 1
            squares.append(float(np.mean(targets.residuals**2)) if len(targets.costs) else 0.0)
            spent = self._work - first_work
            done = max(spent / available, min(spent / work, len(squares) / rounds))
            PROGRESS.info("%.0f%% of the most work is done", 100 * min(self._work / self._most_work, 1))
        return float(np.sqrt(np.mean(squares[-max(len(squares) // 8, 1) :])))

    def trial(self) -> Trial:
        """Every trial has the same luck."""
        before = self._work
        rng = np.random.default_rng(self._trial_seed)
        costs = self._practice.greedy_costs(self.network, _TRIAL_EPISODES, self._trial_sizes, rng)
        self._trial_work = self._work - before
        error = float(costs.std(ddof=1) / np.sqrt(len(costs)))
        return Trial(self._work / FULL_WORK, self._beliefs, float(costs.mean()), error)

    def _expander(self) -> Expander[Any]:
        problem, layout, has_readings, _ = self._surveyed
        stepping = Stepping(problem, layout, has_readings)
        if problem.game.is_batched or has_readings:
            return Expander(problem, layout, stepping)
        return Expander(problem, layout, Remembering(stepping, _SIZES.tried))

    def _round(self, done: float) -> Targets:
        before = self._practice.work
        targets = self._practice.play(self.network, _STEPS_A_ROUND, revealed_share=0.25 * (1 - done) + 0.05)
        places = (self._beliefs + np.arange(len(targets.costs))) % len(self._costs)
        self._features[places] = targets.features
        self._costs[places] = targets.costs
        self._beliefs += len(places)
        if not self._beliefs:
            return targets
        recent = min(int(np.clip(self._beliefs // 6, *_REPLAYED)), self._beliefs)
        replayed = (self._beliefs - 1 - np.arange(recent)) % len(self._costs)
        self._follow_scale(self._costs[replayed])
        batch_work = 4 * _BATCH * self.network.work + 60
        affordable = _FITTING_SHARE * (self._practice.work - before) / batch_work
        rate = _RATES[1] + (_RATES[0] - _RATES[1]) * min(1, 1.4 * (1 - done))
        for _ in range(int(np.clip(affordable, 12, 48))):
            batch = replayed[self._rng.integers(recent, size=_BATCH)]
            self._adam.step(self._features[batch], self._costs[batch], rate)
            self._fitting_work += batch_work
        if self._is_endless:
            self._skip_ahead(targets.residuals)
        return targets

    def _follow_scale(self, costs: Floats) -> None:
        network = self.network
        low, middle, high = np.quantile(costs, [0.05, 0.5, 0.95]).tolist()
        scale = max((high - low) / 3, 0.05 * self._surveyed.cost_scale)
        network.rescale(
            network.offset + 0.2 * (middle - network.offset), network.scale + 0.2 * (scale - network.scale)
        )

    def _skip_ahead(self, residuals: Floats) -> None:
        """In an endless game, an error common to all values shrinks only by the discount: take it off."""
        shift = 0.15 * float(residuals.mean()) / (1 - self._surveyed.problem.discount)
        self.network.offset += shift
        self._costs += shift
