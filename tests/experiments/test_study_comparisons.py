"""What a study compares: variants of COL, the user's own baselines, and settings with missing seeds."""

import json

import numpy as np
import pytest

from conjectural import ConjecturalError, load_scenario, run_study
from conjectural.experiments.study import jobs, run
from conjectural.experiments.study.plan import plan_study
from conjectural.learning.conjectures.defaults import RECOMMENDED

SCENARIO = """
steps = 30
seeds = 4
[game]
name = "intrusion"
servers = 2
[players.defender]
solve_budget = 1e6
conjectures = [{ name = "calm", strategy = "continue" }, { name = "half", strategy = "uniform" }]
[players.attacker]
agent = "fixed"
strategy = { stop = 0.2, continue = 0.8 }
"""
OURS = {f"players.defender.{key}": value for key, value in RECOMMENDED.items()}


@pytest.fixture
def source(tmp_path):
    (path := tmp_path / "mine.toml").write_text(SCENARIO)
    return path


def keys(source, overrides, methods=None):
    return {arm.name: arm.key for arm in plan_study(source, overrides, {}, None, methods, 1, False)[0]}


def cost_in_a_run(source, overrides):
    return pytest.approx(load_scenario(source, overrides).run().costs(0).mean())


def test_the_paper_s_settings_and_ours_stand_side_by_side(source, tmp_path):
    for overrides, variants in (
        ({}, ["col", "col-recommended"]),
        (OURS, ["col", "col-paper"]),
        ({"players.defender.decide": "mix"}, ["col", "col-paper", "col-recommended"]),
    ):
        assert [name for name in keys(source, overrides) if name.startswith("col")] == variants
    methods = run_study(source, tmp_path, methods=["col", "col-recommended"])["methods"]
    assert [one["variant"] for one in methods.values()] == ["paper", "recommended"]
    means = [one["cost_per_step"]["mean"] for one in methods.values()]
    assert means == [cost_in_a_run(source, {}), cost_in_a_run(source, OURS)]
    assert means[0] != means[1]


def test_run_points_to_our_settings_unless_the_scenario_has_chosen(command, source):
    result = command("run", source, "--json")
    assert 'We recommend forgetting = 0.02, beliefs = "per-conjecture", decide = "mix"' in result.stderr
    assert json.loads(result.stdout)["players"]["defender"]["cost_per_step"]["mean"] == cost_in_a_run(
        source, {"players.defender.decide": "sample"}
    )
    assert "recommend" not in command("run", source, "--set", "players.defender.decide=sample").stderr


def test_a_baseline_costs_what_it_costs_in_the_learner_s_seat(source, tmp_path):
    tables = {
        "ppo/../mine": {"strategy": {"stop": 0.3, "continue": 0.7}},
        "wary": {"agent": "threshold", "threshold": 0.4},
    }
    overrides = {"players.defender.baselines": tables}
    assert list(keys(source, overrides))[-2:] == list(tables)
    methods = run_study(source, tmp_path, overrides=overrides, methods=list(tables))["methods"]
    for name, table in tables.items():
        seated = {"players.defender": {"agent": "fixed"} | table}
        assert methods[name]["cost_per_step"]["mean"] == cost_in_a_run(source, seated)
    assert [path.name.split("-")[0] for path in (tmp_path / "jobs").iterdir()] == ["baseline"] * 2


def test_a_changed_baseline_gets_new_jobs_and_no_other_method_does(source):
    without, stop, go_on = (
        keys(source, {"players.defender.baselines.mine.strategy": one} if one else {})
        for one in (None, "stop", "continue")
    )
    assert stop.pop("mine") != go_on.pop("mine")
    assert without == stop == go_on


def test_a_simulator_takes_a_baseline():
    overrides = {"seeds": 2, "steps": 3, "players.rover.baselines.idle.strategy": "check-0"}
    (arm,) = plan_study("rocksample", overrides, {}, None, ["idle"], 1, False)[0]
    assert jobs.run_job(arm.key, arm.pack(), 0).costs.tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('mine = { strategy = "stpo" }', r"line 14: players.defender.baselines.mine.strategy.*'stop'"),
        ('mine = { stratgy = "stop" }', "Did you mean 'strategy'"),
        ('mine = "stop"', "baselines: must be a table"),
        ('"a,b" = { strategy = "stop" }', "needs a name"),
        ('rollout = { strategy = "stop" }', "built-in method's name"),
        ('mine = { agent = "col", baselines = {} }', "no baselines of its own"),
    ],
)
def test_a_wrong_baseline_is_refused(source, line, message):
    source.write_text(f"{SCENARIO}[players.defender.baselines]\n{line}\n")
    with pytest.raises(ConjecturalError, match=message):
        keys(source, {})


@pytest.mark.parametrize(
    ("finished", "note"),
    [
        ([0], "the settings 0.5 finished too few seeds"),
        ([0, 1], "compared on the 2 of 4 seeds that they share"),
    ],
)
def test_settings_that_lost_their_costly_seeds_do_not_win(source, tmp_path, monkeypatch, finished, note):
    """A seed costs its number. On every seed 0.25 is the best, and 0.5 the worst."""
    arms = plan_study(source, {}, {}, None, ["threshold"], 1, False)[0]
    extra = {arm.key: {"0.25": 0.0, "0.5": 0.3}.get(arm.settings, 0.1) for arm in arms}

    def unlucky(key, packed, index):
        if extra[key] == 0.3 and index not in finished:
            raise OSError("out of memory")
        return jobs.run_job(key, packed, index)._replace(costs=np.full((1, 30), index + extra[key]))

    monkeypatch.setattr(run, "run_job", unlucky)
    summary = run_study(source, tmp_path, methods=["threshold"])
    found = summary["methods"]["threshold"]
    assert (found["settings"], found["seeds"], found["cost_per_step"]["mean"]) == ("0.25", 4, 1.5)
    assert found["settings_tried"]["0.25"]["mean"] == (1.5 if len(finished) == 1 else 0.5)
    assert any(note in one for one in summary["notes"])
