"""The conjecture `learn`: an opponent plays some mixed action, or one in each state."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from math import prod
from typing import Any

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import ObservationTable, Strategy, Table
from conjectural.inference.exact.belief import Update
from conjectural.inference.parameters.counts import COUNT_RANGE, CountFilter, Counts, Moments
from conjectural.inference.parameters.dirichlet import merged
from conjectural.inference.updater import Opening
from conjectural.learning.opponents.fixed import Memory, OpponentModel, Prediction
from conjectural.learning.opponents.learned import INTERVAL, Learned, LearnedModel, estimate
from conjectural.learning.opponents.planning import model_of
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError


class LearnedStrategy(LearnedModel):
    """The model of opponents whose mixed actions are learned.

    The present step is planned against the estimate itself, and the later ones against the anchor.

    Args:
        rest: The conjecture as it would be without learning.
        guesses, by_state: As in `CountFilter`.
    """

    finest = 1 / 32

    def __init__(self, rest: OpponentModel, guesses: Mapping[int, Floats], by_state: set[int]) -> None:
        me = rest.standpoint
        self._rest = rest
        self._by_state = by_state
        self._filter = counts = CountFilter(rest.game, me.seat, guesses, by_state, me.settings.forgetting)
        super().__init__(
            self.member(counts.prior), len(counts.prior), len(counts.prior) - len(counts.first) + 1
        )
        self.allows_anything = len(guesses) == len(rest.game.players) - 1

    def member(self, coordinates: Floats) -> OpponentModel:
        rest = self._rest
        rules = self._rules(self._filter.normalised(coordinates))
        bases = tuple(Table(rules[seat]) if seat in rules else base for seat, base in enumerate(rest.bases))
        return model_of(rest.name, rest.prior, rest.game, bases, rest.standpoint, rest.lookaheads)

    def _rules(self, cells: Floats) -> dict[int, Floats]:
        return {seat: self._rule(seat, cells[cell]) for seat, cell in self._filter.cells.items()}

    def _rule(self, seat: int, by_choice: Floats) -> Floats:
        return self._rest.game.choices[seat].table(by_choice, illegal=0.0)[None]

    def _counts(self, posterior: Floats) -> Counts:
        shape = self._filter.shape
        mass, counts = posterior[: -prod(shape)], posterior[-prod(shape) :]
        return Counts(mass.reshape(shape[0], -1), counts.reshape(shape))

    def first_posterior(self, belief: Floats | None, told: Floats | None) -> Floats:
        return _flat(self._filter.start(self.game.start if told is None else told))

    def carried_over(self, earlier: Floats, first: Floats, opening: Opening) -> Floats:
        mass, counts = self._counts(earlier)
        weights = (mass if counts.shape[1] > 1 else mass.sum(axis=1, keepdims=True)) + 1e-300
        weights = weights / weights.sum(axis=1, keepdims=True)
        kept = np.empty(counts.shape)
        for cohort, by_state in enumerate(counts):
            for begin, end in pairwise(self._filter.first):
                kept[cohort, :, begin:end] = merged(by_state[:, begin:end], weights[cohort])
        start = self._counts(first).mass[0]
        return _flat(Counts(np.outer(mass.sum(axis=1), start), kept.clip(*COUNT_RANGE)))

    def predict(self, memory: Memory, belief: Floats, t: int) -> Prediction:
        anchored = super().predict(memory, belief, t)
        learned = self.unpacked(memory)
        counts = self._filter
        game = self.game
        posterior = self._counts(learned.posterior)
        together, by_player = counts.expected(posterior)
        expected = {}
        for seat, by_move in zip(counts.cells, by_player, strict=True):
            by_choice = np.empty(len(game.choices[seat]))
            by_choice[game.moves.choices[seat]] = by_move
            expected[seat] = self._rule(seat, by_choice)
        is_sampled = self.standpoint.settings.decide == "sample"
        planned = self._rules(counts.sample(posterior, learned.generator(0))) if is_sampled else expected
        return anchored._replace(
            problem=replace(
                anchored.problem, present=[(seat, planned.get(seat, rule)) for seat, rule in anchored.rules]
            ),
            rules=[(seat, expected.get(seat, rule)) for seat, rule in anchored.rules],
            weights=together * self._weights_of_rest(anchored),
        )

    def _weights_of_rest(self, prediction: Prediction) -> Floats:
        """The move weights of the opponents who are not learned. Only they need a tremble."""
        rules = [(seat, rule) for seat, rule in prediction.rules if seat not in self._filter.cells]
        return self.game.move_weights(rules, self.standpoint.settings.tremble)

    def condition(self, belief: Floats, prediction: Prediction, feedback: Feedback) -> Update:
        posterior = self._counts(self.unpacked(prediction.memory).posterior)
        update, moments = self._filter.condition(posterior, feedback, self._weights_of_rest(prediction))
        return update._replace(parameters=(moments, self.observe(prediction, feedback)))

    def learn(
        self, prediction: Prediction, weighed: tuple[Moments, Memory], share: float, belief: Floats
    ) -> Memory:
        moments, memory = weighed
        posterior = _flat(self._filter.renew(moments, share, belief))
        return memory._replace(learned=self.after(self.unpacked(memory), posterior).packed())

    def aim(self, learned: Learned) -> tuple[Floats, Floats]:
        mean, variance = self._filter.summary(self._counts(learned.posterior))
        counts = self._filter
        # A row's cells share one spacing.
        return mean, np.sqrt(np.maximum.reduceat(variance, counts.first[:-1]))[counts.row]

    def estimates(self, memory: Memory) -> dict[str, Any]:
        counts = self._filter
        game = self.game
        intervals = counts.intervals(self._counts(self.unpacked(memory).posterior), INTERVAL).T.tolist()
        by_player = {}
        for seat, cells in counts.cells.items():
            choices = game.choices[seat]
            by_state = dict[str, dict[str, Any]]()
            is_one_row = seat not in self._by_state and choices.is_the_same_everywhere
            for choice in range(choices.first[1] if is_one_row else len(choices)):
                row = by_state.setdefault(game.states[int(choices.state[choice])], {})
                row[game.actions[seat][int(choices.action[choice])]] = estimate(*intervals[cells[choice]])
            by_player[game.players[seat]] = by_state[game.states[0]] if is_one_row else by_state
        return by_player

    def allows(self, posterior: Floats) -> bool:
        mass, counts = self._counts(posterior)
        is_in_range = COUNT_RANGE[0] <= counts.min() and counts.max() <= COUNT_RANGE[1]
        return bool(is_in_range and mass.min() >= 0 and abs(mass.sum() - 1) < 1e-3)

    def numbers(self) -> Iterator[Floats]:
        yield from super().numbers()
        yield np.array(sorted(self._by_state), dtype=np.float64)


def first_guess(strategy: Strategy | None, game: Game, seat: int, by_state: bool) -> Floats:
    """`[state or 1, action]`: the first guess at a learned strategy, from the one given, if any."""
    if strategy is None:
        return np.ones((1, len(game.actions[seat])))
    if not isinstance(strategy, Table) or isinstance(strategy, ObservationTable) or not strategy.is_constant:
        raise ConjecturalError(
            "beside `learn` it is a first guess, so it may depend on nothing but the state. Leave it out."
        )
    if len(strategy.table[0]) > 1 and not by_state:
        raise ConjecturalError('depends on the state, so it needs learn = "by_state".')
    return np.asarray(strategy.table[0])


def _flat(counts: Counts) -> Floats:
    return np.concatenate([counts.mass.ravel(), counts.counts.ravel()])
