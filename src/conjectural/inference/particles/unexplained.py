"""A belief to go on with, after feedback that no conjecture allows."""

from math import inf

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.strategies import read_strategy
from conjectural.game.simulator.values import repeated
from conjectural.inference.particles.beliefs import LOST, ParticleBelief, ParticleBeliefs, ParticleUpdate
from conjectural.inference.particles.stepping import Strategies, draw_tickets

_EFFORT = 4


def going_on(
    kind: ParticleBeliefs,
    belief: ParticleBelief,
    feedback: Feedback,
    strategies: Strategies,
    rng: np.random.Generator,
) -> ParticleUpdate:
    """Let the others have done anything. If not even that explains the observation, leave it out.

    Either way the step says nothing about which conjecture holds.
    """
    if belief.is_over:
        return LOST
    anything = [read_strategy("uniform", kind.game, seat) for seat in range(len(strategies))]
    explained = kind.update(belief, feedback, anything, rng, _EFFORT).belief
    if explained:
        return ParticleUpdate(explained._replace(trail=None), 0.0, inf)
    if belief.own is not None:
        return ParticleUpdate(belief, 0.0, inf)
    worlds = kind.draw(belief, kind.count, rng)
    tickets = draw_tickets(kind.count, rng)
    rows, worlds, actions, stepped, _ = kind.stepper.play(
        worlds, {kind.seat: feedback.action}, strategies, tickets
    )
    if not len(rows):
        return LOST
    seen = list(stepped.observations)
    seen[kind.seat] = repeated(feedback.observation, len(rows), seen[kind.seat])
    after = kind.game.after(worlds, actions, stepped._replace(observations=seen))
    return kind.played_on(ParticleUpdate(kind.evenly(after), 0.0, inf), kind.count, rng)
