"""How unlikely an observation was under a belief of particles, beside the observations that it predicts.

Particles can all miss a rare state, while each single observation stays possible. Only a run of unlikely
observations then shows that the belief is wrong.
"""

from math import inf, log

import numpy as np

from conjectural.game.feedback import Feedback
from conjectural.game.simulator.values import equal_to
from conjectural.inference.particles.beliefs import ParticleBelief, ParticleBeliefs
from conjectural.inference.particles.resampling import log_total
from conjectural.inference.particles.stepping import Strategies

# So many observations are drawn to compare with, and so many states judge how likely each is.
_RIVALS = 7
_JUDGES = 48


def surprise(
    kind: ParticleBeliefs,
    belief: ParticleBelief,
    feedback: Feedback,
    strategies: Strategies,
    rng: np.random.Generator,
) -> float:
    """The log of a fair bet's return, which is high if the observation is less likely than its rivals.

    If the belief is right, the real observation is just one more draw, so the mean return is 1.
    """
    game = kind.game
    seat = kind.seat
    actions, stepped = kind.foresee(belief, feedback.action, strategies, _RIVALS + _JUDGES, rng)
    if len(actions) <= _RIVALS:
        return 0.0
    seen = stepped.observations[seat]
    judges = slice(_RIVALS, None)

    def log_chance(observation: object) -> float:
        if "likelihood" not in game.has:
            matches = equal_to(seen[judges], observation).sum()
            return log(matches) if matches else -inf
        logs = game.log_likelihood(seat, observation, actions[judges], stepped.states[judges])
        return log_total(logs) if logs.max() > -inf else -inf

    logs = np.array([log_chance(observation) for observation in (feedback.observation, *seen[:_RIVALS])])
    if logs.max() == -inf:
        return 0.0
    stakes = 1 / (np.exp(logs - logs.max()) + 1 / _JUDGES)
    return log(stakes[0] / stakes.mean())
