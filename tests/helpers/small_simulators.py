"""Simulators as a researcher would write them."""

import numpy as np
from scipy.special import softmax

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


class Room:
    def __init__(self, door):
        self.door = door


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


class Urn:
    """One of a few urns, which never changes. A draw from it is red with the urn's own chance."""

    def __init__(self, chances=(0.4, 0.5, 0.6)):
        self.chances = chances
        self.actions = {"me": ["draw"]}

    def start(self, rng):
        return int(rng.integers(len(self.chances)))

    def step(self, urn, actions, rng):
        return urn, [int(rng.random() < self.chances[urn])], [0]

    def features(self, urn):
        return np.eye(len(self.chances))[urn]

    def exact(self, draws):
        """`[step, urn]`: the belief after each of the draws."""
        chances = np.array(self.chances)
        logs = np.log(np.where(np.array(draws)[:, None], chances, 1 - chances)).cumsum(axis=0)
        return softmax(logs, axis=1)


class WeighedUrn(Urn):
    def likelihood(self, seat, red, actions, urn):
        return self.chances[urn] if red else 1 - self.chances[urn]


class Beacon:
    """Real numbers that never change, each read so many times in a step. The exact belief is normal."""

    def __init__(self, size=2, readings=1):
        self.shape = readings, size
        self.actions = {"me": ["read"]}

    def start(self, rng):
        return rng.normal(size=self.shape[1])

    def step(self, place, actions, rng):
        return place, [place + rng.normal(size=self.shape)], [0]

    def log_likelihood(self, seat, reading, actions, place):
        return -0.5 * (((reading - place) ** 2).sum() + reading.size * np.log(2 * np.pi))

    def features(self, place):
        return [*place, *place**2]


class Guess:
    """Name the other's pick. It shows `delay` steps later, and is garbled with the chance `noise`."""

    discount = 0.5

    def __init__(self, delay=0, noise=0.0):
        self.delay = delay
        self.noise = noise
        self.actions = {"me": ["left", "right"], "you": ["left", "right"]}

    def start(self, rng):
        return ("left",) * self.delay

    def step(self, queue, actions, rng):
        shown, *queue = *queue, actions[1]
        shown = DOORS[DOORS.index(shown) ^ (rng.random() < self.noise)]
        missed = float(actions[0] != actions[1])
        return tuple(queue), [shown, actions[0]], [missed, -missed]
