"""CAGE Challenge 2: the model beside CybORG, and the shipped defender."""

import runpy
import sys

import numpy as np
import pytest

from bench.cage.defenders import Drawing, Learning, PlainRule
from bench.cage.worlds import Model, cyborg, episode, explained_steps, scorer
from bench.tools import ROOT
from conjectural import ConjecturalError, check_simulator, load_scenario
from conjectural.catalog.cage.defence import ACTIONS
from conjectural.catalog.cage.simulator import cage_2
from conjectural.support.errors import BeliefWarning, ImpossibleFeedbackError

pytestmark = pytest.mark.filterwarnings("ignore::conjectural.support.errors.BeliefWarning")
QUIET = [0] * 52


@pytest.fixture(scope="module")
def scoring(shared):
    pytest.importorskip("csle_cyborg", reason="the real CybORG is not installed")
    return scorer()


@pytest.fixture(scope="module")
def learner():
    return load_scenario("cage-2").learner("defender", rng=0)


def reward(played):
    return sum(step.reward for step in played)


def test_it_is_a_sound_simulator():
    assert not [advice for advice in check_simulator(cage_2()) if "`base`" not in advice]


def test_an_undefended_b_line_stops_the_service_in_its_fifteenth_step():
    rng = np.random.default_rng(0)
    runs = [episode(Drawing(["Sleep"], rng), Model("b-line", rng), 15) for _ in range(20)]
    rewards = np.array([[step.reward for step in played] for played in runs])
    assert rewards[:, :14].min() == pytest.approx(-3.1)
    assert rewards[:, 14].min() == pytest.approx(-13.1)


@pytest.mark.parametrize("attacker", ["b-line", "meander"])
def test_the_model_can_give_every_observation_and_reward_of_cyborg(scoring, attacker):
    rng = np.random.default_rng(0)
    world = cyborg(scoring, scoring.OFFICIAL[attacker])
    world.reset()
    assert tuple(map(str, world.possible_actions)) == ACTIONS
    on_servers = [action for action in ACTIONS if "Enterprise" in action or "Server" in action]
    for defender in (Drawing(ACTIONS, rng), Drawing(on_servers, rng), PlainRule()):
        played = episode(defender, world, 70)
        assert explained_steps(played, attacker, rng) == 70
        assert explained_steps(played, "sleep", rng) < 3


def test_the_example_defends_in_cyborg(scoring, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["defend_cyborg.py", str(scoring.SCENARIO)])
    runpy.run_path(str(ROOT / "examples/defend_cyborg.py"))
    assert "meander" in capsys.readouterr().out


def test_the_shipped_defender_beats_a_plain_rule_against_meander(learner):
    rng = np.random.default_rng(0)
    learner.reset(rng)
    learned = [reward(episode(Learning(learner), Model("meander", rng), 60)) for _ in range(3)]
    plain = [reward(episode(PlainRule(), Model("meander", rng), 60)) for _ in range(30)]
    assert np.mean(learned) > 0.7 * np.mean(plain)


def test_the_posterior_follows_an_attacker_who_wakes(learner):
    learner.reset(0)
    for _ in range(12):
        decision = learner.step(QUIET)
    assert decision.posterior["sleep"] > 0.8
    world = Model("meander", np.random.default_rng(0))
    world.reset()
    for _ in range(12):
        decision = learner.step(world.step(learner.act())[0])
    assert decision.posterior["meander"] + decision.posterior["hesitant-meander"] > 0.9


def test_only_this_scenario_goes_on_after_impossible_feedback(learner):
    everywhere = [1, 0, 0, 0] * 13
    learner.reset(0)
    with pytest.warns(BeliefWarning, match="no conjecture allows"):
        assert learner.step(everywhere).t == 2
    assert learner.step(QUIET).t == 3
    with pytest.raises(ImpossibleFeedbackError):
        learner.with_settings(impossible="error").step(everywhere)


@pytest.mark.parametrize("observation", [[0] * 51, [2] * 52, "quiet", [[0]] * 52])
def test_an_observation_that_is_not_52_bits_is_refused(learner, observation):
    with pytest.raises(ConjecturalError, match="52 zeros and ones"):
        learner.step(observation)
