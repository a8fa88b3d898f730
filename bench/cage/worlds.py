"""CybORG and our model behind one interface, and an episode in either."""

import json
import os
import random
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np

from bench.tools import SHARED
from conjectural.catalog.cage.attackers import SCRIPTS
from conjectural.catalog.cage.defence import ACTIONS
from conjectural.catalog.cage.simulator import cage_2

EPISODES = int(os.environ.get("CAGE_EPISODES", "60"))
STEPS = 100
_PARTICLES = 3000


class Step(NamedTuple):
    action: int
    observation: np.ndarray
    reward: float


def scorer():
    """The benchmark's module, which builds CybORG's attackers, or None with a word on why not."""
    if not (find_spec("csle_cyborg") and (SHARED / "tools/score_cage.py").exists()):
        print("\nSkipped: this needs csle-cyborg, and the challenge's scenario in ../shared.")
        return None
    sys.path.append(str(SHARED / "tools"))
    return import_module("score_cage")


def cyborg(scoring, script, seed=0):
    random.seed(seed)
    scenario = json.loads(scoring.SCENARIO.read_text())
    world = scoring.Main(scenario, "sim", agents={"Red": scoring.scripted(script)})
    return scoring.ChallengeWrapper(env=world, agent_name="Blue")


class Model:
    """Our model, stepped as CybORG is."""

    def __init__(self, attacker, rng):
        self._game = cage_2()
        self._script = SCRIPTS.index(attacker)
        self._rng = rng

    def reset(self):
        self._states = self._game.start(1, self._rng)

    def step(self, action):
        luck = self._rng.random((1, self._game.draws))
        self._states, seen, costs = self._game.step(self._states, np.array([[action, self._script]]), luck)
        return seen[0][0], -costs[0, 0]


def episode(defender, world, steps=STEPS):
    world.reset()
    name = defender.first()
    played = []
    for _ in range(steps):
        action = ACTIONS.index(name)
        observation, reward, *_ = world.step(action)
        played.append(Step(action, observation, reward))
        name = defender.next(observation.tolist())
    return played


def explained_steps(played, attacker, rng):
    """For how many steps some run of the model gives the very same observations and rewards."""
    game = cage_2()
    states = game.start(_PARTICLES, rng)
    for count, step in enumerate(played):
        actions = np.tile([step.action, SCRIPTS.index(attacker)], (_PARTICLES, 1))
        states, seen, costs = game.step(states, actions, rng.random((_PARTICLES, game.draws)))
        fits = (seen[0] == step.observation).all(axis=1) & np.isclose(costs[:, 0], -step.reward)
        if not fits.any():
            return count
        states = states[rng.choice(np.flatnonzero(fits), _PARTICLES)]
    return len(played)
