"""A game that is given and worked on sparsely behaves as its dense form does."""

import tracemalloc
from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain import STRUCTURES, Plain, constant, simplex
from scipy.sparse import coo_array, csr_array, eye_array

from bench.planning.large_games import field, pomdp_text, pursuit_text, ring
from conjectural import (
    ConjecturalError,
    Conjecture,
    Fixed,
    Game,
    Learner,
    Player,
    inspect,
    read_model,
    simulate,
)
from conjectural.inference.exact import signals
from conjectural.planning.exact import problem
from conjectural.planning.exact.critic import chain
from conjectural.planning.solvers.reply import best_reply, worst_cost

SEEDS = st.integers(0, 2**32)


def patchy(rng, *shape):
    """Distributions with two outcomes each, or fewer."""
    rows = simplex(rng, *shape)
    rows *= rows >= np.sort(rows, axis=-1)[..., -2:][..., :1] + 0.15 * (
        rows < rows.max(axis=-1, keepdims=True)
    )
    return rows / rows.sum(axis=-1, keepdims=True)


class Tables:
    """A random game with many zeros, which can be built in either form."""

    def __init__(self, seed, structure="private", players=2, states=6, restricted=True, discount=0.9):
        rng, self.discount = np.random.default_rng(seed), discount
        actions = [3, 2][:players]
        self.sees = STRUCTURES[structure][:players]
        self.start, self.transition = patchy(rng, states), patchy(rng, states, *actions, states)
        self.costs = rng.normal(size=(players, states, *actions)) * (rng.random((states, *actions)) < 0.6)
        self.kernels = [patchy(rng, *(actions if rng.random() < 0.5 else []), states, 3) for _ in actions]
        self.legal = [rng.random((states, count)) < (0.7 if restricted else 2) for count in actions]
        for legal in self.legal:
            legal[:, 0] = True
        self.rules = [simplex(rng, count) for count in actions for _ in range(2)]

    def game(self, sparse):
        def form(table, columns):
            return csr_array(table.reshape(-1, columns)) if sparse else table

        states = len(self.start)
        each = zip(self.costs, self.kernels, self.legal, self.sees, strict=True)
        players = [
            Player(
                f"p{i}",
                legal.shape[1],
                form(cost, cost[0].size),
                observation_kernel=form(kernel, 3),
                legal=form(legal, legal.shape[1]),
                sees=sees,
            )
            for i, (cost, kernel, legal, sees) in enumerate(each)
        ]
        return Game(states, players, form(self.transition, states), start=self.start, discount=self.discount)

    def plain(self, game):
        first, second = (np.broadcast_to(one, (3, 2, *one.shape[-2:])) for one in self.kernels)
        kernel = first[..., None] * second[..., None, :]
        return Plain(self.transition, kernel, self.costs, self.start, self.sees, self.discount, game)


def in_form(sparse, work):
    """Small games are worked on densely, unless they are told otherwise."""
    with pytest.MonkeyPatch.context() as patch:
        if sparse:
            patch.setattr(signals, "FEWEST_SPARSE_STATES", 1)
            patch.setattr(problem, "FEW_STATES", 0.7)
        return work(sparse)


class Recording:
    def __init__(self, learner):
        self.learner, self.decisions = learner, []
        self.reset, self.observe = learner.reset, learner.observe

    def act(self, legal):
        self.decisions.append(self.learner.decide())
        return self.learner.act(legal)


@given(
    SEEDS,
    st.sampled_from(["private", "one-sided", "informed", "state-only", "public", "common"]),
    st.sampled_from([0.9, 1.0]),
    st.integers(1, 3),
    st.sampled_from(["sample", "mix"]),
    st.sampled_from(["base", "latest"]),
)
def test_both_forms_give_the_same_beliefs_q_values_and_results(
    seed, structure, discount, lookahead, decide, update
):
    tables = Tables(seed, structure, discount=discount)

    def play(sparse):
        game = tables.game(sparse)
        conjectures = [Conjecture(str(i), rule) for i, rule in enumerate(tables.rules[2:])]
        given = {"lookahead": lookahead, "decide": decide, "update": update, "base": tables.rules[0]}
        learner = Recording(Learner(game, 0, conjectures, rng=np.random.default_rng(0), steps=6, **given))
        results = simulate(game, [learner, Fixed(game, 1, tables.rules[2])], steps=6, seeds=2, seed=seed)
        return learner.decisions, results.costs(0)

    (dense, dense_costs), (sparse, sparse_costs) = in_form(False, play), in_form(True, play)
    for one, other in zip(dense, sparse, strict=True):
        assert other.belief == pytest.approx(one.belief, abs=1e-12)
        assert other.posterior == pytest.approx(one.posterior, abs=1e-12)
        assert other.q == pytest.approx(one.q, abs=1e-9)
    assert sparse_costs == pytest.approx(dense_costs)


@given(SEEDS, st.integers(1, 3))
def test_the_sparse_form_agrees_with_enumeration(seed, lookahead):
    tables = Tables(seed, restricted=False)
    rules = [np.tile(rule, (6, 1)) for rule in tables.rules[::2]]

    def decide(sparse):
        game, conjectures = tables.game(sparse), [Conjecture("true", tables.rules[2])]
        given = {"base": tables.rules[0], "lookahead": lookahead, "tremble": 0.0}
        return game, Learner(game, 0, conjectures, rng=np.random.default_rng(0), **given).decide()

    game, decision = in_form(True, decide)
    plain = tables.plain(game)
    tail = plain.blind_value(0, rules)
    expected = plain.q(0, tables.start, [constant(rule) for rule in rules], lookahead, lambda b: b @ tail)
    assert list(decision.q.values()) == pytest.approx(expected, abs=1e-8)


@settings(max_examples=8)
@given(SEEDS)
def test_the_solver_s_bounds_in_both_forms_enclose_one_value(seed):
    tables = Tables(seed, players=1, states=10, discount=0.8)

    def solve(sparse):
        learner = Learner(tables.game(sparse), 0, rng=np.random.default_rng(0), solve_budget=2e8)
        return learner.table_planner.base.solutions["model"], min(learner.decide().q.values())

    (dense, _), (sparse, q) = in_form(False, solve), in_form(True, solve)
    assert max(dense.lower, sparse.lower) <= min(dense.upper, sparse.upper, q) + 1e-9
    assert q <= sparse.upper + 1e-9
    assert sparse.upper <= dense.upper + 0.02 * np.ptp(tables.costs) / (1 - 0.8)


def test_a_plan_that_was_solved_on_few_states_costs_what_its_bound_says():
    game = field(1600)
    learner = Learner(game, 0, rng=np.random.default_rng(0), solve_budget=5e8)
    solution = learner.table_planner.base.solutions["model"]
    assert solution.values[0].patches is not None
    played = simulate(game, [learner], steps=90, seeds=30).summary()["players"]["agent"]["discounted_cost"]
    assert solution.lower - 2 * played["ci95"] < played["mean"] < solution.upper + 2 * played["ci95"]
    assert solution.upper < inspect(game)["players"][0]["uniform_play_cost"] - 1


@given(SEEDS)
def test_the_dense_views_hold_what_was_given(seed):
    tables = Tables(seed)
    game = tables.game(sparse=True)
    assert game.costs == pytest.approx(tables.costs.reshape(2, 6, 6))
    assert game.transition.toarray() == pytest.approx(tables.transition.reshape(-1, 6))
    assert all(map(np.array_equal, game.legal, tables.legal))
    each = (inspect(one)["players"] for one in (game, tables.game(sparse=False)))
    for one, other in zip(*each, strict=True):
        assert one["uniform_play_cost"] == pytest.approx(other["uniform_play_cost"])


@pytest.fixture(scope="module")
def pursuit(tmp_path_factory):
    def read(rows, columns):
        path = tmp_path_factory.mktemp("pursuit") / "game.osposg"
        path.write_text(pursuit_text(rows, columns))
        return read_model(path)

    return read


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_a_game_with_few_legal_moves_is_read_though_its_dense_costs_are_past_the_limit(pursuit, monkeypatch):
    monkeypatch.setenv("CONJECTURAL_MAX_ENTRIES", "100000")
    game = pursuit(3, 3)
    assert (len(game.states), *map(len, game.actions), len(game.moves.state)) == (143, 145, 13, 2671)
    assert inspect(game)["players"][0]["uniform_play_cost"] < 0
    with pytest.raises(ConjecturalError, match="costs, as a dense array: 539,110 is past the limit"):
        _ = game.costs


@pytest.mark.parametrize("temperature", [0.0, 1.0])
def test_the_worst_cost_on_the_pairs_that_can_occur_is_that_on_all(pursuit, temperature):
    game = pursuit(2, 4)
    policy = Learner(
        game, 0, rng=np.random.default_rng(0), temperature=temperature, solve_budget=1e8
    ).policy()
    assert worst_cost(policy, 40) == pytest.approx(best_reply(policy, True, 40).costs[0], abs=1e-7)


def test_a_large_model_file_gives_the_game_that_was_written(tmp_path):
    game, path = ring(4000), tmp_path / "ring.pomdp"
    path.write_text(pomdp_text(game))
    read = read_model(path)
    assert abs(read.transition - game.transition).max() < 1e-12
    assert abs(read.kernels[0].table - game.kernels[0].table).max() < 1e-12
    assert read.costs == pytest.approx(game.costs, abs=1e-5)


@settings(max_examples=100)
@given(st.data())
def test_a_later_statement_overrides_an_earlier_one(tmp_path_factory, data):
    lines, tables = ["T: * uniform", "O: * uniform"], {"R": np.zeros((2, 3, 3, 2))}
    tables |= {"T": np.full((2, 3, 3), 1 / 3), "O": np.full((2, 3, 2), 1 / 2)}
    rng = np.random.default_rng(data.draw(SEEDS))
    for kind in data.draw(st.lists(st.sampled_from("TOR"), max_size=12)):
        shape = tables[kind].shape
        named = rng.integers(1 + (kind == "R"), len(shape) + 1)
        words = [rng.choice(["*", *map(str, range(size))]) for size in shape[:named]]
        if kind != "R" and named == 3:
            # One entry alone would spoil the row's sum, so the row is cleared first.
            lines.append(f"{kind}: {words[0]} : {words[1]} : * 0")
            tables[kind][tuple(slice(None) if word == "*" else int(word) for word in words[:2])] = 0
            values = np.array(1 / shape[2] if words[2] == "*" else 1.0)
        else:
            values = rng.normal(size=shape[named:]) if kind == "R" else patchy(rng, *shape[named:])
        lines.append(f"{kind}: {' : '.join(words)}\n{' '.join(map(repr, values.ravel().tolist()))}")
        tables[kind][tuple(slice(None) if word == "*" else int(word) for word in words)] = values
    path = tmp_path_factory.mktemp("models") / "model.pomdp"
    path.write_text(
        "discount: 0.9\nvalues: cost\nstates: 3\nactions: 2\nobservations: 2\n" + "\n".join(lines)
    )
    game = read_model(path)
    assert game.transition.toarray() == pytest.approx(tables["T"].transpose(1, 0, 2).reshape(6, 3))
    assert np.broadcast_to(game.own_kernel(0), (2, 3, 2)) == pytest.approx(tables["O"])
    assert game.costs[0] == pytest.approx(np.einsum("asn,ano,asno->sa", *(tables[kind] for kind in "TOR")))


def _many_moves():
    none = coo_array((1000, 10**6))
    Game(1000, [Player(name, 1000, none) for name in "ab"], coo_array((10**9, 1000)))


def _many_joint_observations():
    kernel = csr_array(np.full((100, 2000), 1 / 2000))
    sees = ["observations"]
    players = [Player(name, 1, coo_array((100, 1)), observation_kernel=kernel, sees=sees) for name in "ab"]
    Learner(Game(100, players, eye_array(100)), 0, rng=np.random.default_rng(0)).decide()


def _repeated_from_anywhere():
    Game(50_000, [Player("a", 2, coo_array((50_000, 2)))], repeated=True)


@pytest.mark.parametrize("build", [_many_moves, _many_joint_observations, _repeated_from_anywhere])
def test_a_game_past_the_limit_is_refused_before_the_memory_is_taken(build):
    def refused():
        with pytest.raises(ConjecturalError, match=r"past the limit.*CONJECTURAL_MAX_ENTRIES"):
            build()

    assert peak_bytes(refused) < 100e6


@pytest.mark.parametrize(
    "body",
    ["T: * uniform\nO: * uniform", "T: * identity\nO: * uniform", "T: * : * : * 1e-5\nO: * identity"],
)
def test_a_short_file_that_means_a_huge_table_is_refused_likewise(tmp_path, body, monkeypatch):
    monkeypatch.setenv("CONJECTURAL_MAX_FILE_BYTES", "1000")
    path = tmp_path / "model.pomdp"
    path.write_text(f"discount: 0.9\nstates: 100000\nactions: 2\nobservations: 100000\n{body}")

    def refused():
        with pytest.raises(ConjecturalError, match="past the limit"):
            read_model(path)

    assert peak_bytes(refused) < 200e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": coo_array((3, 3))}, r"cost: has shape \[3, 3\], but needs \[3, 2\]"),
        ({"cost": coo_array([[0, 0], [0, np.nan], [0, 0]])}, "at state '1', a's action '1' is NaN"),
        ({"legal": coo_array([[1, 0], [0, 0], [1, 1]])}, "no action is legal at state '1'"),
        ({"observation_kernel": coo_array([[1, 0], [0, 0], [0, 1]])}, "at next state '1' sum to 0"),
        ({"observation_kernel": coo_array([[1, 0], [2, -1], [0, 1]])}, "observation '1' is negative"),
    ],
)
def test_a_wrong_sparse_table_is_named_with_its_entry(change, message):
    transition = np.zeros((3, 2, 3))
    for state, action in product(range(3), range(2)):
        transition[state, action, (state + action) % 3] = 1
    with pytest.raises(ConjecturalError, match=message):
        Game(3, [Player("a", 2, **{"cost": np.zeros((3, 2))} | change)], transition)


def test_a_long_cycle_that_is_too_large_to_factorise_is_solved_by_sweeps(monkeypatch):
    monkeypatch.setattr(chain, "_MOST_FACTORISED", 10)
    size, discount = 1000, 0.9999
    cycle = chain.Chain(np.ones(size), (np.arange(size) + 1) % size, np.arange(size + 1), np.eye(size)[0])
    assert not chain._solve(cycle, discount)[1]
    expected = discount ** (-np.arange(size) % size) / (1 - discount**size)
    assert cycle.cost_to_go(discount) == pytest.approx(expected, rel=1e-9)
