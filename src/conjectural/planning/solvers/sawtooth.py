"""A lower bound that rises as beliefs are backed up, and interpolates between them by concavity."""

import numpy as np

from conjectural.game.tables.choices import Choices
from conjectural.planning.exact.best import least_expected
from conjectural.support.arrays import Floats, Ints, grown
from conjectural.support.jit import compiled
from conjectural.support.sparse import Matrix, nonzeros, row_entry, row_span


class Sawtooth:
    """The sawtooth lower bound. It starts from `informed[choice]`, and takes in one belief at a time."""

    def __init__(self, informed: Floats, choices: Choices) -> None:
        self._informed = informed
        self._choices = choices
        self._corners = np.minimum.reduceat(informed, choices.first[:-1])
        self._room = np.zeros(len(self._corners))
        self._points: dict[bytes, int] = {}
        self._gains = np.empty(0)  # [point] its bound, less its product with the corners
        self._masks = np.empty(0, dtype=np.int64)  # [point] a bit for each possible state, modulo 63
        self._first = np.zeros(1, dtype=np.int64)  # [point + 1] where its entries begin
        self._states = np.empty(0, dtype=np.int64)  # [entry], the likeliest first
        self._inverse_masses = np.empty(0)  # [entry]
        self.work = 0

    @property
    def entries(self) -> int:
        return int(self._first[len(self._points)])

    def __call__(self, beliefs: Matrix) -> Floats:
        gains = self._gains[: len(self._points)]
        floors = least_expected(self._informed, beliefs, *self._choices.arrays)
        bounds, work = _interpolate(
            beliefs,
            floors,
            self._corners,
            gains,
            self._masks,
            self._first,
            self._states,
            self._inverse_masses,
            self._room,
        )
        self.work += work
        return bounds

    def raise_to(self, belief: Matrix, bound: float) -> None:
        """Raise the bound at one belief, which is given as a matrix of one row."""
        states, masses = nonzeros(belief, 0)
        key = states.tobytes() + masses.tobytes()
        gain = bound - masses @ self._corners[states]
        if (point := self._points.get(key)) is not None:
            self._gains[point] = max(self._gains[point], gain)
            return
        order = np.argsort(-masses)
        states = states[order]
        masses = masses[order]
        point = self._points[key] = len(self._points)
        begin = self._first[point]
        end = self._first[point] + len(states)
        if point == len(self._gains):
            self._gains = grown(self._gains, 2 * point + 1)
            self._masks = grown(self._masks, 2 * point + 1)
            self._first = grown(self._first, 2 * point + 2)
        if end > len(self._states):
            self._states = grown(self._states, 2 * end)
            self._inverse_masses = grown(self._inverse_masses, 2 * end)
        self._states[begin:end] = states
        self._inverse_masses[begin:end] = 1 / np.maximum(masses, 1e-300)
        self._gains[point] = gain
        self._first[point + 1] = end
        self._masks[point] = np.bitwise_or.reduce(1 << (states % 63))


@compiled
def _interpolate(
    beliefs: Matrix,
    floors: Floats,
    corners: Floats,
    gains: Floats,
    masks: Ints,
    first: Ints,
    states: Ints,
    inverse_masses: Floats,
    belief: Floats,
) -> tuple[Floats, int]:
    """V(b) ≥ b·corners + max over points p of (V(p) − p·corners) min_s b(s) / p(s). Also returns the work.

    `belief[state]` is room to work in. It is all 0 before and after.
    """
    bounds = np.empty(len(floors))
    work = 0
    for i in range(len(floors)):
        flat = 0.0
        mask = 0
        for entry in range(*row_span(beliefs, i)):
            state, mass = row_entry(beliefs, i, entry)
            if mass > 0:
                belief[state] = mass
                flat += mass * corners[state]
                mask |= 1 << (state % 63)
        best = max(floors[i] - flat, 0.0)
        work += len(gains)
        for point in range(len(gains) - 1, -1, -1):
            if masks[point] & ~mask:
                continue
            ratio = 1.0
            for entry in range(first[point], first[point + 1]):
                if ratio * gains[point] <= best:
                    break
                ratio = min(ratio, belief[states[entry]] * inverse_masses[entry])
                work += 4
            best = max(best, ratio * gains[point])
        bounds[i] = flat + best
        for entry in range(*row_span(beliefs, i)):
            belief[row_entry(beliefs, i, entry)[0]] = 0.0
    return bounds, work
