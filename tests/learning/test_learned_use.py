"""Learned conjectures in use: saved, copied, refused with a reason, and shown by the commands."""

import json
import pickle
from copy import copy, deepcopy
from itertools import product

import numpy as np
import pytest
from learned_cases import BY_STATE, LEARNED, RATES, UNIT, arms, guessing, mixed, rng, watcher
from scipy import stats

from conjectural import (
    ConjecturalError,
    Conjecture,
    Family,
    Fixed,
    Learner,
    Scheduled,
    find_equilibria,
    inspect,
    intrusion_game,
    load_scenario,
    run_study,
    simulate,
    worst_case,
)

SCENARIO = """
steps = 30
seeds = 2
[game]
name = "intrusion"
servers = 2
[players.defender]
solve_budget = 1e6
forgetting = 0.02
conjectures = [{ name = "learned", learn = true }, { name = "half", strategy = "uniform" }]
[players.attacker]
agent = "fixed"
strategy = { stop = 0.1, continue = 0.9 }
"""


@pytest.mark.parametrize(
    "settings",
    [
        {"update": "average", "base": "stop"},
        {"update": "latest", "lookahead": 2},
        {"first_action": "base", "temperature": 0.1, "decide": "mix"},
        {"forgetting": 0.1, "beliefs": "per-conjecture"},
        {"steps": 6},
    ],
    ids=str,
)
@pytest.mark.parametrize("conjecture", [LEARNED, BY_STATE, Family("f", mixed, parameters=UNIT, points=8)])
def test_a_saved_or_copied_learner_goes_on_alike(conjecture, settings):
    game = intrusion_game(2, 1.0 if "steps" in settings else 0.8)
    conjectures, options = [conjecture, Conjecture("plans", lookahead=1)], {"solve_budget": 1e5} | settings
    first, second = (
        Learner(game, 0, conjectures, rng=rng(seed), graph_nodes=16, **options) for seed in (1, 2)
    )
    for count in (2000, 2000, 5000, 9000):
        first.step(count, action="continue")
    second.load_state(json.loads(json.dumps(first.save_state(), allow_nan=False)))
    learners = [first, second, copy(first), pickle.loads(pickle.dumps(first))]
    for action, count in (("stop", 5000), ("continue", 5000), ("continue", 2000), ("continue", 7000)):
        decisions = [one.step(count, action=action) for one in learners]
        assert len({repr((one.action, one.q, one.learned, one.posterior)) for one in decisions}) == 1


@pytest.mark.parametrize("conjecture", [BY_STATE, RATES])
def test_a_seed_does_not_depend_on_the_seeds_before_it(conjecture):
    game = intrusion_game(2, 0.8)

    def last_episode(before):
        defender = Learner(game, 0, [conjecture], rng=rng(), solve_budget=1e5, forgetting=0.05)
        agents = [defender, Scheduled(game, 1, [(20, mixed(0.1)), (20, "stop")])]
        simulate(game, agents, steps=before, seed=7)
        return simulate(game, agents, steps=40).episodes[0]

    one, other = last_episode(1), last_episode(60)
    assert one.learning["defender"].learned == other.learning["defender"].learned
    assert (one.actions == other.actions).all()


@pytest.mark.parametrize("conjecture", [LEARNED, Family("learned", mixed, parameters=UNIT, points=8)])
def test_a_damaged_state_or_that_of_another_family_is_refused(conjecture):
    learner = watcher(guessing(2), [conjecture])
    saved = learner.save_state()
    for place, wrong in product(range(len(saved["state"]["memories"][0]["learned"])), (-1.0, 1e300)):
        damaged = deepcopy(saved)
        damaged["state"]["memories"][0]["learned"][place] = wrong
        with pytest.raises(ConjecturalError, match="damaged"):
            learner.load_state(damaged)
    for other in (BY_STATE, Conjecture("learned"), Family("learned", mixed, parameters={"rate": (0, 0.9)})):
        with pytest.raises(ConjecturalError, match="another game, or other strategies"):
            watcher(guessing(2), [other]).load_state(saved)


@pytest.mark.parametrize(
    ("conjecture", "message"),
    [
        (Conjecture("c", learn="state"), 'learn: must be true, false or "by_state"'),
        (Conjecture("c", learn=True, lookahead=1), "does not plan"),
        (Conjecture("c", {"threshold": {"at": 0.5}}, learn=True), "first guess"),
        (Conjecture("c", np.eye(2), learn=True), 'needs learn = "by_state"'),
        (Family("c", parameters=UNIT), "needs a `strategy`"),
        (Family("c", "stop", parameters=UNIT), "must be a function"),
        (Family("c", mixed), "needs a prior"),
        (Family("c", mixed, parameters={"rate": 0.5}), "parameters.rate: must be"),
        (Family("c", mixed, parameters={"rate": (1, 0)}), "low end"),
        (Family("c", mixed, parameters={"rate": stats.beta(-1, 1)}), "finite"),
        (Family("c", mixed, parameters={"rate": (0, 1.5)}), "at rate = 1.0"),
        (Family("c", mixed, parameters={"pace": (0, 1)}), "must take the parameters pace"),
        (Family("c", mixed, parameters=UNIT, points=2), "8 or more"),
        (Family("c", mixed, parameters=UNIT, learn=True), "learns its `parameters`"),
        (Family("c", game=lambda rate: intrusion_game(1, rate), parameters=UNIT), "changes `discount`"),
    ],
)
def test_a_wrong_conjecture_is_refused_with_the_reason(conjecture, message):
    with pytest.raises(ConjecturalError, match=message):
        Learner(intrusion_game(1), 0, [conjecture], rng=rng())


def test_what_cannot_work_with_a_learned_conjecture_says_so():
    game = guessing(2)
    with pytest.raises(ConjecturalError, match="no opponent"):
        Learner(arms(0.5, 0.5), 0, [LEARNED], rng=rng())
    with pytest.raises(ConjecturalError, match="only an agent that plans"):
        Fixed(game, 0, "uniform", conjectures=[LEARNED])
    with pytest.raises(ConjecturalError, match="is learned"):
        find_equilibria(game, [watcher(game, [LEARNED]), watcher(game, [LEARNED], seat=1)])


def test_inspect_and_exploit_take_a_learned_conjecture():
    game = intrusion_game(2, 0.8)
    agents = [watcher(game, [LEARNED], base="solve", solve_budget=1e6), Fixed(game, 1, mixed(0.1))]
    assert inspect(game, agents)["players"][0]["assumption_1"]["holds"]
    report = worst_case(game, agents, steps=60, seeds=2)
    assert report["worst_case"]["mean"] > 0


def test_run_play_and_study_report_what_was_learned(command, tmp_path):
    (source := tmp_path / "learned.toml").write_text(SCENARIO)
    assert "attacker / stop" in command("run", source, "--out", tmp_path / "run").stdout
    saved = json.loads((tmp_path / "run/run.json").read_text())["summary"]["players"]["defender"]
    assert list(saved["optimal_cost_bounds"]) == ["half"]
    assert saved["learned"]["learned"]["attacker"]["stop"]["mean"] < 0.4
    quiet = json.dumps({"observation": 2000, "action": "continue"}) + "\n"
    lines = command("play", source, "--state", tmp_path / "state", stdin=quiet * 8).stdout.splitlines()
    learner = load_scenario(source).learner(rng=rng())
    learner.load_state(json.loads((tmp_path / "state").read_text()))
    assert json.loads(lines[-1])["learned"] == learner.decide().learned
    assert learner.decide().learned["learned"]["attacker"]["stop"]["mean"] < 0.15
    methods = run_study(source, tmp_path / "study", methods=["col", "rollout", "threshold"])["methods"]
    assert methods["col"]["cost_per_step"]["mean"] < methods["rollout"]["cost_per_step"]["mean"]
