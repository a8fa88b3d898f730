"""How unlikely an observation was under a belief of particles, beside the observations that it predicts.

Particles can all miss a rare state, while each single observation stays possible. Only a run of unlikely
observations then shows that the belief is wrong.
"""

from collections.abc import Sequence
from math import log

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.game import stratified
from conjectural.game.simulator.strategies import MemoryStrategy, draw_actions
from conjectural.game.simulator.values import equal_to
from conjectural.inference.particles.beliefs import ParticleBelief, ParticleBeliefs

# So many observations are drawn to compare with, and so many states judge how likely each is.
_RIVALS = 7
_JUDGES = 48


def surprise(
    kind: ParticleBeliefs,
    belief: ParticleBelief,
    feedback: Feedback,
    strategies: Sequence[MemoryStrategy],
    rng: np.random.Generator,
) -> float:
    """The log of a fair bet's return, which is high if the observation is less likely than its rivals.

    If the belief is right, the real observation is just one more draw, so the mean return is 1.
    """
    game = kind.game
    seat = kind.seat
    worlds = kind.draw(belief, _RIVALS + _JUDGES, rng)
    is_legal = np.broadcast_to(game.legal(seat, worlds.states)[:, feedback.action], len(worlds.states))
    rows = rng.permutation(np.flatnonzero(is_legal))
    if len(rows) <= _RIVALS:
        return 0.0
    worlds = worlds.take(rows)
    actions = draw_actions(
        game, strategies, worlds, stratified(len(rows), len(strategies), rng), kind.tremble
    )
    actions[:, seat] = feedback.action
    states, observations, _ = game.careful_step(worlds.states, actions, rng)
    seen = observations[seat]
    judges = slice(_RIVALS, None)
    chances = np.array(
        [
            game.likelihood(seat, observation, actions[judges], states[judges]).mean()
            if "likelihood" in game.has
            else equal_to(seen[judges], observation).mean()
            for observation in (feedback.observation, *seen[:_RIVALS])
        ]
    )
    if not chances.any():
        return 0.0
    stakes = 1 / (chances / chances.max() + 1 / _JUDGES)
    return log(stakes[0] / stakes.mean())
