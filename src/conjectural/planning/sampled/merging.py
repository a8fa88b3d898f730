"""Finds the outcomes of a branch that are equal, so that their features are worked out once."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from conjectural.game.simulator.values import Batch
from conjectural.support.arrays import Ints
from conjectural.support.jit import compiled


def distinct_rows(batches: Sequence[Batch], size: int) -> tuple[Ints, Ints]:
    """The first of each set of rows that are equal in all batches, within runs of `size`, and its count."""
    rows = len(batches[0])
    keys = np.zeros(rows, dtype=np.int64)
    for index, batch in enumerate(batches):
        octets = np.ascontiguousarray(batch).reshape(rows, -1).view(np.uint8)
        _add_hashes(keys, octets, _multipliers(index, octets.shape[1]))
    counts = _counts(keys, size)
    firsts = np.flatnonzero(counts)
    return firsts, counts[firsts]


@cache
def _multipliers(index: int, count: int) -> Ints:
    return np.random.default_rng(index).integers(2**63 - 1, size=count) | 1


@compiled
def _add_hashes(keys: Ints, octets: Batch, multipliers: Ints) -> None:
    for row in range(len(keys)):
        key = 0
        for place in range(len(multipliers)):
            key += octets[row, place] * multipliers[place]
        keys[row] += key


@compiled
def _counts(keys: Ints, size: int) -> Ints:
    """`[row]`: how many rows of its run have its key, or 0 if an earlier one has."""
    counts = np.zeros(len(keys), dtype=np.int64)
    mask = 1
    while mask < 2 * size:
        mask = 2 * mask + 1
    # A hash table from a key to its first row. Entries of earlier runs count as empty.
    firsts = np.full(mask + 1, -1)
    for row in range(len(keys)):
        begin = row - row % size
        slot = keys[row] >> 32 & mask
        while firsts[slot] >= begin and keys[firsts[slot]] != keys[row]:
            slot = (slot + 1) & mask
        if firsts[slot] < begin:
            firsts[slot] = row
        counts[firsts[slot]] += 1
    return counts
