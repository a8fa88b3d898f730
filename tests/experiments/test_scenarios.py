"""Scenario files: every form that they allow, and what is said about a mistake."""

import tomllib

import numpy as np
import pytest

from conjectural import ConjecturalError, load_scenario
from conjectural.catalog.builtin import scenario_names

GAME = """
[game]
states = ["calm", "storm"]
start = { calm = 0.75, storm = 0.25 }
transition = [
  { next = "uniform" },
  { state = "storm", actions = { sailor = "wait" }, next = { calm = 0.9, storm = 0.1 } },
]

[game.players.sailor]
actions = ["wait", "sail"]
observations = ["clear", "dark"]
observation_kernel = [
  { observe = "uniform" },
  { state = "storm", actions = { sailor = "wait" }, observe = "dark" },
]
cost = [{ cost = 1 }, { state = ["calm"], actions = { sailor = "sail", sea = 0 }, cost = -3 }]

[game.players.sea]
actions = 2
sees = ["state"]
legal = { calm = ["0"] }
cost = [[[0, 0], [0, 0]], [[0, 0], [0, -1]]]
"""
PLAYERS = """
[players.sailor]
base = "wait"
conjectures = [
  { name = "mild", strategy = "0" },
  { name = "wild", strategy = { by_state = { storm = "1", "*" = "0" } } },
]

[players.sea]
agent = "fixed"
strategy = "uniform"
"""


@pytest.fixture
def load(tmp_path):
    def load_text(text, overrides=None):
        (tmp_path / "mine.toml").write_text(text)
        return load_scenario(tmp_path / "mine.toml", overrides)

    return load_text


def test_a_game_written_as_entries(load):
    game = load(GAME + PLAYERS).game
    assert game.start == pytest.approx([0.75, 0.25])
    assert game.transition.toarray()[:, 0] == pytest.approx([0.5] * 4 + [0.9, 0.9, 0.5, 0.5])
    assert game.own_kernel(0)[:, :, 1] == pytest.approx(
        np.array([[0.5, 1], [0.5, 1], [0.5, 0.5], [0.5, 0.5]])
    )
    assert game.costs.tolist() == [[[1, 1, -3, 1], [1, 1, 1, 1]], [[0, 0, 0, 0], [0, 0, 0, -1]]]
    assert game.legal[1].tolist() == [[True, False], [True, True]]


def test_a_fixed_agent_keeps_to_legal_actions(load):
    episode = load(GAME + PLAYERS, {"seeds": 1}).run().episodes[0]
    assert set(episode.actions[episode.states == 0, 1]) == {0}
    assert set(episode.actions[episode.states == 1, 1]) == {0, 1}


def test_a_conjecture_changes_only_the_keys_of_the_game_that_it_names(load):
    change = {"players": {"sailor": {"observation_kernel": [[1, 0], [0, 1]]}}}
    scenario = load(GAME + PLAYERS, {"players.sailor.conjectures.1.game": change})
    version = scenario.agents[0].models[1].game
    assert (version.own_kernel(0) == np.eye(2)).all()
    assert (version.costs == scenario.game.costs).all()


def test_a_learners_base_is_known_to_all_but_a_fixed_agents_strategy_is_not():
    def expected_attack(overrides):
        return load_scenario("intrusion", overrides).agents[0].models[0].bases[1].table[0, 0, 1]

    assert expected_attack({"players.attacker.base": [0.7, 0.3]}) == 0.3
    assert expected_attack({"players.attacker": {"agent": "fixed", "strategy": [0.7, 0.3]}}) == 0.05


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('base = "wait"', "lookahed = 2", r"line 26: players.sailor.lookahed: .* Did you mean 'lookahead'"),
        (
            'base = "wait"',
            'base = "wiat"',
            r"line 26: players.sailor.base: unknown action 'wiat'. Did you mean 'wait'",
        ),
        ('base = "wait"', 'lookahead = "2"', r"line 26: players.sailor.lookahead: must be a whole number"),
        ('base = "wait"', "tremble = nan", r"line 26: players.sailor.tremble: .* not NaN"),
        ('base = "wait"', 'update = "last"', r"line 26: .* Did you mean 'latest'"),
        (
            'storm = "1"',
            'storm = { "1" = 0.5 }',
            r"line 29: players.sailor.conjectures.1.strategy.by_state.storm: .* sum to 0.5",
        ),
        (', "*" = "0"', "", r"line 29: .* state 'calm' is missing"),
        ("calm = 0.9", "calm = 0.8", r"line 7: game.transition.1: .* sum to 0.9"),
        ('  { next = "uniform" },\n', "", r"line 5: game.transition: .* state 'calm', .* sum to 0"),
        (
            "cost = -3",
            "cost = nan",
            r"line 17: game.players.sailor.cost: .* state 'calm', sailor's action 'sail'.* NaN",
        ),
        ("sea = 0 }", "see = 0 }", r"line 17: .* Did you mean 'sea'"),
        ("[players.sea]", "[players.ocean]", r"line 32: players.ocean: unknown player"),
        ('"fixed"', '"fix"', r"line 33: players.sea.agent: .* Did you mean 'fixed'"),
        ('"fixed"', '"FIXED"', r"line 33: players.sea.agent: .* Did you mean 'fixed'"),
        ('strategy = "uniform"', "", r"line 32: players.sea.strategy: is missing"),
        ("actions = 2", "actions = 9_000_000_000", r"line 20: .* limit"),
        ("\n[game]", "format = 2\n[game]", r"line 1: format: .* later release"),
        ("[game]", "[game", r"not valid TOML.* line 2"),
    ],
)
def test_a_mistake_names_its_line_key_and_cause(load, old, new, message):
    with pytest.raises(ConjecturalError, match=f"mine.toml.*{message}"):
        load((GAME + PLAYERS).replace(old, new))


def test_a_wrong_override_is_not_blamed_on_the_file():
    with pytest.raises(ConjecturalError, match=r"as overridden: game.servers: .* limit"):
        load_scenario("intrusion", {"game.servers": 3_000_000_000})
    with pytest.raises(ConjecturalError, match="has no entry '7'"):
        load_scenario("intrusion", {"players.defender.conjectures.7.prior": 2})


@pytest.mark.parametrize("name", scenario_names())
def test_every_built_in_scenario_runs(name):
    brief = {"players.rover.training": 0.005} if name == "rocksample" else {}
    summary = load_scenario(name, {"steps": 10, "seeds": 2} | brief).run().summary()
    for player in summary["players"].values():
        assert sum(player["action_frequency"].values()) == pytest.approx(1)


@pytest.mark.parametrize("name", ["known-attacker", "switching-attacker", "misspecified-pennies"])
def test_the_shared_scenarios_run_as_written(shared, name):
    path = shared / "scenarios" / f"{name}.toml"
    summary = load_scenario(path, {"steps": 5, "seeds": 2}).run().summary()
    assert list(summary["players"]) == list(tomllib.loads(path.read_text())["players"])


def test_the_built_in_case_study_has_the_shared_settings(shared):
    ours, theirs = (
        load_scenario(source, {"seeds": 2}) for source in ("intrusion", shared / "scenarios/intrusion.toml")
    )
    assert ours.run().summary() == theirs.run().summary()


@pytest.mark.parametrize("name", ["tiger_95.pomdp", "hallway.pomdp", "dectiger.dpomdp", "GridSmall.dpomdp"])
def test_default_learners_beat_uniform_play(shared, name):
    player = load_scenario(shared / "data/models" / name, {"steps": 60}).run().summary()["players"]["0"]
    assert player["discounted_cost"]["mean"] + player["discounted_cost"]["ci95"] < player["uniform_play_cost"]
