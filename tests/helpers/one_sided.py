"""Random zero-sum one-sided games, and their values by textbook methods. No code is the package's."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from plain import EVERYTHING, simplex
from scipy.optimize import linprog

from conjectural import Game, Player


@dataclass
class OneSided:
    costs: np.ndarray  # [state, action, reply]
    transition: np.ndarray  # [state, action, reply, state]
    kernel: np.ndarray  # [action, reply, next state, observation]
    start: np.ndarray
    discount: float

    def game(self, seat=0, sees=(), total=0.0):
        """`seat` is that of the player who does not see the state."""
        actions, replies = self.costs.shape[1:]
        costs, transition, kernel = self.costs, self.transition, self.kernel
        if seat:
            costs, transition, kernel = costs.swapaxes(1, 2), transition.swapaxes(1, 2), kernel.swapaxes(0, 1)
        blind = Player(
            "blind", actions, costs, observations=kernel.shape[-1], observation_kernel=kernel, sees=sees
        )
        players = [blind, Player("informed", replies, total - costs, sees=EVERYTHING)]
        return Game(
            len(self.start),
            players[:: -1 if seat else 1],
            transition,
            start=self.start,
            discount=self.discount,
        )

    @property
    def steps(self):
        """`[state, action, reply, observation, next state]`."""
        return np.einsum("sabt,abto->sabot", self.transition, self.kernel)


def hidden(rng, states=3, actions=2, replies=2, discount=0.8):
    costs, transition = (
        rng.normal(size=(states, actions, replies)),
        simplex(rng, states, actions, replies, states),
    )
    return OneSided(
        costs, transition, simplex(rng, actions, replies, states, 2), simplex(rng, states), discount
    )


def revealed(rng, states=4, actions=3, replies=2, discount=0.9):
    """The observation names the state, and so does the start."""
    one = hidden(rng, states, actions, replies, discount)
    one.kernel, one.start = np.tile(np.eye(states), (actions, replies, 1, 1)), np.eye(states)[0]
    return one


def cut_short(one, steps):
    """The state also counts the steps, and after so many nothing is paid any more."""
    later = np.eye(steps + 1)[np.minimum(np.arange(steps + 1) + 1, steps)]
    size = (steps + 1) * len(one.start)
    transition = np.einsum("kl,sabt->ksablt", later, one.transition).reshape(size, *one.costs.shape[1:], size)
    costs = np.concatenate([one.costs] * steps + [0 * one.costs])
    start = np.append(one.start, np.zeros(size - len(one.start)))
    return OneSided(costs, transition, np.tile(one.kernel, (1, 1, steps + 1, 1)), start, one.discount)


def matrix_game(costs):
    """The least cost that a mixture of rows can be sure of."""
    rows, columns = costs.shape
    over = np.column_stack([costs.T, -np.ones(columns)])
    bounds = [(0, None)] * rows + [(None, None)]
    return linprog(np.eye(rows + 1)[-1], over, np.zeros(columns), [[1] * rows + [0]], [1], bounds).fun


def shapley(one):
    """The value where the state is seen, to 1e-7."""
    values, horizon = np.zeros(len(one.start)), one.discount / (1 - one.discount)
    while True:
        change = (
            np.array([matrix_game(q) for q in one.costs + one.discount * one.transition @ values]) - values
        )
        values += change
        if horizon * np.ptp(change) < 1e-7:
            return one.start @ values + horizon * change.mean()


def sequence_form(one, steps, habits=None, prior=None, redrawn=0.0, limit=None):
    """The value of so many steps. Variables are the player's sequences, and a value by history and state.

    With `habits[habit, state, reply]`, the least cost against those, with a worst case of at most `limit`.
    """
    states, actions, replies, seen, _ = (chance := one.steps).shape
    pairs = list(product(range(actions), range(seen)))
    histories = [history for length in range(steps) for history in product(pairs, repeat=length)]
    keys = [("plan", *key) for key in product(histories, range(actions))]
    plans, keys = len(keys), keys + [("value", *key) for key in product(histories, range(states))]
    unit = dict(zip(keys, np.eye(len(keys)), strict=True))
    sums = [
        sum(unit["plan", h, a] for a in range(actions)) - (unit["plan", h[:-1], h[-1][0]] if h else 0)
        for h in histories
    ]
    over = [
        sum(one.costs[s, a, b] * unit["plan", h, a] for a in range(actions))
        + sum(
            one.discount * chance[s, a, b, o, t] * unit["value", (*h, (a, o)), t]
            for (a, o), t in product(pairs if len(h) + 1 < steps else (), range(states))
        )
        - unit["value", h, s]
        for h, s, b in product(histories, range(states), range(replies))
    ]
    first = sum(one.start[s] * unit["value", (), s] for s in range(states))
    bounds = [(0, None)] * plans + [(None, None)] * (len(keys) - plans)
    totals = [not h for h in histories]
    if habits is None:
        return linprog(first, over, np.zeros(len(over)), sums, totals, bounds).fun
    masses, cost = {(): np.outer(prior, one.start)}, 0
    for h, a in product(histories, range(actions)):
        cost = cost + np.einsum("ks,ksb,sb->", masses[h], habits, one.costs[:, a]) * unit["plan", h, a]
        for o in range(seen):
            mass = one.discount * np.einsum("ks,ksb,sbt->kt", masses[h], habits, chance[:, a, :, o])
            masses[(*h, (a, o))] = (1 - redrawn) * mass + redrawn * np.outer(prior, mass.sum(axis=0))
    return linprog(cost, [*over, first], [*np.zeros(len(over)), limit], sums, totals, bounds).fun


def cost_of(one, strategy, opponent=None):
    """A controller's cost against `opponent[state, reply]`, or else against one who is told its node.

    Every observation must be a class of its own. The controller is only asked what it would do.
    """
    states, actions, _, seen, _ = (chance := one.steps).shape
    nodes = len(strategy.vectors)
    rules = np.array([strategy.rule(node, actions) for node in range(nodes)])
    links = np.zeros((nodes, actions, seen, nodes))
    for node, action, observation in product(range(nodes), range(actions), range(seen)):
        following, chances = strategy.following(node, action, observation)
        np.add.at(links[node, action, observation], following, rules[node, action] * chances / chances.sum())
    values = np.zeros((nodes, states))
    for _ in range(int(25 / (1 - one.discount))):
        later = np.einsum("sabot,naot->nsb", chance, links @ values)
        q = np.einsum("na,sab->nsb", rules, one.costs) + one.discount * later
        values = q.max(axis=2) if opponent is None else (q * opponent).sum(axis=2)
    return strategy.first.chances @ values[strategy.first.nodes] @ one.start
