"""Observation classes: observations that lead to the same belief are one branch in planning."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from conjectural.support.arrays import Floats, Ints

_RELATIVE_TOLERANCE = 1e-10
DEFAULT_MOST_CLASSES = 256


@dataclass(frozen=True)
class Classes:
    likelihood: Floats  # [joint action or 1, next state, class]
    examples: Ints  # [class] its first observation
    exact_count: int  # how many classes lose nothing
    information_lost: float  # the share of the mutual information that merging further gave up


def observation_classes(kernel: Floats, most: int | None = None, labels: Ints | None = None) -> Classes:
    """Group the proportional columns of `kernel[row, state, observation]`, then neighbours down to `most`.

    Observations whose `labels[observation, label]` differ begin in different classes.
    """
    columns = kernel.reshape(-1, kernel.shape[2]).T
    groups = proportional_groups(columns)
    if labels is not None:
        possible = groups >= 0
        labelled = np.column_stack([labels, groups])[possible]
        groups[possible] = np.unique(labelled, axis=0, return_inverse=True)[1].ravel()
    merged = exact = _sum_groups(columns, groups)
    examples = np.unique(groups, return_index=True)[1][-len(exact) :]
    while most is not None and len(merged) > most:
        firsts = _after_merging_neighbours(merged, len(merged) - most)
        merged, examples = np.add.reduceat(merged, firsts), examples[firsts]
    lost = 0.0
    if merged is not exact and (information := _information(exact).sum()) > 0:
        lost = float(1 - _information(merged).sum() / information)
    likelihood = np.ascontiguousarray(merged.T.reshape(*kernel.shape[:2], -1))
    return Classes(likelihood, examples, len(exact), lost)


def proportional_groups(columns: Floats) -> Ints:
    """`[observation]`: its class, numbered by first appearance, or -1 if it never occurs."""
    totals = columns.sum(axis=1)
    possible = np.flatnonzero(totals > 0)
    # Sorting by a generic projection brings proportional columns together.
    projection = (columns @ np.sin(np.arange(1.0, columns.shape[1] + 1) ** 2))[possible] / totals[possible]
    order = possible[np.argsort(projection, kind="stable")]
    starts = np.ones(len(order), dtype=np.bool_)
    block = max(1, 2**20 // columns.shape[1])
    for begin in range(1, len(order), block):
        rows = order[begin - 1 : begin + block]
        shapes = columns[rows] / totals[rows, None]
        differs = np.abs(shapes[1:] - shapes[:-1]) > _RELATIVE_TOLERANCE * shapes[1:]
        starts[begin : begin + block] = differs.any(axis=1)
    first_members = np.minimum.reduceat(order, np.flatnonzero(starts))
    groups = np.full(len(columns), -1)
    groups[order] = np.argsort(np.argsort(first_members))[starts.cumsum() - 1]
    return groups


def _sum_groups(columns: Floats, groups: Ints) -> Floats:
    return np.array([np.bincount(groups + 1, weights=row)[1:] for row in columns.T], dtype=np.float64).T


def _information(columns: Floats) -> Floats:
    """Each class's part in the mutual information with a uniformly drawn row."""
    mean = columns.mean(axis=1)
    return np.asarray(xlogy(columns, columns).mean(axis=1) - xlogy(mean, mean))


def _after_merging_neighbours(columns: Floats, excess: int) -> Ints:
    """Where each class begins, once the pairs that lose the least information are joined."""
    information = _information(columns)
    losses = information[1:] + information[:-1] - _information(columns[1:] + columns[:-1])
    starts = np.ones(len(columns), dtype=np.bool_)
    taken = np.zeros(len(columns), dtype=np.bool_)
    for left in np.argsort(losses, kind="stable")[: min(excess, max(1, len(columns) // 4))]:
        if not (taken[left] or taken[left + 1]):
            taken[left : left + 2] = True
            starts[left + 1] = False
    return np.flatnonzero(starts)
