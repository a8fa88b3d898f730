"""Berk-Nash equilibrium, against closed forms, Nashpy and a plain reading of Definition 1."""

import json
from itertools import product

import nashpy
import numpy as np
import pytest
from plain import random_game, simplex

from conjectural import (
    ConjecturalError,
    Conjecture,
    Fixed,
    Game,
    Learner,
    Opponent,
    Player,
    find_equilibria,
    load_scenario,
    simulate,
    verify_equilibrium,
)

PENNIES = np.array([[1, -1], [-1, 1]])


def matrix_game(row_payoffs, column_payoffs):
    rows, columns = np.shape(row_payoffs)
    players = [
        Player("row", rows, -np.array([row_payoffs])),
        Player("column", columns, -np.array([column_payoffs])),
    ]
    return Game(1, players, repeated=True)


def learners(game, candidates, **settings):
    settings = {"tremble": 0.0} | settings
    return [
        Learner(
            game,
            seat,
            [one if isinstance(one, Conjecture) else Conjecture(f"c{i}", one) for i, one in enumerate(own)],
            rng=np.random.default_rng(0),
            **settings,
        )
        for seat, own in enumerate(candidates)
    ]


def arrays(strategies):
    return [np.array([list(rule.values()) for rule in rules.values()]) for rules in strategies.values()]


def pennies(low, high, **settings):
    game = matrix_game(PENNIES, -PENNIES)
    heads = np.log((1 - low) / (1 - high)) / np.log(high * (1 - low) / (low * (1 - high)))
    return game, learners(game, [[[low, 1 - low], [high, 1 - high]]] * 2, **settings), heads


def test_the_shared_pennies(command, shared, reference):
    path, expected = shared / "scenarios" / "misspecified-pennies.toml", reference["misspecified_pennies"]
    report = json.loads(command("equilibrium", path, "--json").stdout)
    (found,) = report["equilibria"]
    played = json.loads(command("run", path, "--seeds", 2, "--workers", 1, "--json").stdout)
    assert report["complete"]
    for player in ("matcher", "mismatcher"):
        assert found["strategies"][player]["none"]["heads"] == pytest.approx(expected["heads"], abs=1e-6)
        assert found["conjectures"][player]["rarely"] == pytest.approx(expected["weight_on_rarely"], abs=1e-6)
        assert played["players"][player]["action_frequency"]["heads"] == pytest.approx(
            expected["heads"], abs=0.01
        )
    assert played["equilibrium"]["settled"]
    assert played["equilibrium"]["distance"] < 0.02


@pytest.mark.parametrize(("low", "high"), [(0.1, 0.6), (0.3, 0.95), (0.4, 0.8)])
def test_misspecified_pennies_in_closed_form(low, high):
    game, agents, heads = pennies(low, high)
    (found,) = find_equilibria(game, agents)["equilibria"]
    played = simulate(game, agents, steps=12_000, seeds=1, discrepancy=False).summary()["players"]
    for player in game.players:
        assert found["strategies"][player]["none"]["0"] == pytest.approx(heads, abs=1e-9)
        assert found["conjectures"][player]["c0"] == pytest.approx((high - 0.5) / (high - low), abs=1e-9)
        assert played[player]["action_frequency"]["0"] == pytest.approx(heads, abs=0.01)


ROCK = np.array([[0, -1, 1], [1, 0, -1], [-1, 1, 0]])
TEXTBOOK = {
    "prisoners' dilemma": ([[3, 0], [5, 1]], [[3, 5], [0, 1]]),
    "battle of the sexes": ([[3, 0], [0, 2]], [[2, 0], [0, 3]]),
    "stag hunt": ([[4, 0], [3, 3]], [[4, 3], [0, 3]]),
    "chicken": ([[0, -1], [1, -10]], [[0, 1], [-1, -10]]),
    "matching pennies": (PENNIES, -PENNIES),
    "rock, paper, scissors": (ROCK, -ROCK),
    "three by two": ([[3, 3], [2, 5], [0, 6]], [[3, 2], [2, 6], [3, 1]]),
}


@pytest.mark.parametrize("name", TEXTBOOK)
@pytest.mark.parametrize("tremble", [0.0, 0.01])
def test_nash_equilibria_are_found_where_they_are_conjectured(name, tremble):
    game, rng = matrix_game(*TEXTBOOK[name]), np.random.default_rng(0)
    nash = [
        [strategy.clip(0) for strategy in pair] for pair in nashpy.Game(*TEXTBOOK[name]).vertex_enumeration()
    ]
    candidates = [
        [pair[1 - seat].round(14) for pair in nash] + [simplex(rng, len(game.actions[1 - seat]))]
        for seat in range(2)
    ]
    agents = learners(game, candidates, tremble=tremble)
    found = [
        arrays(one["strategies"])
        for one in find_equilibria(game, agents)["equilibria"]
        if one["self_confirming"]
    ]
    assert len(found) == len(nash) > 0
    for row, column in nash:
        assert verify_equilibrium(
            game, agents, {"row": {"none": row}, "column": {"none": column}}
        ).is_equilibrium
        assert any(np.allclose(one[0], row) and np.allclose(one[1], column) for one in found)


def plainly_holds(plain, candidates, profile, weights):
    """Definition 1 by enumeration, for `candidates[player][conjecture][player]`, each `[state, action]`."""
    joint = plain.start.reshape(-1, *[1] * plain.players) * plain.kernel[(0,) * plain.players]
    for seat, own in enumerate(candidates):
        true, conjectured, costs = np.zeros((2, *plain.costs.shape[2:])), [], []
        for rules in own:
            chances, expected = np.zeros(true.shape), np.zeros((2, 2))
            for (state, *seen), actions in product(np.ndindex(joint.shape), np.ndindex(true.shape[1:])):
                others = [other for other in range(plain.players) if other != seat]
                chance = joint[state, *seen] * np.prod(
                    [rules[other][state, actions[other]] for other in others]
                )
                chances[seen[seat], *actions] += chance / 2
                expected[seen[seat], actions[seat]] += chance * plain.costs[seat, state, *actions]
                if rules is own[0]:
                    true[seen[seat], *actions] += (
                        joint[state, *seen]
                        * np.prod([profile[other][seen[other], actions[other]] for other in others])
                        / 2
                    )
            conjectured.append(chances)
            costs.append(expected)
        entropy, mixed = (
            -(true * np.log(conjectured)).reshape(len(own), -1).sum(axis=1),
            np.tensordot(weights[seat], costs, 1),
        )
        if (
            weights[seat] @ entropy > entropy.min() + 1e-7
            or (profile[seat] * mixed).sum() > mixed.min(axis=1).sum() + 1e-7
        ):
            return False
    return True


def random_case(seed, players, **settings):
    rng = np.random.default_rng(seed)
    plain = random_game(rng, "repeated", players, states=2)
    candidates = [
        [[plain.blind(rng, other, True) for other in range(players)] for _ in range(3 if players == 2 else 2)]
        for _ in range(players)
    ]
    conjectures = [
        [
            Conjecture(
                f"c{i}",
                opponents={f"p{other}": Opponent(rules[other]) for other in range(players) if other != seat},
            )
            for i, rules in enumerate(own)
        ]
        for seat, own in enumerate(candidates)
    ]
    return plain, candidates, learners(plain.game, conjectures, base="uniform", **settings)


@pytest.mark.parametrize(("seed", "players"), [*product(range(30), [2]), *product(range(8), [3])])
def test_what_is_found_is_an_equilibrium_and_what_is_perturbed_is_not(seed, players):
    plain, candidates, agents = random_case(seed, players)
    report = find_equilibria(plain.game, agents)
    assert report["equilibria"], "with predictions of full support there always is one"
    assert report["complete"] or players > 2
    for one in report["equilibria"]:
        profile, weights = (
            arrays(one["strategies"]),
            [np.array(list(own.values())) for own in one["conjectures"].values()],
        )
        assert plainly_holds(plain, candidates, profile, weights)
        assert verify_equilibrium(plain.game, agents, one["strategies"]).is_equilibrium
        perturbed = {
            f"p{seat}": dict(enumerate(0.9 * strategy + 0.05)) for seat, strategy in enumerate(profile)
        }
        assert not verify_equilibrium(plain.game, agents, perturbed).is_equilibrium


@pytest.mark.parametrize("seed", range(12))
def test_no_pure_equilibrium_is_missed(seed):
    plain, _, agents = random_case(seed, 2)
    found = [np.array(arrays(one["strategies"])) for one in find_equilibria(plain.game, agents)["equilibria"]]
    for actions in product(range(2), repeat=4):
        profile = np.eye(2)[np.reshape(actions, (2, 2))]
        passes = verify_equilibrium(
            plain.game, agents, {f"p{seat}": dict(enumerate(profile[seat])) for seat in range(2)}
        )
        assert passes.is_equilibrium == any(np.allclose(profile, one) for one in found)


def test_a_mixed_equilibrium_with_private_observations_in_closed_form():
    """Half the forecasts are good, and on those each firm enters just enough to fit both conjectures."""
    scenario = load_scenario("market-entry")
    report = find_equilibria(scenario.game, scenario.agents)
    shy, bold = 0.99 * 0.1 + 0.005, 0.99 * 0.7 + 0.005
    rate = np.log((1 - shy) / (1 - bold)) / np.log(bold * (1 - shy) / (shy * (1 - bold)))
    assert (len(report["equilibria"]), report["complete"], report["continuum"]) == (3, True, False)
    assert any(
        one["strategies"]["south"]["good"]["enter"] == pytest.approx(2 * rate) for one in report["equilibria"]
    )


def test_three_learners_in_a_ring_of_pennies():
    cost = np.zeros((3, 1, 2, 2, 2))
    for actions in np.ndindex(2, 2, 2):
        cost[:, 0, *actions] = [(actions[seat] == actions[(seat + 1) % 3]) * 1.0 for seat in range(3)]
    game = Game(1, [Player(f"p{seat}", 2, cost[seat]) for seat in range(3)], repeated=True)
    candidates = [
        [Conjecture(str(p), opponents={f"p{(seat + 1) % 3}": Opponent([p, 1 - p])}) for p in (0.2, 0.9)]
        for seat in range(3)
    ]
    report = find_equilibria(game, learners(game, candidates))
    (found,) = report["equilibria"]
    assert np.array(arrays(found["strategies"]))[:, 0, 0] == pytest.approx(
        [np.log(8) / np.log(36)] * 3, abs=1e-7
    )
    assert not report["complete"]


def test_a_fixed_player_keeps_its_strategy():
    game, (learner, _), _ = pennies(0.2, 0.9)
    (found,) = find_equilibria(game, [learner, Fixed(game, 1, [0.55, 0.45])])["equilibria"]
    assert found["strategies"] == {
        "row": {"none": {"0": 0, "1": 1}},
        "column": {"none": {"0": 0.55, "1": 0.45}},
    }


def test_residuals_measure_the_miss():
    game, agents, _ = pennies(0.2, 0.9)
    found = verify_equilibrium(game, agents, {"row": {"none": [0.5, 0.5]}, "column": {"none": [0.5, 0.5]}})
    rarely, mostly = (np.log(0.5) - np.log(p * (1 - p)) / 2 for p in (0.2, 0.9))
    assert found.discrepancy["row"] == pytest.approx({"c0": rarely, "c1": mostly})
    assert (found.optimality, found.consistency) == pytest.approx((0, 3 / 7 * (mostly - rarely)))


def test_corollary_1_mixing_play_that_settles_passes_the_verifier():
    cases = (random_case(seed, 2, decide="mix") for seed in range(8))
    reports = [
        simulate(plain.game, agents, steps=3000, discrepancy=False).equilibrium for plain, _, agents in cases
    ]
    settled = [report for report in reports if report["settled"]]
    assert len(settled) >= 6
    for report in settled:
        assert max(report["distance"], report["optimality_residual"], report["consistency_residual"]) < 0.03


def test_sampling_can_settle_outside_every_equilibrium():
    """The matcher's third action is best against the mixture, and against neither conjecture."""
    game = matrix_game([[1, -1], [-1, 1], [0.3, 0.3]], [[-1, 1], [1, -1], [0, 0]])
    candidates = [[[0.2, 0.8], [0.9, 0.1]], [[0.18, 0.72, 0.1], [0.81, 0.09, 0.1]]]
    sampled = simulate(game, learners(game, candidates), steps=6000, discrepancy=False).equilibrium
    assert sampled["settled"]
    assert sampled["strategies"]["row"]["none"]["2"] == 0
    assert sampled["distance"] > 0.3
    assert sampled["optimality_residual"] > 0.25


def test_a_short_run_has_not_settled(command):
    assert "Play has not settled" in command("run", "market-entry", "--steps", 20).stdout


def test_the_command_verifies_a_file(command, tmp_path):
    found = json.loads(command("equilibrium", "market-entry", "--json").stdout)["equilibria"][0]
    for strategies, verdict in (
        (found, True),
        ({name: {"good": "enter", "bad": "enter"} for name in ("north", "south")}, False),
    ):
        (tmp_path / "profile.json").write_text(json.dumps(strategies))
        result = command("equilibrium", "market-entry", "--verify", tmp_path / "profile.json", "--json")
        assert json.loads(result.stdout)["is_equilibrium"] is verdict


def test_what_cannot_be_searched_is_refused():
    rng = np.random.default_rng(0)
    game = matrix_game(*rng.normal(size=(2, 12, 12)))
    with pytest.raises(ConjecturalError, match=r"too large to search.* limit"):
        find_equilibria(game, learners(game, simplex(rng, 2, 12, 12)))
    scenario = load_scenario("intrusion")
    with pytest.raises(ConjecturalError, match="repeated"):
        find_equilibria(scenario.game, scenario.agents)
