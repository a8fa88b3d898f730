"""Simulators as a researcher would write them."""

from dataclasses import dataclass

import numpy as np

from conjectural import Game, Player

DOORS = ["left", "right"]


class Tiger:
    """Only what is required."""

    discount = 0.75

    def __init__(self, accuracy=0.85):
        self.accuracy, self.actions = accuracy, {"me": ["listen", *DOORS]}

    def start(self, rng):
        return DOORS[int(rng.random() < 0.5)]

    def step(self, state, actions, rng):
        if actions[0] != "listen":
            return self.start(rng), ["nothing"], [100 if actions[0] == state else -10]
        return state, [DOORS[DOORS.index(state) ^ (rng.random() > self.accuracy)]], [1]


class WeighedTiger(Tiger):
    def likelihood(self, seat, observation, actions, state):
        if actions[0] != "listen" or observation == "nothing":
            return float(actions[0] != "listen" and observation == "nothing")
        return self.accuracy if observation == state else 1 - self.accuracy

    def features(self, state):
        return [state == door for door in DOORS]

    def base(self, seat, memory):
        return "listen"


def tiger_in_tables():
    transition, kernel = np.full((2, 3, 2), 0.5), np.zeros((3, 2, 3))
    transition[:, 0], kernel[1:, :, 2], kernel[0, :, :2] = np.eye(2), 1, [[0.85, 0.15], [0.15, 0.85]]
    cost, heard = np.array([[1, 100, -10], [1, -10, 100]]), [*DOORS, "nothing"]
    me = Player("me", ["listen", *DOORS], cost, observations=heard, observation_kernel=kernel)
    return Game(DOORS, [me], transition, discount=Tiger.discount)


class Needle:
    """The state is a number that never changes. A look tells whether it is 0."""

    def __init__(self, size):
        self.size, self.actions = size, {"me": ["look"]}

    def start(self, rng):
        return int(rng.integers(self.size))

    def step(self, state, actions, rng):
        return state, ["hay" if state else "needle"], [0]

    def features(self, state):
        return [state == 0]


class Walk:
    """Batched, with real numbers: a Kalman filter is its exact belief."""

    batched, draws = True, 4

    def __init__(self):
        self.actions = {"me": ["stay", "push"]}

    def start(self, count, rng):
        return rng.normal(size=count)

    def step(self, states, actions, uniforms):
        noise = np.sqrt(-2 * np.log1p(-uniforms[:, :2])) * np.cos(2 * np.pi * uniforms[:, 2:])
        states = states + actions[:, 0] + noise[:, 0]
        return states, [states + noise[:, 1]], states[:, None] ** 2

    def likelihood(self, seat, observation, actions, states):
        return np.exp(-((observation - states) ** 2) / 2) / np.sqrt(2 * np.pi)

    def features(self, states):
        return np.column_stack([states, states**2])


@dataclass
class Room:
    door: str


class TigerInARoom(Tiger):
    """Its states are objects, which JSON cannot hold."""

    def start(self, rng):
        return Room(super().start(rng))

    def step(self, state, actions, rng):
        following, heard, costs = Tiger(self.accuracy).step(state.door, actions, rng)
        return Room(following), heard, costs


class EncodedTiger(TigerInARoom):
    def encode(self, state):
        return state.door

    def decode(self, value):
        return Room(value)
