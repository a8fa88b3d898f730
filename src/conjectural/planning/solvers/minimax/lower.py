"""The lower bound: beliefs at which the value is known to be at least so much, and what lies between them.

The value is concave, and scales with the mass. So a mass that is split into points, with a rest on the
corners, costs at least the sum of its parts. A point may also take more of a place than there is, if the
excess is paid for at that place's greatest possible cost.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from conjectural.planning.solvers.minimax.program import Program
from conjectural.planning.solvers.minimax.revealed import greatest_costs, revealed_values
from conjectural.planning.solvers.minimax.stage import Stage, Stages
from conjectural.support.arrays import Floats, Ints, grown, sums_by
from conjectural.support.jit import compiled
from conjectural.support.sparse import starts

_MOST_ROUNDS = 12
_MOST_SWEEPS = 300
_NEW_PARTS_PER_BRANCH = 4
_LEAST_RELIANCE = 0.05


class _Proof(NamedTuple):
    """Why a point has its value: after the opponent's play, each action costs a sum over points."""

    constant: Floats  # [slot]
    counts: Ints  # [slot] its terms
    point: Ints  # [term]
    weight: Floats  # [term]


class Lower:
    """The lower bound, as values at points. The first points are the corners, one for each place."""

    def __init__(self, stages: Stages, precision: float, budget: float) -> None:
        self._arena = stages.arena
        self._program = Program()
        self.precision = precision
        self._values, self._work = revealed_values(stages.arena, precision, budget)
        self._greatest = greatest_costs(stages.arena, budget)
        self.count = len(self._values)
        width = len(self._arena.start)
        self._points = {
            region: (np.empty(0, dtype=np.int64), np.empty((0, width)))
            for region in range(len(self._arena.first_place) - 1)
        }
        self._numbers: dict[tuple[int, bytes], int] = {}
        self._proofs: dict[int, _Proof] = {}
        self._stages = stages
        self._reliance = defaultdict[int, float](float)
        self._beliefs: dict[int, tuple[int, Floats]] = {}

    @property
    def work(self) -> int:
        return self._work + self._program.work

    def _corners(self, regions: Ints) -> tuple[Ints, Floats, Floats]:
        """`[row, place]`: the corners' numbers, values and greatest costs. Padding repeats the last."""
        first = self._arena.first_place
        corners = np.minimum(
            first[regions, None] + np.arange(len(self._arena.start)), first[regions + 1, None] - 1
        )
        return corners, self._values[corners], self._greatest[corners]

    def at(self, region: int, masses: Floats) -> Floats:
        """A quick bound for each of `masses[row, place]`, by a greedy split."""
        corner = self._corners(np.array([region]))[1][0]
        (points, beliefs) = self._points[region]
        self._work += 20_000 + 4 * masses.size * len(points)
        return np.asarray(
            masses @ corner + _greedy_gains(masses, beliefs, self._values[points] - beliefs @ corner)
        )

    def back_up(self, stage: Stage, belief: Floats) -> tuple[float, Floats]:
        """Solve the stage game at the belief. Returns the bound there, and the player's hopeful rule."""
        corners, corner, greatest = self._corners(stage.target)
        play, rule, branch, point, beliefs, weight = self._stage_game(
            stage, belief, corner, greatest - corner
        )
        rest = stage.masses(play)
        slots = len(rule)
        np.subtract.at(rest, branch, weight[:, None] * beliefs)
        constant = play @ stage.costs + sums_by(
            stage.slot, (np.minimum(rest, 0) * greatest).sum(axis=1), slots
        )
        slot = stage.slot[np.append(branch, (rest > 0).nonzero()[0])]
        point = np.append(point, corners[rest > 0])
        weight = np.append(weight, rest[rest > 0])
        value = float((constant + sums_by(slot, weight * self._values[point], slots)).min())
        number = self._number(stage.region, belief)
        for used_point, share in zip(point.tolist(), (weight * rule[slot]).tolist(), strict=True):
            self._reliance[used_point] += share
        self._reliance.pop(number, None)
        if value > self._values[number]:
            order = np.argsort(slot, kind="stable")
            self._values[number] = value
            self._proofs[number] = _Proof(
                constant, np.bincount(slot, minlength=slots), point[order], weight[order]
            )
        return float(self._values[number]), rule

    def _number(self, region: int, belief: Floats) -> int:
        """The number of the point at that belief, which is made if there is none."""
        if np.count_nonzero(belief) == 1:
            return int(self._arena.first_place[region] + belief.argmax())
        number = self._numbers.setdefault((region, belief.tobytes()), self.count)
        if number == self.count:
            self._beliefs[number] = region, belief
            if number == len(self._values):
                self._values = grown(self._values, 2 * number)
            self._values[number] = self._corners(np.array([region]))[1][0] @ belief
            points, beliefs = self._points[region]
            self._points[region] = (np.append(points, number), np.vstack([beliefs, belief]))
            self.count = number + 1
        return number

    def _stage_game(
        self, stage: Stage, belief: Floats, corner: Floats, spread: Floats
    ) -> tuple[Floats, Floats, Ints, Ints, Floats, Floats]:
        """The opponent's play, the player's rule, and the parts of the split: branch, point, belief and mass.

        Maximise v, where each slot costs at least v. A part is a column, which joins when its gain over the
        corners is more than the price of the masses that it takes.
        """
        program = self._program
        slots = stage.costs.shape[1]
        places = np.flatnonzero(belief)
        replies = np.flatnonzero(belief[stage.place])
        is_live = stage.masses(np.sign(belief[stage.place])) > 0
        live = np.flatnonzero(is_live)
        head = slots + len(places)
        most = np.concatenate([np.zeros(slots), belief[places], np.zeros(len(live))])
        least = np.full(len(most), -np.inf)
        least[slots:head] = belief[places]
        program.begin(least, most)
        program.add(np.array([-1.0]), 1.0 * (np.arange(len(most)) < slots)[None], free=True)
        on_corners = (stage.slot == np.arange(slots)[:, None]) @ stage.ahead(np.arange(len(corner)), corner)
        parts = -(stage.costs + on_corners.T)[replies], stage.place[replies, None] == places
        program.add(np.zeros(len(replies)), np.hstack([*parts, -stage.dense_flow[live][:, replies].T]))
        rows = np.column_stack([stage.slot[live // stage.width], head + np.arange(len(live))])
        values = np.column_stack([spread.ravel()[live], np.full(len(live), -1.0)])
        program.add_entries(np.zeros(len(live)), np.arange(len(live)).repeat(2), rows.ravel(), values.ravel())
        row_of = np.full(is_live.shape, -1)
        row_of[is_live] = head + np.arange(len(live))

        dead = spread * ~is_live
        gains = {}
        for region, branches in stage.groups:
            points, beliefs = self._points[region]
            if len(points) and len(branches := branches[is_live[branches].any(axis=1)]):
                gains[region] = branches, self._values[points] - (corner + dead)[branches] @ beliefs.T
        added: list[tuple[int, int, Floats, float]] = []
        seen: set[tuple[int, int]] = set()
        for turn in range(_MOST_ROUNDS + 1):
            values, prices = program.solve()
            rule = np.maximum(-prices[:slots], 0)
            price = np.zeros(is_live.shape)
            price[is_live] = -prices[head:]
            new = []
            for region, (branches, gain) in gains.items():
                points, beliefs = self._points[region]
                profit = rule[stage.slot[branches], None] * gain - price[branches] @ beliefs.T
                self._work += 20_000 + 4 * profit.size
                for row in np.flatnonzero(profit.max(axis=1) > self.precision * (1 - self._arena.discount)):
                    k = min(_NEW_PARTS_PER_BRANCH, len(points))
                    for best in np.argpartition(-profit[row], k - 1)[:k]:
                        if profit[row, best] > 0 and (key := (branches[row], points[best])) not in seen:
                            seen.add(key)
                            new.append((*key, beliefs[best], gain[row, best]))
            if not new or turn == _MOST_ROUNDS:
                break
            branch, _, beliefs, gain = map(np.array, zip(*new, strict=True))
            rows = np.column_stack([stage.slot[branch], row_of[branch]])
            entries = np.column_stack([-gain, beliefs * is_live[branch]])
            program.add_entries(
                np.zeros(len(new)), entries.nonzero()[0], rows[entries != 0], entries[entries != 0]
            )
            added += new
        self._work += 300_000
        play = np.zeros(len(stage.place))
        play[replies] = values[1 : 1 + len(replies)]
        weight = values[1 + len(replies) + len(live) :]
        used = [column for column, mass in zip(added, weight, strict=True) if mass > 0]
        branch, point = (np.array([column[part] for column in used], dtype=np.int64) for part in (0, 1))
        beliefs = np.array([column[2] for column in used]).reshape(-1, stage.width)
        rule = rule + 1e-200
        return stage.play(play, belief), rule / rule.sum(), branch, point, beliefs, weight[weight > 0]

    def refresh(self, count: int) -> None:
        """Back up the points that others have relied on most since they were last backed up."""
        for _ in range(count):
            number = max(self._reliance, key=self._reliance.__getitem__, default=-1)
            if number < 0 or self._reliance[number] < _LEAST_RELIANCE:
                return
            if number in self._beliefs:
                region, belief = self._beliefs[number]
            else:
                region = int(self._arena.first_place.searchsorted(number, side="right")) - 1
                belief = 1.0 * (np.arange(len(self._arena.start)) == number - self._arena.first_place[region])
            self.back_up(self._stages[region], belief)

    def propagate(self) -> None:
        """Go through the proofs again with the present values, which needs no linear program."""
        if not self._proofs:
            return
        numbers = np.array(sorted(self._proofs, reverse=True))
        constant, counts, point, weight = zip(*(self._proofs[number] for number in numbers), strict=True)
        first_slot = starts(np.array([len(count) for count in counts]))
        first_term = starts(np.concatenate(counts))
        arrays = (
            first_slot,
            np.concatenate(constant),
            first_term,
            np.concatenate(point),
            np.concatenate(weight),
        )
        self._work += 3000 * len(numbers)
        for _ in range(_MOST_SWEEPS):
            self._work += 2 * int(first_term[-1]) + 5000
            if _raise(self._values, numbers, *arrays) <= 0.1 * self.precision * (1 - self._arena.discount):
                break


@compiled
def _raise(
    values: Floats,
    numbers: Ints,
    first_slot: Ints,
    constant: Floats,
    first_term: Ints,
    point: Ints,
    weight: Floats,
) -> float:
    """Raise the values in one sweep through the proofs, and return the greatest rise."""
    rise = 0.0
    for i in range(len(numbers)):
        least = np.inf
        for slot in range(first_slot[i], first_slot[i + 1]):
            cost = constant[slot]
            for term in range(first_term[slot], first_term[slot + 1]):
                cost += weight[term] * values[point[term]]
            least = min(least, cost)
        rise = max(rise, least - values[numbers[i]])
        values[numbers[i]] = max(values[numbers[i]], least)
    return rise


@compiled
def _greedy_gains(masses: Floats, beliefs: Floats, gains: Floats) -> Floats:
    """Take out as much as fits of the point that gains most, a few times over."""
    totals = np.zeros(len(masses))
    for row in range(len(masses)):
        rest = masses[row].copy()
        for _ in range(3):
            best = -1
            most = 0.0
            taken = 0.0
            for i in range(len(gains)):
                share = np.inf if gains[i] > 0 else 0.0
                for place in range(len(rest)):
                    if share == 0 or share * gains[i] <= most:
                        break
                    if beliefs[i, place] > 0:
                        share = min(share, rest[place] / beliefs[i, place])
                if share * gains[i] > most:
                    best = i
                    most = share * gains[i]
                    taken = share
            if best < 0:
                break
            totals[row] += most
            for place in range(len(rest)):
                rest[place] = max(rest[place] - taken * beliefs[best, place], 0.0)
    return totals
