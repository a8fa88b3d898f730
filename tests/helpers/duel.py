"""An opponent as an explicit machine, and the exact best response to it. It shares no code with the package.

The learner's knowledge is a distribution over the state and the opponent's memory together, so nothing here
assumes that beliefs are first-order.
"""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass
from functools import cache

import numpy as np
from plain import constant, random_game

from conjectural import Conjecture, Fixed, Learner

STEPS = 4
TREMBLE = 0.01
# Where the learner can know the opponent's rule, by kind of opponent and by what the two see.
EXACT = {
    "mixed": ["private", "correlated", "one-sided", "informed", "state-only", "public", "common", "repeated"],
    "by_state": ["one-sided"],
    "by_observation": ["private", "correlated", "informed", "state-only", "public", "common", "repeated"],
    "threshold": ["informed", "public", "common"],
    "function": ["informed", "common"],
    "planning": ["one-sided", "informed", "public", "common"],
}
CASES = [(kind, structure) for kind, structures in EXACT.items() for structure in structures]


class Duel:
    """A random game of two states. The player in `seat` is known to start from the mixed action `base`."""

    def __init__(self, seed, kind, structure, seat, discount):
        rng = np.random.default_rng(seed)
        self.plain = plain = random_game(rng, structure, 2, 2, discount, seat=seat, by_state_alone=True)
        self.game, self.kind, self.seat, self.other = plain.game, kind, seat, 1 - seat
        self.steps = STEPS if discount == 1 else None
        self.base = plain.blind(rng, seat)
        self.table = plain.blind(rng, self.other, by_state=kind != "mixed" and kind != "planning")
        self.at = float(plain.start[1] + rng.uniform(-0.1, 0.1) * plain.start.min())
        self.cost_range = np.ptp(plain.costs[seat])
        self._known = {f"p{seat}": self.base[0]}
        self.follow, self.rule = cache(self._follow), cache(self._rule)

    @property
    def strategy(self):
        return {
            "by_state": self.table,
            "by_observation": {"by_observation": dict(zip("01", self.table.tolist(), strict=True))},
            "threshold": {"threshold": {"at": self.at}},
            "function": self.table.T.dot,
        }.get(self.kind, self.table[0])

    def learner(self, seed=0, **settings):
        conjectures = settings.pop("rivals", [])
        truth = Conjecture("true", self.strategy, lookahead=int(self.kind == "planning"))
        rng, options = np.random.default_rng(seed), {"known_bases": self._known, "steps": self.steps}
        return Learner(self.game, self.seat, [truth, *conjectures], rng=rng, **options, **settings)

    def agents(self, learner, **settings):
        """The learner, and the package's own agent of the opponent's kind."""
        if self.kind == "planning":
            options = {"base": self.strategy, "known_bases": self._known, "steps": self.steps, **settings}
            opponent = Learner(
                self.game, self.other, [Conjecture("c")], rng=np.random.default_rng(0), **options
            )
        else:
            opponent = Fixed(self.game, self.other, self.strategy, known_bases=self._known)
        return self._in_seats(learner, opponent)

    def _in_seats(self, own, other):
        return [own, other] if self.seat == 0 else [other, own]

    @property
    def _filters(self):
        return (
            self.kind in ("threshold", "function", "planning") and "state" not in self.plain.sees[self.other]
        )

    def starts(self):
        """(chance, the state if the learner sees it, its knowledge)."""
        memory, start = tuple(self.plain.start) if self._filters else None, self.plain.start
        if "state" in self.plain.sees[self.seat]:
            return [(start[state], state, {(state, memory): 1.0}) for state in range(2)]
        return [(1.0, None, {(state, memory): start[state] for state in range(2)})]

    def _rule(self, memory, left):
        """`[state, action]`."""
        if self.kind == "by_observation":
            first = self.plain.start @ self.game.own_kernel(self.other)[0] @ self.table
            return np.array([first if memory is None else self.table[memory]] * 2)
        if self.kind == "threshold":
            return np.eye(2)[[int(memory[1] >= self.at)] * 2]
        if self.kind == "function":
            return np.array([self.table.T @ memory] * 2)
        if self.kind != "planning":
            return self.table
        rules = self._in_seats(self.base, self.table)
        value = self.plain.blind_value(self.other, rules, 400 if left is None else left - 1)
        beliefs = [np.array(memory)] * 2 if memory else np.eye(2)
        q = [self.plain.q(self.other, one, list(map(constant, rules)), 1, value.dot) for one in beliefs]
        return np.eye(2)[np.argmin(q, axis=1)]

    def _follow(self, memory, feedback):
        if not self._filters:
            return feedback.observation if self.kind == "by_observation" else None
        expected = self._in_seats((1 - TREMBLE) * self.base + TREMBLE / 2, self.table)
        rules = self.plain.taking(expected, self.other, feedback.action)
        mass = self.plain.joint(self.other, np.array(memory), rules)[feedback]
        return tuple(mass / mass.sum())

    def branches(self, knowledge, action, left):
        """The expected cost of the action, and (feedback, its chance, the knowledge after it)."""
        cost, masses, plain = 0.0, defaultdict(lambda: defaultdict(float)), self.plain
        for (state, memory), weight in knowledge.items():
            rules = self._in_seats(np.eye(2)[[action] * 2], self.rule(memory, left))
            for chance, actions, arrived, seen in plain.outcomes(state, rules):
                cost += weight * chance * plain.costs[self.seat, state][actions]
                remembered = self.follow(memory, plain.feedback(self.other, arrived, actions, seen))
                masses[plain.feedback(self.seat, arrived, actions, seen)][arrived, remembered] += (
                    weight * chance
                )
        totals = {feedback: sum(mass.values()) for feedback, mass in masses.items()}
        return cost, [
            (feedback, total, {key: one / total for key, one in masses[feedback].items()})
            for feedback, total in totals.items()
        ]

    def q(self, roots, best=True):
        """`[root, action]` of the best play or the base, for pairs of knowledge and the steps that are left.

        In an endless game, knowledge that agrees to two decimals is one, which is far finer than the tests.
        """
        places, nodes, costs, links = {}, list(roots), [], []
        decimals = 12 if self.steps else 2
        for knowledge, left in nodes:
            for action in range(2):
                cost, branches = self.branches(knowledge, action, left)
                costs.append(cost)
                for _, chance, following in branches if left != 1 else ():
                    key = _rounded(following, decimals), left
                    if places.setdefault(key, len(nodes)) == len(nodes):
                        nodes.append((following, left and left - 1))
                    links.append((len(costs) - 1, places[key], chance))
        rows, targets, chances = map(np.array, zip(*links, strict=True))
        values = np.zeros(len(nodes))
        for _ in range(self.steps or 150):
            q = (
                costs + self.plain.discount * np.bincount(rows, chances * values[targets], len(costs))
            ).reshape(-1, 2)
            values = q.min(axis=1) if best else q @ self.base[0]
        return q[: len(roots)]

    def histories(self, learner, depth):
        """Every step that the learner can come to, up to a depth."""

        def visit(learner, weight, knowledge, left, depth):
            decision = learner.decide()
            yield Step(weight, knowledge, left, learner.act(), np.array(list(decision.q.values())))
            for feedback, chance, following in (
                self.branches(knowledge, learner.act(), left)[1] if depth > 1 else ()
            ):
                twin = copy(learner)
                twin.observe(feedback)
                yield from visit(
                    twin, weight * chance * self.plain.discount, following, left and left - 1, depth - 1
                )

        for chance, state, knowledge in self.starts():
            learner.reset(state=state)
            yield from visit(learner, chance, knowledge, self.steps, depth)


@dataclass
class Step:
    weight: float  # its chance, discounted
    knowledge: dict
    left: int | None
    action: int
    q: np.ndarray  # as the learner has it


def _rounded(knowledge, decimals):
    def short(memory):
        return round(memory[0], decimals) if isinstance(memory, tuple) else memory

    return frozenset(
        (state, short(memory), round(mass, decimals)) for (state, memory), mass in knowledge.items()
    )
