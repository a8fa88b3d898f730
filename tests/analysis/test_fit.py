"""The check of fit: its bets are fair, it seldom cries wolf, and it notices what is wrong."""

import json
from copy import copy

import numpy as np
import pytest
from learned_cases import mixed, rng
from plain import STRUCTURES, random_game

from conjectural import (
    ConjecturalError,
    Conjecture,
    Feedback,
    Fixed,
    Game,
    Learner,
    Player,
    intrusion_game,
    run_study,
    simulate,
)
from conjectural.analysis import fit
from conjectural.analysis.fit import ExactFitCheck, fit_report
from conjectural.experiments.study.jobs import load_record

SCENARIO = """
steps = 150
seeds = 3
[game]
name = "intrusion"
servers = 2
[players.defender]
solve_budget = 1e7
conjectures = [{ name = "half", strategy = "uniform" }]
[players.attacker]
agent = "fixed"
strategy = { stop = 0.05, continue = 0.95 }
"""


def watcher(game, strategies, **settings):
    conjectures = [Conjecture(str(i), one) for i, one in enumerate(strategies)]
    return Learner(game, 0, conjectures, rng=rng(), base="uniform", **settings)


def coin_tosses(rates, tosses, **settings):
    """When the check of a player who sees each toss raises its alarm, for each row of tosses."""
    cost = np.zeros((1, 1, 2))
    game = Game(1, [Player("me", 1, cost), Player("you", 2, cost)], repeated=True)
    learner = watcher(game, map(mixed, rates), **settings)
    check, predictions = ExactFitCheck(learner), learner.choice().predictions
    feedback, alarms = [Feedback(0, 0, None, (0, side)) for side in (0, 1)], []
    for row in tosses.tolist():
        check.reset()
        for side in row:
            check.note(predictions, feedback[side])
        alarms.append(check.misfit_at())
    return np.array(alarms)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_every_bet_is_fair_under_the_true_conjecture(structure):
    """Over all feedback of two steps, each bet's mean wealth is what was put in: 1 − 1/√3 in all."""
    plain = random_game(rng(1), structure, observations=11 if structure == "private" else 2)
    rule = rng(2).dirichlet([1, 1], 3)
    learner = watcher(plain.game, [rule], tremble=0.0)
    check, predictions = ExactFitCheck(learner), learner.choice().predictions
    rules = [np.tile([0.0, 1.0], (3, 1)), rule]
    wealth, squares = 0.0, 0.0
    for first, after_one in plain.joint(0, plain.start, rules).items():
        for second, after_two in plain.joint(0, after_one, rules).items():
            check.reset()
            check.note(predictions, first)
            check.note(predictions, second)
            own = np.array(check.save_state()["wealth"])
            wealth, squares = wealth + after_two.sum() * own, squares + after_two.sum() * own**2
    deposits = np.tile(check._events.shares.ravel(), 3)
    assert deposits.sum() == pytest.approx(1)
    assert wealth == pytest.approx((1 - 3**-0.5) * deposits, rel=1e-9)
    assert (squares > 1.001 * wealth**2).any()


@pytest.mark.parametrize("level", [fit.FALSE_ALARMS, 0.5])
def test_false_alarms_keep_to_the_stated_rate(level, monkeypatch):
    monkeypatch.setattr(fit, "FALSE_ALARMS", level)
    share = np.mean(coin_tosses([0.1], rng().random((400, 300)) < 0.1, tremble=0.0) > 0)
    assert share <= level
    assert share > 0 or level < 0.5


@pytest.mark.parametrize("rate", [0.0, 0.05])
def test_a_conjecture_fits_whether_or_not_the_opponent_trembles(rate):
    assert not coin_tosses([0.0], rng().random((3, 5000)) < rate, tremble=0.1).any()


def test_conjectures_that_take_turns_fit_only_a_learner_who_forgets():
    tosses = rng().random((20, 3000)) < np.repeat([0.05, 0.5, 0.2], 1000)
    assert not coin_tosses([0.05, 0.2, 0.5], tosses, forgetting=0.02).any()
    assert (coin_tosses([0.05, 0.2, 0.5], tosses) > 1000).all()
    assert coin_tosses([0.5, 0.8], tosses[:, :200], forgetting=0.02).all()


def test_a_change_is_noticed_however_late_it_comes():
    alarms = coin_tosses([0.5], rng().random((2, 20_200)) < np.repeat([0.5, 0.1], [20_000, 200]))
    assert (alarms > 20_000).all()


def misfits(game, agents, steps, seeds=3, **options):
    results = simulate(game, agents, steps=steps, seeds=seeds, discrepancy=False, **options)
    return [episode.learning[game.players[0]].misfit_at for episode in results.episodes]


def test_false_alarms_are_as_rare_where_the_state_is_hidden_and_a_conjecture_is_wrong():
    game = intrusion_game(2, 0.8)
    defender = watcher(game, map(mixed, (0.1, 0.9)), forgetting=0.5, temperature=5.0)
    assert np.count_nonzero(misfits(game, [defender, Fixed(game, 1, mixed(0.1))], 120, seeds=100)) <= 1


def test_play_that_is_right_on_average_and_wrong_in_each_state_is_noticed():
    cost = np.zeros((2, 1, 2))
    game = Game(2, [Player(name, n, cost, sees=["state"]) for name, n in (("a", 1), ("b", 2))], repeated=True)
    assert all(misfits(game, [watcher(game, ["uniform"]), Fixed(game, 1, [mixed(0.1), mixed(0.9)])], 200))


def test_a_wrong_sensor_is_noticed_and_a_conjecture_about_it_fits():
    def sensor(errs):
        me = Player("me", 1, np.zeros((2, 1)), observation_kernel=[mixed(errs), mixed(1 - errs)])
        return Game(2, [me], np.array([[mixed(0.02)], [mixed(0.98)]]))

    game, truth = sensor(0.02), sensor(0.3)
    for versions, is_wrong in (([game], True), ([game, truth], False)):
        conjectures = [Conjecture(str(i), game=one) for i, one in enumerate(versions)]
        learner = Learner(game, 0, conjectures, rng=rng(), base="uniform")
        assert list(map(bool, misfits(game, [learner], 200, drift=[(1, truth)]))) == [is_wrong] * 3


def test_an_opponent_who_plans_fits_its_conjecture_and_not_its_base():
    game, settings = intrusion_game(2, 0.8), {"ties": "last", "known_bases": {"defender": "stop"}}
    attacker = Learner(game, 1, [Conjecture("base")], rng=rng(), base=mixed(0.05), **settings)
    for lookahead in (0, 1):
        defender = Learner(
            game, 0, [Conjecture("c", lookahead=lookahead)], rng=rng(), base="stop", **settings
        )
        assert list(map(bool, misfits(game, [defender, copy(attacker)], 100))) == [not lookahead] * 3


def test_a_run_raises_the_alarm_only_when_its_seeds_do_so_more_often_than_chance():
    assert not fit_report([5])["fits"]
    assert fit_report([0])["fits"]
    assert fit_report([5, 9] + [0] * 18)["fits"]
    assert fit_report([5, 9, 30] + [0] * 17) == {
        "fits": False,
        "seeds_with_alarm": 3,
        "median_steps_to_alarm": 9,
    }


def test_a_damaged_state_is_refused():
    check = ExactFitCheck(watcher(intrusion_game(1), ["uniform"]))
    saved = check.save_state()
    changes = [{"steps": -1}, {"wealth": [1.0]}, {"beliefs": [-1.0] * 4}, {"rejected_at": [0]}]
    for damaged in (None, {}, *(saved | one for one in changes)):
        with pytest.raises(ConjecturalError, match="damaged"):
            check.load_state(damaged)


def test_run_and_the_report_say_that_none_fits_and_suggest_learning(command, tmp_path):
    (source := tmp_path / "wrong.toml").write_text(SCENARIO)
    result = command("run", source, "--json")
    assert not json.loads(result.stdout)["players"]["defender"]["fit"]["fits"]
    assert "defender: none of the conjectures fits" in result.stderr
    assert "learn = true" in result.stderr
    summary = run_study(source, tmp_path, methods=["col"])
    assert not summary["methods"]["col"]["fit"]["fits"]
    assert "none of the conjectures fits" in (tmp_path / "report.html").read_text()
    assert all(load_record(path).misfit_at > 0 for path in tmp_path.glob("jobs/*/*.npz"))


def test_run_does_not_warn_of_a_learner_who_is_meant_to_suppose_another_s_base(command):
    result = command("run", "intrusion", "--seeds", 3, "--steps", 30, "--json")
    assert not json.loads(result.stdout)["players"]["attacker"]["fit"]["fits"]
    assert "none of the conjectures" not in result.stderr


def test_play_warns_once_and_a_restart_changes_nothing(command, tmp_path):
    (source := tmp_path / "wrong.toml").write_text(SCENARIO)
    lines = [json.dumps({"observation": 2000, "action": "continue"}) + "\n"] * 40 + ['{"reset": true}\n']
    whole = command("play", source, stdin="".join(lines))
    fits = [json.loads(line).get("fits", True) for line in whole.stdout.splitlines()]
    assert (fits[3], fits[-2], fits[-1]) == (True, False, True)
    assert whole.stderr.count("none of the conjectures fits") == 1
    before, after = (
        command("play", source, "--state", tmp_path / "state", stdin="".join(part)).stdout.splitlines()
        for part in (lines[:3], lines[3:])
    )
    assert before + after[1:] == whole.stdout.splitlines()
