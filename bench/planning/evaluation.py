"""The expected discounted cost of whoever made some histories, with far less noise than their costs have.

For any function V of the true belief, J = V(b₁) + E Σ γᵗ (Q(bₜ, aₜ) − V(bₜ)), where Q is V's one-step
backup under the true model. The better V is, the narrower the interval, and no V biases it.
"""

from dataclasses import dataclass

import numpy as np

from conjectural.simulation.results import estimate


@dataclass
class Model:
    """One player's view of a game, as plain arrays."""

    moves: np.ndarray  # [action, state, state]
    kernel: np.ndarray  # [action, state, observation]
    costs: np.ndarray  # [state, action]
    start: np.ndarray
    discount: float

    @classmethod
    def of(cls, game, opponent=(1.0,)):
        states = len(game.states)
        actions = len(game.actions[0])
        moves = np.einsum(
            "samt,m->ast", game.transition.toarray().reshape(states, actions, -1, states), opponent
        )
        kernel = np.broadcast_to(game.own_kernel(0), (actions, *game.own_kernel(0).shape[1:]))
        return cls(
            moves, kernel, game.costs[0].reshape(states, actions, -1) @ opponent, game.start, game.discount
        )

    def cost(self, histories, vectors):
        """From histories of (action, observation), with V = min of `vectors[vector, state]`."""
        distinct = [np.unique(kernel, axis=1, return_counts=True) for kernel in self.kernel]
        columns = [(kernel * counts).T for kernel, counts in distinct]
        by_state = np.ascontiguousarray(vectors.T)

        def value(masses):
            masses, possible = masses[masses.any(axis=1)], masses.any(axis=0)
            return (masses[:, possible] @ by_state[possible]).min(axis=1).sum()

        totals = []
        for history in histories:
            belief = self.start
            total = value(self.start[None])
            for t, (action, observation) in enumerate(history):
                predicted = belief[belief > 0] @ self.moves[action, belief > 0]
                q = belief @ self.costs[:, action] + self.discount * value(columns[action] * predicted)
                total += self.discount**t * (q - value(belief[None]))
                belief = predicted * self.kernel[action, :, observation]
                belief /= belief.sum()
            totals.append(total)
        return estimate(np.array(totals))


def histories_of(results):
    return [list(zip(one.actions[:, 0], one.observations[:, 0], strict=True)) for one in results.episodes]


def with_interval(cost, sign=1):
    return f"{sign * cost['mean']:.5g} ± {cost['ci95']:.1g}"
