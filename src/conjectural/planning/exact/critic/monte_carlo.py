"""The critic for games that are too large for a graph: simulate many episodes at once."""

from dataclasses import dataclass
from math import ceil, log

import numpy as np

from conjectural.game.tables.moves import Moves
from conjectural.inference.exact.successors import Arrivals
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled

# Episodes end where this share of the discounted weight remains. The rest is extrapolated.
_TAIL = 0.01
_LONGEST_EPISODE = 500
_BATCH_ENTRIES = 2**22


@dataclass(frozen=True)
class SampledValue:
    """Ĵ(b) as a mean over episodes. All positions share their random numbers, so comparisons are steady."""

    problem: Problem
    samples: int
    seed: int
    method = "monte-carlo"

    def __call__(self, positions: Floats) -> Floats:
        count = len(positions)
        states = len(self.problem.game.states)
        if self.problem.informed:
            first_states = np.tile(np.arange(states), count)[:, None].repeat(self.samples, axis=1)
            return self._mean_costs(positions, first_states).reshape(count, states)
        quantiles = (np.arange(self.samples) + np.random.default_rng(self.seed).random()) / self.samples
        first_states = np.array(
            [row.searchsorted(quantiles * row[-1], "right") for row in positions[:, :states].cumsum(axis=1)]
        )
        return self._mean_costs(positions, first_states)[:, None].repeat(states, axis=1)

    def _mean_costs(self, positions: Floats, first_states: Ints) -> Floats:
        """`[start]`: mean costs from `first_states[start, sample]`. Consecutive starts share a position."""
        position_of = np.arange(len(first_states)) // (len(first_states) // len(positions))
        batch = max(1, _BATCH_ENTRIES // (self.samples * len(self.problem.game.moves.state)))
        totals = [
            self._episodes(
                positions[position_of[begin : begin + batch]].repeat(self.samples, axis=0),
                first_states[begin : begin + batch].flatten(),
            )
            for begin in range(0, len(first_states), batch)
        ]
        return np.asarray(np.concatenate(totals).reshape(-1, self.samples).mean(axis=1))

    def _episodes(self, positions: Floats, states: Ints) -> Floats:
        problem = self.problem
        game = self.problem.game
        signals = problem.silence if problem.constant else problem.signals
        rng = np.random.default_rng([self.seed, 1])
        length = _episode_length(game.discount) if problem.steps is None else problem.steps
        totals = np.zeros(len(states))
        recent = np.zeros(len(states))
        for step in range(length):
            quantiles = rng.random((self.samples, 3))
            costs, actions, seen = _play(
                states, problem.everyone(positions), quantiles, problem.seat, game.moves, signals.arrivals
            )
            if signals is not problem.silence:
                positions = problem.advance(positions, actions, seen, problem.expected(positions))
            problem = problem.after(1)
            totals += game.discount**step * costs
            if step >= length // 2:
                recent += costs / (length - length // 2)
        return totals if problem.finite else totals + recent * game.discount**length / (1 - game.discount)


def _episode_length(discount: float) -> int:
    return 1 if discount <= _TAIL else min(ceil(log(_TAIL) / log(discount)), _LONGEST_EPISODE)


@compiled
def _pick(weights: Floats, begin: int, end: int, quantile: float) -> int:
    picked = begin
    for index in range(begin, end):
        if weights[index] > 0:
            picked = index
            quantile -= weights[index]
            if quantile < 0:
                break
    return picked


@compiled
def _play(
    states: Ints, played: Floats, quantiles: Floats, seat: int, moves: Moves, arrivals: Arrivals
) -> tuple[Floats, Ints, Ints]:
    """Move every state one step on, in place. Returns the costs, and the holder's actions and signals."""
    costs = np.zeros(len(states))
    actions = np.empty(len(states), np.int64)
    signals = np.empty(len(states), np.int64)
    for i in range(len(states)):
        weights = played[min(i, len(played) - 1)]
        quantile = quantiles[i % len(quantiles)]
        begin, end = moves.first[states[i]], moves.first[states[i] + 1]
        for move in range(begin, end):
            costs[i] += weights[move] * moves.costs[seat, move]
        move = _pick(weights, begin, end, quantile[0])
        edge = _pick(moves.probability, moves.first_edge[move], moves.first_edge[move + 1], quantile[1])
        came = arrivals.of_edge[edge]
        states[i] = arrivals.state[came]
        actions[i] = arrivals.action[came]
        signals[i] = arrivals.signal[
            _pick(arrivals.probability, arrivals.first[came], arrivals.first[came + 1], quantile[2])
        ]
    return costs, actions, signals
