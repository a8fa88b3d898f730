"""`safety`: its promise and its gain against independent values, and the learner that plays by it."""

import json
from copy import copy

import numpy as np
import pytest
from one_sided import cost_of, cut_short, hidden, sequence_form
from places import SAMPLES
from plain import random_game, simplex

from conjectural import (
    ConjecturalError,
    Conjecture,
    ImpossibleFeedbackError,
    Learner,
    best_response,
    intrusion_game,
    load_scenario,
    read_model,
    run_study,
    simulate,
    solve,
)

GUARD = SAMPLES / "safe-learner-1.toml"


def learner(game, conjectures=None, player="blind", **settings):
    return Learner(game, player, conjectures, rng=np.random.default_rng(0), **settings)


def listed(habits, prior):
    return [Conjecture(str(i), one, prior=p) for i, (one, p) in enumerate(zip(habits, prior, strict=True))]


def discounted(game, agents, steps, seeds):
    summary = simulate(game, agents, steps=steps, seeds=seeds, discrepancy=False).summary()
    return summary["players"][game.players[0]]["discounted_cost"]


@pytest.mark.parametrize("seed", range(6))
def test_in_a_short_game_it_gains_what_the_sequence_form_can_within_the_same_limit(seed):
    rng = np.random.default_rng(seed)
    one, habits, prior = hidden(rng), simplex(rng, 2, 3, 2), simplex(rng, 2)
    safety, forgetting, seat = (0.02, 0.1, 100.0)[seed % 3], 0.3 * (seed > 2), seed % 2
    game = cut_short(one, 3).game(seat)
    settings = {"safety": safety, "forgetting": forgetting, "tremble": 0, "solve_budget": 3e8}
    guarantee = learner(game, listed(np.tile(habits, (1, 4, 1)), prior), **settings).fixed.planner.guarantee
    limit = solve(game).upper + safety
    best = sequence_form(one, 3, habits, prior, forgetting, limit)
    assert cost_of(cut_short(one, 3), guarantee.strategy) <= limit + 1e-8
    assert best - 1e-6 <= guarantee.conjectured_cost <= best + 0.011 * abs(best) + 1e-3


@pytest.mark.parametrize(("safety", "budget"), [(1e-13, 1e8), (0.1, 1), (0.1, 3e7), (0.3, 3e8)])
def test_at_any_budget_it_keeps_its_promise_and_reports_its_true_costs(safety, budget):
    rng = np.random.default_rng(7)
    one, habits, prior = hidden(rng), simplex(rng, 2, 3, 2), [0.3, 0.7]
    game = one.game()
    safe = learner(game, listed(habits, prior), safety=safety, tremble=0.1, solve_budget=budget)
    strategy, worst = safe.fixed.planner.guarantee.strategy, best_response(safe).costs["blind"]
    assert worst == pytest.approx(cost_of(one, strategy), abs=1e-6)
    assert worst <= solve(game).upper + safety
    each = [cost_of(one, strategy, 0.9 * habit + 0.05) for habit in habits]
    assert safe.fixed.planner.guarantee.conjectured_cost == pytest.approx(np.dot(prior, each), abs=1e-6)


def test_a_simulated_best_response_gets_what_exploit_says():
    scenario = load_scenario(GUARD)
    safe, response = scenario.agents[0], best_response(scenario.agents[0])
    cost = discounted(scenario.game, [safe, response.agent], 16, 250)
    assert cost["mean"] == pytest.approx(response.costs["guard"], abs=1.5 * cost["ci95"])
    assert response.costs["guard"] == pytest.approx(solve(scenario.game).upper + safe.settings.safety)


def test_a_teacher_gains_from_the_free_learner_and_not_from_the_safe_one():
    phases = [{"steps": 2, "strategy": "left"}, {"steps": 1, "strategy": "right"}]
    scenario = load_scenario(GUARD, {"players.thief": {"agent": "schedule", "phases": phases}})
    (safe, teacher), game = scenario.agents, scenario.game
    limit = solve(game).upper + safe.settings.safety
    taught = discounted(game, [safe, teacher], 16, 80)
    assert taught["mean"] < limit + taught["ci95"]
    free = discounted(game, [safe.with_settings(safety=None), teacher], 16, 20)
    assert free["mean"] - free["ci95"] > limit


def test_at_0_it_is_minimax_whatever_its_conjectures(shared):
    case_study = load_scenario("intrusion", {"players.defender.safety": 0})
    assert best_response(case_study.agents[0]).costs["defender"] == pytest.approx(0, abs=0.002)
    learning = learner(case_study.game, [Conjecture("any", learn=True)], "defender", safety=0)
    assert discounted(case_study.game, [learning, case_study.agents[1]], 30, 2)["mean"] < 0
    pursuers = learner(read_model(shared / "data/models/peg03.osposg"), player=0, safety=0)
    assert best_response(pursuers).costs["0"] <= -81.8


def test_q_is_the_predicted_step_and_then_the_worst_case():
    rng = np.random.default_rng(3)
    one, habit = hidden(rng), simplex(rng, 3, 2)
    safe = learner(one.game(), listed([habit], [1]), safety=0, tremble=0)
    strategy = safe.fixed.planner.guarantee.strategy
    safe.decide()
    (node,) = safe.state.kept.nodes
    for action, q in enumerate(safe.decide().q.values()):
        lotteries = [strategy.following(node, action, seen) for seen in range(2)]
        later = [np.average(strategy.vectors[nodes], 0, chances) for nodes, chances in lotteries]
        ahead = one.discount * strategy.arena.unit * np.einsum("sbot,ot->sb", one.steps[:, action], later)
        assert q == pytest.approx(one.start @ (habit * (one.costs[:, action] + ahead)).sum(axis=1))


def test_it_goes_on_against_an_opponent_whom_its_conjectures_rule_out():
    safe = learner(intrusion_game(2), [Conjecture("idle", "continue")], "defender", safety=0, tremble=0)
    with pytest.raises(ImpossibleFeedbackError):
        safe.with_settings(tremble=0.01).step(safe.game.observations[0][-1])
    assert safe.step(9000).action == "stop"
    safe.load_state(json.loads(json.dumps(safe.save_state())))
    assert safe.step(2000).action == "continue"


def feed(safe, steps):
    return [(one := safe.step(("left", "right")[t % 3 == 2])).action + str(one.q) for t in range(steps)]


def test_a_saved_state_and_a_copy_go_on_as_the_learner_does():
    scenario = load_scenario(GUARD)
    safe, other = (scenario.learner(rng=np.random.default_rng(seed)) for seed in (1, 2))
    for step in range(6):
        saved, twin = json.loads(json.dumps(safe.save_state())), copy(safe)
        other.load_state(saved)
        assert feed(other, 12) == feed(twin, 12)
        if step % 2:
            safe.observe(safe.fixed.read_feedback(safe.act(), "left", None, None, None, None))
        else:
            safe.decide()


def test_a_stored_state_opens_and_a_damaged_one_is_refused():
    safe = load_scenario(GUARD, {"players.guard.safety": 0}).agents[0]
    saved = json.loads((SAMPLES / "safe-learner-1.json").read_text())
    safe.load_state(saved)
    assert safe.decide().t == 3
    changes = [{"nodes": one} for one in ([], [-1], [10**6], [0, 0], None)]
    changes += [{"chances": one} for one in ([], [0.0], [-1.0], [7.0])]
    for change, words in [*((one, "damaged") for one in changes), ({"controller": []}, "another controller")]:
        with pytest.raises(ConjecturalError, match=words):
            safe.load_state(saved | {"state": saved["state"] | change})
    with pytest.raises(ConjecturalError, match="other settings"):
        safe.with_settings(safety=None).load_state(saved)


@pytest.mark.parametrize(
    ("source", "overrides", "words"),
    [
        ("intrusion", {"players.defender.safety": 1}, "'lookahead-1' plans"),
        ("intrusion", {"players.attacker.safety": 0}, "does not see the state"),
        ("intrusion", {"players.defender.safety": -1}, "greater than or equal to 0"),
        ("intrusion", {"players.defender.safety": 0, "game.discount": 1}, "discount below 1"),
        ("intrusion", {"players.defender.safety": 0, "game.discount": 0}, "first step alone"),
        ("drifting-load", {"players.defender.safety": 0}, "drifts"),
        ("drifting-load", {"players.defender.safety": 1, "drift": []}, "changes the game"),
        ("rocksample", {"players.rover.safety": 0}, "tables"),
        (GUARD, {"players.guard.conjectures": [{"name": "any", "learn": True}]}, "'any' is learned"),
    ],
)
def test_a_scenario_where_it_has_no_meaning_is_refused_with_the_reason(source, overrides, words):
    with pytest.raises(ConjecturalError, match=f"safety: .*{words}"):
        load_scenario(source, overrides)


def test_so_is_a_drift_that_only_simulate_is_given():
    scenario = load_scenario("intrusion", {"players.defender.safety": 0})
    with pytest.raises(ConjecturalError, match="drifts"):
        simulate(scenario.game, scenario.agents, steps=2, drift=[(2, scenario.game)])


def test_so_is_a_learner():
    rng = np.random.default_rng(0)
    game, by_belief = hidden(rng).game(), Conjecture("sly", lambda beliefs: np.full((len(beliefs), 2), 0.5))
    for words, make in {
        "no opponent": lambda: learner(random_game(rng, "private", players=1).game, player=0, safety=0),
        "one-sided": lambda: learner(random_game(rng, "private").game, player=0, safety=0),
        "zero-sum": lambda: learner(random_game(rng, "one-sided").game, player=0, safety=0),
        "depends on a belief": lambda: learner(game, [by_belief], safety=1),
        "no critic or actor": lambda: learner(game, safety=0, actor=object()),
        "the game's own start": lambda: learner(game, safety=0).reset(belief=[1, 0, 0]),
    }.items():
        with pytest.raises(ConjecturalError, match=words):
            make()


def test_exploit_suggests_it_and_then_checks_it(command):
    free = 'players.guard={ conjectures = [{ name = "left", strategy = "left" }] }'
    done = command("exploit", GUARD, "--set", free, "--seeds", 1, "--json")
    assert "--set players.guard.safety=0" in done.stderr
    checked = command("exploit", GUARD, "--seeds", 2, "--json")
    assert "safety" not in checked.stderr
    worst = json.loads(checked.stdout)["worst_case"]
    assert worst["ci95"] == 0
    assert (
        worst["mean"]
        <= solve(load_scenario(GUARD).game).upper + 0.5
        < json.loads(done.stdout)["worst_case"]["mean"]
    )


def test_a_study_sets_it_between_minimax_and_the_free_learner(tmp_path):
    methods = ["minimax", "col", "col-unrestricted"]
    found = run_study(GUARD, tmp_path, methods=methods, exploit=True)["methods"]
    worst, cost = ([found[one][key]["mean"] for one in methods] for key in ("worst_case", "discounted_cost"))
    assert worst[0] + 0.5 == pytest.approx(worst[1])
    assert worst[1] < worst[2]
    assert cost == sorted(cost, reverse=True)
    for own in json.loads((tmp_path / "timings.json").read_text()).values():
        assert 0 < own["seconds_to_first_decision"] < own["seconds_per_seed"]
    with pytest.raises(ConjecturalError, match="does not drift"):
        run_study("drifting-load", tmp_path, methods=["col"], exploit=True)
