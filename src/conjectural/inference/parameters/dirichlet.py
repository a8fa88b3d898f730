"""Dirichlet distributions over a player's probabilities, kept as one by matching moments."""

import numpy as np

from conjectural.support.arrays import Bools, Floats


def matched(mean: Floats, second: Floats, fallback: Floats) -> Floats:
    """`[..., action]`: the counts that have these means, and the same sum of second moments."""
    variance = (second - mean**2).sum(axis=-1, keepdims=True)
    total = (mean - second).sum(axis=-1, keepdims=True) / np.where(variance > 1e-15, variance, 1)
    return np.where(variance > 1e-15, mean * total, fallback)


def merged(counts: Floats, weights: Floats) -> Floats:
    """`[action]`: one distribution for the mixture of `counts[part, action]`. The weights sum to 1."""
    totals = counts.sum(axis=1, keepdims=True)
    second = counts * (counts + 1) / (totals * (totals + 1))
    return matched(weights @ (counts / totals), weights @ second, weights @ counts)


def growth(counts: Floats, legal: Bools, taken: Floats) -> Floats:
    """`[row, action]`: the factor on each count, after a choice among the legal actions.

    `taken[row, action]` is the chance that this row's player took that action. With the rest of the chance it
    was in another row. Nothing is learned of how the legal actions compare with the others.
    """
    inner = counts * legal
    total = inner.sum(axis=1, keepdims=True)
    played = taken.sum(axis=1, keepdims=True)
    mean = (1 - played) * inner / total + (played * inner + taken) / (total + 1)
    second = (1 - played) * inner * (inner + 1) / (total * (total + 1))
    second += (inner + 1) * (played * inner + 2 * taken) / ((total + 1) * (total + 2))
    after = matched(mean, second, inner)
    return np.where(legal, after / counts, after.sum(axis=1, keepdims=True) / total)
