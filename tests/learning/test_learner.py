"""The learner from step to step: what each rollout builds on, and parts that a user brings."""

import numpy as np
import pytest
from plain import random_game

from conjectural import (
    Batched,
    ConjecturalError,
    Conjecture,
    Feedback,
    Game,
    Learner,
    Player,
    intrusion_game,
    load_scenario,
)


def observed_mdp(seed, states=5):
    rng = np.random.default_rng(seed)
    transition, cost = rng.dirichlet(np.full(states, 0.2), (states, 3)), rng.normal(size=(states, 3))
    game = Game(states, [Player("me", 3, cost, sees=["state"])], transition, discount=0.95)

    def q_of(policy):
        matrix = np.einsum("sa,sat->st", policy, transition)
        return cost + 0.95 * transition @ np.linalg.solve(
            np.eye(states) - 0.95 * matrix, (policy * cost).sum(axis=1)
        )

    return game, q_of


@pytest.mark.parametrize("update", ["base", "latest", "average"])
@pytest.mark.parametrize("first_action", ["plan", "base"])
def test_update_modes_on_an_observed_state(update, first_action):
    """`latest` is policy iteration, `base` its first step, and `average` improves the running mean."""
    game, q_of = observed_mdp(0)
    learner = Learner(
        game, "me", rng=np.random.default_rng(0), base="0", update=update, first_action=first_action
    )
    learner.reset(state=0)
    strategies = [np.eye(3)[[0] * 5]]
    if first_action == "base":
        assert learner.decide().action == "0"
        learner.step(state=0, action="0")
    for _ in range(6):
        q = q_of(
            {"base": strategies[0], "latest": strategies[-1], "average": np.mean(strategies, axis=0)}[update]
        )
        assert list(learner.decide().q.values()) == pytest.approx(q[0], abs=1e-9)
        strategies.append(np.eye(3)[q.argmin(axis=1)])
        learner.step(state=0)
    assert update == "base" or not (strategies[1] == strategies[-1]).all()


@pytest.mark.parametrize("decide", ["sample", "mix"])
def test_latest_reaches_the_optimum_against_a_known_attacker(decide):
    conjectures = [Conjecture("a", [0.8, 0.2]), Conjecture("b", [0.8, 0.2])]
    learner = Learner(
        intrusion_game(),
        0,
        conjectures,
        rng=np.random.default_rng(0),
        base="stop",
        update="latest",
        decide=decide,
    )
    for _ in range(8):
        decision = learner.step(1400, action="stop")
    assert min(decision.q.values()) == pytest.approx(-6.157, rel=0.002)


def test_the_forecast_of_a_learning_attacker_is_what_it_plays():
    """Where the attacker's conjecture about the defender is true too, the defender predicts every action."""
    scenario = load_scenario(
        "intrusion",
        {
            "steps": 30,
            "seeds": 1,
            "players.defender.tremble": 0.0,
            "players.defender.conjectures": [{"name": "true", "lookahead": 1}],
        },
    )
    episode = scenario.run().episodes[0]
    assert (episode.learning["defender"].beliefs[np.arange(2, 30), episode.states[2:]] == 1).all()


def test_a_users_forecaster_critic_and_actor_are_used():
    class Stubborn:
        def update(self, log_posterior, log_likelihood):
            return log_posterior

    class Sevens:
        def evaluate(self, problem, rng):
            return lambda beliefs: np.full(beliefs.shape, 7.0)

    class AlwaysStop:
        def q_values(self, problem, value, belief, lookahead, rng):
            return np.tile([value(belief[None])[0, 0], -lookahead], (len(belief), 1))

    def learner(**parts):
        conjectures = [Conjecture("slow"), Conjecture("fast", "stop")]
        return Learner(intrusion_game(), 0, conjectures, rng=np.random.default_rng(0), base="stop", **parts)

    assert learner(forecaster=Stubborn()).step(9000, action="continue").posterior == {
        "slow": 0.5,
        "fast": 0.5,
    }
    assert learner(critic=Sevens()).decide().q == pytest.approx({"continue": 6.93, "stop": 7.93})
    mine = learner(critic=Sevens(), actor=AlwaysStop(), lookahead=3, update="latest")
    assert mine.step(1400).q == {"continue": 7, "stop": -3}


def test_a_users_part_that_returns_the_wrong_shape_is_refused():
    class Flat:
        def q_values(self, *_):
            return np.zeros(2)

    game, rng = intrusion_game(), np.random.default_rng(0)
    with pytest.raises(ConjecturalError, match=r"actor must return .* \[11, 2\]"):
        Learner(game, 0, [Conjecture("c")], rng=rng, base="stop", actor=Flat()).decide()
    with pytest.raises(ConjecturalError, match="sum to 1"):
        Learner(game, 0, [Conjecture("c", lambda belief: [0.2, 0.2])], rng=rng, base="stop").decide()


def test_an_index_out_of_range_never_reaches_compiled_code():
    learner = Learner(intrusion_game(), 0, [Conjecture("c")], rng=np.random.default_rng(0), base="stop")
    with pytest.raises(ConjecturalError, match="out of range"):
        learner.observe(Feedback(0, 26178))


def test_a_batched_function_plans_like_a_plain_one():
    weights = np.random.default_rng(0).dirichlet([1, 1], 11)
    one, many = (
        Learner(intrusion_game(), 0, [Conjecture("net", function)], rng=np.random.default_rng(0)).decide().q
        for function in (lambda belief: belief @ weights, Batched(lambda beliefs: beliefs @ weights))
    )
    assert one == pytest.approx(many)


def test_at_discount_1_the_plan_covers_the_steps_that_remain():
    cost, transition = [[0, 2.5], [-1, -1]], [[[1, 0], [0, 1]], [[0, 1], [0, 1]]]
    game = Game(2, [Player("me", ["wait", "invest"], cost)], transition, start="0", discount=1)
    learner = Learner(game, "me", rng=np.random.default_rng(0), steps=5)
    assert learner.decide().q == pytest.approx({"wait": -0.5, "invest": -1.5})
    assert [learner.step(action="wait").action for _ in range(5)] == [
        "invest",
        "wait",
        "wait",
        "wait",
        "invest",
    ]
    with pytest.raises(ConjecturalError, match="Give `steps`"):
        Learner(game, "me", rng=np.random.default_rng(0))


@pytest.mark.parametrize(
    ("feedback", "cause"),
    [
        ({"actions": {"p1": 0}}, "`observation` is missing"),
        ({"observation": 7}, "unknown observation 7"),
        ({"observation": 0}, "lacks the action of 'p1'"),
        ({"observation": 0, "state": 0}, "does not see the state"),
        ({"observation": 0, "action": 0, "actions": {"p0": 1, "p1": 0}}, "disagree"),
    ],
)
def test_incomplete_or_contradictory_feedback_is_refused(feedback, cause):
    rng = np.random.default_rng(0)
    with pytest.raises(ConjecturalError, match=cause):
        Learner(random_game(rng, "repeated").game, 0, rng=rng, base="0").step(**feedback)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lookahed": 2}, "Did you mean 'lookahead'"),
        ({"tremble": float("nan")}, "tremble: must"),
        ({"lookahead": 10**6}, "limit"),
        ({"conjectures": []}, "empty"),
        ({"conjectures": [Conjecture("a"), Conjecture("a")]}, "stands twice"),
        ({"conjectures": [Conjecture("a", {"stop": 0.5})]}, "conjectures.0.strategy: .* sum to 0.5"),
        ({"conjectures": [Conjecture("a", game=intrusion_game(3))]}, "changes `states`"),
        ({"conjectures": [Conjecture("a", prior=0)]}, "above 0"),
    ],
)
def test_bad_settings_are_refused(options, cause):
    with pytest.raises(ConjecturalError, match=cause):
        Learner(intrusion_game(), 0, rng=np.random.default_rng(0), **options)
