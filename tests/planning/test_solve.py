"""`base = "solve"`, against enumeration and independent solvers."""

import numpy as np
import pytest
from plain import STRUCTURES, constant, random_game

from conjectural import Conjecture, Learner, intrusion_game, read_model


def solved(game, strategy=None, **settings):
    learner = Learner(game, 0, [Conjecture("c", strategy)], rng=np.random.default_rng(0), **settings)
    return learner, learner.table_planner.base.solutions["c"]


@pytest.mark.parametrize("structure", STRUCTURES)
def test_a_short_game_is_solved_exactly(structure):
    rng = np.random.default_rng(1)
    plain = random_game(rng, structure, states=2, discount=1.0)
    rule = plain.blind(rng, 1, by_state=True)
    learner, _ = solved(plain.game, rule, steps=3)
    expected = plain.q(0, plain.start, [constant(rule)] * 2, 3, lambda _: 0)
    assert list(learner.decide().q.values()) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("structure", ["private", "correlated", "one-sided", "repeated"])
@pytest.mark.parametrize("budget", [1e4, None])
def test_the_bounds_hold_the_optimum_at_any_budget(structure, budget):
    rng = np.random.default_rng(2)
    plain = random_game(rng, structure, states=2, discount=0.2)
    rule = plain.blind(rng, 1, by_state=True)
    _, solution = solved(plain.game, rule, solve_budget=budget)
    tails = (plain.costs[0].min() / 0.8, plain.costs[0].max() / 0.8)
    least, most = (plain.q(0, plain.start, [constant(rule)] * 2, 3, constant(tail)).min() for tail in tails)
    assert solution.lower <= most
    assert solution.upper >= least
    assert budget or solution.upper - solution.lower < 1e-3


def test_solving_against_an_opponent_who_reacts_to_the_belief():
    rng = np.random.default_rng(3)
    plain = random_game(rng, "one-sided", states=2, discount=0.1)
    strategy = plain.reactive(rng, 1, by_state=True)
    learner, _ = solved(plain.game, strategy, tremble=0.0)
    expected = plain.q(0, plain.start, [strategy] * 2, 4, lambda _: 0)
    assert list(learner.decide().q.values()) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    "name",
    [
        "tiger_95.pomdp",
        "4x3_95.pomdp",
        "cheese.pomdp",
        "network.pomdp",
        "tiger_aaai.POMDP",
        "three_state.pomdp",
    ],
)
def test_public_models_are_solved_to_their_known_optima(shared, reference, name):
    _, solution = solved(read_model(shared / "data" / "models" / name))
    optimum = reference["models"][name]["optimal_cost"]
    assert solution.lower <= optimum + 1e-4 * abs(optimum)
    assert solution.upper == pytest.approx(optimum, rel=1e-3)


@pytest.mark.parametrize("attack", ["0.05", "0.2", "0.5", "1.0"])
def test_the_intrusion_game_is_solved_to_its_known_optima(reference, attack):
    _, solution = solved(intrusion_game(), [1 - float(attack), float(attack)])
    optimum = reference["intrusion"]["optimal_discounted_cost_by_attack_probability"][attack]
    assert solution.lower <= optimum + 1e-4 * abs(optimum)
    assert solution.upper == pytest.approx(optimum, rel=1e-3)
