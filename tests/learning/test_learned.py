"""Learned conjectures, against closed forms and a plain filter over a fine grid of strategies."""

from itertools import product

import numpy as np
import pytest
from grid_filter import GridFilter, even, follow, history
from learned_cases import BY_STATE, LEARNED, arms, guessing, mixed, rng, watcher
from plain import STRUCTURES, random_game
from scipy import stats
from scipy.special import gammaln

from conjectural import (
    Conjecture,
    Family,
    Fixed,
    Game,
    Learner,
    Opponent,
    Player,
    intrusion_game,
    simulate,
)
from conjectural.inference.parameters import counts


def test_seen_actions_give_the_dirichlet_posterior_and_its_marginal_likelihood():
    seen, fixed = rng().choice(5, 40, p=[0.5, 0.3, 0.1, 0.1, 0]), np.array([0.4, 0.3, 0.1, 0.1, 0.1])
    learner = watcher(guessing(5), [LEARNED, Conjecture("fixed", fixed, prior=3)])
    for action in seen:
        decision = learner.step(actions={"you": int(action)})
    tally = np.bincount(seen, minlength=5)
    evidence = gammaln(5) - gammaln(45) + gammaln(1 + tally).sum()
    odds = decision.posterior["learned"] / decision.posterior["fixed"]
    assert np.log(odds) == pytest.approx(evidence - np.log(3) - tally @ np.log(fixed))
    for count, found in zip(tally, decision.learned["learned"]["you"].values(), strict=True):
        exact = stats.beta(1 + count, 44 - count)
        assert list(found.values()) == pytest.approx([exact.mean(), *exact.interval(0.95)])


def test_a_pure_strategy_is_counted_exactly_for_long():
    learner = watcher(guessing(2), [LEARNED], decide="mix")
    for _ in range(1000):
        decision = learner.step(actions={"you": 0})
    assert decision.learned["learned"]["you"]["1"]["mean"] == pytest.approx(1 / 1002, rel=1e-6)
    assert decision.q == pytest.approx({"0": 1 / 1002, "1": 1001 / 1002})


def test_a_strategy_beside_learn_is_a_first_guess_and_a_sample_follows_the_posterior():
    learner = watcher(guessing(2), [Conjecture("learned", [0.9, 0.1], learn=True)])
    samples = []
    for seed in range(300):
        learner.reset(rng(seed))
        samples.append(learner.decide().q["0"])
    assert stats.kstest(samples, stats.beta(0.6, 1.4).cdf).pvalue > 0.01


def test_each_state_is_counted_apart_where_states_and_actions_are_seen():
    plain = random_game(rng(), "informed")
    learner, tally, state = watcher(plain.game, [BY_STATE]), np.ones((3, 2)), None
    for feedback, _ in history(plain, np.array([mixed(0.1), mixed(0.5), mixed(0.9)]), 60, rng()):
        if state is None:
            learner.reset(state=feedback.state)
        else:
            learner.observe(feedback)
            tally[state, feedback.actions[1]] += 1
        state = feedback.state
    found = [row["1"]["mean"] for row in learner.decide().learned["learned"]["p1"].values()]
    assert found == pytest.approx(tally[:, 1] / tally.sum(axis=1))


def test_states_with_the_same_legal_actions_share_their_probabilities():
    legal, cost = np.array([[1, 1, 0], [0, 0, 1], [1, 1, 0]], dtype=bool), np.zeros((3, 1, 3))
    players = [Player("me", 1, cost, sees=["state"]), Player("you", 3, cost, sees=["state"], legal=legal)]
    learner = watcher(Game(3, players, repeated=True), [LEARNED])
    learner.reset(state=0)
    for action, state in [(1, 2), (1, 1), (2, 0)]:
        found = learner.step(actions={"you": action}, state=state).learned["learned"]["you"]
    assert found["0"] == found["2"]
    assert found["0"]["1"]["mean"] == pytest.approx(3 / 4)
    assert found["1"] == {"2": {"mean": 1.0, "low": 1.0, "high": 1.0}}


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("forgetting", [0.0, 0.05])
def test_hidden_actions_are_learned_nearly_as_by_the_exact_filter(structure, forgetting):
    plain, rates = random_game(rng(1), structure), even(400)
    learner = watcher(plain.game, [LEARNED], forgetting=forgetting)
    grid = GridFilter(plain.start, np.tile(rates[:, None], 3), forgetting=forgetting)
    steps = list(history(plain, np.tile(mixed(0.8), (3, 1)), 150, rng(2)))
    # Two steps need no more than the mean and the variance, which are kept exactly.
    first = follow(learner, grid, steps[:2])
    assert first == pytest.approx(grid.log_evidence, abs=1e-5)
    assert first + follow(learner, grid, steps[2:]) == pytest.approx(grid.log_evidence, abs=0.3)
    decision, mean = learner.decide(), grid.weights @ rates
    found, (low, high) = (
        decision.learned["learned"]["p1"]["1"],
        rates[grid.weights.cumsum().searchsorted([0.025, 0.975])],
    )
    assert found["mean"] == pytest.approx(mean, abs=0.03)
    assert (found["low"], found["high"]) == pytest.approx((low, high), abs=0.1)
    assert decision.belief == pytest.approx(grid.joint.sum(axis=0), abs=0.01)


@pytest.mark.parametrize("shared_counts", [False, True])
def test_hidden_play_by_state_is_learned_nearly_as_by_the_exact_filter(shared_counts, monkeypatch):
    if shared_counts:
        monkeypatch.setattr(counts, "_MOST_COUNTS", 0)
    plain, rates = random_game(rng(3), "common", states=2), np.array(list(product(even(60), repeat=2)))
    learner, grid = watcher(plain.game, [BY_STATE]), GridFilter(plain.start, rates)
    evidence = follow(learner, grid, history(plain, np.array([mixed(0.2), mixed(0.9)]), 150, rng(4)))
    assert evidence == pytest.approx(grid.log_evidence, abs=1)
    found = [row["1"]["mean"] for row in learner.decide().learned["learned"]["p1"].values()]
    assert found == pytest.approx(grid.weights @ rates, abs=0.1)


@pytest.mark.parametrize("structure", ["private", "informed", "common", "repeated"])
@pytest.mark.parametrize("forgetting", [0.0, 0.1])
def test_a_family_beside_a_fixed_conjecture_is_exact_bayes(structure, forgetting):
    plain, prior = random_game(rng(5), structure), stats.beta(2, 3)
    conjectures = [Family("family", mixed, parameters={"rate": prior}), Conjecture("fixed", mixed(0.6))]
    learner = watcher(plain.game, conjectures, forgetting=forgetting, beliefs="per-conjecture")
    rates = np.append(prior.ppf(even(64)), 0.6)
    grid = GridFilter(plain.start, np.tile(rates[:, None], 3), np.append([1 / 128] * 64, 0.5), forgetting)
    follow(learner, grid, history(plain, np.tile(mixed(0.4), (3, 1)), 25, rng(6)))
    decision = learner.decide()
    assert decision.posterior["fixed"] == pytest.approx(grid.weights[-1])
    assert decision.belief == pytest.approx(grid.joint.sum(axis=0))
    mean = np.average(rates[:-1], weights=grid.weights[:-1])
    assert decision.learned["family"]["rate"]["mean"] == pytest.approx(mean)


def test_forgetting_hands_a_learned_conjecture_its_prior_again():
    """Long ruled out, it comes back with what forgetting gave it, and not with its old counts."""
    plain, rates = random_game(rng(7), "repeated"), np.append(even(400), 0.9)
    learner = watcher(plain.game, [LEARNED, Conjecture("fixed", mixed(0.9))], forgetting=0.02)
    grid = GridFilter(plain.start, np.tile(rates[:, None], 3), np.append([1 / 800] * 400, 0.5), 0.02)
    for rate, steps in ((0.9, 150), (0.1, 12)):
        follow(learner, grid, history(plain, np.tile(mixed(rate), (3, 1)), steps, rng(8)))
        decision, mean = learner.decide(), np.average(rates[:-1], weights=grid.weights[:-1])
        assert decision.posterior["fixed"] == pytest.approx(grid.weights[-1], abs=0.03)
        assert decision.learned["learned"]["p1"]["1"]["mean"] == pytest.approx(mean, abs=0.03)


def test_points_move_to_a_posterior_that_is_narrower_than_their_spacing():
    def chances(a, b, c):
        return [a, (1 - a) * b, (1 - a) * (1 - b) * c, (1 - a) * (1 - b) * (1 - c)]

    family = Family("family", chances, parameters=dict.fromkeys("abc", (0, 1)), points=256)
    learner, seen = watcher(guessing(4), [family]), rng().choice(4, 600, p=chances(0.2, 0.7, 0.4))
    for action in seen:
        learner.observe(learner.fixed.read_feedback(0, None, None, None, {"you": int(action)}, None))
    tally = np.bincount(seen)
    for i, found in enumerate(learner.decide().learned["family"].values()):
        exact = stats.beta(1 + tally[i], 1 + tally[i + 1 :].sum())
        assert list(found.values()) == pytest.approx([exact.mean(), *exact.interval(0.95)], abs=exact.std())


def test_a_family_of_games_finds_the_better_arm_and_its_chance():
    family = Family("arms", game=arms, parameters={"left": (0, 1), "right": (0, 1)}, points=64)
    game = arms(0.3, 0.8)
    results = simulate(game, [Learner(arms(0.5, 0.5), 0, [family], rng=rng())], steps=150, seeds=3)
    summary = results.summary()["players"]["me"]
    assert summary["action_frequency"]["1"] > 0.8
    assert summary["learned"]["arms"]["right"]["mean"] == pytest.approx(0.8, abs=0.06)


@pytest.mark.parametrize("planning", [False, True])
def test_a_family_of_opponents_who_act_on_their_beliefs_weighs_as_its_members_do(planning):
    plain = random_game(rng(9), "common", states=2)

    def strategy(level):
        return {"threshold": {"at": level / 8 + 0.01}}

    levels, options = stats.randint(0, 8), {"lookahead": int(planning)}
    family = Family("family", strategy, parameters={"level": levels}, points=8, **options)
    members = [Conjecture(str(level), strategy(level), **options) for level in range(8)]
    settings = {"tremble": 0.4, "beliefs": "per-conjecture", "graph_nodes": 16}
    together, apart = (watcher(plain.game, one, **settings) for one in ([family], members))
    for feedback, _ in history(plain, np.tile(mixed(0.5), (2, 1)), 2, rng(10)):
        together.observe(feedback)
        apart.observe(feedback)
    assert together.knowledge.belief == pytest.approx(apart.knowledge.belief)
    mean = together.decide().learned["family"]["level"]["mean"]
    assert mean == pytest.approx(apart.knowledge.posterior @ np.arange(8))


def test_one_opponent_is_learned_while_another_plans():
    game = random_game(rng(11), "common", players=3, states=2).game
    both = Conjecture("both", opponents={"p1": Opponent(learn=True), "p2": Opponent(lookahead=1)})
    settings = {"base": "uniform", "graph_nodes": 16}
    planner = Learner(game, 2, [Conjecture("bases")], rng=rng(), **settings)
    agents = [Learner(game, 0, [both], rng=rng(), **settings), Fixed(game, 1, mixed(0.8)), planner]
    (episode,) = simulate(game, agents, steps=40).episodes
    found = episode.learning["p0"].learned["both"]
    assert list(found) == ["p1"]
    assert found["p1"]["1"]["mean"] == pytest.approx((1 + episode.actions[:, 1].sum()) / 42)


def test_the_defender_learns_to_pay_what_one_who_is_told_the_rate_pays():
    game, costs = intrusion_game(3, 0.9), {}
    for conjecture in (LEARNED, Conjecture("told", mixed(0.1)), Conjecture("wrong", mixed(0.5))):
        defender = Learner(game, 0, [conjecture], rng=rng(), solve_budget=1e7)
        results = simulate(game, [defender, Fixed(game, 1, mixed(0.1))], steps=1000, discrepancy=False)
        costs[conjecture.name] = results.costs(0).mean()
    assert costs["learned"] < costs["told"] + 0.015 < costs["wrong"] - 0.05
