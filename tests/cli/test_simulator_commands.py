"""Scenarios, commands and environments take a simulator as they take a game."""

import json
import shutil

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test
from places import HELPERS
from small_simulators import Tiger, Walk, WeighedTiger

from conjectural import (
    ConjecturalError,
    Fixed,
    Learner,
    as_simulator,
    intrusion_game,
    load_results,
    load_scenario,
    network_intrusion,
    rocksample,
    run_study,
    save_results,
    simulate,
)
from conjectural.envs import EnvPlayer, GameEnv, SeatEnv

SCENARIO = """
steps = 6
seeds = 2
[game]
simulator = "small_simulators:WeighedTiger"
[players.me]
particles = 100
budget = 500
conjectures = [{ name = "sharp" }, { name = "deaf", game = { arguments = { accuracy = 0.5 } } }]
"""


@pytest.fixture
def scenario(tmp_path):
    shutil.copy(HELPERS / "small_simulators.py", tmp_path)
    (path := tmp_path / "own.toml").write_text(SCENARIO)
    return path


def test_a_scenario_imports_nothing_without_leave(scenario, command):
    scenario.with_name("loud.py").write_text("print('imported')")
    refused = command("run", scenario, "--set", "game.simulator=loud:Loud")
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "--allow-import" in refused.stderr


@pytest.mark.parametrize(
    ("name", "words"),
    [("nowhere:Tiger", "nowhere"), ("small_simulators:Tigre", "Tiger"), ("small_simulators", "module:name")],
)
def test_a_wrong_name_is_a_clear_error(scenario, name, words):
    with pytest.raises(ConjecturalError, match=words):
        load_scenario(scenario, {"game.simulator": name}, allow_import=True)


def test_workers_change_no_result_and_results_are_saved(scenario, command, tmp_path):
    done = command("run", scenario, "--allow-import", "--workers", 2, "--seeds", 3, "--json")
    loaded = load_scenario(scenario, {"seeds": 3}, allow_import=True)
    results = loaded.run()
    assert json.loads(done.stdout)["players"] == results.summary()["players"]
    save_results(results, tmp_path / "out", loaded)
    assert load_results(tmp_path / "out").steps["cost"].to_list() == results.costs("me").ravel().tolist()


def test_play_goes_on_from_its_file(scenario, command, tmp_path):
    def play(lines, *more):
        done = command("play", scenario, "--allow-import", *more, stdin="\n".join(lines))
        return list(map(json.loads, done.stdout.splitlines()))

    heard = '{"observation": "left", "action": "listen"}'
    whole = play([heard, '{"observation": "nothing", "action": "listen"}', heard])
    assert "error" in whole.pop(2)
    first, second = (play([heard], "--state", tmp_path / "state.json") for _ in range(2))
    assert (first, second) == (whole[:2], whole[1:])


def test_a_study_compares_the_learner_with_its_base(scenario, tmp_path):
    methods = run_study(scenario, tmp_path / "study", allow_import=True)["methods"]
    assert {"col", "rollout", "base"} <= set(methods)
    assert methods["base"]["cost_per_step"]["mean"] == 1


@pytest.mark.parametrize("conjectures", ['[{name = "only"}]', '[{name = "a"}, {name = "b"}]'])
def test_the_base_row_plays_the_base_that_was_solved_for(conjectures, scenario, tmp_path):
    """Tiger has no base of its own. The one that is found listens, and uniform play would cost 30 a step."""
    scenario.write_text(
        'steps = 30\nseeds = 2\n[game]\nsimulator = "small_simulators:Tiger"\n'
        f"[players.me]\nconjectures = {conjectures}"
    )
    methods = run_study(scenario, tmp_path / "study", methods=["base"], allow_import=True)["methods"]
    assert methods["base"]["cost_per_step"]["mean"] == 1


def test_the_world_of_a_simulator_costs_what_its_tables_do():
    game, costs = intrusion_game(3, 0.9), []
    for form in (game, as_simulator(game)):
        agents = [Fixed(form, 0, [0.8, 0.2]), Fixed(form, 1, {"by_state": {"0": "stop", "*": "uniform"}})]
        costs.append(simulate(form, agents, steps=4000, seeds=1).costs(0).mean())
    assert costs[0] == pytest.approx(costs[1], rel=0.1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("make", [Walk, rocksample, lambda: network_intrusion(2, 2)])
def test_the_environments_pass_their_makers_checks(make):
    parallel_api_test(GameEnv(make(), steps=10), num_cycles=20)
    check_env(SeatEnv(make(), 0, steps=10), skip_render_check=True)


def test_a_learner_plays_an_environment_of_a_simulator():
    (tiger := WeighedTiger()).observations = {"me": ["left", "right", "nothing"]}
    env, player = SeatEnv(tiger, 0), EnvPlayer(Learner(tiger, 0, rng=np.random.default_rng(0), budget=2000))
    (seen, _), rewards = env.reset(seed=0), []
    for _ in range(15):
        seen, reward, *_ = env.step(player(seen))
        rewards.append(reward)
    assert set(rewards) == {-1, 10}
    with pytest.raises(ConjecturalError, match="must be listed"):
        SeatEnv(Tiger(), 0)
