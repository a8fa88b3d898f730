"""The intrusion game as a simulator, beside its exact results: how the errors fall as the work grows."""

import warnings

import numpy as np

from bench.tools import table
from conjectural import BeliefWarning, Conjecture, Fixed, Learner, as_simulator, intrusion_game, simulate

_STEPS = 20
_SEEDS = 8
_WORK = ((200, 10_000), (2000, 100_000), (20_000, 1_000_000))
_CHANCES = (0.02, 0.1, 0.3)
_SETTINGS = {"base": {"stop": 0.2, "continue": 0.8}, "beliefs": "per-conjecture", "decide": "mix"}


def run():
    game = intrusion_game(discount=0.8)
    conjectures = [Conjecture(str(one), {"stop": one, "continue": 1 - one}) for one in _CHANCES]

    def learner(form, seed, **settings):
        return Learner(
            form, 0, conjectures, rng=np.random.default_rng(seed), lookahead=1, **_SETTINGS, **settings
        )

    agents = [learner(game, 0), Fixed(game, 1, conjectures[1].strategy)]
    episodes = simulate(game, agents, steps=_STEPS, seeds=_SEEDS, workers=1).episodes
    exact = [_thoughts(game, learner(game, 0), one) for one in episodes]

    def row(particles, budget):
        errors = []
        for seed, (episode, wanted) in enumerate(zip(episodes, exact, strict=True)):
            sampled = learner(as_simulator(game), seed, particles=particles, budget=budget)
            each = zip(_thoughts(game, sampled, episode), wanted, strict=True)
            errors.append([abs(ours - theirs).max(axis=1).mean() for ours, theirs in each])
        return [f"{particles:,}", f"{budget:,}", *(f"{one:.4f}" for one in np.mean(errors, axis=0))]

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", BeliefWarning)
        title = "The intrusion game as a simulator: the mean over steps of the largest error"
        table(title, ["particles", "budget", "belief", "posterior", "Q"], (row(*one) for one in _WORK))


def _thoughts(game, learner, episode):
    """The beliefs, posteriors and Q-values on an episode's feedback. Each is `[step, entry]`."""
    decisions = [
        learner.step(game.observations[0][seen], action=game.actions[0][taken])
        for seen, taken in zip(episode.observations[:, 0], episode.actions[:, 0], strict=True)
    ]
    each = ([one.belief, list(one.posterior.values()), list(one.q.values())] for one in decisions)
    return [np.array(own) for own in zip(*each, strict=True)]
