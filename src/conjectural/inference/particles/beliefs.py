"""Beliefs in a simulated game: weighted particles, or the simulator's own kind."""

from collections.abc import Sequence
from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.calls import fault
from conjectural.game.simulator.game import Particles, SimulatedGame, Stepped, joined, stratified
from conjectural.game.simulator.strategies import MemoryStrategy, chances_of, draw_actions
from conjectural.game.simulator.values import equal_to, repeated
from conjectural.support.arrays import Bools, Floats, Ints

# More particles are drawn until this share of the wanted number carries the weight, or so many times.
_ENOUGH = 0.25
_MOST_DRAWS = 4
# Beside a simulator's own belief, these tell which actions are legal and whether the game goes on.
_WITNESSES = 32


class ParticleBelief(NamedTuple):
    particles: Particles
    weights: Floats  # [particle], which sum to 1
    ended: Bools  # [particle]
    own: Floats | None = None  # the simulator's, from which the particles are then a few draws

    @property
    def is_over(self) -> bool:
        return bool(self.ended.all())


class ParticleUpdate(NamedTuple):
    belief: ParticleBelief | None  # None if no particle explains the feedback
    log_likelihood: float
    support: float  # the effective number of particles that explain it
    is_new_play: bool = False


LOST = ParticleUpdate(None, -inf, 0.0)


def resample(weights: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling: each index comes as often as its weight asks, give or take one."""
    cumulative = weights.cumsum()
    marks = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
    last = cumulative.searchsorted(cumulative[-1])
    return np.asarray(np.minimum(cumulative.searchsorted(marks, side="right"), last))


def effective_size(weights: Floats) -> float:
    if not (greatest := weights.max()):
        return 0.0
    return float((scaled := weights / greatest).sum() ** 2 / (scaled @ scaled))


class ParticleBeliefs:
    """How one player's belief in one version of the game begins, moves, and is drawn from."""

    def __init__(self, game: SimulatedGame, seat: int, count: int, tremble: float) -> None:
        self.game = game
        self.seat = seat
        self.count = count
        self.tremble = tremble

    def first(self, state: Any, rng: np.random.Generator, effort: int = 1) -> ParticleBelief:
        game = self.game
        count = self.count * effort
        states = game.start(count, rng) if state is None else repeated(state, count, game.example.states)
        return self._evenly(game.at_first(states))

    def update(
        self,
        belief: ParticleBelief,
        feedback: Feedback,
        strategies: Sequence[MemoryStrategy],
        rng: np.random.Generator,
        effort: int = 1,
    ) -> ParticleUpdate:
        """Step each particle, and weigh it by the feedback. The mean weight is the likelihood.

        That there was a step says that the game had not ended. `effort` multiplies the particles.
        """
        if belief.is_over:
            return LOST
        alive = belief.weights * ~belief.ended
        count = self.count * effort
        keeps = len(alive) == count and not belief.ended.any() and effective_size(alive) > count / 2
        parts: list[Particles] = []
        weights = np.empty(0)
        by_parent = np.zeros(len(alive))
        is_explained = False
        while len(parts) < _MOST_DRAWS:
            rows = np.arange(count) if keeps else resample(alive, count, rng)
            moved, fit, explains = self._step(belief.particles.take(rows), feedback, strategies, rng)
            parts.append(moved)
            weights = np.append(weights, fit * (alive if keeps else alive.sum() / count))
            by_parent += np.bincount(rows, weights[-count:], len(alive))
            is_explained |= explains
            if effective_size(weights) >= _ENOUGH * count:
                break
        if not weights.any():
            return LOST
        # Copies of one particle are no more evidence than it is.
        support = min(effective_size(weights), effective_size(by_parent), inf if is_explained else 1.0)
        particles = joined(parts)
        log_likelihood = log(weights.sum()) - log(len(parts))
        if (kept := np.flatnonzero(weights)).size > count:
            particles = particles.take(resample(weights / weights.max(), count, rng))
            weights = np.ones(count)
        else:
            particles = particles.take(kept)
            weights = weights[kept]
        belief = ParticleBelief(particles, weights / weights.sum(), self.game.ended(particles.states))
        if self.game.repeated and belief.ended.any():
            return ParticleUpdate(
                self._next_play(belief, count, rng), log_likelihood, support, belief.is_over
            )
        return ParticleUpdate(belief, log_likelihood, support)

    def _step(
        self,
        worlds: Particles,
        feedback: Feedback,
        strategies: Sequence[MemoryStrategy],
        rng: np.random.Generator,
    ) -> tuple[Particles, Floats, bool]:
        """The worlds a step later, their weights, and whether any makes the observations ordinary."""
        game = self.game
        seat = self.seat
        count = len(worlds.states)
        actions = draw_actions(
            game, strategies, worlds, stratified(count, len(strategies), rng), self.tremble
        )
        fit = np.ones(count)
        for other, action in {**dict(enumerate(feedback.actions or ())), seat: feedback.action}.items():
            legal = game.legal(other, worlds.states)
            if other == seat:
                fit *= legal[:, action]
            else:
                fit *= chances_of(strategies[other], worlds.memory(other), legal, self.tremble)[:, action]
            # A simulator need not cope with an illegal action, and such a particle has no weight anyway.
            actions[:, other] = np.where(legal[:, action], action, actions[:, other])
        states, observations, costs = game.careful_step(worlds.states, actions, rng)
        if feedback.state is not None:
            fit *= equal_to(states, feedback.state)
        seen = list(observations)
        explains = True
        for other, observation in {
            **dict(enumerate(feedback.observations or ())),
            seat: feedback.observation,
        }.items():
            if "likelihood" in game.has:
                fit *= (chances := game.likelihood(other, observation, actions, states))
                # Below this, a state that is too rare to have a particle could outweigh them all.
                explains &= chances.max() * count >= min(
                    game.likelihood(other, seen[other][i], actions[i : i + 1], states[i : i + 1])[0]
                    for i in (0, count - 1)
                )
                seen[other] = repeated(observation, count, seen[other])
            else:
                fit *= equal_to(seen[other], observation)
        return game.after(worlds, actions, Stepped(states, seen, costs)), fit, bool(explains)

    def _next_play(self, belief: ParticleBelief, count: int, rng: np.random.Generator) -> ParticleBelief:
        rows = resample(belief.weights, count, rng)
        worlds = belief.particles.take(rows)
        ended = belief.ended[rows]
        worlds.states[ended] = self.game.start(int(ended.sum()), rng)
        return self._evenly(worlds)

    def told(
        self,
        belief: ParticleBelief,
        feedback: Feedback,
        strategies: Sequence[MemoryStrategy],
        rng: np.random.Generator,
    ) -> ParticleBelief:
        """The belief of a player who sees a state that no particle reached: all are moved to that state."""
        worlds = belief.particles.take(resample(belief.weights, self.count, rng))
        if not belief.ended.any():
            worlds = self._step(worlds, feedback, strategies, rng)[0]
        return self._evenly(worlds._replace(states=repeated(feedback.state, self.count, worlds.states)))

    def mix(
        self, beliefs: Sequence[ParticleBelief], weights: Floats, rng: np.random.Generator
    ) -> ParticleBelief:
        shares = np.concatenate(
            [weight * belief.weights for belief, weight in zip(beliefs, weights, strict=True)]
        )
        return self._evenly(
            joined([belief.particles for belief in beliefs]).take(resample(shares, self.count, rng))
        )

    def draw(self, belief: ParticleBelief, count: int, rng: np.random.Generator) -> Particles:
        """Draw particles from a belief, among those in which the game has not ended."""
        return belief.particles.take(resample(belief.weights * ~belief.ended, count, rng))

    def shown(self, belief: ParticleBelief) -> Floats:
        """The mean of the simulator's `features`."""
        return np.asarray(belief.weights @ self.game.features(belief.particles.states))

    def _evenly(self, particles: Particles, own: Floats | None = None) -> ParticleBelief:
        count = len(particles.states)
        return ParticleBelief(particles, np.full(count, 1 / count), self.game.ended(particles.states), own)


class OwnBeliefs(ParticleBeliefs):
    """Beliefs that the simulator keeps itself. Each is an array, and their weighted mean is a belief too."""

    def first(self, state: Any, rng: np.random.Generator, effort: int = 1) -> ParticleBelief:
        own = _checked("first_belief", self.game.ask("first_belief", self.seat))
        return self._evenly(self.game.at_first(self._states(own, _WITNESSES, rng)), own)

    def update(
        self,
        belief: ParticleBelief,
        feedback: Feedback,
        strategies: Sequence[MemoryStrategy],
        rng: np.random.Generator,
        effort: int = 1,
    ) -> ParticleUpdate:
        if belief.is_over or belief.own is None:
            return LOST
        game = self.game
        seat = self.seat
        world = belief.particles.take(np.zeros(1, dtype=np.int64))
        others = [
            None
            if other == seat
            else chances_of(strategy, world.memory(other), np.ones((1, len(names)), np.bool_), self.tremble)[
                0
            ]
            for other, (strategy, names) in enumerate(zip(strategies, game.actions, strict=True))
        ]
        given = game.ask(
            "update_belief", seat, belief.own.copy(), feedback.action, feedback.observation, others
        )
        if not (
            isinstance(given, tuple)
            and len(given) == 2
            and isinstance(given[1], int | float | np.floating)
            and given[1] < inf
        ):
            raise fault("update_belief", "must return the belief and a log likelihood that is not NaN.")
        if given[1] == -inf:
            return LOST
        own = _checked("update_belief", given[0], belief.own.shape)
        memories = list(world.memories)
        seen = repeated(feedback.observation, 1, game.example.observations[seat])
        memories[seat] = game.remember(seat, memories[seat], np.array([feedback.action]), seen)
        updated = self._around(own, Particles(world.states, tuple(memories)), _WITNESSES, rng)
        return ParticleUpdate(self._evenly(updated, own), float(given[1]), inf)

    def mix(
        self, beliefs: Sequence[ParticleBelief], weights: Floats, rng: np.random.Generator
    ) -> ParticleBelief:
        own = np.tensordot(weights / weights.sum(), np.array([belief.own for belief in beliefs]), 1)
        return self._evenly(self._around(own, beliefs[0].particles, _WITNESSES, rng), own)

    def draw(self, belief: ParticleBelief, count: int, rng: np.random.Generator) -> Particles:
        assert belief.own is not None
        worlds = self._around(belief.own, belief.particles, count, rng)
        if not (ended := self.game.ended(worlds.states)).any():
            return worlds
        return super().draw(belief if ended.all() else self._evenly(worlds), count, rng)

    def shown(self, belief: ParticleBelief) -> Floats:
        return np.array(belief.own)

    def _around(self, own: Floats, like: Particles, count: int, rng: np.random.Generator) -> Particles:
        memories = like.take(np.zeros(count, dtype=np.int64)).memories
        return Particles(self._states(own, count, rng), memories)

    def _states(self, own: Floats, count: int, rng: np.random.Generator) -> Any:
        return self.game.batch(
            "draw_states", self.game.ask("draw_states", self.seat, own.copy(), count, rng), count
        )


def beliefs_for(game: SimulatedGame, seat: int, count: int, tremble: float) -> ParticleBeliefs:
    """The kind of belief to use: the simulator's own, if any, for a player who sees nothing extra."""
    has_own = (
        "first_belief" in game.has and not game.sees[seat] and game.ask("first_belief", seat) is not None
    )
    return (OwnBeliefs if has_own else ParticleBeliefs)(game, seat, count, tremble)


def _checked(member: str, given: Any, shape: tuple[int, ...] | None = None) -> Floats:
    try:
        own = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        own = np.array(np.nan)
    if not np.isfinite(own).all() or shape not in (None, own.shape):
        raise fault(member, "must give a belief that is an array of one shape, without NaN or infinity.")
    return own
