"""The critic that is trained for a simulator, and a user's own."""

import json
from pathlib import Path

import numpy as np
import pytest
from small_simulators import DOORS, Tiger, WeighedTiger

from conjectural import (
    ConjecturalError,
    Conjecture,
    CriticWarning,
    Fixed,
    Learner,
    Scenario,
    run_study,
    train_critic,
)

SAMPLE = Path(__file__).parents[1] / "samples/critic-1.json"
SMALL = {"training": 0.01}


def tiger_q(lead, discount=0.75):
    """Exact, by value iteration on the lead of `left` over `right` among what was heard."""
    leads = np.arange(-12, 13)
    left = 1 / (1 + (0.15 / 0.85) ** leads)
    hears_left = 0.85 * left + 0.15 * (1 - left)
    cost = np.zeros(len(leads))
    for _ in range(200):
        padded = np.pad(cost, 1, mode="edge")
        listen = 1 + discount * (hears_left * padded[2:] + (1 - hears_left) * padded[:-2])
        q = np.array([listen, 110 * left - 10, 100 - 110 * left])
        q[1:] += discount * cost[12]
        cost = q.min(axis=0)
    return dict(zip(["listen", *DOORS], q[:, 12 + lead], strict=True))


def after_hearing_left(learner):
    """The decisions after 0, 1, 2 and 3 times."""
    learner.reset(0)
    return [learner.decide(), *(learner.step("left", action="listen") for _ in range(3))]


@pytest.fixture(scope="module")
def trained():
    return train_critic(Learner(Tiger(), 0, rng=0, particles=4000, **SMALL), episodes=2)


def test_without_a_base_it_plays_as_the_exact_solution_does(trained):
    for lead, decision in enumerate(after_hearing_left(trained.agent)):
        exact = tiger_q(lead)
        assert decision.critic == "trained"
        assert decision.q["listen"] == pytest.approx(exact["listen"], abs=1)
        assert exact[decision.action] < min(exact.values()) + 0.5


def test_it_beats_the_plain_strategies_whose_costs_it_reports(trained):
    plain = trained.training["plain_strategies"]
    assert plain["always listen"]["mean"] == pytest.approx(1 / (1 - 0.75), rel=0.02)
    assert plain["uniform"]["mean"] == pytest.approx(91 / 3 / (1 - 0.75), rel=0.1)
    assert trained.training["cost"]["mean"] == pytest.approx(tiger_q(0)["listen"], abs=1)


def test_a_seed_fixes_the_training_and_a_saved_critic_decides_alike(trained, tmp_path):
    trained.save(tmp_path / "first.json")
    train_critic(Learner(Tiger(), 0, rng=5, **SMALL), episodes=1).save(tmp_path / "second.json")
    assert (tmp_path / "first.json").read_bytes() == (tmp_path / "second.json").read_bytes()
    loaded = Learner(Tiger(), 0, rng=0, particles=4000, critic=tmp_path / "first.json")
    assert [one.q for one in after_hearing_left(loaded)] == [
        one.q for one in after_hearing_left(trained.agent)
    ]


def test_a_critic_of_the_first_format_opens():
    decisions = after_hearing_left(Learner(Tiger(), 0, rng=0, critic=SAMPLE))
    assert [decisions[0].action, decisions[3].action] == ["listen", "right"]


def test_a_critic_for_another_game_is_refused():
    with pytest.raises(ConjecturalError, match="trained for another game"):
        Learner(Tiger(accuracy=0.6), 0, rng=0, critic=SAMPLE)


@pytest.mark.parametrize(
    "change",
    [{"critic": 2}, {"sizes": [1, 1]}, {"kept": 99}, {"checksum": 0}, {"blocks": []}, {"scale": "x"}],
)
def test_a_damaged_critic_is_refused(change, tmp_path):
    (tmp_path / "critic.json").write_text(json.dumps(json.loads(SAMPLE.read_text()) | change))
    with pytest.raises(ConjecturalError, match=r"critic\.json"):
        Learner(Tiger(), 0, rng=0, critic=tmp_path / "critic.json")


def test_a_deeper_search_agrees_with_the_exact_costs():
    learner = Learner(Tiger(), 0, rng=0, critic=SAMPLE, lookahead=2, budget=20_000)
    assert learner.decide().q["listen"] == pytest.approx(tiger_q(0)["listen"], abs=1)


def test_it_warns_where_one_action_repeated_is_as_good():
    with pytest.warns(CriticWarning, match="always listen"):
        assert Learner(Tiger(accuracy=0.5), 0, rng=0, **SMALL).decide().action == "listen"


def test_a_base_is_rolled_out_unless_training_is_asked_for():
    assert Learner(WeighedTiger(), 0, rng=0).decide().critic == "monte-carlo"
    assert Learner(WeighedTiger(), 0, rng=0, **SMALL).decide().critic == "trained"


def test_a_users_critic_gets_the_mean_features():
    """After listening the belief is 0.85 one way or the other, and after a door it is even."""
    learner = Learner(WeighedTiger(), 0, rng=0, particles=4000, critic=lambda beliefs: -100 * beliefs.max(1))
    q = learner.decide().q
    assert q["listen"] == pytest.approx(1 - 0.75 * 85, abs=2)
    assert q["left"] == pytest.approx(45 - 0.75 * 50, abs=5)


def test_a_simulators_value_takes_the_critics_place():
    class Valued(Tiger):
        def value(self, seat, state):
            return 8.0

    assert Learner(Valued(), 0, rng=0).decide().q["listen"] == pytest.approx(1 + 0.75 * 8, abs=1e-3)


class Guess:
    """The other player holds up one hand, always the same. A peek costs 1 and a wrong guess 30."""

    discount = 0.9

    def __init__(self):
        self.actions = {"me": ["quit", "peek", *DOORS], "other": DOORS}

    def start(self, rng):
        return "on"

    def step(self, state, actions, rng):
        mine, hand = actions
        if mine == "peek":
            return state, [hand, "-"], [1, 0]
        return "over", ["-", "-"], [0 if mine == "quit" else -10 if mine == hand else 30, 0]

    def ended(self, state):
        return state == "over"


def test_it_values_finding_out_who_the_opponent_is():
    learner = Learner(Guess(), "me", [Conjecture(hand, hand) for hand in DOORS], rng=0, **SMALL)
    decision = learner.decide()
    assert (decision.action, learner.step("right").action) == ("peek", "right")
    assert decision.q["peek"] == pytest.approx(1 - 0.9 * 10, abs=1)


@pytest.mark.filterwarnings("ignore::conjectural.CriticWarning")
def test_a_study_of_a_saved_critic_has_a_base_beside_it(tmp_path):
    game = Guess()
    learner = Learner(game, "me", [Conjecture(hand, hand) for hand in DOORS], rng=0, training=0.001)
    train_critic(learner, episodes=1).save(tmp_path / "critic.json")
    agents = [learner.with_settings(critic=tmp_path / "critic.json"), Fixed(game, "other", "left")]
    scenario = Scenario.of(game, agents, steps=2, seeds=1)
    summary = run_study(scenario, tmp_path / "study", methods=["col", "base"], workers=1)
    assert set(summary["table"]["method"]) == {"col", "base"}


class Door:
    """It opens by a push or by a pull. The other one is illegal, and only a peek tells which."""

    def __init__(self):
        self.actions = {"me": ["peek", "push", "pull"]}

    def start(self, rng):
        return ["push", "pull"][rng.integers(2)]

    def step(self, door, actions, rng):
        return ("open", ["-"], [-10]) if actions[0] == door else (door, [door], [1])

    def ended(self, door):
        return door == "open"

    def legal(self, seat, door):
        return ["peek"] if door == "open" else ["peek", door]


@pytest.mark.filterwarnings("error")
def test_it_takes_only_what_it_knows_to_be_legal():
    learner = Learner(Door(), 0, rng=0, **SMALL)
    assert (learner.decide().action, learner.step("pull").action) == ("peek", "pull")


def test_a_huge_penalty_that_nobody_pays_changes_no_rollout():
    class Smashing(WeighedTiger):
        discount = 0.95

        def step(self, state, actions, rng):
            after, seen, costs = super().step(state, actions, rng)
            return after, seen, [1e12] if actions[0] == "smash" else costs

    game = Smashing()
    game.actions["me"].append("smash")
    for seed in range(4):
        decision = after_hearing_left(Learner(game, 0, rng=seed))[-1]
        assert decision.action == "right"
        assert decision.q_error["smash"] < 50
