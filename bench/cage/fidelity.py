"""Whether the model behaves as CybORG does."""

import numpy as np

from bench.cage.defenders import Drawing, Learning, shipped
from bench.cage.worlds import EPISODES, STEPS, Model, cyborg, episode, explained_steps, scorer
from conjectural.catalog.cage.defence import ACTIONS
from conjectural.simulation.results import half_width

# Without a learner the model is so quick that it can play many more episodes.
_MORE = 10


def run():
    rng = np.random.default_rng(0)
    compare("random", Drawing(ACTIONS, rng), _MORE * EPISODES, rng)
    compare("sleeping", Drawing(["Sleep"], rng), _MORE * EPISODES, rng)


def run_learner():
    compare("learner", Learning(shipped()), EPISODES, np.random.default_rng(0))


def compare(name, defender, model_episodes, rng):
    if not (scoring := scorer()):
        return
    for attacker in ("b-line", "meander"):
        world = cyborg(scoring, scoring.OFFICIAL[attacker])
        real = [episode(defender, world) for _ in range(EPISODES)]
        modelled = [episode(defender, Model(attacker, rng)) for _ in range(model_episodes)]
        explained = sum(explained_steps(played, attacker, rng) == STEPS for played in real)
        print(
            f"{name} against {attacker}: CybORG {_reward(real)}, model {_reward(modelled)}, "
            f"explained {explained} of {EPISODES}",
            flush=True,
        )


def _reward(episodes):
    totals = np.array([sum(step.reward for step in played) for played in episodes])
    return f"{totals.mean():.1f} ± {half_width(totals):.1f}"
