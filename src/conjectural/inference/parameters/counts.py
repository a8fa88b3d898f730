"""Bayes' rule over the state and the others' unknown probabilities, which have Dirichlet posteriors.

A *row* is one unknown mixed action, and a *cell* is one of its probabilities. A seen action adds 1 to its
cell's count. A hidden one gives a mixture of Dirichlets, which is replaced by the one Dirichlet with the same
mean and the same total variance. That is done apart for each state, so what the state would say of the
probabilities is kept until the state is known.

With forgetting, the probabilities may have been drawn afresh at any step. A *cohort* holds the draws of about
one age, and each is about twice as old as the one before.
"""

from collections.abc import Mapping
from math import ceil, inf, log, log2
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv

from conjectural.game.feedback import Feedback, flat_feedback
from conjectural.game.tables.game import Game
from conjectural.inference.exact.belief import Update
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled, inlined
from conjectural.support.limits import check_limit
from conjectural.support.sparse import Matrix, owners, spans, starts, value_at

_MOST_COHORTS = 14
# Past either, all states share their counts.
_MOST_COUNTS = 2**18
_MOST_WORK = 2**23
# What is possible keeps this much mass, which leaves room to multiply it by a small probability.
_SMALLEST_MASS = 1e-200
COUNT_RANGE = (1e-6, 1e9)
COUNTS_ABOVE = 1.01
# The count of an action that a user's counts leave out, so that it can still be learned.
_UNSEEN = 0.5


class Counts(NamedTuple):
    mass: Floats  # [cohort, state], which sums to 1
    counts: Floats  # [cohort, state or 1, cell]


class Moments(NamedTuple):
    """Expectations, each times the mass that it holds for. Those of a mixture are the sums of its parts'."""

    mass: Floats  # [cohort, state]
    mean: Floats  # [cohort, state or 1, cell] of θ
    impurity: Floats  # [cohort, state or 1, row] of 1 − Σ θ²


class CountFilter:
    """Infers the state and the others' probabilities together, for the player in `seat`.

    Args:
        guesses: By the seat of each player whose play is unknown, `[state or 1, action]`, a first guess.
        by_state: The seats that have a row for each state. The others have one for each set of legal actions.

    Attributes:
        cells: By seat, `[choice]`: the cell of each of its legal choices.
        first: `[row + 1]`: where each row's cells begin.
    """

    def __init__(
        self, game: Game, seat: int, guesses: Mapping[int, Floats], by_state: set[int], forgetting: float
    ) -> None:
        self._game = game
        self._seat = seat
        self.cells: dict[int, Ints] = {}
        sizes = []
        priors = list[Floats]()
        for other, guess in guesses.items():
            their_choices = game.choices[other]
            example, row_of = _rows(game, other, other in by_state)
            sizes.append(np.diff(their_choices.first)[example])
            place = np.arange(len(their_choices)) - their_choices.first[their_choices.state]
            self.cells[other] = sum(map(len, priors)) + starts(sizes[-1])[row_of[their_choices.state]] + place
            choices = spans(their_choices.first[example], their_choices.first[example + 1])
            guessed = guess[
                np.minimum(their_choices.state[choices], len(guess) - 1), their_choices.action[choices]
            ]
            priors.append(prior_counts(guessed, sizes[-1], guess.sum(axis=1).max()))
        self.first = starts(np.concatenate(sizes))
        self.prior = np.concatenate(priors)
        self.row = owners(self.first)
        self._of_move = np.array([cells[game.moves.choices[other]] for other, cells in self.cells.items()])
        cohorts = min(ceil(log2(4 / max(forgetting, 1e-9))), _MOST_COHORTS) if 0 < forgetting < 1 else 1
        states = len(game.states)
        size = cohorts * len(self.prior)
        is_small = states * size <= _MOST_COUNTS and len(game.moves.next_state) * size <= _MOST_WORK
        self.shape = cohorts, states if is_small and "state" not in game.sees[seat] else 1, len(self.prior)
        check_limit("ENTRIES", size, "entries of the counts")

    def start(self, belief: Floats) -> Counts:
        mass = np.zeros((self.shape[0], len(belief)))
        mass[0] = belief
        return Counts(mass, np.tile(self.prior, (*self.shape[:2], 1)))

    def condition(self, posterior: Counts, feedback: Feedback, weights: Floats) -> tuple[Update, Moments]:
        """Take in one feedback. `weights[1, move]` are those of the players whose play is known."""
        game = self._game
        moves = self._game.moves
        kernel = self._game.seen_kernel(self._seat)
        action, observation = flat_feedback(game, self._seat, feedback)
        taken = moves.joint if "actions" in game.sees[self._seat] else moves.actions[self._seat]
        state = -1 if feedback.state is None else feedback.state
        paths = moves.first, moves.first_edge, moves.next_state
        fits, scale = _fits(
            posterior.mass,
            weights[0],
            taken,
            action,
            observation,
            state,
            kernel.matrix,
            kernel.of_edge,
            *paths,
        )
        total, *sums = _condition(
            *posterior, fits * moves.probability, self._of_move, self.first, self.row, *paths
        )
        moments = Moments(*sums)
        return Update(moments.mass.sum(axis=0), log(total) + log(scale) if total else -inf), moments

    def renew(self, moments: Moments, share: float, belief: Floats) -> Counts:
        """Age the counts by a step. With chance `share` the probabilities are new, and the state `belief`."""
        return Counts(*_renew(*moments, share, belief, self.prior, self.first))

    def expected(self, posterior: Counts) -> tuple[Floats, Floats]:
        """`[1, move]`, the chance that the unknown players take their parts, and the same for each alone."""
        return _expected(*posterior, self._of_move, self.first, self._game.moves.first)

    def summary(self, posterior: Counts) -> tuple[Floats, Floats]:
        """`[cell]`: each probability's mean and variance."""
        return _summary(*posterior, self.first)

    def intervals(self, posterior: Counts, levels: tuple[float, float]) -> Floats:
        """`[3, cell]`: the mean, and two quantiles of the beta distribution with its mean and variance."""
        mean, variance = self.summary(posterior)
        size = np.clip(mean * (1 - mean) / np.maximum(variance, 1e-300) - 1, *COUNT_RANGE)
        bounds = betaincinv(size * mean, size * (1 - mean), np.array(levels)[:, None])
        return np.vstack([mean, np.where(np.diff(self.first)[self.row] > 1, bounds, 1.0)])

    def sample(self, posterior: Counts, rng: np.random.Generator) -> Floats:
        """`[cell]`: probabilities drawn from the posterior."""
        running = posterior.mass.ravel().cumsum()
        cohort, state = divmod(
            int(running.searchsorted(rng.random() * running[-1], "right")), len(posterior.mass[0])
        )
        return self.normalised(rng.gamma(posterior.counts[cohort, min(state, self.shape[1] - 1)]) + 1e-300)

    def normalised(self, cells: Floats) -> Floats:
        return np.asarray(cells / np.add.reduceat(cells, self.first[:-1])[self.row])


def _rows(game: Game, seat: int, by_state: bool) -> tuple[Ints, Ints]:
    """`[row]`, the first state of each, and `[state]`, its row."""
    choices = game.choices[seat]
    states = np.arange(len(game.states))
    if by_state:
        return states, states
    examples: dict[bytes, int] = {}
    sets = (choices.action[choices.first[state] : choices.first[state + 1]].tobytes() for state in states)
    example, row = np.unique(
        [examples.setdefault(legal_set, s) for s, legal_set in enumerate(sets)], return_inverse=True
    )
    return example, row


def prior_counts(guessed: Floats, sizes: Ints, total: float) -> Floats:
    """The counts before any feedback. A guess whose `total` is above 1 is counts already.

    Probabilities give one count per action in all: half spread evenly, and half as the guess has it.
    """
    if total > COUNTS_ABOVE:
        return np.where(guessed > 0, guessed, _UNSEEN).clip(*COUNT_RANGE)
    totals = np.add.reduceat(guessed, starts(sizes)[:-1]).repeat(sizes)
    return np.where(totals > 0, 0.5 + 0.5 * sizes.repeat(sizes) * guessed / np.maximum(totals, 1e-300), 1.0)


@compiled
def _fits(
    mass: Floats,
    weights: Floats,
    taken: Ints,
    action: int,
    observation: int,
    seen_state: int,
    kernel: Matrix,
    row_of_edge: Ints,
    first_move: Ints,
    first_edge: Ints,
    next_state: Ints,
) -> tuple[Floats, float]:
    """`[edge]`: the feedback's chance on each edge divided by the greatest such chance, and that greatest."""
    fits = np.zeros(len(next_state))
    for state in range(mass.shape[1]):
        if mass[:, state].sum() > 0:
            for move in range(first_move[state], first_move[state + 1]):
                if taken[move] == action:
                    for edge in range(first_edge[move], first_edge[move + 1]):
                        if seen_state < 0 or seen_state == next_state[edge]:
                            fits[edge] = weights[move] * value_at(kernel, row_of_edge[edge], observation)
    scale = fits.max()
    return fits / scale if scale else fits, scale


@inlined
def _describe(counts: Floats, first: Ints, total: Floats, pairs: Floats) -> None:
    """Fill `[row]`: Σ α, and Σ α α′ over ordered pairs of cells, with no subtraction to lose precision."""
    for row in range(len(total)):
        so_far = 0.0
        products = 0.0
        for cell in range(first[row], first[row + 1]):
            products += 2 * so_far * counts[cell]
            so_far += counts[cell]
        total[row] = so_far
        pairs[row] = products


@compiled
def _condition(
    mass: Floats,
    counts: Floats,
    fits: Floats,
    of_move: Ints,
    first: Ints,
    row_of: Ints,
    first_move: Ints,
    first_edge: Ints,
    next_state: Ints,
) -> tuple[float, Floats, Floats, Floats]:
    """The feedback's likelihood, and the fields of `Moments` after it."""
    cohorts, groups, cells = counts.shape
    states = mass.shape[1]
    rows = len(first) - 1
    arrived = np.zeros(mass.shape)
    mean = np.zeros(counts.shape)
    impurity = np.zeros((cohorts, groups, rows))
    total = np.empty(rows)
    pairs = np.empty(rows)
    flow = np.zeros(groups)
    reached = np.empty(groups, np.int64)
    for cohort in range(cohorts):
        for group in range(groups):
            begin, end = (group, group + 1) if groups > 1 else (0, states)
            if mass[cohort, begin:end].sum() == 0:
                continue
            cell_counts = counts[cohort, group]
            count = 0
            _describe(cell_counts, first, total, pairs)
            for state in range(begin, end):
                for move in range(first_move[state], first_move[state + 1] if mass[cohort, state] else 0):
                    weight = mass[cohort, state]
                    for cell in of_move[:, move]:
                        weight *= cell_counts[cell] / total[row_of[cell]]
                    for edge in range(first_edge[move], first_edge[move + 1]):
                        if fits[edge] == 0:
                            continue
                        share = max(weight * fits[edge], _SMALLEST_MASS)
                        to = min(next_state[edge], groups - 1)
                        arrived[cohort, next_state[edge]] += share
                        if flow[to] == 0:
                            reached[count] = to
                            count += 1
                        flow[to] += share
                        # What the action's count changes. The moments as they were are added below.
                        for cell in of_move[:, move]:
                            row = row_of[cell]
                            n = total[row]
                            for other in range(first[row], first[row + 1]):
                                mean[cohort, to, other] += (
                                    share * ((other == cell) - cell_counts[other] / n) / (n + 1)
                                )
                            gained = 2 * (n - cell_counts[cell]) - 2 * pairs[row] / n
                            impurity[cohort, to, row] += share * gained / ((n + 1) * (n + 2))
            for to in reached[:count]:
                for row in range(rows):
                    impurity[cohort, to, row] += flow[to] * pairs[row] / (total[row] * (total[row] + 1))
                for cell in range(cells):
                    mean[cohort, to, cell] += flow[to] * cell_counts[cell] / total[row_of[cell]]
                flow[to] = 0.0
    likelihood = arrived.sum()
    scale = 1 / likelihood if likelihood else 0.0
    return likelihood, arrived * scale, mean * scale, impurity * scale


@compiled
def _renew(
    mass: Floats, mean: Floats, impurity: Floats, share: float, belief: Floats, prior: Floats, first: Ints
) -> tuple[Floats, Floats]:
    cohorts, groups, _ = mean.shape
    rows = len(first) - 1
    mass = mass * (1 - share)
    mean = mean * (1 - share)
    impurity = impurity * (1 - share)
    for cohort in range(cohorts - 2, -1, -1):
        ageing = 0.5**cohort
        mass[cohort + 1] += ageing * mass[cohort]
        mean[cohort + 1] += ageing * mean[cohort]
        impurity[cohort + 1] += ageing * impurity[cohort]
        mass[cohort] *= 1 - ageing
        mean[cohort] *= 1 - ageing
        impurity[cohort] *= 1 - ageing
    total = np.empty(rows)
    pairs = np.empty(rows)
    if share:
        mass[0] += share * belief
        _describe(prior, first, total, pairs)
        for group in range(groups):
            new = share * (belief[group] if groups > 1 else 1.0)
            for row in range(rows):
                impurity[0, group, row] += new * pairs[row] / (total[row] * (total[row] + 1))
                for cell in range(first[row], first[row + 1]):
                    mean[0, group, cell] += new * prior[cell] / total[row]
    counts = np.empty(mean.shape)
    for cohort in range(cohorts):
        for group in range(groups):
            held = mass[cohort, group] if groups > 1 else mass[cohort].sum()
            if held < 1e-290:
                counts[cohort, group] = prior
                continue
            cell_means = mean[cohort, group] / held
            _describe(cell_means, first, total, pairs)
            for row in range(rows):
                # A Dirichlet of n counts has an impurity of n / (n + 1) times that of its mean.
                mixed = impurity[cohort, group, row] / held
                n = mixed / (pairs[row] - mixed) if pairs[row] > mixed else COUNT_RANGE[1]
                for cell in range(first[row], first[row + 1]):
                    counts[cohort, group, cell] = min(
                        max(n * cell_means[cell], COUNT_RANGE[0]), COUNT_RANGE[1]
                    )
    return mass, counts


@compiled
def _expected(
    mass: Floats, counts: Floats, of_move: Ints, first: Ints, first_move: Ints
) -> tuple[Floats, Floats]:
    cohorts, groups, _ = counts.shape
    joint = np.zeros((1, of_move.shape[1]))
    by_player = np.zeros(of_move.shape)
    means = counts.copy()
    for cohort in range(cohorts):
        for group in range(groups):
            for row in range(len(first) - 1):
                cell_means = means[cohort, group]
                total = 0.0
                for cell in range(first[row], first[row + 1]):
                    total += cell_means[cell]
                for cell in range(first[row], first[row + 1]):
                    cell_means[cell] /= total
    anywhere = np.zeros(counts.shape[2])
    for cohort in range(cohorts):
        for group in range(groups):
            anywhere += (mass[cohort, group] if groups > 1 else mass[cohort].sum()) * means[cohort, group]
    for state in range(mass.shape[1]):
        held = mass[:, state].sum()
        for cohort in range(cohorts if held else 1):
            cell_means = means[cohort, min(state, groups - 1)] if held else anywhere
            share = mass[cohort, state] / held if held else 1.0
            for move in range(first_move[state], first_move[state + 1]):
                product = share
                for player in range(len(of_move)):
                    by_player[player, move] += share * cell_means[of_move[player, move]]
                    product *= cell_means[of_move[player, move]]
                joint[0, move] += product
    return joint, by_player


@compiled
def _summary(mass: Floats, counts: Floats, first: Ints) -> tuple[Floats, Floats]:
    cohorts, groups, cells = counts.shape
    mean = np.zeros(cells)
    variance = np.zeros(cells)
    so_far = 0.0
    total = np.empty(len(first) - 1)
    pairs = np.empty(len(first) - 1)
    for cohort in range(cohorts):
        for group in range(groups):
            held = mass[cohort, group] if groups > 1 else mass[cohort].sum()
            if held > 0:
                so_far += held
                _describe(counts[cohort, group], first, total, pairs)
                for row in range(len(total)):
                    for cell in range(first[row], first[row + 1]):
                        cell_mean = counts[cohort, group, cell] / total[row]
                        away = cell_mean - mean[cell]
                        mean[cell] += away * held / so_far
                        variance[cell] += held * (
                            away * (cell_mean - mean[cell]) + cell_mean * (1 - cell_mean) / (total[row] + 1)
                        )
    return mean, variance / so_far
