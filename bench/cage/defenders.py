"""Defenders for the scorer. Each names its first action, and then one for each observation."""

import numpy as np

from conjectural import load_scenario
from conjectural.catalog.cage.defence import ACTIONS, BITS_A_HOST
from conjectural.catalog.cage.network import HOST_NAMES


class Learning:
    def __init__(self, learner):
        self.learner = learner

    def first(self):
        self.learner.reset()
        return self.learner.decide().action

    def next(self, observation):
        return self.learner.step(observation).action


def shipped():
    return load_scenario("cage-2").learner("defender", rng=0)


class _Unmoved:
    def __init__(self, log_posterior):
        self._log_posterior = log_posterior

    def update(self, log_posterior, log_likelihood):
        return self._log_posterior


def with_posterior(weights):
    """The shipped defender with a posterior that stays at `weights`, by conjecture, or else at the prior."""
    learner = shipped()
    prior = learner.decide().posterior
    held = np.log([weights.get(name, 1e-12) if weights else prior[name] for name in prior])
    return Learning(learner.with_settings(forecaster=_Unmoved(held)))


class Drawing:
    """Draws each action from some, and heeds nothing."""

    def __init__(self, actions, rng):
        self._actions = actions
        self._rng = rng

    def first(self):
        return self._actions[self._rng.integers(len(self._actions))]

    def next(self, observation):
        return self.first()


class PlainRule:
    """Restores a server that shows an exploit, and otherwise keeps decoys on the servers."""

    _DECOYS = (
        "DecoyFemitter Enterprise2",
        "DecoyFemitter Enterprise1",
        "DecoyHarakaSMPT Enterprise0",
        "DecoyHarakaSMPT Op_Server0",
        "DecoyTomcat Enterprise0",
        "DecoyTomcat Op_Server0",
        "DecoyApache Enterprise0",
        "DecoyApache Op_Server0",
    )

    def first(self):
        self._placed = set()
        return self.next([0] * BITS_A_HOST * len(HOST_NAMES))

    def next(self, observation):
        for server in ("Op_Server0", "Enterprise2", "Enterprise1", "Enterprise0"):
            if observation[BITS_A_HOST * HOST_NAMES.index(server) + 3]:
                self._placed = {decoy for decoy in self._placed if not decoy.endswith(server)}
                return f"Restore {server}"
        action = next((decoy for decoy in self._DECOYS if decoy not in self._placed), "Sleep")
        self._placed.add(action)
        return action


class Trained:
    """A policy of Stable-Baselines3."""

    def __init__(self, policy):
        self._policy = policy

    def first(self):
        return self.next([0] * BITS_A_HOST * len(HOST_NAMES))

    def next(self, observation):
        return ACTIONS[self._policy.predict(np.array(observation), deterministic=True)[0]]
