"""The readers of .pomdp and .dpomdp."""

import gzip
import json
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from conjectural import ConjecturalError, inspect, read_model

HEAD = "discount: 0.9\nvalues: reward\nstates: a b c\nactions: L R\nobservations: x y\n"
BODY = "T: *\nidentity\nO: *\nuniform\n"
MDP = HEAD.replace("observations: x y\n", "")
TEAM = """agents: ann, bob
discount: 1
values: cost
states: a b
start:
uniform
actions:
go wait
3
observations:
2
x y
T: * :
uniform
O: * * :
uniform
"""
PUBLIC = [
    *(
        f"{name}.pomdp"
        for name in ("tiger_95", "4x3_95", "cheese", "network", "hallway", "three_state", "TagAvoid")
    ),
    *(
        f"{name}.dpomdp"
        for name in ("dectiger", "dectiger_skewed", "broadcastChannel", "GridSmall", "2generals", "prisoners")
    ),
    "tiger_aaai.POMDP",
    "light_maze.POMDP",
    "boxPushingUAI07.dpomdp.gz",
]


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("models")

    def read_text(content, name="model.pomdp"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_model(folder / name)

    return read_text


def transition(game):
    return game.transition.toarray().reshape(len(game.states), -1, len(game.states))


@pytest.mark.parametrize(
    ("line", "start"),
    [
        ("", [1 / 3] * 3),
        ("start: uniform", [1 / 3] * 3),
        ("start: 0.2 0.3\n.5", [0.2, 0.3, 0.5]),
        ("start: 0 0 1", [0, 0, 1]),
        ("start: b", [0, 1, 0]),
        ("start: 2", [0, 0, 1]),
        ("start: a c", [0.5, 0, 0.5]),
        ("start include: 0 b", [0.5, 0.5, 0]),
        ("start exclude : a", [0, 0.5, 0.5]),
    ],
)
def test_every_form_of_start(read, line, start):
    assert read(f"{HEAD}{line}\n{BODY}").start == pytest.approx(start)


def test_every_form_of_transition_and_later_lines_override(read):
    lines = """start: b
T: L : a : c 1.0
T: L
0 1 0
0 0 1
1 0 0
T: R uniform
T: R : a reset   # back to the start
T: 1 : b : * 0
T: R : b : c 0.25 T: R : b : 0 7.5e-1
T: L : c
0.333 0.333 0.333
"""
    third = [1 / 3] * 3
    expected = [[[0, 1, 0], [0, 1, 0]], [[0, 0, 1], [0.75, 0, 0.25]], [third, third]]
    assert transition(read(HEAD + lines + "O: * uniform")) == pytest.approx(np.array(expected))


def test_every_form_of_observation(read):
    lines = "O: L\n1 0\n0 1\n.5 .5\nO: R : a\n0.1 0.9\nO: R : b : * 0\nO: R : b : y 1\nO: L : a uniform\n"
    expected = [[[0.5, 0.5], [0, 1], [0.5, 0.5]], [[0.1, 0.9], [0, 1], [0.5, 0.5]]]
    assert read(HEAD + BODY + lines).own_kernel(0) == pytest.approx(np.array(expected))


entries = st.tuples(*(st.sampled_from(["*", *map(str, range(size))]) for size in (2, 3, 3, 2)))


@given(st.lists(st.tuples(entries, st.integers(2, 4)), max_size=8), st.integers(0, 2**32), st.booleans())
@settings(max_examples=100)
def test_rewards_in_any_form_and_order_are_averaged_over_state_and_observation(read, statements, seed, costs):
    rng = np.random.default_rng(seed)
    moves, kernel = rng.dirichlet(np.ones(3), (2, 3)), rng.dirichlet(np.ones(2), (2, 3))
    text = HEAD.replace("reward", "cost") if costs else HEAD
    for keyword, table in (("T", moves), ("O", kernel)):
        text += "".join(f"{keyword}: {a}\n{' '.join(map(str, table[a].flat))}\n" for a in range(2))
    rewards = np.zeros((2, 3, 3, 2))
    for fields, length in statements:
        values = rng.integers(-9, 9, rewards.shape[length:])
        rewards[tuple(slice(None) if word == "*" else int(word) for word in fields[:length])] = values
        text += f"R: {' : '.join(fields[:length])}\n{' '.join(map(str, values.flat))}\n"
    expected = np.einsum("ast,ato,asto->sa", moves, kernel, rewards)
    assert read(text).costs[0] == pytest.approx(expected if costs else -expected)


def test_a_sign_may_stand_apart_from_its_number_and_may_still_be_a_name(read):
    head = HEAD.replace("0.9", "+ 0.9").replace("x y", "+ -")
    game = read(
        head + BODY + "R: L : a : * : * - 5\nR: R : a : a\n+ 2 -\n4\nR: L : b : * : - 6\nR: R : b : * : + - 8"
    )
    assert game.discount == 0.9
    assert game.costs[0, :2].tolist() == [[5, 1], [-3, 4]]


@given(st.lists(st.tuples(entries, st.integers(1, 3)), max_size=8), st.integers(0, 2**32))
@settings(max_examples=50)
def test_a_file_without_observations_has_rewards_over_the_next_state(read, statements, seed):
    rng = np.random.default_rng(seed)
    moves, rewards = rng.dirichlet(np.ones(3), (2, 3)), np.zeros((2, 3, 3))
    text = MDP + "start: 1\n" + "".join(f"T: {a}\n{' '.join(map(str, moves[a].flat))}\n" for a in range(2))
    for fields, length in statements:
        values = rng.integers(-9, 9, rewards.shape[length:])
        rewards[tuple(slice(None) if word == "*" else int(word) for word in fields[:length])] = values
        text += f"R: {' : '.join(fields[:length])}\n{' '.join(map(str, values.flat))}\n"
    game = read(text.replace(" -", " - "), "model.MDP")
    assert game.costs[0] == pytest.approx(-np.einsum("ast,ast->sa", moves, rewards))
    assert (game.sees, game.start.tolist()) == (({"state"},), [0, 1, 0])


def test_the_player_of_a_file_without_observations_acts_on_the_state(tmp_path, command):
    """Only one who sees the state, the first one too, is never wrong."""
    (model := tmp_path / "guess.pomdp").write_text(
        MDP + "T: * uniform\nR: L : a : * 1\nR: R : b : * 1\nR: R : c : * 1\n"
    )
    played = json.loads(command("run", model, "--seeds", 6, "--steps", 10, "--json").stdout)
    assert played["players"]["0"]["cost_per_step"]["mean"] == pytest.approx(-1)


def test_joint_actions_and_observations(read):
    lines = """T: wait * :
identity
T: 2 : a :
0.1 0.9
T: go 0 : b : * : 0
T: go 0 : b : a : 1
O: go 1 : a : * : 0
O: go 1 : a : 0 y : 0.75
O: go 1 : a : 2 : 0.25
R: * 1 : * : * : * : +3
R: go 1 : a : a : * y : 11
R: wait 2 : b : b :
1 2 3 6
"""
    game = read(TEAM + lines, "team.dpomdp")
    assert game.players == ("ann", "bob")
    assert game.actions == (("go", "wait"), ("0", "1", "2"))
    assert transition(game)[0, 2] == pytest.approx([0.1, 0.9])
    assert transition(game)[1, 0] == pytest.approx([1, 0])
    assert (transition(game)[:, 3:] == np.eye(2)[:, None]).all()
    assert game.joint_kernel[1, 0] == pytest.approx([0, 0.75, 0.25, 0])
    assert game.own_kernel(1)[1, 0] == pytest.approx([0.25, 0.75])
    assert game.costs[1] == pytest.approx(np.array([[0, 6, 0, 0, 3, 0], [0, 3, 0, 0, 3, 3]]))


@pytest.mark.parametrize(
    "save",
    [
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: text.rstrip().encode("utf-16"),
        lambda text: text.replace("\n", "\r").encode("cp1252"),
    ],
)
def test_how_a_file_was_saved_changes_nothing(read, save):
    game = read(save(HEAD.replace(" c\n", " café\n") + BODY + "R: L : café : * : * 4\n"), "MODEL.POMDP.GZ")
    assert game.states[2] == "café"
    assert game.costs[0, 2, 0] == -4


@pytest.mark.parametrize(("comment", "page"), [("虎の問題、最適解", "cp932"), ("Ђорђе Ќосев", "cp1251")])
def test_a_comment_in_another_code_page_changes_nothing(read, comment, page):
    game = read(f"# {comment}\n{HEAD}{BODY}R: L : c : * : * 4\n".encode(page))
    assert game.costs[0, 2, 0] == -4


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("# nothing\n", "empty"),
        (
            HEAD + BODY + "T: L : a\n0.5 0.4 0\n",
            "line 10: T: the probabilities at state 'a', action 'L' sum to 0.9",
        ),
        (HEAD + BODY + "O: R\n1 0\n1 1\n0 1\n", "line 12: O: .* next state 'b' sum to 2"),
        (HEAD + "T: * identity\n", "O: .* sum to 0, not 1. No line sets them"),
        (HEAD + BODY + "T: jump : a : a 1\n", "line 10: unknown action 'jump'"),
        (HEAD + BODY + "T: L : 3 : a 1\n", "line 10: state index 3 is out of range"),
        (HEAD + BODY + "T: L : a\n1 0\nR: * : * : * : * 1", "line 10: expected 3 numbers, but found 2"),
        (HEAD + BODY + "T: L : a\n1 0 0 0\n", "line 11: .* too many numbers"),
        (HEAD + BODY + "T: L : a\n1.5 -0.5 0\n", "line 11: the probability 1.5 is above 1"),
        (HEAD + BODY + "R: L : a : * : * nan\n", "line 10: 'nan' is NaN"),
        (HEAD + BODY + "R: L : a : * : * 1e999\n", "line 10: .* infinite"),
        (HEAD + BODY + "R: L : a : * : * 1,5\n", "line 10: .* with a point"),
        (HEAD.replace("a b c", "900000000") + BODY, "line 3: .* past the limit"),
        (HEAD.replace("a b c", "100000") + "T: * uniform\nO: * uniform", "past the limit"),
        (HEAD.replace("0.9", "2") + BODY, "line 1: the discount"),
        (HEAD.replace("states", "stats") + BODY, "line 3: .* Did you mean 'states'"),
        (HEAD + "start: 0.5 0.2 0.1\n" + BODY, "line 6: .* sum to 0.8"),
        (HEAD.replace("actions: L R\n", "") + BODY, "`actions:` is missing"),
        (HEAD + BODY + "R: L : a : * : * - -5\n", "line 10: expected a number, but found '-'"),
        (HEAD + BODY + "R: L : a : * : * -\n", "line 10: expected a number, but found '-'"),
        (HEAD + BODY + "T: L : a\n1 0.5 - 0.5\n", "line 11: the probability -0.5 is negative"),
        (HEAD + BODY + "R: L\n1 2 3\n", "line 10: R: needs an action and then a state"),
        (MDP + BODY, "line 7: .*`observations:` is missing"),
        (MDP + "T: * identity\nR: L : a : a : x 1", "line 6: .*`observations:` is missing"),
        (MDP + "T: * identity\nR: L : a 1", "line 6: expected 3 numbers, but found 1"),
        (TEAM.replace("observations:\n2\nx y\n", ""), "`observations:` is missing"),
        (TEAM + "T: go 3 :\nidentity\n", "line 17: action index 3 is out of range"),
        (TEAM + "R: go 1 : a : * : * 1\n", "line 17: expected a number, but found '[*]'"),
        # The bytes become the id of the test, which must be the same in every worker: so no time stamp.
        (gzip.compress((HEAD + BODY).encode(), mtime=0)[:-12], "damaged"),
    ],
)
def test_a_wrong_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(ConjecturalError, match=f"model.pomdp.*{message}"):
        read(text)


@given(st.data())
@settings(max_examples=400)
def test_a_damaged_file_gives_a_game_or_our_own_error(read, data):
    words = (
        data.draw(st.sampled_from([HEAD + BODY + "R: L : a : b : x 1\nT: L : a\n0 1 0\n", TEAM]))
        .replace("\n", " \n ")
        .split(" ")
    )
    for _ in range(data.draw(st.integers(1, 3))):
        replacement = st.sampled_from([*words, "", ":", "*", "-1", "0", "1e400", "9" * 40, "reset", "²"])
        words[data.draw(st.integers(0, len(words) - 1))] = data.draw(replacement)
    try:
        game = read(" ".join(words))
    except ConjecturalError as error:
        assert "model.pomdp" in str(error)
    else:
        assert game.transition.sum(axis=1) == pytest.approx(1)


@pytest.mark.parametrize("name", PUBLIC)
def test_public_models_give_the_reference_values(shared, reference, name):
    game, expected = read_model(shared / "data" / "models" / name), reference["models"][name]
    report = inspect(game)
    assert (report["states"], report["discount"]) == (expected["states"], expected["discount"])
    for key in ("actions", "observations"):
        assert [player[key] for player in report["players"]] == expected[key]
    if "uniform_play_cost" in expected:
        assert report["players"][0]["uniform_play_cost"] == pytest.approx(
            expected["uniform_play_cost"], abs=1e-6
        )
        assert best_cost(game, game.start, 3) == pytest.approx(expected["optimal_3_step_cost"], abs=1e-6)


def best_cost(game, start, horizon):
    """Expectimax for one player, on beliefs that are scaled by their chance."""
    moves = transition(game).transpose(1, 0, 2).copy()
    kernel = np.broadcast_to(game.own_kernel(0), (len(moves), *game.own_kernel(0).shape[1:]))

    def value(mass, steps):
        following = (mass @ moves)[:, None, :] * kernel.transpose(0, 2, 1)
        if steps == 2:
            later = (following @ game.costs[0]).min(axis=2).sum(axis=1)
        else:
            later = np.array([sum(value(one, steps - 1) for one in row if one.any()) for row in following])
        return (mass @ game.costs[0] + game.discount * later).min()

    return value(start, horizon)


def best_joint_policy_cost(game, horizon):
    """Over every pair of policy trees, for two players with two observations each."""
    counts = [len(actions) for actions in game.actions]
    moves = transition(game).reshape(len(game.states), *counts, -1)
    kernel = np.broadcast_to(game.joint_kernel, (np.prod(counts), len(game.states), 4)).reshape(
        *counts, -1, 2, 2
    )
    costs, values = game.costs[0].reshape(-1, *counts), np.zeros((1, 1, len(game.states)))
    for _ in range(horizon):
        left, right = (
            np.array(list(product(range(n), *[range(m)] * 2)))
            for n, m in zip(counts, values.shape, strict=False)
        )
        a, b = left[:, None, 0], right[None, :, 0]
        ahead = sum(
            kernel[a, b, :, o, p] * values[left[:, None, 1 + o], right[None, :, 1 + p]]
            for o in range(2)
            for p in range(2)
        )
        values = np.stack(
            [costs[s, a, b] + (moves[s, a, b] * ahead).sum(axis=-1) for s in range(len(costs))], -1
        )
    return (values @ game.start).min()


@pytest.mark.parametrize("name", ["dectiger.dpomdp", "broadcastChannel.dpomdp"])
@pytest.mark.parametrize("horizon", [2, 3])
def test_public_team_models_give_the_published_optima(shared, reference, name, horizon):
    expected = reference["models"][name]["optimal_undiscounted_cost_by_horizon"][str(horizon)]
    game = read_model(shared / "data" / "models" / name)
    assert best_joint_policy_cost(game, horizon) == pytest.approx(expected, abs=1e-6)


def test_the_public_syntax_example_is_refused_at_its_first_wrong_line(shared):
    path = shared / "data" / "models" / "example.dpomdp"
    line = path.read_text().split("\n").index("T: 1 2 :") + 1
    with pytest.raises(ConjecturalError, match=f"line {line}: action index 2 is out of range"):
        read_model(path)
