"""Particles and sampled rollouts, held to the exact path and to closed forms."""

import json
from copy import copy

import numpy as np
import pytest
from places import SAMPLES
from plain import STRUCTURES, random_game
from small_simulators import EncodedTiger, Needle, Tiger, TigerInARoom, Walk, WeighedTiger, tiger_in_tables

from conjectural import (
    BeliefWarning,
    ConjecturalError,
    Conjecture,
    Fixed,
    ImpossibleFeedbackError,
    Learner,
    as_simulator,
    intrusion_game,
    simulate,
)

rng_of = np.random.default_rng
SAME_ON_BOTH = {"beliefs": "per-conjecture", "decide": "mix", "base": "uniform"}


def q_of(learner):
    return np.array(list(learner.decide().q.values()))


@pytest.mark.parametrize("forgetting", [0.0, 0.1])
@pytest.mark.parametrize("structure", STRUCTURES)
def test_beliefs_and_posteriors_converge_to_the_exact_ones(structure, forgetting):
    plain = random_game(rng := rng_of(1), structure)
    rules = [plain.blind(rng, 1, "state" in plain.sees[1]) for _ in range(2)]
    by_state = [{"by_state": {str(state): list(row) for state, row in enumerate(rule)}} for rule in rules]
    strategies = by_state if "state" in plain.sees[1] else [rule[0] for rule in rules]
    conjectures = [Conjecture(f"c{i}", one) for i, one in enumerate(strategies)]
    state, history = 0, []
    for _ in range(8):
        actions, state, seen = plain.sample(rng, state, [plain.blind(rng, 0), rules[0]])
        history.append(plain.feedback(0, state, actions, seen))

    def thoughts(game, **settings):
        learner = Learner(game, 0, conjectures, rng=rng, forgetting=forgetting, **SAME_ON_BOTH, **settings)
        for feedback in history:
            learner.observe(feedback)
            yield [*learner.decide().belief, *learner.decide().posterior.values()]

    exact, simulator = np.array(list(thoughts(plain.game))), as_simulator(plain.game)
    few, many = (
        abs(list(thoughts(simulator, particles=count, budget=1, horizon=1)) - exact).max()
        for count in (300, 30_000)
    )
    assert many < min(0.02, few / 2 + 1e-9)


@pytest.mark.parametrize("lookahead", [1, 2])
@pytest.mark.parametrize("structure", ["private", "common"])
def test_q_values_converge_to_the_exact_ones(structure, lookahead):
    game = random_game(rng_of(2), structure, discount=0.6).game
    arguments = {"conjectures": [Conjecture("c", [0.3, 0.7])], "lookahead": lookahead, **SAME_ON_BOTH}
    exact = q_of(Learner(game, 0, rng=rng_of(0), **arguments))

    def error(budget, seed):
        learner = Learner(
            as_simulator(game), 0, rng=rng_of(seed), budget=budget, particles=50_000, **arguments
        )
        return abs(q_of(learner) - exact).max()

    assert error(4_000_000, 0) < min(0.03, np.mean([error(10_000, seed) for seed in range(4)]) / 2)


def test_a_plain_simulator_of_the_tiger_acts_as_the_tables_do():
    exact = Learner(tiger_in_tables(), 0, rng=rng_of(0))
    sampled = Learner(WeighedTiger(), 0, rng=rng_of(0), particles=2000)
    for heard in ("left", "right", "left", "left", "left"):
        theirs, ours = exact.step(heard, action="listen"), sampled.step(heard, action="listen")
        assert ours.belief == pytest.approx(theirs.belief, abs=0.04)
        assert ours.action == theirs.action or 0.9 < theirs.belief[0] < 0.99
    assert ours.action == "right"


def test_a_rollout_without_a_base_finds_one_that_spares_it_the_tiger():
    """Uniform play would cost 30 a step, and to listen for ever costs 1."""
    decision = Learner(Tiger(), 0, rng=rng_of(0), planner="sampled-rollout").decide()
    assert (decision.action, decision.q["listen"] < 5) == ("listen", True)


def test_only_what_is_worth_trying_is_valued():
    (tiger := WeighedTiger()).worth_trying = lambda seat, heard: ["right"] * (heard == "left")
    learner = Learner(tiger, 0, rng=rng_of(0), budget=2000)
    assert list(learner.decide().q) == ["listen"]
    assert list(learner.step("left").q) == ["listen", "right"]


def test_real_numbers_are_filtered_as_by_kalman():
    learner = Learner(Walk(), 0, rng=rng_of(0), particles=20_000, base="stay", budget=1)
    mean, variance = 0.0, 1.0
    for seen in (0.5, 2.5, 2.0, 5.0):
        gain = (variance + 1) / (variance + 2)
        mean, variance = mean + 1 + gain * (seen - mean - 1), gain
        first, second = learner.step(seen, action="push").belief
        assert (first, second - first**2) == pytest.approx((mean, variance), abs=0.04)


@pytest.mark.filterwarnings("ignore::conjectural.BeliefWarning")
def test_the_intrusion_game_learns_the_same_posterior_on_both_paths():
    """One conjecture is an attacker who plans."""
    game = intrusion_game()
    conjectures = [Conjecture("keeps"), Conjecture("plans", lookahead=1)]
    settings = {"base": "stop", "lookahead": 1, "ties": "last", "beliefs": "per-conjecture"}
    for strategy, truth in (({"stop": 0.05, "continue": 0.95}, "keeps"), ("stop", "plans")):
        exact = Learner(game, 0, conjectures, rng=rng_of(0), **settings)
        (episode,) = simulate(game, [exact, Fixed(game, 1, strategy)], steps=25, seeds=1).episodes
        sampled = Learner(as_simulator(game), 0, conjectures, rng=rng_of(0), budget=20_000, **settings)
        for t, wanted in enumerate(episode.learning["defender"].posteriors[1:]):
            posterior = sampled.step(
                game.observations[0][episode.observations[t, 0]],
                action=game.actions[0][episode.actions[t, 0]],
            ).posterior
            assert list(posterior.values()) == pytest.approx(wanted, abs=0.05)
        assert posterior[truth] > 0.95


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("slip", [None, 1e-12])
def test_a_rare_observation_is_recovered_from_with_a_warning(slip, seed):
    """With a `likelihood` that allows a slip, every particle explains it equally badly."""
    haystack = Needle(150)
    if slip:
        haystack.likelihood = lambda seat, seen, _, state: slip if (seen == "hay") == (state == 0) else 1
    learner = Learner(haystack, 0, rng=rng_of(seed), particles=50)
    with pytest.warns(BeliefWarning):
        assert learner.step("needle").belief == pytest.approx([1])


def test_what_no_particle_explains_is_refused_and_changes_nothing():
    learner = Learner(Needle(10), 0, rng=rng_of(0), particles=50)
    learner.step("hay")
    before = learner.save_state()
    with pytest.raises(ImpossibleFeedbackError, match="no particle explains"):
        learner.step("needle")
    assert learner.save_state() == before


@pytest.mark.parametrize("simulator", [Tiger(), EncodedTiger(), as_simulator(tiger_in_tables())])
def test_a_saved_or_copied_learner_goes_on_as_the_first_does(simulator):
    def made(seed):
        return Learner(simulator, 0, rng=rng_of(seed), particles=100, budget=500, planner="sampled-rollout")

    first, loaded = made(0), made(1)
    first.step("left", action="listen")
    loaded.load_state(json.loads(json.dumps(first.save_state())))
    twin, again = copy(first), made(0)
    again.step("left", action="listen")
    ends = [one.step("right", action="listen").q for one in (first, loaded, twin, again)]
    assert ends == [ends[0]] * 4


def test_saving_refuses_objects_damage_and_another_simulator():
    def made(simulator):
        return Learner(simulator, 0, rng=rng_of(0), particles=20, budget=100, planner="sampled-rollout")

    with pytest.raises(ConjecturalError, match="`encode"):
        made(TigerInARoom()).save_state()
    saved = made(Tiger()).save_state()
    with pytest.raises(ConjecturalError):
        made(Needle(3)).load_state(saved)
    saved["state"]["particles"] = saved["state"]["particles"].replace("left", "lift")
    with pytest.raises(ConjecturalError, match="damaged"):
        made(Tiger()).load_state(saved)


@pytest.mark.parametrize("version", [1, 2])
def test_the_stored_state_of_a_learner_on_a_simulator_goes_on(version):
    """It has heard the tiger on the left twice."""
    learner = Learner(WeighedTiger(), 0, rng=np.random.default_rng(0), particles=40, budget=500)
    learner.load_state(json.loads((SAMPLES / f"simulator-learner-{version}.json").read_text()))
    assert learner.decide().t == 3
    assert learner.step("right", action="listen").belief == pytest.approx([0.85, 0.15], abs=0.08)
