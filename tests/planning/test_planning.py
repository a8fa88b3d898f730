"""The actor, the critics and the conjectured opponent's rollout, against plain enumeration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import STRUCTURES, constant, random_game, simplex

from conjectural import ConjecturalError, Conjecture, Game, Learner, Opponent, Player, inspect, intrusion_game

UNINFORMED = [name for name, (sees, _) in STRUCTURES.items() if "state" not in sees]


def learner_against(plain, strategies, seat=0, **settings):
    opponents = {f"p{i}": Opponent(one) for i, one in enumerate(strategies) if i != seat}
    conjectures = [Conjecture("c", opponents=opponents)]
    settings = {"base": strategies[seat], "tremble": 0.0} | settings
    return Learner(plain.game, seat, conjectures, rng=np.random.default_rng(0), **settings)


def q_of(learner):
    return np.array(list(learner.decide().q.values()))


def blind_case(seed, structure, players, **options):
    rng = np.random.default_rng(seed)
    plain = random_game(rng, structure, players, **options)
    rules = [plain.blind(rng, seat, by_state=seat > 0) for seat in range(players)]
    return plain, rules, [constant(rule) for rule in rules], plain.blind_value(0, rules)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("players", "lookahead"), [(2, 1), (2, 2), (2, 3), (3, 1), (3, 2)])
def test_closed_loop_rollout_is_expectimax_over_histories(structure, players, lookahead):
    plain, rules, strategies, value = blind_case(lookahead, structure, players, states=5 - max(lookahead, 2))
    learner = learner_against(plain, rules, lookahead=lookahead)
    assert q_of(learner) == pytest.approx(plain.q(0, plain.start, strategies, lookahead, value.dot), abs=1e-9)
    assert learner.decide().critic == "exact"


@pytest.mark.parametrize("structure", STRUCTURES)
def test_open_loop_rollout_is_the_best_sequence(structure):
    plain, rules, strategies, value = blind_case(7, structure, 2, states=2)
    learner, belief = learner_against(plain, rules, lookahead=3, open_loop=True), plain.start
    if "state" in plain.sees[0]:
        learner.reset(state=1)
        belief = np.array([0.0, 1.0])
    costs = [
        plain.sequence(0, belief, strategies, actions, value.dot) for actions in product(range(2), repeat=3)
    ]
    assert q_of(learner) == pytest.approx(np.reshape(costs, (2, 4)).min(axis=1), abs=1e-9)


@pytest.mark.parametrize("structure", [one for one in UNINFORMED if one != "common"])  # first-order beliefs
@pytest.mark.parametrize(("players", "steps", "lookahead"), [(2, 3, 1), (2, 3, 2), (2, 2, 5), (3, 2, 1)])
def test_graph_critic_and_actor_with_strategies_that_depend_on_the_belief(
    structure, players, steps, lookahead
):
    rng = np.random.default_rng(8)
    plain = random_game(rng, structure, players, states=2, discount=1.0)
    strategies = [plain.reactive(rng, seat, by_state=seat > 0) for seat in range(players)]
    learner = learner_against(plain, strategies, lookahead=lookahead, steps=steps, graph_nodes=400)
    depth = min(lookahead, steps)
    expected = plain.q(
        0, plain.start, strategies, depth, lambda b: plain.following(0, b, strategies, steps - depth)
    )
    assert q_of(learner) == pytest.approx(expected, abs=2e-4)
    assert learner.decide().critic == "graph"


@pytest.mark.parametrize(("players", "steps", "lookahead"), [(2, 3, 1), (2, 3, 2), (2, 3, 3)])
def test_an_informed_player_plans_over_the_state_and_the_others_belief(players, steps, lookahead):
    rng = np.random.default_rng(9)
    plain = random_game(rng, "informed", players, states=2, discount=1.0)
    strategies = [plain.reactive(rng, seat, by_state=seat == 0) for seat in range(players)]
    learner = learner_against(plain, strategies, lookahead=lookahead, steps=steps, graph_nodes=400)
    for state in range(2):
        learner.reset(state=state)
        expected = plain.informed_q(0, 1, state, plain.start, strategies, lookahead, steps)
        assert q_of(learner) == pytest.approx(expected, abs=2e-4)


@pytest.mark.parametrize("structure", UNINFORMED)
@pytest.mark.parametrize("players", [2, 3])
@pytest.mark.parametrize("lookahead", [1, 2])
def test_the_conjectured_opponent_rolls_out_in_its_own_shoes(structure, players, lookahead):
    rng = np.random.default_rng(11)
    plain = random_game(rng, structure, players, states=2)
    rules = [plain.blind(rng, seat) for seat in range(players)]
    conjecture = Conjecture(
        "c", opponents={f"p{i}": Opponent(rules[i], lookahead) for i in range(1, players)}
    )
    learner = Learner(plain.game, 0, [conjecture], rng=rng, base=rules[0], graph_nodes=2)
    strategies = [constant(rule) for rule in rules]
    for belief in simplex(rng, 4, 2):
        learner.reset(belief=belief)
        for seat, rule in learner.choice().predictions[0].rules:
            value = plain.blind_value(seat, rules)
            known = np.eye(2) if "state" in plain.sees[seat] else [belief, belief]
            best = [plain.q(seat, one, strategies, lookahead, value.dot).argmin() for one in known]
            assert (np.broadcast_to(rule[0], (2, 2)) == np.eye(2)[best]).all()


@given(st.integers(0, 2**32))
def test_planning_on_classes_equals_planning_on_raw_observations(seed):
    rng = np.random.default_rng(seed)
    plain = random_game(rng, "private", observations=7)
    shares = np.concatenate([simplex(rng, 3), simplex(rng, 3), [1]])
    order = rng.permutation(7)
    own = (simplex(rng, 2, 2, 3, 3)[..., [0, 0, 0, 1, 1, 1, 2]] * shares)[..., order]
    plain.kernel = own[..., None]
    players = [Player("p0", 2, plain.costs[0], observation_kernel=own), Player("p1", 2, plain.costs[1])]
    plain.game = Game(3, players, plain.transition, start=plain.start, discount=0.9)
    rules = [plain.blind(rng, seat) for seat in range(2)]
    expected = plain.q(0, plain.start, [constant(rule) for rule in rules], 2, plain.blind_value(0, rules).dot)
    assert inspect(plain.game)["players"][0]["observation_classes"] == 3
    assert q_of(learner_against(plain, rules, lookahead=2)) == pytest.approx(expected, abs=1e-9)


def test_merging_too_many_classes_reports_the_loss():
    plain, rules, _, _ = blind_case(1, "private", 2, observations=40)
    learners = [learner_against(plain, rules, lookahead=2, classes=most) for most in (40, 10, 1)]
    lost = [learner.table_planner.information_lost for learner in learners]
    assert lost[0] == 0 < lost[1] < lost[2] == pytest.approx(1)
    assert (q_of(learners[0]) <= q_of(learners[1]) + 1e-12).all()
    assert q_of(learners[2]) == pytest.approx(
        q_of(learner_against(plain, rules, lookahead=2, open_loop=True))
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize(("players", "lookahead"), [(2, 1), (2, 2), (3, 2)])
def test_a_rollout_is_never_worse_than_its_base(structure, players, lookahead):
    """Q ≤ J at every belief on the way, and playing the rollout costs no more than its Q promised."""
    plain, rules, strategies, value = blind_case(12, structure, players, states=2)
    learner = learner_against(plain, rules, lookahead=lookahead)

    def cost(belief, steps):
        learner.reset(belief=belief)
        q, action = q_of(learner), learner.act()
        assert q[action] <= belief @ value + 1e-9
        return (
            plain.backup(0, belief, strategies, action, lambda b: cost(b, steps - 1)) if steps else q[action]
        )

    assert cost(plain.start, 2) <= cost(plain.start, 0) + 1e-9


@pytest.mark.parametrize("structure", ["private", "one-sided", "informed", "common"])
def test_the_three_critics_agree(structure):
    plain, rules, _, _ = blind_case(13, structure, 2, discount=0.8)
    exact = q_of(learner_against(plain, rules, critic="exact"))
    assert q_of(learner_against(plain, rules, critic="graph")) == pytest.approx(exact, abs=1e-9)
    assert q_of(learner_against(plain, rules, critic="monte-carlo", samples=4000)) == pytest.approx(
        exact, abs=0.05
    )

    rng = np.random.default_rng(14)
    reactive = [plain.reactive(rng, seat, "state" in plain.sees[seat]) for seat in range(2)]
    sampled = learner_against(plain, reactive, critic="monte-carlo", samples=300)
    assert q_of(sampled) == pytest.approx(q_of(learner_against(plain, reactive)), abs=0.1)
    assert sampled.decide().critic == "monte-carlo"
    with pytest.raises(ConjecturalError, match="ignore the belief"):
        learner_against(plain, reactive, critic="exact").decide()


def test_the_graph_critic_is_exact_where_few_beliefs_are_reachable():
    """Respond once sure of an intrusion that comes at once and is seen with a chance of 7/11 each step."""
    detect = [[1, 0], [4 / 11, 7 / 11]]
    cost = np.array([[0.0, 1.0], [1.0, -1.0]])
    transition = [[[0.5, 0.5], [1, 0]], [[0, 1], [1, 0]]]
    game = Game(2, [Player("me", 2, cost, observation_kernel=detect)], transition, start=[1, 0], discount=0.9)
    base = {"threshold": {"at": 0.999}}
    # Unknowns: clean, compromised and unseen, compromised and seen.
    moves = np.array([[0.5, 0.5 * 4 / 11, 0.5 * 7 / 11], [0, 4 / 11, 7 / 11], [1, 0, 0]])
    value = np.linalg.solve(np.eye(3) - 0.9 * moves, [0, 1, -1])
    decision = Learner(game, "me", rng=np.random.default_rng(0), base=base).decide()
    assert decision.q == pytest.approx({"0": value[0], "1": 1 + 0.9 * value[0]}, abs=1e-9)


def test_past_the_width_branches_are_sampled_by_the_seed():
    plain, rules, _, _ = blind_case(15, "private", 2, observations=6)
    exact = q_of(learner_against(plain, rules, lookahead=4, lookahead_width=2000))
    first, again = (q_of(learner_against(plain, rules, lookahead=4, lookahead_width=12)) for _ in range(2))
    assert (first == again).all()
    assert (first >= exact - 1e-12).all()
    assert first == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize(
    ("ties", "gap", "action"),
    [("first", 0, "a"), ("last", 0, "b"), ("last", 5e-10, "b"), ("last", 1e-8, "a")],
)
def test_ties(ties, gap, action):
    game = Game(1, [Player("me", ["a", "b", "c"], [[1, 1 + gap, 2]])], repeated=True)
    assert Learner(game, "me", rng=np.random.default_rng(0), ties=ties).decide().action == action


def test_mixing_answers_the_posterior_where_sampling_answers_one_conjecture():
    cost = np.array([[[-1, 1], [1, -1], [-0.3, -0.3]]])
    game = Game(1, [Player("me", ["heads", "tails", "safe"], cost), Player("you", 2, -cost)], repeated=True)
    conjectures = [Conjecture("heads", [0.9, 0.1]), Conjecture("tails", [0.2, 0.8])]
    mixing = Learner(game, "me", conjectures, rng=np.random.default_rng(0), decide="mix").decide()
    assert mixing.q == pytest.approx({"heads": -0.1, "tails": 0.1, "safe": -0.3})
    sampled = {
        Learner(game, "me", conjectures, rng=np.random.default_rng(s)).decide().action for s in range(20)
    }
    assert sampled == {"heads", "tails"}


def test_illegal_actions_are_neither_taken_nor_planned_for():
    cost = [[0, -1], [5, -100]]
    transition = [[[1, 0], [0, 1]], [[0, 1], [0, 0]]]
    player = Player("me", ["stay", "go"], cost, observation_kernel=np.eye(2), legal=[[1, 1], [1, 0]])
    game = Game(2, [player], transition, start="0", discount=0.5)
    for base in ("solve", "go"):
        learner = Learner(game, "me", rng=np.random.default_rng(0), base=base, lookahead=30)
        assert learner.decide().q == pytest.approx({"stay": 0, "go": -1 + 0.5 * 10}, abs=1e-6)
        assert learner.step(1, action="go").q == pytest.approx({"stay": 10})


def test_reference_beliefs_and_q_values(shared, reference):
    from conjectural import load_scenario

    path, rng = shared / "scenarios" / "known-attacker.toml", np.random.default_rng(0)
    learner, expected = load_scenario(path).learner(rng=rng), reference["intrusion"]["filter"]
    for observation, belief in zip(expected["observations"], expected["beliefs"], strict=True):
        assert learner.step(observation, action="continue").belief == pytest.approx(belief, abs=1e-9)
    for case in reference["intrusion"]["q_values"]:
        learner = load_scenario(path, {"players.defender.lookahead": case["lookahead"]}).learner(rng=rng)
        learner.reset(belief=case["belief"])
        assert learner.decide().q == pytest.approx(case["q"], abs=1e-6)


def test_the_case_study_has_21_classes():
    defender = inspect(intrusion_game())["players"][0]
    assert (defender["observations"], defender["observation_classes"]) == (26178, 21)
