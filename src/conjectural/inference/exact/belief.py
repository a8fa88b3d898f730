"""The belief update. Filters, imagined filters and simulated episodes all call this one."""

from math import exp, inf, log
from typing import Any, NamedTuple

import numpy as np

from conjectural.game.feedback import Feedback, flat_feedback
from conjectural.game.tables.game import Game
from conjectural.game.tables.kernel import Kernel
from conjectural.game.tables.strategy import uniform
from conjectural.support.arrays import Floats, Ints
from conjectural.support.jit import compiled
from conjectural.support.sparse import Matrix, value_at

# A state that is possible keeps at least this probability, so that underflow never rules it out.
SMALLEST_MASS = 1e-300


class Update(NamedTuple):
    belief: Floats  # [state], all 0 if the feedback is impossible
    log_likelihood: float  # log P[feedback | belief], without the player's own choice
    parameters: Any = None  # what it showed of a learned conjecture's unknowns, for that conjecture alone


def update_belief(game: Game, seat: int, belief: Floats, feedback: Feedback, weights: Floats) -> Update:
    """The next belief, and the feedback's log likelihood.

    b′(s′) ∝ z(o | a, s′) Σₛ Σₐ b(s) π̂(a | s, b) f(s′ | s, a), over the a and s′ that the feedback allows.
    `weights[1, move]` is π̂, from `Game.move_weights`. The likelihood is the normaliser.
    """
    action, observation = flat_feedback(game, seat, feedback)
    state = -1 if feedback.state is None else feedback.state
    updated = np.zeros(len(belief))
    model = game.filter_arrays[seat]
    return Update(updated, _update(updated, belief, weights, 0, action, observation, state, *model))


def update_beliefs(
    game: Game,
    seat: int,
    beliefs: Floats,
    actions: Ints,
    observations: Ints,
    weights: Floats,
    kernel: Kernel | None = None,
) -> tuple[Floats, Floats]:
    """Update many beliefs of a player who does not see the state: `[belief, state]` and log likelihoods.

    `actions` and `observations` come from `Steps`. With a `kernel` of classes, observations are classes.
    """
    updated = np.zeros((len(beliefs), len(game.states)))
    model = game.filter_arrays[seat]
    if kernel is not None:
        model = kernel.matrix, kernel.of_edge, *model[2:]
    return updated, _update_each(updated, beliefs, weights, actions, observations, *model)


def uniform_weights(game: Game, without: int | None) -> Floats:
    """`[1, move]`: the move weights if all players but `without` play uniformly."""
    return game.move_weights(
        (seat, uniform(len(names)).table) for seat, names in enumerate(game.actions) if seat != without
    )


@compiled
def _update(
    updated: Floats,
    belief: Floats,
    weights: Floats,
    row: int,
    action: int,
    observation: int,
    seen_state: int,
    kernel: Matrix,
    row_of_edge: Ints,
    taken: Ints,
    first: Ints,
    first_edge: Ints,
    next_state: Ints,
    probability: Floats,
) -> float:
    """Fill `updated`, and return the log likelihood. If a product underflows, it starts again in logs."""
    total = 0.0
    in_logs = False
    for attempt in range(2):
        for state in range(len(updated)):
            if belief[state] == 0:
                continue
            for move in range(first[state], first[state + 1]):
                weight = weights[row, move]
                if taken[move] != action or weight == 0:
                    continue
                for edge in range(first_edge[move], first_edge[move + 1]):
                    arrival = next_state[edge]
                    seen = value_at(kernel, row_of_edge[edge], observation)
                    if seen == 0 or 0 <= seen_state != arrival:
                        continue
                    if attempt:
                        share = log(belief[state]) + log(weight) + log(probability[edge]) + log(seen)
                        updated[arrival] = np.logaddexp(updated[arrival], share)
                    else:
                        share = belief[state] * weight * probability[edge] * seen
                        updated[arrival] += share
                        total += share
                        in_logs |= share < SMALLEST_MASS
        if not in_logs:
            for state in range(len(updated) if total else 0):
                updated[state] /= total
            return log(total) if total else -inf
        if not attempt:
            updated[:] = -inf
    greatest = updated.max()
    log_total = greatest + log(np.exp(updated - greatest).sum())
    for state in range(len(updated)):
        updated[state] = max(exp(updated[state] - log_total), SMALLEST_MASS) if updated[state] > -inf else 0.0
    return float(log_total)


@compiled
def _update_each(
    updated: Floats,
    beliefs: Floats,
    weights: Floats,
    actions: Ints,
    observations: Ints,
    kernel: Matrix,
    row_of_edge: Ints,
    taken: Ints,
    first: Ints,
    first_edge: Ints,
    next_state: Ints,
    probability: Floats,
) -> Floats:
    model = kernel, row_of_edge, taken, first, first_edge, next_state, probability
    logs = np.empty(len(updated))
    for i in range(len(updated)):
        row = min(i, len(weights) - 1)
        logs[i] = _update(updated[i], beliefs[i], weights, row, actions[i], observations[i], -1, *model)
    return logs
