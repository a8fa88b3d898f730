"""A posterior over a few parameters, as weighted points.

A point holds each parameter as its quantile under the prior, so the prior is uniform on a cube.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from conjectural.support.arrays import Floats, Ints

_EDGE = 1e-9
# The share of the posterior's variance that a move replaces by noise.
_JITTER = 0.2
# Points move once fewer than this many count, along each axis.
_ACROSS = 6


def spread_evenly(count: int, dimensions: int) -> Floats:
    """`[point, parameter]`, at least `count`: an even grid, or in more dimensions Sobol's points."""
    if dimensions == 1:
        return (np.arange(count)[:, None] + 0.5) / count
    from scipy.stats import qmc

    points = qmc.Sobol(dimensions, scramble=False).random_base2((count - 1).bit_length())
    return np.asarray(points + 0.5 / len(points))


def are_too_few(weights: Floats, count: int, dimensions: int) -> bool:
    """Whether the weight lies on too few points to show the posterior's shape."""
    return bool(1 / (weights @ weights) < min(count / 2, _ACROSS**dimensions))


def moved(points: Floats, weights: Floats, peers: Floats, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """Resample and shake the points. Return as many as `peers`, of equal weight, and the parent of each.

    They are drawn by weight, drawn in towards the mean and shaken, so that mean and covariance stay (Liu and
    West, 2001). That is done where the prior is normal. `peers` are the points among which most weight lies.
    A posterior cannot be known to be narrower than their spacing.
    """
    count, dimensions = peers.shape
    normal = ndtri(points)
    mean = weights @ normal
    covariance = (weights * (normal - mean).T) @ (normal - mean)
    covariance += np.diag(ndtri(peers).var(axis=0) / count ** (2 / dimensions) + _EDGE**2)
    running = weights.cumsum()
    parents = running.searchsorted((np.arange(count) + rng.random()) / count * running[-1], side="right")
    parents = np.minimum(parents, np.flatnonzero(weights)[-1])
    shaken = np.sqrt(1 - _JITTER) * (normal[parents] - mean)
    shaken += np.sqrt(_JITTER) * rng.standard_normal((count, dimensions)) @ _root(covariance, 0.5)
    # Chance would move the mean and the covariance a little each time.
    shaken -= shaken.mean(axis=0)
    shaken = shaken @ _root(shaken.T @ shaken / count, -0.5) @ _root(covariance, 0.5)
    return ndtr(mean + shaken).clip(_EDGE, 1 - _EDGE), parents


def _root(covariance: Floats, power: float) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return np.asarray(vectors * np.maximum(values, _EDGE**2) ** power @ vectors.T)


def quantiles(points: Floats, weights: Floats, levels: tuple[float, ...]) -> Floats:
    """`[level, parameter]`: weighted quantiles. Half of a point's weight lies on either side of it."""
    columns = []
    for values in points.T:
        order = values.argsort(kind="stable")
        columns.append(np.interp(levels, weights[order].cumsum() - weights[order] / 2, values[order]))
    return np.array(columns).T
