"""One step of lookahead on beliefs: for each action its cost, and the beliefs that may follow."""

from collections.abc import Callable
from typing import Generic, NamedTuple

import numpy as np

from conjectural.game.simulator.quick import log_likelihoods
from conjectural.game.simulator.values import Labels
from conjectural.planning.sampled.features import Layout, Singles
from conjectural.planning.sampled.problem import HiddenProblem
from conjectural.planning.sampled.sampler import BeliefBatch, Handles, Outcomes, Readings, Sampler
from conjectural.planning.sampled.stepping import keys_of, resample_each
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.sparse import owners, spans, starts

# From `[belief, feature]` to `[belief]`: the discounted cost from there on.
BeliefCritic = Callable[[Singles], Floats]

# The work of a call of the likelihood, and of a row in it, for a batch and for plain Python.
_CALL_WORK = 25.0
_LIKELIHOOD_WORK = (0.04, 0.8)
_MEMBER_WORK = 0.004  # for each block of features


class Children(NamedTuple):
    """The beliefs that may follow. A *member* is an outcome within one of them."""

    branch: Ints  # [child], ascending
    chance: Floats  # [child], given its branch
    child: Ints  # [member], or -1 if the game has ended
    place: Ints  # [member] its world
    weight: Floats  # [member], which sum to the chance in each child


class Expansion(NamedTuple, Generic[Handles]):
    tried: Bools  # [belief, action]
    costs: Floats  # [belief, action] of this step, or infinity if it was not tried
    children: Children
    outcomes: Outcomes[Handles]
    steps_left: Ints  # [child]


class Expander(Generic[Handles]):
    """Expands beliefs, and backs a critic's values up through that step."""

    def __init__(self, problem: HiddenProblem, layout: Layout, sampler: Sampler[Handles]) -> None:
        self.problem = problem
        self.layout = layout
        self.sampler = sampler
        self._own_work = 0.0

    @property
    def work(self) -> float:
        return self.sampler.work + self._own_work

    def allowed(self, beliefs: BeliefBatch[Handles]) -> Bools:
        """`[belief, action]`: what is legal in all of a belief's worlds. A player may take nothing else."""
        legal = self.sampler.legal(beliefs.worlds)
        if len(legal) == 1:
            return legal.repeat(len(beliefs.steps_left), axis=0)
        return np.asarray(np.logical_and.reduceat(legal, beliefs.first[:-1]))

    def expand(
        self, beliefs: BeliefBatch[Handles], tried: Bools, readings: int, rng: np.random.Generator
    ) -> Expansion[Handles]:
        """`readings` is how many observations stand for all, where they are weighed by their likelihood."""
        outcomes, seen = self.sampler.outcomes(beliefs, tried, rng)
        goes_on = outcomes.goes_on
        if self.problem.steps:
            goes_on = goes_on & (beliefs.steps_left > 1).repeat(tried.shape[1])[owners(outcomes.first)]
        costs, branch, chance, child = _grouped(
            outcomes.first, outcomes.weights, outcomes.costs, goes_on, outcomes.signals
        )
        children = Children(branch, chance, child, outcomes.places, outcomes.weights)
        if seen is not None and len(branch):
            children = self._by_readings(children, seen, readings, rng)
        steps_left = beliefs.steps_left[children.branch // tried.shape[1]] - 1
        return Expansion(
            tried, np.where(tried, costs.reshape(tried.shape), np.inf), children, outcomes, steps_left
        )

    def features(self, beliefs: BeliefBatch[Handles]) -> Singles:
        table, rows = self.sampler.table(beliefs.worlds)
        masses = np.ones(len(beliefs.steps_left))
        return self._features(table, rows, owners(beliefs.first), beliefs.weights, masses, beliefs.steps_left)

    def values(self, expansion: Expansion[Handles], critic: BeliefCritic) -> Floats:
        """`[child]`: the critic's cost of each."""
        _, chance, child, place, weight = expansion.children
        if not len(chance):
            return chance
        return critic(
            self._features(expansion.outcomes.table, place, child, weight, chance, expansion.steps_left)
        )

    def back_up(self, expansion: Expansion[Handles], values: Floats) -> Floats:
        """`[belief, action]`: Q(b, a) = c(b, a) + γ Σ P(b′ | b, a) Ĵ(b′)."""
        children = expansion.children
        later = np.bincount(children.branch, children.chance * values, expansion.costs.size)
        return np.asarray(expansion.costs + self.problem.discount * later.reshape(expansion.costs.shape))

    def beliefs_of(self, expansion: Expansion[Handles], chosen: Ints) -> BeliefBatch[Handles]:
        """The children `chosen`, in ascending order, as beliefs."""
        children = expansion.children
        members, first = _members_of(children.child, children.weight, chosen, len(children.chance))
        worlds = self.sampler.take(expansion.outcomes.worlds, children.place[members])
        weights = children.weight[members] / children.chance[children.child[members]]
        return BeliefBatch(worlds, weights, first, expansion.steps_left[chosen])

    def _features(
        self, table: Floats, rows: Ints, beliefs: Ints, weights: Floats, masses: Floats, steps_left: Ints
    ) -> Singles:
        steps = self.problem.steps
        features = self.layout.features(table, rows, beliefs, weights, masses, time_features(self.problem))
        if steps:
            features[:, -2] = steps_left / steps
            features[:, -1] = 1 / steps_left
        self._own_work += len(rows) * len(self.layout.blocks) * _MEMBER_WORK
        return features

    def _by_readings(
        self, groups: Children, seen: Readings, count: int, rng: np.random.Generator
    ) -> Children:
        """Split each group by a few of its observations, weighing all its worlds by each, as in POMCPOW."""
        size = len(groups.chance)
        members, first = _members_of(groups.child, groups.weight, np.arange(size), size)
        drawn = members[resample_each(groups.weight[members], first, count, rng.random(size))]
        distinct, masses = self._distinct(seen, members, groups)
        first = starts(np.bincount(groups.child[distinct], minlength=size))
        entries = spans(first[:-1].repeat(count), first[1:].repeat(count))
        sizes = np.diff(first).repeat(count)
        child = np.arange(len(drawn)).repeat(sizes)
        logs = self._log_likelihoods(seen, drawn[child], distinct[entries])
        greatest = np.maximum.reduceat(logs, starts(sizes)[:-1])[child]
        # A reading that its own world would not explain tells nothing.
        weights = masses[entries] * np.exp(
            np.subtract(logs, greatest, out=np.zeros(len(logs)), where=greatest > -np.inf)
        )
        chance = groups.chance.repeat(count) / count
        weights *= (chance / np.bincount(child, weights))[child]
        return Children(groups.branch.repeat(count), chance, child, distinct[entries], weights)

    def _distinct(self, seen: Readings, members: Ints, groups: Children) -> tuple[Ints, Floats]:
        """Outcomes that stand for all `members`, group by group, and their weights."""
        if self.problem.game.is_batched or self.problem.remembering:
            return members, groups.weight[members]
        numbers: dict[object, int] = {}
        states = np.array(
            [numbers.setdefault(key, len(numbers)) for key in keys_of(seen.worlds.particles.states[members])]
        )
        labels = Labels().of(
            groups.child[members], states, seen.worlds.hypothesis[members], seen.actions[members]
        )
        _, examples, merged = np.unique(labels, return_index=True, return_inverse=True)
        order = examples.argsort()
        self._own_work += len(members) * _LIKELIHOOD_WORK[1]
        return members[examples[order]], np.asarray(
            np.bincount(merged, groups.weight[members])[order], np.float64
        )

    def _log_likelihoods(self, seen: Readings, readings: Ints, outcomes: Ints) -> Floats:
        """`[entry]`: of the observation of `readings[entry]` in the world of `outcomes[entry]`."""
        problem = self.problem
        is_plain = not problem.game.is_batched
        games = list(dict.fromkeys(hypothesis.game for hypothesis in problem.hypotheses))
        versions = np.array([games.index(hypothesis.game) for hypothesis in problem.hypotheses])
        logs = np.empty(len(outcomes))
        for version, game in enumerate(games):
            if len(at := np.flatnonzero(versions[seen.worlds.hypothesis[outcomes]] == version)):
                rows = outcomes[at]
                states = seen.worlds.particles.states.take(rows, axis=0)
                logs[at] = log_likelihoods(
                    game, problem.seat, seen.observations, readings[at], seen.actions[rows], states
                )
                calls = 0 if is_plain else np.count_nonzero(np.diff(readings[at])) + 1
                self._own_work += calls * _CALL_WORK + len(at) * _LIKELIHOOD_WORK[is_plain]
        return logs


def time_features(problem: HiddenProblem) -> int:
    """How many features tell the steps that are left."""
    return 2 if problem.steps else 0


@compiled
def _grouped(
    first: Ints, weights: Floats, costs: Floats, goes_on: Bools, signals: Ints
) -> tuple[Floats, Ints, Floats, Ints]:
    """Each branch's mean cost, each child's branch and chance, and each outcome's child."""
    means = np.zeros(len(first) - 1)
    branches = np.empty(len(weights), dtype=np.int64)
    chances = np.empty(len(weights))
    child = np.full(len(weights), -1)
    mask = 1
    while mask < 2 * np.diff(first).max():
        mask = 2 * mask + 1
    # A hash table from a signal to the first outcome that had it. Entries of earlier branches count as empty.
    examples = np.full(mask + 1, -1)
    count = 0
    for branch in range(len(first) - 1):
        total = 0.0
        for outcome in range(first[branch], first[branch + 1]):
            total += weights[outcome] * costs[outcome]
            if not goes_on[outcome]:
                continue
            slot = (signals[outcome] ^ signals[outcome] >> 29) & mask
            while examples[slot] >= first[branch] and signals[examples[slot]] != signals[outcome]:
                slot = (slot + 1) & mask
            if examples[slot] < first[branch]:
                examples[slot] = outcome
                child[outcome] = count
                branches[count] = branch
                chances[count] = 0.0
                count += 1
            child[outcome] = child[examples[slot]]
            chances[child[outcome]] += weights[outcome]
        means[branch] = total
    return means, branches[:count], chances[:count], child


@compiled
def _members_of(child: Ints, weights: Floats, chosen: Ints, children: int) -> tuple[Ints, Ints]:
    """The members with a weight of the `chosen` children, child by child, and where each child's begin."""
    rank = np.full(children + 1, -1)
    rank[chosen] = np.arange(len(chosen))
    first = np.zeros(len(chosen) + 1, dtype=np.int64)
    for member in range(len(child)):
        if rank[child[member]] >= 0 and weights[member] > 0:
            first[rank[child[member]] + 1] += 1
    first = first.cumsum()
    ends = first[:-1].copy()
    members = np.empty(first[-1], dtype=np.int64)
    for member in range(len(child)):
        place = rank[child[member]]
        if place >= 0 and weights[member] > 0:
            members[ends[place]] = member
            ends[place] += 1
    return members, first
