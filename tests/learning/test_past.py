"""Learning from recorded episodes, and the tables that record them."""

import numpy as np
import polars as pl
import pytest
from small_simulators import Guess, Walk, WeighedUrn

from conjectural import (
    ConjecturalError,
    Conjecture,
    Family,
    Feedback,
    Fixed,
    Game,
    Learner,
    Player,
    Scenario,
    intrusion_game,
    load_results,
    run_study,
    save_results,
    simulate,
)

RATE = Family("rate", lambda p: [1 - p, p], parameters={"p": (0, 1)})


def pennies():
    """The next state is the other's action, and it is seen."""
    transition = np.zeros((2, 2, 2, 2))
    transition[:, :, 0, 0] = transition[:, :, 1, 1] = 1
    cost = np.broadcast_to(1 - np.eye(2), (2, 2, 2))
    return Game(
        2,
        [Player("me", 2, cost, observation_kernel=np.eye(2)), Player("you", 2, -cost)],
        transition,
        discount=0.5,
    )


class Keeping:
    """An agent that goes from episode to episode with what it has learned."""

    def __init__(self, learner):
        self.learner = learner
        self.act = learner.act
        self.observe = learner.observe

    def reset(self, rng, *, state=None):
        self.learner.reset(rng, state=state, keep=True)


@pytest.mark.parametrize(
    ("game", "truth", "conjectures", "settings"),
    [
        (
            intrusion_game(),
            [0.9, 0.1],
            [Conjecture("a", [0.92, 0.08]), Conjecture("b", [0.88, 0.12]), Conjecture("c", learn=True)],
            {"beliefs": "per-conjecture", "solve_budget": 1e6, "lookahead": 1},
        ),
        (
            WeighedUrn([0.5]),
            None,
            [Conjecture("a", game=WeighedUrn([0.48])), Conjecture("b", game=WeighedUrn([0.53]))],
            {"particles": 10},
        ),
    ],
)
def test_50_recorded_episodes_give_the_posterior_of_playing_them(
    game, truth, conjectures, settings, tmp_path
):
    player, *readers = (Learner(game, 0, conjectures, rng=0, base="uniform", **settings) for _ in range(4))
    results = simulate(
        game, [Keeping(player), *([Fixed(game, 1, truth)] if truth else [])], steps=3, seeds=50
    )
    save_results(results, tmp_path)
    wanted = player.decide().posterior
    assert abs(wanted["a"] - wanted["b"]) > 0.01
    for reader, record in zip(
        readers, (results, pl.DataFrame(results.table()), load_results(tmp_path)), strict=True
    ):
        reader.learn_from(record)
        reader.reset()
        assert reader.decide().posterior == pytest.approx(wanted, abs=1e-9)
        assert reader.decide().t == 1


@pytest.mark.parametrize(
    ("conjecture", "path", "prior"),
    [(RATE, ["p"], (1, 1)), (Conjecture("rate", [70, 30], learn=True), ["you", "1"], (70, 30))],
)
def test_a_table_from_elsewhere_adds_to_the_prior_counts(conjecture, path, prior):
    learner = Learner(pennies(), 0, [conjecture], rng=0, tremble=0.0)
    learner.learn_from([[{"action": 0, "observation": seen} for seen in (1, 1, 1, 0)]] * 10)
    estimate = learner.with_settings().decide().learned["rate"]
    for key in path:
        estimate = estimate[key]
    assert estimate["mean"] == pytest.approx((prior[1] + 30) / (sum(prior) + 40), abs=0.01)


def test_a_learners_own_run_counts_once():
    game = pennies()
    learner = Learner(game, 0, [Conjecture("a", [0.6, 0.4]), Conjecture("b", "uniform")], rng=0, tremble=0.0)
    results = simulate(game, [learner, Fixed(game, 1, [1, 0])], steps=5)
    for steps in (5, 10):
        learner.learn_from(results)
        assert learner.decide().posterior["a"] == pytest.approx(0.6**steps / (0.6**steps + 0.5**steps))


def test_a_family_recovers_from_a_misleading_start():
    seen = [0] * 40 + (np.random.default_rng(3).random(300) < 0.8).astype(int).tolist()
    learner = Learner(pennies(), 0, [RATE], rng=0)
    learner.learn_from({"action": [0] * len(seen), "observation": seen})
    assert learner.decide().learned["rate"]["p"]["mean"] == pytest.approx((1 + sum(seen)) / 342, abs=0.015)


@pytest.mark.parametrize(
    ("record", "words"),
    [
        ([], "empty"),
        (7, "give the results"),
        ([{"observation": 0}], "needs an `action`"),
        ({"action": [0, 0], "observation": [0]}, "one length"),
        ({"action": [0, 0], "observation": [0, 0], "t": [1, 1]}, "comes twice"),
        ([{"action": 0, "observation": 0}, {"action": 0, "observation": 5}], "episode 1, step 2: unknown"),
    ],
)
def test_a_bad_record_is_refused_and_changes_nothing(record, words):
    learner = Learner(pennies(), 0, [Conjecture("a", [0.9, 0.1]), Conjecture("b")], rng=0)
    with pytest.raises(ConjecturalError, match=words):
        learner.learn_from(record)
    assert learner.decide().posterior["a"] == pytest.approx(0.5)


def test_only_keep_keeps_what_was_learned():
    learner = Learner(
        pennies(), 0, [Conjecture("a", [0.9, 0.1]), Conjecture("b", [0.3, 0.7])], rng=0, tremble=0.0
    )
    learner.observe(Feedback(0, 0))
    learner.reset(keep=True)
    assert learner.decide().posterior["a"] == pytest.approx(0.75)
    learner.reset()
    assert learner.decide().posterior["a"] == pytest.approx(0.5)


def test_results_hold_a_simulator_s_states_and_observations():
    game = Guess(delay=1)
    results = simulate(game, [Fixed(game, 0, "left"), Fixed(game, 1, "right")], steps=2)
    assert results.episodes[0].states.tolist() == [("left",), ("right",)]
    table = pl.DataFrame(results.table()).filter(player="me")
    assert table["observation"].to_list() == ["left", "right"]
    assert table["state"].to_list() == ['["left"]', '["right"]']
    walk = pl.DataFrame(simulate(Walk(), [Fixed(Walk(), 0, "push")], steps=3).table())
    assert walk["cost"].to_list() == pytest.approx((walk["next_state"] ** 2).to_list())
    with pytest.raises(ConjecturalError, match="no learner"):
        results.posteriors(0)


def test_a_study_of_python_objects_has_its_sweep_in_columns(tmp_path):
    def scenario(rate):
        game = pennies()
        agents = [Learner(game, 0, rng=0), Fixed(game, 1, [1 - rate, rate])]
        return Scenario.of(game, agents, steps=4, seeds=2, baselines={"zero": Fixed(game, 0, "0")})

    summary = run_study(scenario, tmp_path, sweep={"rate": [0.0, 1.0]}, methods=["col", "zero"])
    table = pl.DataFrame(summary["table"]).filter(method="zero")
    assert table["cost_per_step"].to_list() == table["rate"].to_list() == [0, 0, 1, 1]
    assert pl.read_csv(tmp_path / "seeds.csv").height == 8
    with pytest.raises(ConjecturalError, match="give a function"):
        run_study(scenario(0.5), tmp_path, sweep={"rate": [0.0]})
