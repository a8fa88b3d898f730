"""Discrepancy, Theorem 1 and its limit, and Assumption 1."""

import json

import numpy as np
import pytest
from plain import STRUCTURES, random_game, simplex

from conjectural import (
    Conjecture,
    Fixed,
    Game,
    Learner,
    Player,
    inspect,
    intrusion_game,
    load_scenario,
    simulate,
)


def against(plain, truth, candidates, *, steps, seed=0, **settings):
    conjectures = [Conjecture(f"c{index}", rule) for index, rule in enumerate(candidates)]
    settings = {"base": "uniform", "tremble": 0.0} | settings
    learner = Learner(plain.game, 0, conjectures, rng=np.random.default_rng(0), **settings)
    return simulate(plain.game, [learner, Fixed(plain.game, 1, truth)], steps=steps, seed=seed)


def divergence(truth, conjectured):
    return sum(
        mass.sum() * np.log(mass.sum() / conjectured[feedback].sum()) for feedback, mass in truth.items()
    )


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("beliefs", ["shared", "per-conjecture"])
def test_both_discrepancies_agree_with_enumeration(structure, beliefs):
    rng = np.random.default_rng(0)
    plain = random_game(rng, structure)
    truth, candidates = (
        plain.blind(rng, 1, "state" in plain.sees[1]),
        [plain.blind(rng, 1, True) for _ in range(2)],
    )
    results = against(plain, truth, candidates, steps=7, beliefs=beliefs)
    episode, own = results.episodes[0], results.episodes[0].learning["p0"].beliefs
    true_belief, separate, steps = own[0], [own[0]] * 2, []
    for t in range(6):
        actions = tuple(episode.actions[t])
        feedback = plain.feedback(0, episode.states[t + 1], actions, tuple(episode.observations[t]))
        starts = [own[t], true_belief, *(separate if beliefs == "per-conjecture" else [own[t]] * 2)]
        joints = [
            plain.joint(0, start, plain.taking([rule, rule], 0, actions[0]))
            for start, rule in zip(starts, [truth, truth, *candidates], strict=True)
        ]
        steps.append([[divergence(reference, joint) for joint in joints[2:]] for reference in joints[:2]])
        true_belief, *separate = (joint[feedback] / joint[feedback].sum() for joint in joints[1:])
    paper, true_filter = np.mean(steps, axis=0)
    assert results.discrepancies("p0")[0, 6] == pytest.approx(paper, abs=1e-12)
    assert results.discrepancies("p0", true_filter=True)[0, 6] == pytest.approx(true_filter, abs=1e-12)
    gap = (paper - paper.min()) @ results.posteriors("p0")[0, 6]
    assert results.summary()["players"]["p0"]["consistency_gap"][6] == pytest.approx(gap, abs=1e-12)


def test_theorem_1_on_the_case_study():
    defender = load_scenario("intrusion", {"steps": 60}).run().summary()["players"]["defender"]
    assert defender["consistency_gap"][2] > 0.1
    assert defender["consistency_gap"][-1] < 1e-6
    assert defender["consistent"]["lookahead-1"][-1] == 1


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("structure", ["repeated", "informed"])
@pytest.mark.parametrize("truth_is_a_candidate", [False, True])
def test_theorem_1_where_the_state_is_drawn_afresh_or_seen(seed, structure, truth_is_a_candidate):
    """The others' actions are seen, so a conjecture's divergence is that of its action in each state."""
    rng = np.random.default_rng(seed)
    plain = random_game(rng, structure)
    truth = plain.blind(rng, 1)
    candidates = [plain.blind(rng, 1, by_state=structure == "informed") for _ in range(3)] + [
        truth
    ] * truth_is_a_candidate
    results = against(plain, truth, candidates, steps=2500, seed=seed)
    visits = np.bincount(results.episodes[0].states, minlength=3) / 2500
    expected = np.array([visits @ (truth * np.log(truth / rule)).sum(axis=1) for rule in candidates])
    assert results.discrepancies("p0")[0, -1] == pytest.approx(expected, abs=1e-9)
    assert results.summary()["players"]["p0"]["consistency_gap"][-1] < 2e-3
    # Conjectures that differ by less cannot be told apart in this many steps.
    assert results.posteriors("p0")[0, -1, expected < expected.min() + 0.01].sum() > 0.99


def test_theorem_1_can_fail_with_a_hidden_state_and_holds_against_the_true_filter():
    """The paper's reference starts from the learner's own belief, which a wrong conjecture has bent."""
    plain, truth, candidates = persistent_case(10)
    shared, separate = (
        against(plain, truth, candidates, steps=8000, beliefs=beliefs).summary()["players"]["p0"]
        for beliefs in ("shared", "per-conjecture")
    )
    assert min(shared["consistency_gap"][2000:]) > 0.005
    assert separate["true_filter"]["consistency_gap"][-1] < 1e-9


def persistent_case(seed):
    rng = np.random.default_rng(seed)
    plain = random_game(rng, "one-sided")
    transition, kernel = rng.dirichlet(np.full(3, 0.2), (3, 2, 2)), rng.dirichlet(np.full(3, 0.5), 3)
    players = [
        Player("p0", 2, plain.costs[0], observation_kernel=kernel),
        Player("p1", 2, plain.costs[1], sees=["state"]),
    ]
    plain.game = Game(3, players, transition)
    return plain, simplex(rng, 3, 2), [simplex(rng, 3, 2) for _ in range(2)]


def test_an_infinite_divergence_is_shown_as_such(tmp_path, command):
    conjectures = '[{ name = "never", strategy = "continue" }, { name = "slow" }]'
    arguments = [
        "--set",
        f"players.defender.conjectures={conjectures}",
        "--set",
        "players.defender.tremble=0",
        "--set",
        "steps=30",
    ]
    result = command("run", "intrusion", *arguments, "--seeds", 2, "--json", "--out", tmp_path)
    defender = json.loads(result.stdout, parse_constant=pytest.fail)["players"]["defender"]
    assert defender["infinite_discrepancy"] == ["never"]
    assert defender["discrepancy"]["never"][-1] is None
    assert (defender["consistent"]["slow"][-1], defender["consistency_gap"][-1]) == (1, 0)
    assert "infinite" in command("run", "intrusion", *arguments, "--seeds", 2).stdout


def test_measuring_changes_nothing_that_a_learner_does():
    scenario = load_scenario("fishery")
    on, off = (simulate(scenario.game, scenario.agents, steps=30, discrepancy=flag) for flag in (True, False))
    assert (on.episodes[0].actions == off.episodes[0].actions).all()
    assert off.discrepancies("skiff") is None


def preview(*conjectures, game=None, **settings):
    game = game or intrusion_game()
    return inspect(game, [Learner(game, 0, conjectures, rng=np.random.default_rng(0), **settings)])[
        "players"
    ][0]


def test_assumption_1():
    never, always, plans = (
        Conjecture("never", "continue"),
        Conjecture("always", "stop"),
        Conjecture("plans", lookahead=1),
    )
    assert preview(never)["assumption_1"]["holds"] is True
    assert preview(never, always, tremble=0.0)["assumption_1"]["holds"] is True
    assert preview(never, plans, tremble=0.0)["assumption_1"]["holds"] is None
    failing = preview(never, tremble=0.0)["assumption_1"]
    assert failing["holds"] is False
    assert "in state '0', the feedback (action 'continue'; observation '7339')" in failing["why"]


def test_assumption_1_fails_where_no_version_of_the_game_allows_an_observation():
    def sensor(kernel):
        return Game(
            2, [Player("me", 1, np.zeros((2, 1)), observation_kernel=kernel)], np.eye(2)[:, None], start="0"
        )

    deaf = Conjecture("deaf", game=sensor([[1, 0], [1, 0]]))
    assert preview(deaf, game=sensor([[0.9, 0.1], [0, 1]]))["assumption_1"]["holds"] is False
    assert preview(deaf, game=sensor([[1, 0], [0, 1]]))["assumption_1"]["holds"] is True, (
        "state 1 is never reached"
    )


def test_conjectures_that_differ_only_where_it_cannot_matter_are_flagged_before_a_run(command):
    idle_at_the_top = {"by_state": {"10": "continue", "*": "stop"}}
    report = preview(Conjecture("always", "stop"), Conjecture("slow"), Conjecture("almost", idle_at_the_top))
    assert report["indistinguishable"] == [["always", "almost"]]
    twins = (
        'players.defender.conjectures=[{ name = "a", strategy = "stop" }, { name = "b", strategy = "stop" }]'
    )
    warnings = command("inspect", "intrusion", "--set", twins, "--set", "players.defender.tremble=0").stderr
    assert "no feedback can tell these conjectures apart: a, b" in warnings
    assert "Assumption 1 fails" in warnings
