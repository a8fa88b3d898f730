"""Small random games, and the algorithm on them by plain enumeration. It shares no code with the package.

A strategy here is a function from a belief to `[state, action]`.
"""

from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np

from conjectural import Feedback, Game, Player

EVERYTHING = ("state", "actions", "observations")
# What the first player sees, and what the others do.
STRUCTURES = {
    "private": ((), ()),
    "correlated": ((), ()),
    "one-sided": ((), EVERYTHING),
    "informed": (EVERYTHING, ()),
    "state-only": (("state",), ()),
    "public": (("observations",), ("observations",)),
    "common": (("observations", "actions"), ("observations", "actions")),
    "repeated": (("actions",), ("actions",)),
}


def simplex(rng, *shape):
    return rng.dirichlet(np.ones(shape[-1]), shape[:-1])


@dataclass
class Plain:
    transition: np.ndarray  # [state, *actions, state]
    kernel: np.ndarray  # [*actions, state, *observations]
    costs: np.ndarray  # [player, state, *actions]
    start: np.ndarray
    sees: list
    discount: float
    game: Game

    @property
    def states(self):
        return len(self.start)

    @property
    def players(self):
        return len(self.sees)

    def feedback(self, seat, state, actions, observations):
        sees = self.sees[seat]
        return Feedback(
            actions[seat],
            observations[seat],
            state if "state" in sees else None,
            actions if "actions" in sees else None,
            observations if "observations" in sees else None,
        )

    def outcomes(self, state, rules):
        """(chance, actions, next state, observations), where `rules[player]` is `[state, action]`."""
        for actions in product(*(range(rule.shape[1]) for rule in rules)):
            played = np.prod([rule[state, action] for rule, action in zip(rules, actions, strict=True)])
            if played:
                following = self.transition[state][actions]
                for (arrived, *seen), chance in np.ndenumerate(self.kernel[actions]):
                    if chance * following[arrived]:
                        yield played * following[arrived] * chance, actions, arrived, tuple(seen)

    def taking(self, rules, seat, action):
        certain = np.zeros(rules[seat].shape)
        certain[:, action] = 1
        return [*rules[:seat], certain, *rules[seat + 1 :]]

    def joint(self, seat, belief, rules):
        """P[feedback, next state], by feedback."""
        joint = defaultdict(lambda: np.zeros(self.states))
        for state in np.flatnonzero(belief):
            for chance, actions, arrived, seen in self.outcomes(state, rules):
                joint[self.feedback(seat, arrived, actions, seen)][arrived] += belief[state] * chance
        return joint

    def stage_costs(self, seat, rules):
        costs = self.costs[seat]
        for rule in reversed(rules):
            costs = np.einsum("s...a,sa->s...", costs, rule)
        return costs

    def blind_value(self, seat, rules, steps=400):
        """`[state]`, by iteration."""
        matrix = np.zeros((self.states, self.states))
        for state in range(self.states):
            for chance, _, arrived, _ in self.outcomes(state, rules):
                matrix[state, arrived] += chance
        value, costs = np.zeros(self.states), self.stage_costs(seat, rules)
        for _ in range(steps):
            value = costs + self.discount * matrix @ value
        return value

    def q(self, seat, belief, strategies, depth, tail):
        """`[action]` by expectimax over raw feedback, with `tail(belief)` after `depth` steps."""

        def ahead(following):
            return (
                self.q(seat, following, strategies, depth - 1, tail).min() if depth > 1 else tail(following)
            )

        actions = range(self.costs.shape[2 + seat])
        return np.array([self.backup(seat, belief, strategies, action, ahead) for action in actions])

    def backup(self, seat, belief, strategies, action, ahead):
        rules = self.taking([strategy(belief) for strategy in strategies], seat, action)
        later = sum(
            mass.sum() * ahead(mass / mass.sum()) for mass in self.joint(seat, belief, rules).values()
        )
        return belief @ self.stage_costs(seat, rules) + self.discount * later

    def following(self, seat, belief, strategies, steps):
        """The cost of `steps` steps of everyone's strategy, all acting on the belief of `seat`."""
        if steps == 0:
            return 0.0
        return sum(
            chance
            * self.backup(
                seat, belief, strategies, action, lambda b: self.following(seat, b, strategies, steps - 1)
            )
            for action, chance in enumerate(strategies[seat](belief)[0])
            if chance
        )

    def sequence(self, seat, belief, strategies, actions, tail):
        if not actions:
            return tail(belief)
        return self.backup(
            seat,
            belief,
            strategies,
            actions[0],
            lambda b: self.sequence(seat, b, strategies, actions[1:], tail),
        )

    def informed_q(self, seat, holder, state, belief, strategies, depth, steps):
        """`[action]` for one who knows the state and the holder's belief, and plans `depth` of `steps`."""
        rules = [strategy(belief) for strategy in strategies]
        updates = {}
        for action in range(rules[holder].shape[1]):
            updates |= self.joint(holder, belief, self.taking(rules, holder, action))
        q = []
        for action in range(rules[seat].shape[1]):
            played = self.taking(rules, seat, action)
            total, branches = self.stage_costs(seat, played)[state], defaultdict(float)
            for chance, actions, arrived, seen in self.outcomes(state, played) if steps > 1 else ():
                branches[arrived, self.feedback(holder, arrived, actions, seen)] += chance
            for (arrived, feedback), chance in branches.items():
                following = updates[feedback] / updates[feedback].sum()
                later = self.informed_q(seat, holder, arrived, following, strategies, depth - 1, steps - 1)
                value = later.min() if depth > 1 else later @ strategies[seat](following)[arrived]
                total += self.discount * chance * value
            q.append(total)
        return np.array(q)

    def sample(self, rng, state, rules):
        outcomes = list(self.outcomes(state, rules))
        return outcomes[rng.choice(len(outcomes), p=[outcome[0] for outcome in outcomes])][1:]

    def blind(self, rng, seat, by_state=False):
        rule = simplex(rng, self.states if by_state else 1, self.costs.shape[2 + seat])
        return np.broadcast_to(rule, (self.states, rule.shape[1])).copy()

    def reactive(self, rng, seat, by_state=False):
        """A strategy that depends smoothly on the belief."""
        corners = np.array([self.blind(rng, seat, by_state) for _ in range(self.states)])
        return lambda belief: np.tensordot(belief, corners, 1)


def constant(rule):
    return lambda _: rule


def random_game(
    rng, structure, players=2, states=3, discount=0.9, observations=2, seat=0, by_state_alone=False
):
    """`seat` sees what the structure's first player does. Observations may depend on the state alone."""
    actions, seen = [2] * players, [observations] + [2] * (players - 1)
    sees = [STRUCTURES[structure][other != seat] for other in range(players)]
    start, repeated = simplex(rng, states), structure == "repeated"
    transition = simplex(rng, states, *actions, states)
    if repeated:
        transition = np.broadcast_to(start, transition.shape)
    own = [
        simplex(rng, *([] if repeated or by_state_alone or i else actions), states, count)
        for i, count in enumerate(seen)
    ]
    kernel = np.ones((*actions, states, *seen))
    for other, one in enumerate(own):
        kernel = kernel * one.reshape(*one.shape[:-1], *(n if i == other else 1 for i, n in enumerate(seen)))
    correlated = structure == "correlated"
    if correlated:
        joint = simplex(rng, *([] if by_state_alone else actions), states, int(np.prod(seen)))
        kernel = np.broadcast_to(joint.reshape(*joint.shape[:-1], *seen), kernel.shape)
    costs = rng.normal(size=(players, states, *actions))
    seats = [
        Player(
            f"p{i}",
            2,
            costs[i],
            observations=seen[i],
            observation_kernel=None if correlated else own[i],
            sees=sees[i],
        )
        for i in range(players)
    ]
    game = Game(
        states,
        seats,
        None if repeated else transition,
        start=start,
        discount=discount,
        repeated=repeated,
        joint_observation_kernel=kernel if correlated else None,
    )
    return Plain(transition, kernel, costs, start, sees, discount, game)
