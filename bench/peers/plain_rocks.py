"""RockSample in plain Python, one state at a time, for POMCP to play."""

from math import exp

MOVES = {"north": (0, 1), "south": (0, -1), "east": (1, 0), "west": (-1, 0)}
_CERTAIN = 1e6


class PlainRocks:
    """A state is `(x, y, a bit for each good rock)`, and a memory `(x, y, each rock's log odds)`."""

    discount = 0.95

    def __init__(self, first, rock_at, evidence):
        self.first = first.tolist()
        self.size = len(rock_at)
        self.rock_at = rock_at.tolist()
        self.evidence = evidence.tolist()
        self.checks = {f"check-{rock}": rock for rock in range(evidence.shape[2])}
        self.names = [*MOVES, "sample", *self.checks]
        self.actions = {"rover": self.names}
        self.observations = {"rover": ["none", "good", "bad"]}

    def start(self, rng):
        return (*self.first, int(rng.random() * 2 ** len(self.checks)))

    def step(self, state, actions, rng):
        (x, y, good) = state
        action = actions[0]
        if action in self.checks:
            rock = self.checks[action]
            is_right = rng.random() * (1 + exp(-self.evidence[x][y][rock])) < 1
            return state, ["good" if good >> rock & 1 == is_right else "bad"], [0]
        if action in MOVES:
            to_x, to_y = self.moved(x, y, action)
            cost = 100 if (to_x, to_y) == (x, y) else -10 if to_x == self.size else 0
            return (to_x, to_y, good), ["none"], [cost]
        if (rock := self.rock_at[x][y]) < 0:
            return state, ["none"], [100]
        return (x, y, good & ~(1 << rock)), ["none"], [-10 if good >> rock & 1 else 10]

    def moved(self, x, y, action):
        east, north = MOVES[action]
        return (x + east, y + north) if x + east >= 0 and 0 <= y + north < self.size else (x, y)

    def ended(self, state):
        return state[0] == self.size

    def first_memory(self, seat):
        return (*self.first, (0.0,) * len(self.checks))

    def remember(self, seat, memory, action, observation):
        x, y, odds = memory
        if action in MOVES:
            x, y = self.moved(x, y, action)
        elif action in self.checks:
            rock = self.checks[action]
            new = odds[rock] + self.evidence[x][y][rock] * (1 if observation == "good" else -1)
            odds = (*odds[:rock], new, *odds[rock + 1 :])
        elif (rock := self.rock_at[x][y]) >= 0:
            odds = (*odds[:rock], -_CERTAIN, *odds[rock + 1 :])
        return x, y, odds
