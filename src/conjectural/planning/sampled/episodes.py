"""Episodes that run side by side on beliefs alone: an observation is drawn by its chance under a belief."""

from collections.abc import Sequence
from typing import Generic, NamedTuple

import numpy as np

from conjectural.game.simulator.values import Labels
from conjectural.planning.sampled.expansion import BeliefCritic, Expander, Expansion
from conjectural.planning.sampled.problem import HiddenProblem, Worlds, joined_worlds
from conjectural.planning.sampled.sampler import BeliefBatch, Handles, Sampler
from conjectural.planning.sampled.shortlist import Shortlist
from conjectural.planning.sampled.stepping import resample_each
from conjectural.support.arrays import Bools, Floats, Ints, sums_by
from conjectural.support.sparse import spans, starts

_START_WORLDS = 8192


class Sizes(NamedTuple):
    """How many worlds stand for a belief."""

    held: int  # from step to step
    tried: int  # in the lookahead, which steps them for every action
    readings: int  # observations for each action, where they are weighed


class Moved(NamedTuple, Generic[Handles]):
    """One step of several episodes."""

    beliefs: BeliefBatch[Handles]  # of those that go on
    goes_on: Bools  # [episode]
    chance_to_go_on: Floats  # [episode]
    expansion: Expansion[Handles]
    chosen: Ints  # [episode that goes on] its child


class Starts:
    """First worlds under each hypothesis, drawn once."""

    def __init__(self, problem: HiddenProblem, rng: np.random.Generator) -> None:
        self._problem = problem
        hypotheses = len(problem.hypotheses)
        self._each = max(_START_WORLDS // hypotheses, 256)
        worlds, seen = zip(
            *(problem.first_worlds(index, self._each, rng) for index in range(hypotheses)), strict=True
        )
        self.worlds: Worlds = joined_worlds(worlds)
        self._seen = Labels().of(np.concatenate(seen))

    def beliefs(
        self,
        sampler: Sampler[Handles],
        held: Handles,
        posteriors: Floats,
        size: int,
        rng: np.random.Generator,
    ) -> BeliefBatch[Handles]:
        """A first belief for each of `posteriors[belief, hypothesis]`. `held` are `worlds` in the sampler."""
        count = len(posteriors)
        hypotheses = len(self._problem.hypotheses)
        drawn = min(max(4 * size // hypotheses, 16), self._each)
        rows = (rng.integers(self._each, size=(count, hypotheses, 1)) + np.arange(drawn)) % self._each
        rows += self._each * np.arange(hypotheses)[:, None]
        weights = posteriors.ravel().repeat(drawn) / drawn
        first = np.arange(count + 1) * hypotheses * drawn
        rows = rows.ravel()
        if np.ptp(self._seen):
            truths = rows[resample_each(weights, first, 1, rng.random(count))]
            fits = self._seen[rows] == self._seen[truths].repeat(hypotheses * drawn)
            first = starts(fits.reshape(count, -1).sum(axis=1))
            rows = rows[fits]
            weights = weights[fits]
        steps_left = np.full(count, self._problem.steps or 0)
        return sampler.thin(BeliefBatch(sampler.take(held, rows), weights, first, steps_left), size, rng)


def q_values(
    expander: Expander[Handles],
    beliefs: BeliefBatch[Handles],
    tried: Bools,
    critic: BeliefCritic,
    readings: int,
    rng: np.random.Generator,
) -> Floats:
    """`[belief, action]` by one step of lookahead. A belief with nothing to try costs infinity."""
    if not tried.any():
        return np.full(tried.shape, np.inf)
    expansion = expander.expand(beliefs, tried, readings, rng)
    return expander.back_up(expansion, expander.values(expansion, critic))


def move(
    expander: Expander[Handles],
    beliefs: BeliefBatch[Handles],
    tried: Bools,
    sizes: Sizes,
    rng: np.random.Generator,
) -> Moved[Handles]:
    """Take the one action of `tried[episode]`, and draw the next belief given that the game goes on."""
    count, actions = tried.shape
    expansion = expander.expand(beliefs, tried, sizes.readings, rng)
    children = expansion.children
    episode = children.branch // actions
    chance_to_go_on = sums_by(episode, children.chance, count)
    goes_on = chance_to_go_on > 0
    ends = chance_to_go_on.cumsum()[goes_on]
    marks = ends - rng.random(len(ends)) * chance_to_go_on[goes_on]
    alive = np.flatnonzero(goes_on)
    chosen = (
        children.chance.cumsum()
        .searchsorted(marks)
        .clip(episode.searchsorted(alive), episode.searchsorted(alive, "right") - 1)
    )
    following = expander.beliefs_of(expansion, chosen)
    if len(chosen):
        following = expander.sampler.thin(following, sizes.held, rng)
    return Moved(following, goes_on, chance_to_go_on, expansion, chosen)


def only(sampler: Sampler[Handles], beliefs: BeliefBatch[Handles], chosen: Ints) -> BeliefBatch[Handles]:
    rows = spans(beliefs.first[chosen], beliefs.first[chosen + 1])
    first = starts(np.diff(beliefs.first)[chosen])
    return BeliefBatch(
        sampler.take(beliefs.worlds, rows), beliefs.weights[rows], first, beliefs.steps_left[chosen]
    )


def side_by_side(sampler: Sampler[Handles], parts: Sequence[BeliefBatch[Handles]]) -> BeliefBatch[Handles]:
    return BeliefBatch(
        sampler.join([part.worlds for part in parts]),
        np.concatenate([part.weights for part in parts]),
        starts(np.concatenate([np.diff(part.first) for part in parts])),
        np.concatenate([part.steps_left for part in parts]),
    )


def greedy_costs(
    expander: Expander[Handles],
    beliefs: BeliefBatch[Handles],
    critic: BeliefCritic,
    shortlist: Shortlist | None,
    sizes: Sizes,
    rng: np.random.Generator,
) -> Floats:
    """`[episode]`: the discounted cost of always taking the action that the lookahead finds best.

    The luck of each observation, as the critic values it, is taken off. It has mean 0 and most noise.
    """
    problem = expander.problem
    costs = np.zeros(len(beliefs.steps_left))
    weights = np.ones(len(costs))
    episodes = np.arange(len(costs))
    for step in range(problem.horizon):
        small = expander.sampler.thin(beliefs, sizes.tried, rng)
        allowed = expander.allowed(beliefs)
        if shortlist:
            allowed = shortlist.propose(expander.features(small), allowed, rng)
        best = q_values(expander, small, allowed, critic, sizes.readings, rng).argmin(axis=1)
        tried = allowed & (best[:, None] == np.arange(problem.actions))
        if not tried.any():
            break
        moved = move(expander, beliefs, tried, sizes, rng)
        values = expander.values(moved.expansion, critic)
        costs[episodes] += weights * np.where(tried, expander.back_up(moved.expansion, values), 0).sum(axis=1)
        weights = (weights * problem.discount * moved.chance_to_go_on)[moved.goes_on]
        episodes = episodes[moved.goes_on]
        beliefs = moved.beliefs
        if not len(episodes) or step == problem.horizon - 1:
            break
        costs[episodes] -= weights * values[moved.chosen]
    return costs
