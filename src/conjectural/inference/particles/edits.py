"""Edits of a particle's luck, which moves propose."""

from collections.abc import Sequence
from math import log
from typing import NamedTuple

import numpy as np

from conjectural.inference.particles.trail import Trail
from conjectural.support.arrays import Bools, Floats, Ints

# The shares of the kinds of edit, in the order of `edited_opening`: to sample, and to search for any fit.
SAMPLING = (0.5, 0.15, 0.15, 0.1, 0.1)
SEARCHING = (0.6, 0.0, 0.0, 0.1, 0.3)
_LONGEST_SPAN = 3
_LONGEST_BLOCK = 4
_EDGE = 2.0**-53


class Edit(NamedTuple):
    opening: Floats  # [particle, number]
    places: Ints  # [particle] how many places were drawn for it, among the numbers used
    block: Ints  # [particle] the numbers in each of those places

    def log_odds_back(self, used: Ints, used_after: Ints) -> Floats:
        """Hastings's correction. Where the edit changes how many numbers are used, its places change too."""
        before, after = (np.maximum(count // self.block, 1) for count in (used, used_after))
        return np.asarray(self.places * np.log(before / after))


def edited_opening(trail: Trail, peers: Trail, shares: Sequence[float], rng: np.random.Generator) -> Edit:
    """The numbers of each first state, with some drawn again, shifted around the unit circle, or swapped.

    A shift by the difference of two peers has the posterior's own scale and slant (ter Braak, 2006). A swap
    lets two parts of a state trade their roles, which no small step does.
    """
    opening = trail.opening
    count, columns = opening.shape
    span = _spans(trail.used, columns, rng)
    these, those = rng.integers(len(peers.used), size=(2, count))
    difference = peers.opening[these] - peers.opening[those]
    noise = rng.normal(size=span.shape) * np.exp(rng.uniform(log(1e-3), log(0.3), (count, 1)))
    block = np.asarray(rng.integers(1, _LONGEST_BLOCK + 1, count))
    edited = [
        opening + span * rng.random(span.shape),
        opening + span * difference,
        opening + difference * min(1.0, 1.7 / np.sqrt(max(peers.used.mean(), 1))),
        opening + span * noise,
        _swapped(opening, trail.used, block, rng),
    ]
    kinds = rng.choice(len(edited), count, p=shares)
    chosen = (np.array(edited)[kinds, np.arange(count)] % 1).clip(_EDGE, 1 - _EDGE)
    places = np.array([1, 1, 0, 1, 2])[kinds]
    return Edit(chosen, places, np.where(places == 2, block, 1))


def edited_tickets(tickets: Ints, rng: np.random.Generator) -> Ints:
    """`[particle, step]`: the tickets, with those of a few neighbouring steps drawn again."""
    count, steps = tickets.shape
    fresh = rng.integers(-(2**63), 2**63 - 1, tickets.shape)
    return np.where(_spans(np.full(count, steps), steps, rng), fresh, tickets)


def _spans(lengths: Ints, columns: int, rng: np.random.Generator) -> Bools:
    """`[row, column]`: a few neighbouring places, which begin within the row's length."""
    first = (rng.random(len(lengths)) * lengths).astype(np.int64)[:, None]
    places = np.arange(columns)
    return np.asarray((first <= places) & (places < first + rng.integers(1, _LONGEST_SPAN + 1, first.shape)))


def _swapped(opening: Floats, used: Ints, block: Ints, rng: np.random.Generator) -> Floats:
    these, those = (rng.random((2, len(used))) * (used // block)).astype(np.int64)[:, :, None]
    columns = np.arange(opening.shape[1])
    blocks = columns // block[:, None]
    shift = (those - these) * block[:, None]
    return np.take_along_axis(
        opening, columns + shift * (blocks == these) - shift * (blocks == those), axis=1
    )
