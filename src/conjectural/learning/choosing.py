"""From the posterior and each conjecture's Q to one action."""

from collections.abc import Mapping

import numpy as np

from conjectural.inference.filter import Knowledge
from conjectural.planning.backup import expected_costs, first_or_last_best
from conjectural.planning.planner import Plan
from conjectural.support.arrays import Bools, Floats, draw


def weigh_conjectures(
    posterior: Floats, decide: str, rng: np.random.Generator
) -> tuple[int, dict[int, float]]:
    """The leading conjecture, and the weight that each has in the decision."""
    if len(posterior) == 1:
        return 0, {0: 1.0}
    if decide == "mix":
        return int(posterior.argmax()), {i: weight for i, weight in enumerate(posterior.tolist()) if weight}
    sampled = draw(posterior, rng)
    return sampled, {sampled: 1.0}


def mean_q(
    plans: Mapping[int, Plan], weights: Mapping[int, float], known: Knowledge, informed: bool
) -> Floats:
    """`[state, action]`, whose product with the belief is the weighted mean of the conjectures' Q."""
    if len(plans) == 1:
        ((i, plan),) = plans.items()
        if known.beliefs[i] is known.belief:
            return plan.q
    if informed:
        return np.asarray(sum(weights[i] * plan.q for i, plan in plans.items()))
    mean = sum(weights[i] * (known.beliefs[i] @ plan.q) for i, plan in plans.items())
    return np.asarray(mean)[None].repeat(len(known.belief), axis=0)


def best_action(q: Floats, belief: Floats, legal: Bools, ties: str) -> int:
    """argmin b·Q, among the actions that `legal[state, action]` allows at the belief."""
    return first_or_last_best(expected_costs(q, belief, legal), ties == "last")


def draw_action(rule: Floats, belief: Floats, legal: Bools, rng: np.random.Generator) -> int:
    """Sample from `rule[1, state or 1, action]`, among the same."""
    chances = expected_costs(np.ascontiguousarray(np.broadcast_to(rule[0], legal.shape)), belief, legal)
    allowed = np.isfinite(chances)
    chances[~allowed] = 0
    return draw(chances if chances.any() else allowed.astype(np.float64), rng)
