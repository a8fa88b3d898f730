"""Agents in a game, and the record of what happened."""

import numpy as np
import pytest
from plain import STRUCTURES, random_game
from scipy import stats

from conjectural import (
    ConjecturalError,
    Conjecture,
    Fixed,
    Learner,
    Scheduled,
    Threshold,
    intrusion_game,
    load_scenario,
    simulate,
)


@pytest.mark.parametrize("structure", ["private", "correlated", "informed", "repeated"])
def test_simulated_costs_and_observations_follow_the_game(structure):
    rng = np.random.default_rng(0)
    plain = random_game(rng, structure, discount=0.5)
    rules = [plain.blind(rng, seat, "state" in plain.sees[seat]) for seat in range(2)]
    results = simulate(plain.game, [Fixed(plain.game, i, rules[i]) for i in range(2)], steps=12, seeds=1500)
    cost = results.summary()["players"]["p1"]["discounted_cost"]
    assert cost["mean"] == pytest.approx(plain.start @ plain.blind_value(1, rules), abs=2 * cost["ci95"])
    expected, counts = np.zeros((2, 2)), np.zeros((2, 2))
    for state in range(3):
        for chance, _, _, seen in plain.outcomes(state, rules):
            expected[seen] += plain.start[state] * chance
    for episode in results.episodes:
        counts[tuple(episode.observations[0])] += 1
    assert stats.chisquare(counts.ravel(), 1500 * expected.ravel()).pvalue > 0.001


def test_the_interval_is_students():
    game = intrusion_game()
    agents = [Fixed(game, seat, "uniform") for seat in range(2)]
    results = simulate(game, agents, steps=10, seeds=5)
    low, high = stats.ttest_1samp(results.costs("defender").mean(axis=1), 0).confidence_interval()
    assert results.summary()["players"]["defender"]["cost_per_step"]["ci95"] == pytest.approx(
        (high - low) / 2
    )
    assert simulate(game, agents, steps=10).summary()["players"]["defender"]["cost_per_step"]["ci95"] is None


@pytest.mark.parametrize("structure", STRUCTURES)
def test_an_agent_is_handed_only_what_it_sees(structure):
    class Spy:
        def reset(self, rng, *, state=None):
            self.told, self.feedback = state, []

        def act(self, legal):
            return 0

        def observe(self, feedback):
            self.feedback.append(feedback)

    plain, spy = random_game(np.random.default_rng(0), structure), Spy()
    episode = simulate(plain.game, [spy, Fixed(plain.game, 1, "uniform")], steps=4).episodes[0]
    assert (spy.told is not None) == ("state" in plain.sees[0])
    for t in range(3):
        whole = episode.states[t + 1], tuple(episode.actions[t]), tuple(episode.observations[t])
        assert spy.feedback[t] == plain.feedback(0, *whole)


@pytest.mark.parametrize(
    ("repeat", "expected"), [(False, [0, 0, 1, 1, 1, 1, 1]), (True, [0, 0, 1, 0, 0, 1, 0])]
)
def test_a_schedule(repeat, expected):
    game = intrusion_game()
    agents = [Fixed(game, 0, "stop"), Scheduled(game, 1, [(2, "continue"), (1, "stop")], repeat=repeat)]
    assert simulate(game, agents, steps=7, seeds=2).episodes[1].actions[:, 1].tolist() == expected


def test_a_threshold_acts_on_the_belief_that_a_learner_would_hold():
    game = intrusion_game()
    agents = [Threshold(game, "defender", 0.04), Fixed(game, "attacker", [0.9, 0.1])]
    episode = simulate(game, agents, steps=200).episodes[0]
    witness = Learner(game, "defender", [Conjecture("base")], rng=np.random.default_rng(0), base="stop")
    for action, observation in zip(episode.actions[:, 0], episode.observations[:, 0], strict=True):
        assert action == (witness.decide().belief[1:].sum() >= 0.04)
        witness.step(game.observations[0][observation], action=game.actions[0][action])
    assert 0 < episode.actions[:, 0].mean() < 1


def test_strategies_keyed_by_state_and_by_observation():
    game = random_game(np.random.default_rng(0), "informed").game
    agents = [
        Fixed(game, 0, {"by_state": {"2": "1", "*": "0"}}),
        Fixed(game, 1, {"by_observation": {"0": "1", "1": "0"}}),
    ]
    episode = simulate(game, agents, steps=50).episodes[0]
    assert (episode.actions[:, 0] == (episode.states == 2)).all()
    assert (episode.actions[1:, 1] == 1 - episode.observations[:-1, 1]).all()
    with pytest.raises(ConjecturalError, match="depends on the state, which 'p1' does not see"):
        Fixed(game, 1, {"by_state": {"2": "1", "*": "0"}})


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("update", ["base", "latest", "average"])
def test_three_learners_repeat_themselves_whatever_ran_before(structure, update):
    game = random_game(np.random.default_rng(1), structure, players=3).game
    conjectures = [Conjecture("idle"), Conjecture("plans", lookahead=2)]
    settings = {"update": update, "lookahead": 2, "lookahead_width": 4, "graph_nodes": 8, "solve_budget": 1e6}
    agents = [Learner(game, seat, conjectures, rng=np.random.default_rng(0), **settings) for seat in range(3)]
    first, other, again = (
        simulate(game, agents, steps=5, seeds=2, seed=seed).summary() for seed in (1, 2, 1)
    )
    assert first == again
    assert first["players"] != other["players"]


@pytest.mark.parametrize("name", ["intrusion-as-printed", "fishery"])
def test_workers_change_no_result(name):
    scenario = load_scenario(name, {"steps": 15, "seeds": 4})
    assert scenario.run(workers=2).summary() == scenario.run(workers=1).summary()


def test_the_case_study_learns_the_true_lookahead():
    defender = load_scenario("intrusion", {"steps": 20}).run().summary()["players"]["defender"]
    assert defender["posterior"]["lookahead-1"][5] >= 0.8
    assert defender["posterior"]["lookahead-1"][20] >= 0.95
    assert defender["indistinguishable"] == []


def test_the_printed_conjectures_cannot_be_told_apart():
    defender = load_scenario("intrusion-as-printed", {"seeds": 3}).run().summary()["players"]["defender"]
    assert defender["indistinguishable"] == [["lookahead-1", "lookahead-2"]]
    assert defender["posterior"]["lookahead-1"] == pytest.approx([0.5] * 201)
