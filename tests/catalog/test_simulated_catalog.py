"""The built-in simulators, held to their rules and to particles."""

import numpy as np
import pytest

from conjectural import (
    ConjecturalError,
    Fixed,
    Learner,
    load_scenario,
    network_intrusion,
    rocksample,
    simulate,
)

rng_of = np.random.default_rng


def without_its_belief(simulator, features):
    first = simulator.first_belief(0)
    simulator.start = lambda count, rng, draw=simulator.draw_states: draw(0, first, count, rng)
    simulator.first_belief = simulator.update_belief = simulator.draw_states = None
    simulator.features = features
    return simulator


def test_rocksample_keeps_its_rules():
    game = rocksample(2, [[0, 1], [1, 1]], [0, 0])
    names, state = game.actions["rover"], np.array([[0, 0, 0b01]])
    walk = ["west", "south", "sample", "north", "north", "sample", "sample", "east", "sample", "east"]
    costs = [game.step(state, np.array([[names.index(one)]]), np.zeros((1, 1)))[2].item() for one in walk]
    assert costs == [100, 100, 100, 0, 100, -10, 10, 0, 10, -10]
    assert game.ended(state).all()
    luck = np.linspace(0, 1, 10_000)[:, None]
    (seen,) = game.step(np.tile([0, 0, 0b10], (10_000, 1)), np.full((10_000, 1), 6), luck)[1]
    assert (seen == 1).mean() == pytest.approx((1 + 2 ** (-(2**0.5) / 20)) / 2, abs=1e-3)


def test_the_built_in_map_is_the_published_one(reference):
    game, published = load_scenario("rocksample").document["game"], reference["rocksample"]["7,8"]
    assert (game["start"], game["rocks"]) == (published["start"], published["rocks"])


def test_the_rovers_own_belief_is_what_particles_give():
    def features(states):
        return np.column_stack([states[:, :2], states[:, 2:] >> np.arange(8) & 1])

    games = rocksample(), without_its_belief(rocksample(), features)
    learners = [Learner(game, 0, rng=rng_of(0), particles=20_000, budget=1) for game in games]
    for action, seen in [("check-3", "good"), ("south", "none"), ("check-3", "good"), ("check-1", "bad")]:
        own, sampled = (one.step(seen, action=action).belief for one in learners)
        assert own == pytest.approx(sampled, abs=0.02)


def test_the_belief_of_each_server_is_close_to_the_joint_one():
    games = [network_intrusion(1, 3, entry=0.05) for _ in range(2)]
    without_its_belief(games[1], lambda states: states)
    learners = [Learner(game, 0, rng=rng_of(0), particles=50_000, budget=1) for game in games]
    for action, seen in [("continue", [2, 0, 0]), ("continue", [1, 1, 0]), ("recover-0", [0, 1, 0])]:
        own, joint = (one.step(seen, action=action).belief for one in learners)
        assert own == pytest.approx(joint, abs=0.08)


@pytest.mark.parametrize("spread", ["rack", "role", "account"])
def test_the_defender_finds_how_the_attacker_spreads(spread):
    changes = {"game.spread": spread, "players.defender.budget": 1, "steps": 400, "seeds": 1}
    changes |= {"players.defender.horizon": 3, "players.defender.lookahead": 1}
    summary = load_scenario("network-intrusion", changes).run().summary()
    assert summary["players"]["defender"]["posterior"][spread][-1] > 0.9


def test_the_rover_earns_far_more_than_by_leaving_at_once():
    game = rocksample()
    rovers = Fixed(game, 0, "east"), Learner(game, 0, rng=rng_of(0), budget=5000)
    leaves, plans = (
        -simulate(game, [one], steps=80, seeds=8).summary()["players"]["rover"]["discounted_cost"]["mean"]
        for one in rovers
    )
    assert leaves == pytest.approx(10 * 0.95**6)
    assert plans > 2 * leaves


def base_costs(game, states, steps):
    """`[step, row]`."""
    rng, costs = rng_of(0), np.zeros((steps, len(states)))
    memories, rows = game.first_memory(0)[None].repeat(len(states), axis=0), np.arange(len(states))
    for t in range(steps):
        actions = game.base(0, memories)
        states, (seen,), paid = game.step(states, actions[:, None], rng.random((len(rows), game.draws)))
        memories, costs[t, rows] = game.remember(0, memories, actions, seen), paid[:, 0]
        goes_on = ~game.ended(states) if hasattr(game, "ended") else slice(None)
        states, memories, rows = states[goes_on], memories[goes_on], rows[goes_on]
    return costs


@pytest.mark.parametrize(
    ("game", "least"),
    [
        (lambda: rocksample(3, 0), 10 * 0.95**2),
        # It checks the rock under it, samples it if it is good, and leaves.
        (lambda: rocksample(1, 1), 10 * 0.95 + 5 * 0.95**2 - 0.1),
        # SARSOP's, which no fixed order of the rocks reaches.
        (rocksample, 21.39),
    ],
)
def test_the_rovers_base_earns_what_is_known(game, least):
    costs = base_costs(made := game(), made.start(20_000, rng_of(1)), 100)
    assert -(0.95 ** np.arange(100)) @ costs.mean(axis=1) >= least - 1e-9


def test_a_small_budget_does_not_lead_away_from_a_good_base():
    game = rocksample()
    rovers = Fixed(game, 0, "base"), Learner(game, 0, rng=rng_of(0), budget=1000)
    episodes = (simulate(game, [one], steps=50, seeds=10).episodes for one in rovers)
    assert sum((one.actions == other.actions).all() for one, other in zip(*episodes, strict=True)) >= 7


def test_the_defenders_base_wins_back_a_lost_network():
    costs = base_costs(network_intrusion(), np.ones((10, 64), dtype=np.int8), 400)
    assert costs[-50:].mean() < 10


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rocksample(3), "no cell"),
        (lambda: rocksample(3, [[0, 0], [0, 0]]), "one cell"),
        (lambda: rocksample(3, 10), "limit"),
        (lambda: network_intrusion(spread="racks"), "Did you mean"),
        (lambda: Learner(network_intrusion(1, 2), 0, rng=rng_of(0)).step([0, 9]), "from 0 to 3"),
        (lambda: Learner(network_intrusion(1, 2), 0, rng=rng_of(0)).step([0]), "not of the kind"),
    ],
)
def test_bad_input_is_a_clear_error(make, words):
    with pytest.raises(ConjecturalError, match=words):
        make()
