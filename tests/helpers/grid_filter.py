"""The oracle for learned conjectures: a plain filter over a fine grid of strategies."""

from collections import defaultdict

import numpy as np


def history(plain, rule, steps, generator):
    """The first player's feedback, each with its chances `[state, other's action, next state]`."""
    chances = defaultdict(lambda: np.zeros((plain.states, 2, plain.states)))
    for state in range(plain.states):
        for chance, actions, arrived, seen in plain.outcomes(state, [np.ones((plain.states, 2))] * 2):
            chances[plain.feedback(0, arrived, actions, seen)][state, actions[1], arrived] += chance
    state = generator.choice(plain.states, p=plain.start)
    for _ in range(steps):
        outcomes = list(plain.outcomes(state, [np.full((plain.states, 2), 0.5), rule]))
        _, actions, state, seen = outcomes[generator.choice(len(outcomes), p=[one[0] for one in outcomes])]
        yield (feedback := plain.feedback(0, state, actions, seen)), chances[feedback]


class GridFilter:
    """Bayes' rule over `rates[point, state]` of the second action, and the state."""

    def __init__(self, start, rates, prior=None, forgetting=0.0):
        self.rules, self.forgetting = np.stack([1 - rates, rates], axis=2), forgetting
        self.prior = np.full(len(rates), 1 / len(rates)) if prior is None else prior
        self.joint, self.log_evidence = np.outer(self.prior, start), 0.0

    def observe(self, chances):
        joint = np.einsum("ps,psa,sat->pt", self.joint, self.rules, chances)
        self.log_evidence += np.log(joint.sum())
        joint /= joint.sum()
        self.joint = (1 - self.forgetting) * joint + self.forgetting * np.outer(self.prior, joint.sum(axis=0))

    @property
    def weights(self):
        return self.joint.sum(axis=1)


def even(count):
    return (np.arange(count) + 0.5) / count


def follow(learner, grid, steps):
    """The learner's log evidence for its first conjecture."""
    evidence = 0.0
    for feedback, chances in steps:
        learner.observe(feedback)
        grid.observe(chances)
        evidence += learner.knowledge.log_likelihood[0]
    return evidence
