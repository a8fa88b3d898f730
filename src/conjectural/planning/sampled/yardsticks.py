"""What plain strategies cost, to set beside a critic's play."""

from typing import NamedTuple

import numpy as np

from conjectural.game.simulator.quick import draws_of, quick_step
from conjectural.game.simulator.strategies import Constant, MemoryStrategy, draw_actions
from conjectural.planning.sampled.problem import HiddenProblem, Hypothesis
from conjectural.support.arrays import Floats

# Steps for all the plain strategies together, for a batch and for plain Python. A base gets as many again.
_STEPS = (400_000, 40_000)
_MOST_HABITS = 32
_FIRST_STATES = 64


class Yardstick(NamedTuple):
    cost: float
    error: float  # its standard error


def plain_costs(
    problem: HiddenProblem, base: MemoryStrategy | None, rng: np.random.Generator
) -> dict[str, Yardstick]:
    """Of uniform play, of the best action to repeat, and of the base if there is one."""
    episodes = _STEPS[not problem.game.is_batched] // problem.horizon
    costs = {} if _hides_what_is_legal(problem) else _blind_costs(problem, episodes, rng)
    return costs | ({"base": _cost(problem, base, episodes, rng)} if base else {})


def _hides_what_is_legal(problem: HiddenProblem) -> bool:
    """Whether it does at the start. A strategy that is kept to legal actions would then know the state."""
    game = problem.game
    if "first_observation" in game.has or "state" in game.sees[problem.seat]:
        return False
    legal = game.legal(problem.seat, game.start(_FIRST_STATES, np.random.default_rng(0)))
    return bool((legal != legal[0]).any())


def _blind_costs(problem: HiddenProblem, episodes: int, rng: np.random.Generator) -> dict[str, Yardstick]:
    names = problem.game.actions[problem.seat]
    repeated = np.sort(rng.permutation(len(names))[:_MOST_HABITS]).tolist()
    few = max(episodes // len(repeated) // 2, 4)
    habits = {action: Constant(np.eye(len(names))[None, action]) for action in repeated}
    best = min(habits, key=lambda action: _cost(problem, habits[action], few, rng).cost)
    uniform = Constant(np.full((1, len(names)), 1 / len(names)))
    return {
        "uniform": _cost(problem, uniform, episodes // 4, rng),
        f"always {names[best]}": _cost(problem, habits[best], episodes // 4, rng),
    }


def _cost(
    problem: HiddenProblem, strategy: MemoryStrategy, episodes: int, rng: np.random.Generator
) -> Yardstick:
    counts = rng.multinomial(max(episodes, 2), problem.prior).tolist()
    parts = [
        _play(problem, hypothesis, strategy, count, rng)
        for hypothesis, count in zip(problem.hypotheses, counts, strict=True)
        if count
    ]
    costs = np.concatenate(parts)
    return Yardstick(float(costs.mean()), float(costs.std(ddof=1) / np.sqrt(len(costs))))


def _play(
    problem: HiddenProblem, hypothesis: Hypothesis, own: MemoryStrategy, count: int, rng: np.random.Generator
) -> Floats:
    game = hypothesis.game
    strategies = list(hypothesis.strategies)
    strategies[problem.seat] = own
    worlds = game.opened(game.start(count, rng), rng)
    episodes = np.arange(count)
    costs = np.zeros(count)
    for step in range(problem.horizon):
        actions = draw_actions(game, strategies, worlds, rng.random((len(episodes), len(strategies))))
        stepped = quick_step(game, worlds.states, actions, rng.random((len(episodes), draws_of(game))), rng)
        costs[episodes] += problem.discount**step * stepped.costs[:, problem.seat]
        alive = np.flatnonzero(~game.ended(stepped.states))
        worlds = game.after(worlds, actions, stepped).take(alive)
        episodes = episodes[alive]
        if not len(episodes):
            break
    return costs
