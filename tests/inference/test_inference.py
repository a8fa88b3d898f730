"""The filter and the forecaster, against enumeration of histories."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import STRUCTURES, constant, random_game

from conjectural import Conjecture, Game, ImpossibleFeedbackError, Learner, Opponent, Player, intrusion_game

each_structure = pytest.mark.parametrize("structure", STRUCTURES)
each_size = pytest.mark.parametrize("players", [2, 3])


def conjecture(name, strategies, **options):
    return Conjecture(
        name, opponents={f"p{i}": Opponent(one) for i, one in enumerate(strategies) if i}, **options
    )


def feedback_history(plain, rng, steps):
    state, history = rng.choice(plain.states, p=plain.start), []
    rules = [plain.blind(rng, seat) for seat in range(plain.players)]
    for _ in range(steps):
        actions, state, seen = plain.sample(rng, state, rules)
        history.append(plain.feedback(0, state, actions, seen))
    return history


def enumerate_paths(plain, history, strategies, tremble):
    """P[history, last state], as a sum over every path of states, actions and observations."""
    paths = list(enumerate(plain.start))
    for feedback in history:
        belief = np.bincount(*zip(*paths, strict=True), plain.states)
        rules = [(1 - tremble) * one(belief / belief.sum()) + tremble / 2 for one in strategies]
        rules = plain.taking(rules, 0, feedback.action)
        matching = [
            [
                (arrived, chance)
                for chance, a, arrived, o in plain.outcomes(s, rules)
                if plain.feedback(0, arrived, a, o) == feedback
            ]
            for s in range(plain.states)
        ]
        paths = [(arrived, so_far * chance) for state, so_far in paths for arrived, chance in matching[state]]
    return np.bincount(*zip(*paths, strict=True), plain.states)


@each_structure
@each_size
@pytest.mark.parametrize("tremble", [0.0, 0.1])
def test_per_conjecture_beliefs_are_exact_bayes(structure, players, tremble):
    rng = np.random.default_rng(players)
    plain = random_game(rng, structure, players)
    profiles = [
        [constant(plain.blind(rng, seat, by_state)) for seat in range(players)] for by_state in (False, True)
    ]
    given_as = [[one(None) for one in profile] for profile in profiles]
    # The oracle's beliefs are first-order, so it is no judge of a learner who can follow the others' own.
    if "state" not in plain.sees[0] and structure != "common":
        profiles.append([plain.reactive(rng, seat, by_state=True) for seat in range(players)])
        given_as.append(profiles[-1])
    prior = rng.random(len(profiles))
    conjectures = [conjecture(f"c{i}", one, prior=prior[i]) for i, one in enumerate(given_as)]
    learner = Learner(
        plain.game,
        0,
        conjectures,
        rng=rng,
        base="uniform",
        beliefs="per-conjecture",
        tremble=tremble,
        graph_nodes=4,
    )
    history = feedback_history(plain, rng, 3)
    for feedback in history:
        learner.observe(feedback)
    joint = prior[:, None] * [enumerate_paths(plain, history, profile, tremble) for profile in profiles]
    decision = learner.decide()
    assert list(decision.posterior.values()) == pytest.approx(joint.sum(axis=1) / joint.sum(), abs=1e-12)
    assert decision.belief == pytest.approx(joint.sum(axis=0) / joint.sum(), abs=1e-12)


@each_structure
@each_size
@pytest.mark.parametrize("decide", ["sample", "mix"])
def test_a_shared_belief_follows_the_papers_recursion(structure, players, decide):
    rng = np.random.default_rng(10 + players)
    plain = random_game(rng, structure, players)
    profiles = {name: [plain.blind(rng, seat, True) for seat in range(players)] for name in "abc"}
    conjectures = [conjecture(name, rules) for name, rules in profiles.items()]
    learner = Learner(
        plain.game, 0, conjectures, rng=rng, base="uniform", tremble=0.0, decide=decide, forgetting=0.1
    )
    belief, posterior = plain.start, np.full(3, 1 / 3)
    for feedback in feedback_history(plain, rng, 6):
        sampled = "abc".index(learner.decide().conjecture)
        joint = np.array(
            [
                plain.joint(0, belief, plain.taking(rules, 0, feedback.action))[feedback]
                for rules in profiles.values()
            ]
        )
        belief = joint[sampled] if decide == "sample" else posterior @ joint
        belief, posterior = belief / belief.sum(), posterior * joint.sum(axis=1)
        posterior = 0.9 * posterior / posterior.sum() + 0.1 / 3
        learner.observe(feedback)
        assert learner.decide().belief == pytest.approx(belief, abs=1e-12)
        assert list(learner.decide().posterior.values()) == pytest.approx(posterior, abs=1e-12)


def test_forgetting_with_separate_beliefs_is_exact_for_an_opponent_who_is_redrawn():
    rng = np.random.default_rng(3)
    plain = random_game(rng, "private")
    profiles = [[plain.blind(rng, seat, True) for seat in range(2)] for _ in range(2)]
    conjectures = [conjecture("a", profiles[0], prior=3), conjecture("b", profiles[1])]
    learner = Learner(
        plain.game,
        0,
        conjectures,
        rng=rng,
        base="uniform",
        tremble=0.0,
        forgetting=0.2,
        beliefs="per-conjecture",
    )
    prior = np.array([0.75, 0.25])
    joint = np.outer(prior, plain.start)
    for feedback in feedback_history(plain, rng, 8):
        learner.observe(feedback)
        joint = np.array(
            [
                plain.joint(0, mass, plain.taking(rules, 0, feedback.action))[feedback]
                for mass, rules in zip(joint, profiles, strict=True)
            ]
        )
        joint = (0.8 * joint + 0.2 * np.outer(prior, joint.sum(axis=0))) / joint.sum()
    assert learner.decide().belief == pytest.approx(joint.sum(axis=0), abs=1e-12)
    assert list(learner.decide().posterior.values()) == pytest.approx(joint.sum(axis=1), abs=1e-12)


def test_a_conjecture_may_be_another_version_of_the_game():
    rng = np.random.default_rng(4)
    plain, other = random_game(rng, "private"), random_game(rng, "private")
    conjectures = [Conjecture("this"), Conjecture("that", game=other.game)]
    learner = Learner(plain.game, 0, conjectures, rng=rng, base="uniform", beliefs="per-conjecture")
    history = feedback_history(plain, rng, 3)
    for feedback in history:
        learner.observe(feedback)
    uniform = [constant(np.full((3, 2), 0.5))] * 2
    evidence = np.array([enumerate_paths(one, history, uniform, 0).sum() for one in (plain, other)])
    assert list(learner.decide().posterior.values()) == pytest.approx(evidence / evidence.sum())


def test_a_strategy_keyed_by_observation_is_summed_out_through_its_kernel():
    cost = np.zeros((2, 1, 2))
    players = [
        Player("me", 1, cost, observation_kernel=[[0.8, 0.2], [0.3, 0.7]]),
        Player("you", ["a", "b"], cost, observations=["x", "y"], observation_kernel=[[0.9, 0.1], [0.4, 0.6]]),
    ]
    conjectures = [Conjecture("keyed", {"by_observation": {"x": "a", "y": "b"}}), Conjecture("coin")]
    game = Game(2, players, repeated=True)
    learner = Learner(game, "me", conjectures, rng=np.random.default_rng(0), tremble=0.0)
    first = learner.step(0, actions={"you": "a"}).posterior
    assert first["keyed"] / first["coin"] == pytest.approx(0.65 / 0.5)
    second = learner.step(0, actions={"you": "b"}).posterior
    assert second["keyed"] / second["coin"] == pytest.approx(1.3 * (0.8 * 0.1 + 0.3 * 0.6) / 1.1 / 0.5)


def test_an_informed_player_follows_the_belief_of_one_who_expects_its_published_base():
    rng = np.random.default_rng(5)
    plain = random_game(rng, "informed")
    learner = Learner(plain.game, 0, [Conjecture("c")], rng=rng, base=[0.9, 0.1])
    belief, state = plain.start, 0
    learner.reset(state=state)
    for _ in range(5):
        played = [np.broadcast_to(learner.rule()[0], (3, 2)), np.full((3, 2), 0.5)]
        actions, state, seen = plain.sample(rng, state, played)
        expected = plain.taking([np.tile([0.896, 0.104], (3, 1)), played[1]], 1, actions[1])
        belief = plain.joint(1, belief, expected)[plain.feedback(1, state, actions, seen)]
        learner.observe(plain.feedback(0, state, actions, seen))
        belief /= belief.sum()
        assert learner.state.memories[0].followed == pytest.approx(belief)


def defender(*conjectures, **settings):
    return Learner(
        intrusion_game(), "defender", conjectures, rng=np.random.default_rng(0), base="stop", **settings
    )


def test_feedback_that_the_sampled_conjecture_excludes_is_filtered_with_the_others():
    learner = defender(Conjecture("never", "continue", prior=1e9), Conjecture("always", "stop"), tremble=0.0)
    assert learner.decide().conjecture == "never"
    decision = learner.step(9000, action="continue")
    assert decision.belief[1] == 1
    assert decision.posterior == {"never": 0, "always": 1}


def test_a_ruled_out_conjecture_returns_if_it_alone_allows_the_feedback():
    learner = defender(Conjecture("never", "continue"), Conjecture("always", "stop"), tremble=0.0)
    assert learner.step(1400, action="continue").posterior["always"] == 0
    assert learner.step(9000, action="continue").posterior["always"] == 1


def test_the_tremble_keeps_a_pure_conjecture_alive():
    learner = defender(Conjecture("never", "continue"), Conjecture("always", "stop"))
    assert learner.step(9000, action="continue").posterior["never"] == pytest.approx(0.005)


def test_feedback_that_all_exclude_is_named_and_changes_nothing():
    learner = defender(Conjecture("slow"))
    before = learner.step(5000, action="continue")
    with pytest.raises(ImpossibleFeedbackError, match="observation '27000'"):
        learner.step(27000, action="continue")
    assert learner.decide().t == before.t
    assert (learner.decide().belief == before.belief).all()


def test_neither_posterior_nor_belief_underflows():
    learner = defender(Conjecture("slow"), Conjecture("fast", "stop"), beliefs="per-conjecture")
    for _ in range(400):
        learner.step(1400, action="continue")
    for _ in range(800):
        learner.step(5000, action="stop")
        decision = learner.step(9000, action="continue")
    assert decision.posterior["fast"] > 0.99

    sensor = Player("me", 1, np.zeros((2, 1)), observation_kernel=[[0.999, 0.001, 0], [0.001, 0.998, 0.001]])
    learner = Learner(Game(2, [sensor], np.eye(2)[:, None]), "me", rng=np.random.default_rng(0), base="0")
    for _ in range(200):
        learner.step(0)
    assert list(learner.step(2).belief) == [0, 1]


@given(
    st.integers(0, 2**32), st.sampled_from(list(STRUCTURES)), st.sampled_from(["shared", "per-conjecture"])
)
def test_beliefs_and_posteriors_are_always_distributions(seed, structure, beliefs):
    rng = np.random.default_rng(seed)
    plain = random_game(rng, structure)
    conjectures = [Conjecture("first", "0"), Conjecture("second", "1"), Conjecture("plans", lookahead=1)]
    learner = Learner(
        plain.game, 0, conjectures, rng=rng, base="uniform", beliefs=beliefs, tremble=0.0, graph_nodes=8
    )
    for feedback in feedback_history(plain, rng, 5):
        learner.observe(feedback)
        decision = learner.decide()
        for distribution in (decision.belief, np.array(list(decision.posterior.values()))):
            assert distribution.min() >= 0
            assert distribution.sum() == pytest.approx(1)
