"""A guard, and a thief who sees everything and may open the gate."""

import numpy as np

from conjectural import Game, Player

SEES_ALL = ["state", "actions", "observations"]


def rng():
    return np.random.default_rng(0)


def gate(discount, noise=(0.1, 0.7), loss=3):
    transition = np.zeros((2, 2, 2, 2))
    transition[:, 0, 0] = np.eye(2)
    transition[:, 0, 1, 1] = 1
    transition[:, 1, :, 0] = 1
    cost = np.array([[0, 1], [loss, 1]])[:, :, None].repeat(2, axis=2)
    guard = Player("guard", ["wait", "check"], cost, observation_kernel=[[1 - p, p] for p in noise])
    thief = Player("thief", ["wait", "open"], -cost, sees=SEES_ALL)
    return Game(["shut", "open"], [guard, thief], transition, start="shut", discount=discount)
