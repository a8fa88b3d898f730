"""The opponent model in a simulated game: under one conjecture, what the others know and what they play."""

from dataclasses import dataclass, replace
from math import ceil, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback, reveal
from conjectural.game.simulator.game import Particles, SimulatedGame, joined
from conjectural.game.simulator.strategies import (
    ByMemory,
    Constant,
    MemoryStrategy,
    draw_actions,
    read_strategy,
)
from conjectural.game.simulator.values import Labels
from conjectural.game.versions import version_of
from conjectural.inference.filter import Inference
from conjectural.inference.particles.beliefs import OwnBeliefs, ParticleBelief, beliefs_for
from conjectural.inference.particles.updater import ParticleEvidence, SampledPrediction, Strategies
from conjectural.inference.updater import Opening
from conjectural.learning.conjectures.conjecture import Conjecture, Learn
from conjectural.learning.settings import Settings
from conjectural.planning.exact.best import first_or_last_best
from conjectural.planning.sampled.rollout import SampledProblem, sampled_q
from conjectural.support.arrays import Floats, Ints
from conjectural.support.errors import ConjecturalError, within

# A future is cut off where the discount has fallen to this, or earlier if the budget is small.
_NEGLIGIBLE = 1e-3
_SHORTEST_HORIZON = 50
_LONGEST_HORIZON = 1000
# An imagined opponent plans for so many of its memories, with this share of the learner's budget.
_MOST_MEMORIES = 32
_IMAGINED_SHARE = 0.5
_FORESEEN_WORLDS = 128
_FORESEEN_STEPS = 12

# For each opponent who plans, the belief that it really holds, if the learner can follow that.
Followed = tuple[ParticleBelief | None, ...]


@dataclass(frozen=True, eq=False)
class SampledStandpoint:
    """What holds for a player under all of its conjectures. The fields are as in `Standpoint`."""

    game: SimulatedGame
    seat: int
    settings: Settings
    published: tuple[MemoryStrategy, ...]
    base: MemoryStrategy | None  # None where one is solved for each conjecture
    steps: int | None
    particles: int
    budget: int

    def horizon(self, t: int) -> int:
        discount = self.game.discount
        longest = _LONGEST_HORIZON if discount == 1 else ceil(log(_NEGLIGIBLE, discount)) if discount else 1
        affordable = max(self.budget // (64 * len(self.game.actions[self.seat])), _SHORTEST_HORIZON)
        # Without a discount, costs that are cut off would count in full.
        steps = self.settings.horizon or (longest if discount == 1 else min(longest, affordable))
        return steps if self.steps is None else min(steps, self.steps_left(t))

    def tail(self, t: int) -> int:
        """The steps beyond the horizon that still matter. A horizon that the user set has none."""
        discount = self.game.discount
        if self.settings.horizon or not 0 < discount < 1:
            return 0
        return min(ceil(log(_NEGLIGIBLE, discount)), 10 * _LONGEST_HORIZON) - self.horizon(t)

    def steps_left(self, t: int) -> int:
        """In a game of a fixed length, which starts over. Else 0."""
        return self.steps - (t - 1) % self.steps if self.steps else 0

    def all_play_bases(self, t: int) -> bool:
        return t == 1 and self.settings.first_action == "base"


class SampledMemory(NamedTuple):
    """What a learner's state holds for one opponent model."""

    seed: int  # of this step's prediction and update, which so depend on the state alone
    followed: Followed
    beliefs: tuple[ParticleBelief, ...] = ()  # that a learned conjecture keeps for itself
    learned: Any = None


class SampledOpponents:
    """The opponents under one conjecture. Each keeps to a strategy, or improves it by a rollout."""

    learns = False

    def __init__(self, conjecture: Conjecture, standpoint: SampledStandpoint, moves: bool = True) -> None:
        if type(conjecture).opponent_model is not Conjecture.opponent_model:
            raise ConjecturalError("this kind of conjecture needs a game in tables.")
        self.name = conjecture.name
        self.prior = conjecture.prior
        self._me = standpoint
        with within("game"):
            self.game = version_of(conjecture.game, standpoint.game)
        bases = list(standpoint.published)
        self.lookaheads = [0] * len(standpoint.published)
        self.learned_seats: dict[int, Learn] = {}
        self.guesses: dict[int, Floats] = {}  # by the seat of each who is learned, `[action]`
        bases[standpoint.seat] = standpoint.base or bases[standpoint.seat]
        for other, path, opponent in conjecture.each_opponent(self.game, standpoint.seat):
            self.lookaheads[other] = opponent.lookahead
            with within(*path, "strategy"):
                strategy, total = opponent.guess()
                if strategy is not None:
                    bases[other] = read_strategy(strategy, self.game, other)
                if opponent.learn:
                    self.learned_seats[other] = opponent.learn
                    actions = len(self.game.actions[other])
                    self.guesses[other] = (
                        np.ones(actions) if strategy is None else total * _fixed(bases[other])
                    )
        self.bases = tuple(bases)
        self._planners = [seat for seat, lookahead in enumerate(self.lookaheads) if lookahead]
        self._kinds = {
            seat: beliefs_for(
                self.game,
                seat,
                standpoint.particles,
                standpoint.settings.tremble,
                moves and seat == standpoint.seat,
            )
            for seat in (standpoint.seat, *self._planners)
        }
        self.kind = self._kinds[standpoint.seat]
        others = [base for seat, base in enumerate(bases) if seat != standpoint.seat]
        if isinstance(self.kind, OwnBeliefs) and (
            self._planners or not all(isinstance(strategy, Constant) for strategy in others)
        ):
            raise ConjecturalError(
                "a simulator's own belief does not hold what the others remember, so each needs a strategy "
                "that is one action or fixed probabilities, and no lookahead."
            )

    def begin(
        self, opening: Opening, rng: np.random.Generator, earlier: SampledMemory | None = None
    ) -> SampledMemory:
        seed = next_seed(rng)
        followed = [
            self._kinds[seat].first(None, rng) if self._follows(seat) else None for seat in self._planners
        ]
        return SampledMemory(seed, tuple(followed))

    def predict(self, memory: SampledMemory, belief: ParticleBelief, t: int) -> SampledPrediction:
        now = list(self.bases)
        later = list(self.bases)
        for seat, theirs in zip(self._planners, memory.followed, strict=True) if not belief.is_over else ():
            rng = np.random.default_rng([memory.seed, 0, seat])
            if theirs and not theirs.is_over:
                now[seat] = self._on_its_belief(seat, theirs, t, rng)
            else:
                now[seat] = self._on_my_belief(seat, belief, t, rng)
            if "state" in self.game.sees[seat]:
                later[seat] = now[seat]
        present = self.bases if self._me.all_play_bases(t) else now
        return SampledPrediction(present, later, memory.followed, memory.seed, self.game)

    def advance(
        self,
        prediction: SampledPrediction,
        feedback: Feedback,
        inference: Inference[ParticleBelief, ParticleEvidence],
        index: int,
    ) -> SampledMemory:
        """Update the opponents' beliefs. One that loses its particles is followed no further."""
        rng = inference.evidence.rng
        seed = next_seed(rng)
        followed = [
            theirs and self._follow(seat, theirs, feedback, rng)
            for seat, theirs in zip(self._planners, prediction.followed, strict=True)
        ]
        return SampledMemory(seed, tuple(followed))

    def estimates(self, memory: SampledMemory) -> dict[str, Any]:
        return {}

    def numbers(self) -> list[float]:
        """What tells a learned conjecture from another with the same central member."""
        return []

    def _follow(
        self, seat: int, belief: ParticleBelief, feedback: Feedback, rng: np.random.Generator
    ) -> ParticleBelief | None:
        theirs = reveal(self.game, seat, None, feedback.actions or (), feedback.observations or ())
        return self._kinds[seat].update(belief, theirs, self._expected_by(seat), rng).belief

    def _follows(self, seat: int) -> bool:
        mine = self.game.sees[self._me.seat]
        return {"actions", "observations"} <= mine and "state" not in self.game.sees[seat]

    def _expected_by(self, seat: int) -> Strategies:
        """What an opponent expects all to play: everyone else keeps to their published strategies."""
        return [
            self.bases[seat] if other == seat else strategy
            for other, strategy in enumerate(self._me.published)
        ]

    def _best(self, problem: SampledProblem, rng: np.random.Generator) -> Ints:
        me = self._me
        q = sampled_q(problem, self.lookaheads[problem.seat], int(_IMAGINED_SHARE * me.budget), rng).cautious
        return np.array([first_or_last_best(row, me.settings.ties == "last") for row in q])

    def _on_its_belief(
        self, seat: int, belief: ParticleBelief, t: int, rng: np.random.Generator
    ) -> MemoryStrategy:
        def draw(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            return self._kinds[seat].draw(belief, count, rng), np.zeros(count, dtype=np.int64)

        expected = self._expected_by(seat)
        best = self._best(
            SampledProblem(self.game, seat, expected, expected, draw, 1, self._me.horizon(t)), rng
        )
        return Constant(np.eye(len(self.game.actions[seat]))[best])

    def _on_my_belief(
        self, seat: int, belief: ParticleBelief, t: int, rng: np.random.Generator
    ) -> MemoryStrategy:
        """An opponent's plan for each of its likeliest memories, on the learner's particles that hold it."""
        worlds = self.kind.draw(belief, self._me.particles, rng)
        labels = Labels()
        if is_informed := "state" in self.game.sees[seat]:
            worlds = joined([worlds, *self._foreseen(belief, rng)])
        distinct, groups, counts = np.unique(
            labels.of(worlds.memory(seat)), return_inverse=True, return_counts=True
        )
        likeliest = np.sort(np.argsort(-counts, kind="stable")[:_MOST_MEMORIES])
        members = [np.flatnonzero(groups == group) for group in likeliest]
        # With any other memory it plans on all of the learner's particles.
        members += [np.arange(self._me.particles)] * (len(likeliest) < len(distinct))

        def draw(count: int, rng: np.random.Generator) -> tuple[Particles, Ints]:
            roots = np.arange(count) * len(members) // count
            rows = [
                rng.choice(member, size) for member, size in zip(members, np.bincount(roots), strict=True)
            ]
            return worlds.take(np.concatenate(rows)), roots

        expected = self._expected_by(seat)
        problem = SampledProblem(self.game, seat, expected, expected, draw, len(members), self._me.horizon(t))
        rules = np.eye(len(self.game.actions[seat]))[self._best(problem, rng)]
        planned = ByMemory(labels, distinct[likeliest], rules, self.bases[seat])
        return (
            planned
            if is_informed and len(members) == len(likeliest)
            else replace(planned, otherwise=Constant(rules[-1:]))
        )

    def _foreseen(self, belief: ParticleBelief, rng: np.random.Generator) -> list[Particles]:
        """Where the next steps may lead, so that the opponent has a plan there too."""
        game = self.game
        worlds = self.kind.draw(belief, _FORESEEN_WORLDS, rng)
        foreseen = []
        for _ in range(_FORESEEN_STEPS):
            actions = draw_actions(
                game, self.bases, worlds, rng.random((len(worlds.states), len(self.bases))), 1.0
            )
            worlds = game.after(worlds, actions, game.careful_step(worlds.states, actions, rng))
            if not (alive := np.flatnonzero(~game.ended(worlds.states))).size:
                break
            foreseen.append(worlds.take(alive))
            worlds = worlds.take(alive)
        return foreseen


def _fixed(guess: MemoryStrategy) -> Floats:
    if not isinstance(guess, Constant):
        raise ConjecturalError(
            "beside `learn` it is a first guess, so it must be fixed probabilities or counts."
        )
    return np.asarray(guess.chances[0])


def next_seed(rng: np.random.Generator) -> int:
    return int(rng.integers(2**53))
