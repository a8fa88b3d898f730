"""Particles from a simulator that can draw states to fit a history."""

from collections.abc import Sequence
from math import inf, log

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.game import Particles, PastStep, SimulatedGame, joined
from conjectural.game.simulator.strategies import chances_of
from conjectural.game.simulator.values import Batch, distinct, repeated
from conjectural.inference.particles.beliefs import LOST, ParticleBelief, ParticleBeliefs, ParticleUpdate
from conjectural.inference.particles.resampling import effective_size, log_total
from conjectural.inference.particles.stepping import Strategies
from conjectural.support.arrays import Floats


def drawn_to_fit(
    kind: ParticleBeliefs,
    before: ParticleBelief,
    history: Sequence[Feedback],
    strategies: Strategies,
    states: Batch,
    rng: np.random.Generator,
) -> ParticleUpdate:
    """A belief on `states`, which `states_given` drew as if the others played uniformly.

    Its `log_likelihood` is that of the whole history, over that under uniform play.
    """
    game = kind.game
    if "steps_to" in game.has:
        firsts, places = distinct(states)
        retraced = [_retraced(kind, game.steps_to(state), state, strategies) for state in states[firsts]]
        worlds = joined([world for world, _ in retraced]).take(places)
        log_weights = np.array([log_weight for _, log_weight in retraced])[places]
    else:
        memories = list(kind.draw(before, len(states), rng).memories)
        last = history[-1]
        seen = repeated(last.observation, len(states), game.example.observations[kind.seat])
        actions = np.full(len(states), last.action)
        memories[kind.seat] = game.remember(kind.seat, memories[kind.seat], actions, seen)
        worlds = Particles(states, tuple(memories))
        log_weights = np.zeros(len(states))
    if not len(kept := np.flatnonzero(log_weights > -inf)):
        return LOST
    total = log_total(log_weights)
    belief = ParticleBelief(worlds.take(kept), log_weights[kept] - total, game.ended(states[kept]))
    update = ParticleUpdate(belief, total - log(len(states)), effective_size(belief.weights))
    return kind.played_on(update, kind.count, rng)


def _retraced(
    kind: ParticleBeliefs, steps: Sequence[PastStep], state: object, strategies: Strategies
) -> tuple[Particles, float]:
    """The world that the steps lead to, and how much likelier the strategies make them than uniform play."""
    game = kind.game
    last = repeated(state, 1, game.example.states)
    if not steps:
        return game.at_first(last), 0.0
    states = np.concatenate([step.states for step in steps])
    actions = np.concatenate([step.actions for step in steps])
    memories = []
    log_weight = 0.0
    for seat, first in enumerate(game.at_first(last).memories):
        remembered = [first]
        for step in steps:
            held = remembered[-1]
            held = held if held is None else held.copy()
            remembered.append(game.remember(seat, held, step.actions[:, seat], step.observations[seat]))
        memories.append(remembered.pop())
        if seat != kind.seat:
            acted_on = states if first is None else np.concatenate(remembered)  # type: ignore[arg-type]
            ratios = _over_uniform(game, seat, strategies, states, acted_on, kind.tremble)
            with np.errstate(divide="ignore"):
                log_weight += np.log(ratios[np.arange(len(steps)), actions[:, seat]]).sum()
    return Particles(last, tuple(memories)), float(log_weight)


def _over_uniform(
    game: SimulatedGame, seat: int, strategies: Strategies, states: Batch, memories: Batch, tremble: float
) -> Floats:
    legal = game.legal(seat, states)
    return np.asarray(chances_of(strategies[seat], memories, legal, tremble) * legal.sum(axis=1)[:, None])
