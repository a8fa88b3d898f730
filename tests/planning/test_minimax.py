"""`solve`: its bounds against independent values, and the strategy that it saves."""

import json
import shutil
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from one_sided import OneSided, cost_of, cut_short, hidden, matrix_game, revealed, sequence_form, shapley
from places import SAMPLES
from plain import EVERYTHING, constant, random_game
from scipy.sparse import coo_array

from conjectural import (
    ConjecturalError,
    Feedback,
    Game,
    ImpossibleFeedbackError,
    Player,
    best_response,
    intrusion_game,
    load_scenario,
    load_strategy,
    read_model,
    run_study,
    simulate,
    solve,
)
from conjectural.planning.solvers.minimax.arena import build_arena
from conjectural.planning.solvers.minimax.revealed import revealed_values

STRATEGIES = SAMPLES / "strategy-1"
seeds = st.integers(0, 10**6)


def encloses(solved, value):
    return solved.lower - 1e-6 <= value <= solved.upper + 1e-6


def played(game, agents, steps, seeds):
    summary = simulate(game, agents, steps=steps, seeds=seeds, discrepancy=False).summary()
    return summary["players"][game.players[0]]["discounted_cost"]


@settings(max_examples=8)
@given(seeds, st.sampled_from([0.0, 0.5, 0.95]), st.integers(0, 1))
def test_where_the_state_is_revealed_the_bounds_hold_shapleys_value(seed, discount, seat):
    one = revealed(np.random.default_rng(seed), discount=discount)
    solved = solve(one.game(seat), gap=1e-4, budget=2e9)
    assert encloses(solved, shapley(one))
    assert solved.within_gap
    assert solved.player == "blind"


@settings(max_examples=12)
@given(seeds, st.integers(1, 3), st.integers(1, 3), st.integers(0, 1))
def test_in_a_short_hidden_game_the_bounds_hold_the_sequence_forms_value_throughout(seed, own, theirs, seat):
    one, seen = hidden(np.random.default_rng(seed), actions=own, replies=theirs), []
    solved = solve(cut_short(one, 3).game(seat), gap=1e-3, budget=2e9, progress=lambda *now: seen.append(now))
    value = sequence_form(one, 3)
    assert all(lower - 1e-6 <= value <= upper + 1e-6 for lower, upper, _ in seen)
    assert encloses(solved, value)
    assert solved.within_gap


@pytest.mark.parametrize("seed", range(3))
def test_a_player_who_sees_the_actions_uses_them(seed):
    one = hidden(np.random.default_rng(seed))
    told = replace(one, kernel=np.einsum("abto,bc->abtco", one.kernel, np.eye(2)).reshape(2, 2, 3, 4))
    solved = solve(cut_short(one, 3).game(sees=["actions"]), gap=1e-4)
    assert encloses(solved, sequence_form(told, 3))


@pytest.mark.parametrize("budget", [1, 3e7, 1e9])
@pytest.mark.parametrize("seed", range(3))
def test_at_any_budget_the_upper_bound_is_the_strategys_worst_case(seed, budget):
    one = hidden(np.random.default_rng(seed))
    solved = solve(one.game(), budget=budget)
    assert solved.lower <= solved.upper == pytest.approx(cost_of(one, solved.agent.strategy), abs=1e-6)


@pytest.mark.parametrize("scale", [1e-6, 1.0, 1e7])
def test_a_matrix_game_has_its_value_at_any_scale_and_constant_sum(scale):
    costs = np.array([[3.0, -1.0, 0.5], [-2.0, 1.0, 0.0]])
    one = OneSided(scale * costs[None], np.ones((1, 2, 3, 1)), np.ones((2, 3, 1, 1)), np.ones(1), 0.9)
    solved = solve(one.game(total=5 * scale), gap=1e-5)
    assert [solved.lower, solved.upper] == pytest.approx([10 * scale * matrix_game(costs)] * 2, rel=2e-5)
    assert sum(best_response(solved.agent).costs.values()) == pytest.approx(50 * scale)


def test_in_a_repeated_game_every_step_is_played_as_the_first():
    costs = np.array([[[3.0, -1.0], [-2.0, 1.0]]])
    players = [Player("blind", 2, costs), Player("informed", 2, -costs, sees=EVERYTHING)]
    agent = solve(Game(1, players, repeated=True)).agent
    for action in (0, 1, 1):
        assert (agent.rule()[0, 0] @ costs[0]).max() == pytest.approx(matrix_game(costs[0]))
        agent.observe(Feedback(action, 0, actions=(action, 0)))


def test_the_case_studys_value_is_0():
    solved = solve(intrusion_game())
    assert encloses(solved, 0)
    assert solved.upper < 0.002


def test_the_pursuit_game_is_solved_to_within_the_gap(shared, reference):
    solved = solve(read_model(shared / "data/models/peg03.osposg"))
    assert encloses(solved, reference["models"]["peg03.osposg"]["value_as_first_players_cost"])
    assert solved.upper - solved.lower <= 0.01 * abs(solved.lower)


def test_progress_can_stop_it_and_a_rerun_gives_the_same():
    game, calls = hidden(np.random.default_rng(4)).game(), []
    stopped = solve(game, gap=0, progress=lambda *now: calls.append(now) or len(calls) == 3)
    assert len(calls) == 3
    assert not stopped.within_gap
    assert calls[-1][0] == stopped.lower < stopped.upper <= calls[-1][1]
    assert solve(game).summary() == solve(game).summary()


def test_a_simulated_best_response_gets_the_upper_bound():
    game = hidden(np.random.default_rng(5), discount=0.6).game()
    solved = solve(game, budget=1e7)
    response = best_response(solved.agent)
    cost = played(game, [solved.agent, response.agent], 12, 800)
    assert response.costs["blind"] == solved.upper == pytest.approx(cost["mean"], abs=1.5 * cost["ci95"])


def test_it_goes_on_after_another_action_and_refuses_what_cannot_happen():
    game = intrusion_game(2)
    agent = solve(game).agent
    assert agent.rule()[0, 0, 1] == 0
    agent.observe(Feedback(1, 0))
    assert agent.act(np.ones(2, dtype=bool)) in (0, 1)
    with pytest.raises(ImpossibleFeedbackError, match="whatever the opponent plays"):
        agent.observe(Feedback(1, len(game.observations[0]) - 1))


@pytest.mark.parametrize("name", ["tiger_95.pomdp", "4x3_95.pomdp"])
def test_one_players_bounds_hold_the_known_optimum(shared, reference, name):
    solved = solve(read_model(shared / "data/models" / name))
    optimum = reference["models"][name]["optimal_cost"]
    assert solved.lower - 1e-4 * abs(optimum) <= optimum <= solved.upper + 1e-4 * abs(optimum)
    assert solved.within_gap


@pytest.mark.parametrize("structure", ["private", "informed"])
@pytest.mark.parametrize("discount", [0.6, 1.0])
def test_one_players_saved_strategy_costs_its_upper_bound(structure, discount, tmp_path):
    plain = random_game(np.random.default_rng(6), structure, players=1, discount=discount)
    solved = solve(plain.game, gap=1e-3, steps=3)
    if discount == 1 and structure == "private":
        assert encloses(solved, plain.q(0, plain.start, [constant(np.ones((3, 2)))], 3, lambda _: 0).min())
    solved.save(tmp_path / "saved.json")
    agent, steps = load_strategy(tmp_path / "saved.json", plain.game), 3 if discount == 1 else 14
    cost = played(plain.game, [agent], steps, 600)
    assert cost["mean"] == pytest.approx(solved.upper, abs=1.5 * cost["ci95"])
    assert played(plain.game, [agent], steps, 20) == played(plain.game, [solved.agent], steps, 20)


def _unknown_legality():
    blind = Player("blind", 2, np.zeros((2, 2, 2)), legal=[[True, True], [True, False]])
    informed = Player("informed", 2, np.zeros((2, 2, 2)), sees=EVERYTHING)
    return Game(2, [blind, informed], np.full((2, 2, 2, 2), 0.5), discount=0.5)


@pytest.mark.parametrize(
    ("make", "options", "words"),
    [
        (lambda rng: random_game(rng, "private").game, {}, "needs a one-sided game"),
        (lambda rng: random_game(rng, "one-sided").game, {}, "needs a zero-sum game"),
        (lambda rng: hidden(rng, discount=1.0).game(), {}, "discount below 1"),
        (lambda rng: random_game(rng, "private", players=1, discount=1.0).game, {}, "Give `steps`"),
        (lambda rng: _unknown_legality(), {}, "which actions are legal"),
        (lambda rng: hidden(rng).game(), {"gap": float("nan")}, "gap: must be"),
        (lambda rng: hidden(rng).game(), {"budget": 0}, "budget: must be"),
    ],
)
def test_what_cannot_be_solved_is_refused_with_the_reason(make, options, words):
    with pytest.raises(ConjecturalError, match=words):
        solve(make(np.random.default_rng(0)), **options)


def test_the_first_format_opens_and_plays_as_well_as_it_did():
    guard, machine = (load_scenario(STRATEGIES / f"{name}.toml") for name in ("guard", "machine"))
    assert best_response(guard.agents[0]).costs["guard"] == pytest.approx(solve(guard.game).upper, rel=0.02)
    cost = played(machine.game, machine.agents, 25, 200)
    assert cost["mean"] == pytest.approx(solve(machine.game).upper, abs=1.5 * cost["ci95"])


def damaged_versions(whole):
    """Each number of the strategy in turn, replaced by one that cannot stand there, and each list cut."""
    for key, values in whole["controller"].items():
        yield {**whole, "controller": {**whole["controller"], key: "x"}}
        for index in range(min(len(values), 6) if isinstance(values, list) else 0):
            for wrong in ([], [-1], [10**6], [float("nan")], [[0.3, 0.3]]):
                changed = values[:index] + wrong + values[index + 1 :]
                yield {**whole, "controller": {**whole["controller"], key: changed}}
    yield {**whole, "controller": None}


def test_a_damaged_or_foreign_strategy_is_refused(tmp_path):
    game, path = load_scenario(STRATEGIES / "guard.toml").game, tmp_path / "saved.json"
    whole = json.loads((STRATEGIES / "guard.json").read_text())
    cases = [(one, "damaged") for one in damaged_versions(whole)]
    cases += [([], "not a saved strategy"), ({**whole, "strategy": 2}, "Upgrade")]
    for document, words in [*cases, ({**whole, "numbers": [0.0]}, "another game")]:
        path.write_text(json.dumps(document))
        with pytest.raises(ConjecturalError, match=f"saved.json: .*{words}"):
            load_strategy(path, game)
    with pytest.raises(ConjecturalError, match="holds the strategy of player 'guard'"):
        load_scenario(STRATEGIES / "guard.toml", {"players.thief": {"agent": "saved", "file": "guard.json"}})


def test_the_command_saves_a_strategy_whose_worst_case_is_its_bound(command, tmp_path):
    shutil.copytree(STRATEGIES, tmp_path, dirs_exist_ok=True)
    done = command("solve", "guard.toml", "--out", "new/guard.json", "--json", cwd=tmp_path)
    assert "solving: " in done.stderr
    seated = ["--set", "players.guard.file=new/guard.json"]
    checked = command("exploit", "guard.toml", *seated, "--json", cwd=tmp_path)
    assert json.loads(checked.stdout)["worst_case"]["mean"] == pytest.approx(json.loads(done.stdout)["upper"])


def test_ctrl_c_ends_the_search_with_its_bounds():
    words = [
        "-m",
        "conjectural",
        "solve",
        STRATEGIES / "guard.toml",
        "--gap",
        "0",
        "--budget",
        "1e13",
        "--json",
    ]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, *words], text=True, **pipes) as process:
        assert process.stderr.readline().startswith("solving")
        process.send_signal(signal.SIGINT)
        bounds = json.loads(process.communicate(timeout=200)[0])
    assert process.returncode == 130
    assert bounds["lower"] < bounds["upper"]


def test_it_is_a_baseline_in_a_study(tmp_path):
    overrides = {"players.guard": {"conjectures": [{"name": "idle", "strategy": "wait"}]}, "seeds": 60}
    methods = run_study(STRATEGIES / "guard.toml", tmp_path, overrides=overrides, methods=["col", "minimax"])
    cost = methods["methods"]["minimax"]["discounted_cost"]
    assert cost["mean"] < solve(load_scenario(STRATEGIES / "guard.toml").game).upper + cost["ci95"]
    assert cost["mean"] < methods["methods"]["col"]["discounted_cost"]["mean"]
    with pytest.raises(ConjecturalError, match="a game of one player"):
        run_study(STRATEGIES / "guard.toml", tmp_path, overrides=overrides, methods=["solved"])


def test_the_first_bound_of_a_large_game_keeps_to_its_budget():
    """A ring of states. Work is counted, so the test needs no clock."""
    size = 3000
    state, guard, intruder = np.meshgrid(np.arange(size), [0, 1], [0, 1], indexing="ij")
    following = ((state + 1 + intruder - guard) % size).ravel()
    transition = coo_array((np.ones(4 * size), (np.arange(4 * size), following)), (4 * size, size))
    cost = np.random.default_rng(0).random((size, 2, 2))
    players = [
        Player("guard", 2, cost),
        Player("intruder", 2, -cost, sees=["state", "actions", "observations"]),
    ]
    _, work = revealed_values(build_arena(Game(size, players, transition, discount=0.9), 0), 1e-4, 2e7)
    assert work < 2.5e7
