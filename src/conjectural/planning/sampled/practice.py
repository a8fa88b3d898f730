"""Exploring play, which gives the critic its targets: fitted value iteration on beliefs, with λ-returns."""

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from conjectural.planning.sampled import episodes
from conjectural.planning.sampled.episodes import Sizes, Starts
from conjectural.planning.sampled.expansion import Expander
from conjectural.planning.sampled.features import Singles
from conjectural.planning.sampled.network import Network
from conjectural.planning.sampled.sampler import BeliefBatch, Handles
from conjectural.planning.sampled.shortlist import Shortlist
from conjectural.planning.sampled.stepping import resample_each
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.collector import collector_paused

_TRACE = 0.7  # λ
# In the critic's scale: the range of an episode's noise on Q, and how near the best an action is followed.
_NOISE = (0.005, 0.15)
_NEAR_BEST = 0.05
_RANDOM_ACTIONS = 0.02
# The work that Python adds to one step of all episodes.
_STEP_WORK = 500.0


class Targets(NamedTuple):
    features: Singles  # [belief, feature]
    costs: Floats  # [belief]
    residuals: Floats  # [belief] of one step of lookahead, beside the critic


class _Step(NamedTuple):
    """Each array is by episode."""

    features: Singles
    value: Floats
    best: Floats  # the least Q
    is_followed: Bools  # whether the action was near the best
    successor: Ints  # its place in the next step, or -1


class Practice(Generic[Handles]):
    """Keeps `count` episodes going. `make_expander` is called again whenever the sampler is full."""

    def __init__(
        self,
        make_expander: Callable[[], Expander[Handles]],
        count: int,
        sizes: Sizes,
        shortlist: Shortlist | None,
        rng: np.random.Generator,
    ) -> None:
        self._shortlist = shortlist
        self._make_expander = make_expander
        self._count = count
        self._sizes = sizes
        self._rng = rng
        self._expander = make_expander()
        self._problem = self._expander.problem
        self._starts = Starts(self._problem, rng)
        self._held_starts = self._expander.sampler.hold(self._starts.worlds)
        self._own_work = 0.0
        self._beliefs = self._first_beliefs(count)
        # Episodes begin at different ages, so that they do not all start again together.
        self._ages = rng.integers(self._problem.horizon, size=count) * (not self._problem.steps)
        self._noise = self._drawn_noise(count)

    @property
    def work(self) -> float:
        return self._expander.work + self._own_work + (self._shortlist.work if self._shortlist else 0)

    def play(self, network: Network, steps: int, revealed_share: float) -> Targets:
        """Play some steps. Of the episodes that begin, `revealed_share` begin with the state nearly known."""
        if self._expander.sampler.is_full():
            self._renew_sampler()
        played = [self._step(network, revealed_share) for _ in range(steps)]
        corrections = np.zeros(self._count + 1)  # the last is for an episode without a successor
        costs = []
        for step in reversed(played):
            costs.append(
                step.best + self._problem.discount * _TRACE * step.is_followed * corrections[step.successor]
            )
            corrections[:-1] = np.nan_to_num(costs[-1] - step.value, posinf=0)
        targets = Targets(
            np.concatenate([step.features for step in played]),
            np.concatenate(costs[::-1]),
            np.concatenate([step.best - step.value for step in played]),
        )
        usable = np.isfinite(targets.costs)
        return Targets(targets.features[usable], targets.costs[usable], targets.residuals[usable])

    def greedy_costs(self, network: Network, count: int, sizes: Sizes, rng: np.random.Generator) -> Floats:
        """`[episode]`: what play by this critic costs from the start."""
        posteriors = np.tile(self._problem.prior, (count, 1))
        beliefs = self._starts.beliefs(self._expander.sampler, self._held_starts, posteriors, sizes.held, rng)
        return episodes.greedy_costs(
            self._expander, beliefs, self._charged(network), self._shortlist, sizes, rng
        )

    def _charged(self, network: Network) -> Callable[[Singles], Floats]:
        def critic(features: Singles) -> Floats:
            self._own_work += len(features) * network.work + _STEP_WORK / 3
            return network(features)

        return critic

    @collector_paused()
    def _step(self, network: Network, revealed_share: float) -> _Step:
        expander = self._expander
        rng = self._rng
        critic = self._charged(network)
        small = expander.sampler.thin(self._beliefs, self._sizes.tried, rng)
        allowed = expander.allowed(self._beliefs)
        features = expander.features(small)
        tried = self._shortlist.propose(features, allowed, rng) if self._shortlist else allowed
        q = episodes.q_values(expander, small, tried, critic, self._sizes.readings, rng)
        if self._shortlist:
            self._shortlist.learn(features, q, network.scale)
        best = q.min(axis=1)
        actions = self._explore(q, network.scale)
        is_followed = q[np.arange(len(q)), actions] <= best + _NEAR_BEST * network.scale
        successor = self._advance(allowed & (actions[:, None] == np.arange(q.shape[1])), revealed_share)
        return _Step(features, critic(features), best, is_followed, successor)

    def _explore(self, q: Floats, scale: float) -> Ints:
        luck = self._rng.gumbel(size=q.shape)
        is_random = self._rng.random((len(q), 1)) < _RANDOM_ACTIONS
        return np.asarray(
            np.where(is_random & (q < np.inf), -luck, q - scale * self._noise[:, None] * luck).argmin(axis=1)
        )

    def _advance(self, tried: Bools, revealed_share: float) -> Ints:
        """Move all episodes on, and replace those that end. Returns each one's next place, or -1."""
        sampler = self._expander.sampler
        rng = self._rng
        parts = []
        lives = np.zeros(self._count, dtype=np.bool_)
        if tried.any():
            moved = episodes.move(self._expander, self._beliefs, tried, self._sizes._replace(readings=1), rng)
            lives = (rng.random(self._count) < moved.chance_to_go_on) & (self._ages < self._problem.horizon)
            parts.append(episodes.only(sampler, moved.beliefs, np.flatnonzero(lives[moved.goes_on])))
        new = self._count - int(lives.sum())
        revealed = int(rng.binomial(new, revealed_share))
        if revealed:
            parts.append(self._revealed_beliefs(revealed))
        if new > revealed:
            parts.append(self._first_beliefs(new - revealed))
        self._beliefs = episodes.side_by_side(sampler, parts)
        brief = max(self._problem.horizon - 24, 0)
        self._ages = np.concatenate(
            [self._ages[lives] + 1, np.full(revealed, brief), np.zeros(new - revealed, dtype=np.int64)]
        )
        self._noise = np.concatenate([self._noise[lives], self._drawn_noise(new)])
        return np.where(lives, lives.cumsum() - 1, -1)

    def _first_beliefs(self, count: int) -> BeliefBatch[Handles]:
        """Half begin from the prior, and half from any posterior, as after an earlier play."""
        prior = self._problem.prior
        posteriors = self._rng.dirichlet(np.full(len(prior), 0.5), count)
        posteriors[self._rng.random(count) < 0.5] = prior
        return self._starts.beliefs(
            self._expander.sampler, self._held_starts, posteriors, self._sizes.held, self._rng
        )

    def _revealed_beliefs(self, count: int) -> BeliefBatch[Handles]:
        """Single worlds out of the present beliefs. Their costs make the critic keen to find out."""
        beliefs = self._beliefs
        chosen = self._rng.integers(self._count, size=count)
        rows = resample_each(beliefs.weights, beliefs.first, 1, self._rng.random(self._count))[chosen]
        sampler = self._expander.sampler
        sure = BeliefBatch(
            sampler.take(beliefs.worlds, rows),
            np.ones(count),
            np.arange(count + 1),
            beliefs.steps_left[chosen],
        )
        return sampler.thin(sure, self._sizes.held, self._rng)

    def _drawn_noise(self, count: int) -> Floats:
        return np.exp(self._rng.uniform(np.log(_NOISE[0]), np.log(_NOISE[1]), count))

    def _renew_sampler(self) -> None:
        worlds = self._expander.sampler.release(self._beliefs.worlds)
        self._own_work += self._expander.work
        self._expander = self._make_expander()
        self._beliefs = self._beliefs._replace(worlds=self._expander.sampler.hold(worlds))
        self._held_starts = self._expander.sampler.hold(self._starts.worlds)
