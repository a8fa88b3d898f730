"""RockSample in plain Python, one state at a time, with the catalog's base. Both planners play it."""

from math import exp

MOVES = {"north": (0, 1), "south": (0, -1), "east": (1, 0), "west": (-1, 0)}
_CERTAIN, _PER_UNIT, _EVEN = 1e6, 4, 24


class PlainRocks:
    """A state is `(x, y, a bit for each good rock)`, and a memory `(x, y, each rock's log odds)`."""

    discount = 0.95

    def __init__(self, first, rock_at, evidence, order, tour):
        self.first, self.rock_at, self.evidence = first.tolist(), rock_at.tolist(), evidence.tolist()
        self.size, self.order, self.tour = len(rock_at), order.tolist(), tour.tolist()
        self.checks = {f"check-{rock}": rock for rock in range(len(order))}
        self.names = [*MOVES, "sample", *self.checks]
        self.actions, self.observations = {"rover": self.names}, {"rover": ["none", "good", "bad"]}

    def start(self, rng):
        return (*self.first, int(rng.random() * 2 ** len(self.order)))

    def step(self, state, actions, rng):
        (x, y, good), action = state, actions[0]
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
        return (*self.first, (0.0,) * len(self.order))

    def remember(self, seat, memory, action, observation):
        x, y, odds = memory
        if action in MOVES:
            return (*self.moved(x, y, action), odds)
        if action in self.checks:
            rock = self.checks[action]
            new = odds[rock] + self.evidence[x][y][rock] * (1 if observation == "good" else -1)
        else:
            rock, new = self.rock_at[x][y], -_CERTAIN
        return memory if rock < 0 else (x, y, (*odds[:rock], new, *odds[rock + 1 :]))

    def base(self, seat, memory):
        x, y, odds = memory
        for rock, by_level in zip(self.order, self.tour[x][y], strict=True):
            level = odds[rock] * _PER_UNIT + _EVEN + 0.5
            if level >= 1 and (action := by_level[int(level) if level < 2 * _EVEN else -1]) >= 0:
                return self.names[action]
        return "east"
