"""Observation classes: observations that lead to the same belief are one branch in planning."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.special import xlogy

from conjectural.game.tables.kernel import Rows
from conjectural.support.arrays import Bools, Floats, Ints

_RELATIVE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Classes:
    likelihood: Rows  # [row, class]
    examples: Ints  # [class] its first observation
    exact_count: int  # how many classes lose nothing
    information_lost: float  # the share of the mutual information that merging further gave up


def observation_classes(
    kernel: Rows, most: int | None = None, labels: Ints | None = None, per_row: bool = False
) -> Classes:
    """Group the proportional columns of `kernel[row, observation]`, then neighbours down to `most`.

    Observations whose `labels[observation, label]` differ begin in different classes. With `per_row`, none
    are merged unless one row has more than `most`.
    """
    groups = proportional_groups(kernel)
    if labels is not None:
        possible = groups >= 0
        labelled = np.column_stack([labels, groups])[possible]
        groups[possible] = np.unique(labelled, axis=0, return_inverse=True)[1].ravel()
    merged = exact = _sum_groups(_columns(kernel), groups)
    examples = np.unique(groups, return_index=True)[1][-exact.shape[0] :]
    if per_row and (exact > 0).sum(axis=0).max() <= most:
        most = None
    while most is not None and len(examples) > most:
        begins = _after_merging_neighbours(merged, len(examples) - most)
        merged = _sum_groups(merged, begins.cumsum() - 1)
        examples = examples[begins]
    lost = 0.0
    if merged is not exact and (information := _information(exact).sum()) > 0:
        lost = float(1 - _information(merged).sum() / information)
    likelihood = np.ascontiguousarray(merged.T) if isinstance(merged, np.ndarray) else csr_array(merged.T)
    return Classes(likelihood, examples, exact.shape[0], lost)


def proportional_groups(kernel: Rows) -> Ints:
    """`[observation]`: its class, numbered by first appearance, or -1 if it never occurs."""
    columns = _columns(kernel)
    totals = np.asarray(columns.sum(axis=1))
    (count, rows) = columns.shape
    possible = np.flatnonzero(totals > 0)
    # Sorting by a generic projection brings proportional columns together.
    projection = (columns @ np.sin(np.arange(1.0, rows + 1) ** 2))[possible] / totals[possible]
    order = possible[np.argsort(projection, kind="stable")]
    starts = np.ones(len(order), dtype=np.bool_)
    block = max(1, 2**20 * count // columns.size)
    for begin in range(1, len(order), block):
        some = order[begin - 1 : begin + block]
        shapes: Any = _each_row_divided(columns[some], totals[some])
        differs = abs(shapes[1:] - shapes[:-1]) > _RELATIVE_TOLERANCE * shapes[1:]
        starts[begin : begin + block] = differs.sum(axis=1) > 0
    first_members = np.minimum.reduceat(order, np.flatnonzero(starts))
    groups = np.full(count, -1)
    groups[order] = np.argsort(np.argsort(first_members))[starts.cumsum() - 1]
    return groups


def stacked(kernels: Sequence[Rows]) -> Rows:
    """The kernels' rows, one under another. The observation classes of the result hold for each kernel."""
    arrays = [kernel for kernel in kernels if isinstance(kernel, np.ndarray)]
    if len(arrays) == len(kernels):
        return np.concatenate(arrays)
    return csr_array(vstack([csr_array(kernel) for kernel in kernels]))


def _columns(kernel: Rows) -> Rows:
    return kernel.T if isinstance(kernel, np.ndarray) else csr_array(kernel.T)


def _each_row_divided(rows: Rows, by: Floats) -> Rows:
    if isinstance(rows, np.ndarray):
        return rows / by[:, None]
    return csr_array((rows.data / by.repeat(np.diff(rows.indptr)), rows.indices, rows.indptr), rows.shape)


def _sum_groups(columns: Rows, groups: Ints) -> Rows:
    if isinstance(columns, np.ndarray) and columns.flags.f_contiguous and len(columns) > columns.shape[1]:
        return np.array([np.bincount(groups + 1, row)[1:] for row in columns.T], np.float64, order="F").T
    members = np.flatnonzero(groups >= 0)
    sums = csr_array((np.ones(len(members)), (groups[members], members)), (groups.max() + 1, len(groups)))
    return np.asarray(sums @ columns) if isinstance(columns, np.ndarray) else csr_array(sums @ columns)


def _information(columns: Rows) -> Floats:
    """Each class's part in the mutual information with a uniformly drawn row."""
    terms = columns.copy()
    values = terms if isinstance(terms, np.ndarray) else terms.data
    xlogy(values, values, out=values)
    mean = np.asarray(columns.mean(axis=1))
    return np.asarray(terms.mean(axis=1) - xlogy(mean, mean))


def _after_merging_neighbours(columns: Rows, excess: int) -> Bools:
    """`[class]`: whether each starts a new class, once the pairs that lose least information are joined."""
    information = _information(columns)
    count = columns.shape[0]
    losses = information[1:] + information[:-1] - _information(columns[1:] + columns[:-1])
    begins = np.ones(count, dtype=np.bool_)
    taken = np.zeros(count, dtype=np.bool_)
    for left in np.argsort(losses, kind="stable")[: min(excess, max(1, count // 4))]:
        if not (taken[left] or taken[left + 1]):
            taken[left : left + 2] = True
            begins[left + 1] = False
    return begins
