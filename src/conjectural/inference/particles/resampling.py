"""Which particles go on, and with what weights."""

from math import log

import numpy as np

from conjectural.support.arrays import Floats, Ints

# Groups are all kept while there are so many particles for each.
_PER_GROUP = 4


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: each index comes as often as its weight asks, give or take one."""
    cumulative = weights.cumsum()
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    last = cumulative.searchsorted(cumulative[-1])
    return np.asarray(np.minimum(cumulative.searchsorted(marks, side="right"), last))


def log_total(log_weights: Floats) -> float:
    greatest = log_weights.max()
    return float(greatest + np.log(np.exp(log_weights - greatest).sum()))


def effective_size(weights: Floats) -> float:
    if not (greatest := weights.max()):
        return 0.0
    return float((scaled := weights / greatest).sum() ** 2 / (scaled @ scaled))


def are_few(groups: Ints, count: int) -> bool:
    """Whether `count` particles can keep all of the groups, which are numbered from 0."""
    return bool((groups.max() + 1) * _PER_GROUP <= count)


def select(log_weights: Floats, groups: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, Floats]:
    """`count` rows, group by group, and log weights for them that have the same total.

    Where groups are few, each keeps its very weight, however small. So resampling adds no noise to the
    chance of a state that never changes, and loses none that later evidence may bring back.
    """
    order = np.lexsort((rng.random(len(groups)), groups))
    log_weights = log_weights[order]
    total = log_total(log_weights)
    weights = np.exp(log_weights - total)
    if not are_few(groups, count):
        if len(weights) == count and effective_size(weights) > count / 2:
            return order, log_weights
        return order[resample(weights, count, rng)], np.full(count, total - log(count))
    is_first = np.diff(groups[order], prepend=-1) > 0
    groups = is_first.cumsum() - 1
    by_group = np.logaddexp.reduceat(log_weights, np.flatnonzero(is_first))
    evenly = np.exp(log_weights - by_group[groups]) / len(by_group)
    rows = resample(weights + evenly, count, rng)
    copies = np.bincount(groups[rows])
    return order[rows], by_group[groups[rows]] - np.log(copies[groups[rows]])
