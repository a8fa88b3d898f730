"""Beliefs in a simulated game: weighted particles, or the simulator's own kind."""

from collections.abc import Sequence
from math import inf, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import OPENING, Feedback
from conjectural.game.simulator.calls import fault
from conjectural.game.simulator.game import Particles, SimulatedGame, Stepped, joined, stratified
from conjectural.game.simulator.lasting import NOTHING_LASTS, Persistence, persistence
from conjectural.game.simulator.strategies import MemoryStrategy, chances_of
from conjectural.game.simulator.values import grouped, once_each, repeated
from conjectural.inference.particles.resampling import are_few, effective_size, log_total, resample, select
from conjectural.inference.particles.stepping import Outcome, Stepper, draw_tickets
from conjectural.inference.particles.trail import Trail, joined_trails, new_trail
from conjectural.support.arrays import Bools, Floats, Ints, sums_by

# More particles are drawn until this share of the wanted number carries the weight, or so many times.
_ENOUGH = 0.25
_MOST_DRAWS = 4
# Beside a simulator's own belief, these tell which actions are legal and whether the game goes on.
_WITNESSES = 32


class Pace(NamedTuple):
    """When a belief's particles are next moved."""

    credit: float = 0.0  # the work that moves may take, in steps of the simulator for each particle
    rests_above: float = inf  # the diversity down to which they wait, after some were fruitless
    price: float = 1.0  # the share of the history that a proposal of late replayed before it failed


class ParticleBelief(NamedTuple):
    particles: Particles
    log_weights: Floats  # [particle], whose exponentials sum to 1
    ended: Bools  # [particle]
    own: Floats | None = None  # the simulator's, from which the particles are then a few draws
    trail: Trail | None = None  # where the first state lasts, and the history goes back to it
    pace: Pace = Pace()

    @property
    def weights(self) -> Floats:
        """`[particle]`. None is 0, so the particles in which the game goes on can always be drawn from."""
        return np.maximum(np.exp(self.log_weights), 1e-300)

    @property
    def is_over(self) -> bool:
        return bool(self.ended.all())


class Descent(NamedTuple):
    """Where the particles of a belief came from, in one step."""

    parents: Ints  # [particle] rows of the belief before
    tickets: Ints  # [particle]


class ParticleUpdate(NamedTuple):
    belief: ParticleBelief | None  # None if no particle explains the feedback
    log_likelihood: float
    support: float  # the effective number of particles that explain it
    is_new_play: bool = False
    descent: Descent | None = None  # None where the particles were found in another way
    ended_in: ParticleBelief | None = None  # the belief that `descent` is of, if new plays have replaced it
    parameters: Any = None  # what a learned conjecture has worked out beside


LOST = ParticleUpdate(None, -inf, 0.0)


class ParticleBeliefs:
    """How one player's belief in one version of the game begins, steps, and is drawn from."""

    def __init__(
        self, game: SimulatedGame, seat: int, count: int, tremble: float, kept: Persistence = NOTHING_LASTS
    ) -> None:
        self.game = game
        self.seat = seat
        self.count = count
        self.tremble = tremble
        self.stepper = Stepper(game, seat, tremble)
        self.keeps_trails = kept.lasts
        self.is_noisy = kept.is_noisy

    def first(self, state: Any, rng: np.random.Generator, effort: int = 1) -> ParticleBelief:
        """Strategies may read the first observations, so some are drawn. The real one replaces them."""
        game = self.game
        count = self.count * effort
        if state is not None:
            return self.evenly(game.opened(repeated(state, count, game.example.states), rng))
        if not self.keeps_trails:
            return self.evenly(game.opened(game.start(count, rng), rng))
        opening = stratified(count, game.start_draws, rng)
        states, used = game.start_on_tape(opening)
        return self.evenly(game.opened(states, rng))._replace(trail=new_trail(opening, used, states))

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
        if self.is_still_waiting(belief, feedback):
            return ParticleUpdate(belief, 0.0, inf)
        count = self.count * effort
        outcome, descent, log_weights = self._children(belief, feedback, strategies, count, rng)
        if not len(log_weights):
            return LOST
        log_likelihood = log_total(log_weights)
        log_weights = log_weights - log_likelihood
        weights = np.exp(log_weights)
        # Copies of one particle are no more evidence than it is.
        by_parent = sums_by(descent.parents, weights, len(belief.ended))
        support = min(effective_size(weights), effective_size(by_parent), inf if outcome.is_ordinary else 1.0)
        if len(weights) > count:
            rows, log_weights = select(log_weights, grouped(outcome.worlds.states), count, rng)
            outcome = outcome.take(rows)
            descent = Descent(descent.parents[rows], descent.tickets[rows])
        trail = belief.trail and belief.trail.take(descent.parents)
        if trail and trail.may_need_moves:
            trail = trail.extended(descent.tickets, outcome.log_fits)
        ended = once_each(self.game.ended, outcome.worlds.states)
        updated = ParticleBelief(outcome.worlds, log_weights, ended, None, trail, belief.pace)
        return self.played_on(ParticleUpdate(updated, log_likelihood, support, descent=descent), count, rng)

    def is_still_waiting(self, belief: ParticleBelief, feedback: Feedback) -> bool:
        """Whether the feedback is one more turn of waiting. A player cannot count those."""
        if feedback.action == OPENING or not self.game.is_wait(self.seat, feedback.observation):
            return False
        memories = belief.particles.memory(self.seat)
        return bool(self.game.waits(self.seat, memories[:1])[0])

    def _children(
        self,
        belief: ParticleBelief,
        feedback: Feedback,
        strategies: Sequence[MemoryStrategy],
        count: int,
        rng: np.random.Generator,
    ) -> tuple[Outcome, Descent, Floats]:
        """The worlds a step later that fit the feedback, and log weights whose total is its likelihood."""
        alive = np.flatnonzero(~belief.ended)
        groups = self._groups(belief, count)[alive]
        outcomes = []
        parents = []
        tickets = []
        log_weights = np.empty(0)
        for _ in range(_MOST_DRAWS):
            places, shares = select(belief.log_weights[alive], groups, count, rng)
            rows = alive[places]
            drawn = draw_tickets(count, rng)
            worlds = belief.particles.take(rows)
            outcome = self.stepper.step(worlds, feedback, strategies, drawn, judges=True).fitting()
            outcomes.append(outcome)
            parents.append(rows[outcome.rows])
            tickets.append(drawn[outcome.rows])
            log_weights = np.append(log_weights, shares[outcome.rows] + outcome.log_fits)
            if (
                len(log_weights)
                and effective_size(np.exp(log_weights - log_weights.max())) >= _ENOUGH * count
            ):
                break
        descent = Descent(np.concatenate(parents), np.concatenate(tickets))
        whole = Outcome(
            descent.parents,
            joined([outcome.worlds for outcome in outcomes]),
            np.concatenate([outcome.log_fits for outcome in outcomes]),
            np.zeros(len(log_weights), dtype=np.bool_),
            any(outcome.is_ordinary for outcome in outcomes),
        )
        return whole, descent, log_weights - log(len(outcomes))

    def _groups(self, belief: ParticleBelief, count: int) -> Ints:
        """`[particle]`: by state, or if those are many, by first state."""
        groups = grouped(belief.particles.states)
        if belief.trail is None or are_few(groups, count):
            return groups
        return np.asarray(np.unique(belief.trail.families, return_inverse=True)[1])

    def played_on(self, update: ParticleUpdate, count: int, rng: np.random.Generator) -> ParticleUpdate:
        """In a repeated game, the update with a new play begun wherever one has ended."""
        belief = update.belief
        if belief is None or not self.game.repeated or not belief.ended.any():
            return update
        if belief.is_over and "remember" not in self.game.has and self.keeps_trails:
            fresh = self.first(None, rng)
            memories = belief.particles.take(resample(belief.weights, self.count, rng)).memories
            return update._replace(
                belief=fresh._replace(particles=Particles(fresh.particles.states, memories)),
                is_new_play=True,
                ended_in=belief,
            )
        rows = resample(belief.weights, count, rng)
        worlds = belief.particles.take(rows)
        ended = belief.ended[rows]
        if ended.any():
            worlds.states[ended] = self.game.start(int(ended.sum()), rng)
        return update._replace(belief=self.evenly(worlds), is_new_play=belief.is_over, ended_in=belief)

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
            copies = worlds.take(np.arange(self.count))
            outcome = self.stepper.step(copies, feedback, strategies, draw_tickets(self.count, rng))
            worlds = outcome.worlds if len(outcome.rows) else worlds
        return self.evenly(
            worlds._replace(states=repeated(feedback.state, len(worlds.states), worlds.states))
        )

    def mix(
        self, beliefs: Sequence[ParticleBelief], weights: Floats, rng: np.random.Generator
    ) -> ParticleBelief:
        parts = [belief for belief, weight in zip(beliefs, weights, strict=True) if weight > 0]
        shares = np.log(weights[weights > 0] / weights.sum())
        log_weights = np.concatenate(
            [share + part.log_weights for part, share in zip(parts, shares, strict=True)]
        )
        worlds = joined([part.particles for part in parts])
        rows, log_weights = select(log_weights, grouped(worlds.states), self.count, rng)
        ended = np.concatenate([part.ended for part in parts])
        trail = joined_trails([part.trail for part in parts])
        return ParticleBelief(
            worlds.take(rows), log_weights, ended[rows], None, trail and trail.take(rows), parts[0].pace
        )

    def draw(self, belief: ParticleBelief, count: int, rng: np.random.Generator) -> Particles:
        """Draw particles from a belief, among those in which the game has not ended."""
        return belief.particles.take(resample(belief.weights * ~belief.ended, count, rng))

    def foresee(
        self,
        belief: ParticleBelief,
        action: int,
        strategies: Sequence[MemoryStrategy],
        count: int,
        rng: np.random.Generator,
    ) -> tuple[Ints, Stepped]:
        """Everyone's actions and their results, in up to `count` independent draws of the next step."""
        worlds = self.draw(belief, 8 * count, rng).take(rng.integers(8 * count, size=count))
        tickets = rng.integers(-(2**63), 2**63 - 1, count)
        rows, _, actions, stepped, _ = self.stepper.play(worlds, {self.seat: action}, strategies, tickets)
        return actions[rows.argsort()], stepped.take(rows.argsort())

    def shown(self, belief: ParticleBelief) -> Floats:
        """The mean of the simulator's `features`."""
        if "features" not in self.game.has:
            return np.empty(0)
        return np.asarray(belief.weights @ once_each(self.game.features, belief.particles.states))

    def evenly(self, particles: Particles, own: Floats | None = None) -> ParticleBelief:
        count = len(particles.states)
        ended = once_each(self.game.ended, particles.states)
        return ParticleBelief(particles, np.full(count, -log(count)), ended, own)


class OwnBeliefs(ParticleBeliefs):
    """Beliefs that the simulator keeps itself. Each is an array, and their weighted mean is a belief too."""

    def first(self, state: Any, rng: np.random.Generator, effort: int = 1) -> ParticleBelief:
        own = _checked("first_belief", self.game.ask("first_belief", self.seat))
        return self.evenly(self.game.at_first(self._states(own, _WITNESSES, rng)), own)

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
        return ParticleUpdate(self.evenly(updated, own), float(given[1]), inf)

    def mix(
        self, beliefs: Sequence[ParticleBelief], weights: Floats, rng: np.random.Generator
    ) -> ParticleBelief:
        own = np.tensordot(weights / weights.sum(), np.array([belief.own for belief in beliefs]), 1)
        return self.evenly(self._around(own, beliefs[0].particles, _WITNESSES, rng), own)

    def draw(self, belief: ParticleBelief, count: int, rng: np.random.Generator) -> Particles:
        assert belief.own is not None
        worlds = self._around(belief.own, belief.particles, count, rng)
        if not (ended := self.game.ended(worlds.states)).any():
            return worlds
        return super().draw(belief if ended.all() else self.evenly(worlds), count, rng)

    def shown(self, belief: ParticleBelief) -> Floats:
        return np.array(belief.own)

    def _around(self, own: Floats, like: Particles, count: int, rng: np.random.Generator) -> Particles:
        memories = like.take(np.zeros(count, dtype=np.int64)).memories
        return Particles(self._states(own, count, rng), memories)

    def _states(self, own: Floats, count: int, rng: np.random.Generator) -> Any:
        return self.game.batch(
            "draw_states", self.game.ask("draw_states", self.seat, own.copy(), count, rng), count
        )


def beliefs_for(
    game: SimulatedGame, seat: int, count: int, tremble: float, moves: bool = False
) -> ParticleBeliefs:
    """The kind of belief to use: the simulator's own, if any, for a player who sees nothing extra."""
    has_own = (
        "first_belief" in game.has and not game.sees[seat] and game.ask("first_belief", seat) is not None
    )
    if has_own:
        if "first_observation" in game.has:
            raise fault(
                "first_observation", "needs particles. With a belief of your own, deal in a first step."
            )
        return OwnBeliefs(game, seat, count, tremble)
    needs_moves = moves and "state" not in game.sees[seat] and "states_given" not in game.has
    return ParticleBeliefs(game, seat, count, tremble, persistence(game) if needs_moves else NOTHING_LASTS)


def _checked(member: str, given: Any, shape: tuple[int, ...] | None = None) -> Floats:
    try:
        own = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        own = np.array(np.nan)
    if not np.isfinite(own).all() or shape not in (None, own.shape):
        raise fault(member, "must give a belief that is an array of one shape, without NaN or infinity.")
    return own
