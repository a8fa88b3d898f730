"""From the Q of several rollouts to one action."""

from collections.abc import Mapping

import numpy as np

from conjectural.game.tables.choices import Choices
from conjectural.inference.updater import Knowledge
from conjectural.planning.exact.actor_critic import RolledOut
from conjectural.planning.exact.best import add_share, expected_costs
from conjectural.planning.exact.problem import Problem
from conjectural.support.arrays import Bools, Floats, draw


def mean_q(
    plans: Mapping[int, RolledOut],
    weights: Mapping[int, float],
    knowledge: Knowledge[Floats],
    problem: Problem,
) -> Floats:
    """`[choice]`: Q-values whose product with the belief is the weighted mean of the conjectures' Q."""
    if len(plans) == 1:
        ((i, plan),) = plans.items()
        if knowledge.beliefs[i] is knowledge.belief:
            return plan.q
    if problem.informed:
        return np.asarray(sum(weights[i] * plan.q for i, plan in plans.items()))
    mean = np.zeros(len(problem.choices))
    for i, plan in plans.items():
        add_share(mean, plan.q, weights[i], knowledge.beliefs[i], knowledge.belief, problem.choices.first)
    return mean


def action_costs(q: Floats, belief: Floats, choices: Choices, legal: Bools | None = None) -> Floats:
    """`[action]`: b·Q, or infinity for an illegal action. `legal[action]` overrides the game's."""
    costs = expected_costs(q, belief[None], 0, *choices.arrays, legal is None)
    return costs if legal is None else np.where(legal, costs, np.inf)


def draw_action(rule: Floats, belief: Floats, allowed: Bools, rng: np.random.Generator) -> int:
    """Sample from `rule[1, state or 1, action]`, among `allowed[action]`."""
    chances = (rule[0, 0] if rule.shape[1] == 1 else belief @ rule[0]) * allowed
    return draw(chances if chances.any() else allowed.astype(np.float64), rng)
