"""The conjecture `learn` in a simulated game: Dirichlet counts of what an opponent plays.

What a hidden action was may show only later. So each particle keeps its last few actions, and they are
counted by the particles' weights once they are that old.
"""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaincinv

from conjectural.game.feedback import OPENING, Feedback
from conjectural.game.simulator.game import Particles
from conjectural.game.simulator.strategies import Constant, MemoryStrategy, chances_of
from conjectural.game.simulator.values import Batch, Labels, frozen
from conjectural.inference.filter import Inference
from conjectural.inference.parameters.counts import prior_counts
from conjectural.inference.parameters.dirichlet import growth
from conjectural.inference.particles.beliefs import OwnBeliefs, ParticleBelief, ParticleUpdate
from conjectural.inference.particles.updater import ParticleEvidence, SampledPrediction
from conjectural.inference.updater import Opening
from conjectural.learning.conjectures.conjecture import Conjecture
from conjectural.learning.opponents.learned import INTERVAL, estimate
from conjectural.learning.opponents.sampled import (
    SampledMemory,
    SampledOpponents,
    SampledStandpoint,
    next_seed,
)
from conjectural.support.arrays import Bools, Floats, Ints
from conjectural.support.errors import ConjecturalError
from conjectural.support.limits import check_limit

_LAG = 6


class Pending(NamedTuple):
    """An opponent's turn that is not counted yet. A case is a row of counts with a set of legal actions."""

    rows: Ints  # [case]
    legal: Bools  # [case, action]
    chances: Floats  # [case, action] by which the particles drew
    cases: Ints  # [particle], or -1 where the opponent had no choice
    actions: Ints  # [particle]


class Tally(NamedTuple):
    """What is known of one opponent. Row 0 serves every memory that has none of its own."""

    counts: Floats  # [row, action]
    rows: dict[Hashable, int]  # by memory
    names: list[str]  # [row]
    pending: list[Pending]

    def counted(self, weights: Floats, keep: int) -> "Tally":
        """With all but the last `keep` turns counted, and those too on which all particles agree."""
        counts = self.counts.copy()
        pending = []
        for age, turn in zip(range(len(self.pending), 0, -1), self.pending, strict=True):
            if age <= keep and (np.ptp(turn.cases) or np.ptp(turn.actions)):
                pending.append(turn)
            else:
                _count(counts, turn, weights)
        return self._replace(counts=counts, pending=pending)

    def of_children(self, parents: Ints) -> "Tally":
        pending = [
            turn._replace(cases=turn.cases[parents], actions=turn.actions[parents]) for turn in self.pending
        ]
        return self._replace(rows=dict(self.rows), names=list(self.names), pending=pending)


class _Weighed(NamedTuple):
    tallies: list[Tally]
    belief: ParticleBelief


@dataclass(frozen=True, eq=False)
class _Expected:
    """The mean strategy of a tally that has a row for each memory."""

    tally: Tally

    def rules(self, memories: Batch) -> Floats:
        counts = self.tally.counts[[self.tally.rows.get(frozen(memory), 0) for memory in memories]]
        return np.asarray(counts / counts.sum(axis=1, keepdims=True))


class SampledLearned(SampledOpponents):
    """Its memory holds a belief of its own, and in `learned` a `Tally` for each opponent who is learned."""

    learns = True

    def __init__(self, conjecture: Conjecture, standpoint: SampledStandpoint) -> None:
        super().__init__(conjecture, standpoint, moves=False)
        if isinstance(self.kind, OwnBeliefs) or any(self.lookaheads):
            raise ConjecturalError(
                "in a simulator `learn` needs particles, and no opponent who plans. Use a `Family`, or "
                "list a few fixed strategies."
            )
        self._priors = {
            seat: prior_counts(guess, np.array([guess.size]), guess.sum())
            for seat, guess in self.guesses.items()
        }

    def begin(
        self, opening: Opening, rng: np.random.Generator, earlier: SampledMemory | None = None
    ) -> SampledMemory:
        tallies = [Tally(prior[None], {}, ["*"], []) for prior in self._priors.values()]
        belief = self.kind.first(opening.state, rng)
        return SampledMemory(next_seed(rng), (), (belief,), _settled(earlier) if earlier else tallies)

    def predict(self, memory: SampledMemory, belief: ParticleBelief, t: int) -> SampledPrediction:
        strategies = list(self.bases)
        for seat, tally in zip(self._priors, memory.learned, strict=True):
            mean = Constant(tally.counts[:1] / tally.counts[0].sum())
            strategies[seat] = _Expected(tally) if tally.rows else mean
        condition = partial(self._condition, memory, strategies)
        return SampledPrediction(strategies, strategies, (), memory.seed, self.game, condition, memory)

    def _condition(
        self,
        memory: SampledMemory,
        strategies: Sequence[MemoryStrategy],
        feedback: Feedback,
        rng: np.random.Generator,
    ) -> ParticleUpdate:
        (before,) = memory.beliefs
        update = self.kind.update(before, feedback, strategies, rng)
        if update.belief is None:
            return update
        if update.descent is None:
            return update._replace(parameters=_Weighed(memory.learned, update.belief))
        parents, tickets = update.descent
        tallies = {
            seat: tally.of_children(parents) for seat, tally in zip(self._priors, memory.learned, strict=True)
        }

        def note(rows: Ints, worlds: Particles, actions: Ints) -> None:
            for seat, tally in tallies.items():
                tallies[seat] = self._noted(
                    tally, seat, strategies[seat], len(parents), rows, worlds, actions
                )

        if feedback.action != OPENING:
            self.kind.stepper.step(
                before.particles.take(parents), feedback, strategies, tickets, onlooker=note
            )
        weights = (update.ended_in or update.belief).weights
        counted = [tally.counted(weights, 0 if update.ended_in else _LAG) for tally in tallies.values()]
        return update._replace(parameters=_Weighed(counted, update.belief))

    def _noted(
        self,
        tally: Tally,
        seat: int,
        strategy: MemoryStrategy,
        particles: int,
        rows: Ints,
        worlds: Particles,
        actions: Ints,
    ) -> Tally:
        """The tally with one more turn, which these rows of all the particles played."""
        legal = self.game.legal(seat, worlds.states)
        legal = np.broadcast_to(legal, (len(rows), legal.shape[1]))
        if not len(choosers := np.flatnonzero(legal.sum(axis=1) > 1)):
            return tally
        memories = worlds.memory(seat)[choosers]
        legal = legal[choosers]
        by_memory = self.learned_seats[seat] == "by_state"
        labels = Labels().of(legal, *[memories] * by_memory)
        _, firsts, places = np.unique(labels, return_index=True, return_inverse=True)
        count_rows = [self._row(tally, seat, memory) if by_memory else 0 for memory in memories[firsts]]
        check_limit("ENTRIES", len(tally.names) * legal.shape[1], "entries of the counts")
        added = self._priors[seat][None].repeat(len(tally.names) - len(tally.counts), axis=0)
        cases = np.full(particles, -1)
        cases[rows[choosers]] = places
        taken = np.zeros(particles, dtype=np.int64)
        taken[rows] = actions[:, seat]
        chances = chances_of(strategy, memories[firsts], legal[firsts])
        turn = Pending(np.array(count_rows), legal[firsts], chances, cases, taken)
        return tally._replace(counts=np.vstack([tally.counts, added]), pending=[*tally.pending, turn])

    def _row(self, tally: Tally, seat: int, memory: Any) -> int:
        row = tally.rows.setdefault(frozen(memory), len(tally.names))
        if row == len(tally.names):
            tally.names.append(str(self.game.in_words(seat, memory)))
        return row

    def advance(
        self,
        prediction: SampledPrediction,
        feedback: Feedback,
        inference: Inference[ParticleBelief, ParticleEvidence],
        index: int,
    ) -> SampledMemory:
        update = inference.evidence.updates[index]
        weighed: _Weighed | None = update.parameters
        memory: SampledMemory = prediction.memory
        if weighed:
            memory = memory._replace(beliefs=(weighed.belief,), learned=weighed.tallies)
        if not (weighed and update.belief and update.belief.particles is weighed.belief.particles):
            # Particles that were found in another way do not know what was played.
            memory = memory._replace(beliefs=(inference.knowledge.beliefs[index],), learned=_settled(memory))
        share = inference.renewed_share(index)
        tallies = [
            tally._replace(counts=tally.counts + share * (prior - tally.counts))
            for prior, tally in zip(self._priors.values(), memory.learned, strict=True)
        ]
        return memory._replace(seed=next_seed(inference.evidence.rng), learned=tallies)

    def estimates(self, memory: SampledMemory) -> dict[str, Any]:
        by_player = {}
        for seat, tally in zip(self._priors, _settled(memory), strict=True):
            counts = tally.counts
            totals = counts.sum(axis=1, keepdims=True)
            ends = [betaincinv(counts, np.maximum(totals - counts, 1e-12), level) for level in INTERVAL]
            rows = [
                {
                    action: estimate(*numbers)
                    for action, numbers in zip(self.game.actions[seat], row, strict=True)
                }
                for row in np.stack([counts / totals, *ends], axis=2).tolist()
            ]
            by_memory: Mapping[str, Any] = dict(zip(tally.names, rows, strict=True))
            by_player[self.game.players[seat]] = (
                by_memory if self.learned_seats[seat] == "by_state" else rows[0]
            )
        return by_player

    def numbers(self) -> list[float]:
        by_memory = [float(learn == "by_state") for learn in self.learned_seats.values()]
        return [*by_memory, *np.concatenate(list(self._priors.values())).tolist()]


def _settled(memory: SampledMemory) -> list[Tally]:
    return [tally.counted(memory.beliefs[0].weights, 0) for tally in memory.learned]


def _count(counts: Floats, turn: Pending, weights: Floats) -> None:
    chose = turn.cases >= 0
    taken = np.zeros(turn.legal.shape)
    np.add.at(taken, (turn.cases[chose], turn.actions[chose]), weights[chose])
    # The particles drew by what was expected then, and more has been counted since.
    expected = counts[turn.rows] * turn.legal
    taken *= expected / expected.sum(axis=1, keepdims=True) / np.where(turn.legal, turn.chances, 1)
    taken /= taken.sum() + weights[~chose].sum()
    np.multiply.at(counts, turn.rows, growth(counts[turn.rows], turn.legal, taken))
