"""A faulty simulator gets a clear error, from the checker and from a learner."""

import random
from math import nan
from typing import ClassVar

import numpy as np
import pytest
from small_simulators import EncodedTiger, Room, Tiger, TigerInARoom, Walk, WeighedTiger

from conjectural import (
    BeliefWarning,
    ConjecturalError,
    Conjecture,
    Feedback,
    Fixed,
    Learner,
    Threshold,
    as_simulator,
    check_simulator,
    find_equilibria,
    intrusion_game,
    network_intrusion,
    rocksample,
    simulate,
    worst_case,
)
from conjectural.inference.particles.surprise import surprise


def changed(kind, **members):
    simulator = kind()
    vars(simulator).update(members)
    return simulator


def moving_the_tiger(state, actions, rng):
    state.door += "!"
    return state, ["nothing"], [0]


def learner_of(simulator, *conjectures, **settings):
    own = {"particles": 50, "budget": 200} | settings
    return Learner(simulator, 0, conjectures or None, rng=np.random.default_rng(0), **own)


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (Tiger, "an instance"),
        (object(), "no `actions`"),
        (changed(Tiger, actions=["a", "b"]), "keyed by player"),
        (changed(Tiger, discount=2), "from 0 to 1"),
        (changed(Tiger, step=lambda *_: 1 / 0), r"`step` raised ZeroDivisionError \(test_simulator_faults"),
        (changed(Tiger, step=lambda *_: ("left", "heard", 1)), "an observation for each player"),
        (changed(Tiger, step=lambda *_: ("left", ["heard"], [nan])), "NaN"),
        (changed(Tiger, step=lambda *_: ({"x": [nan]}, ["heard"], [0])), "NaN"),
        (changed(Tiger, step=lambda *_: ("left", [nan], [0])), "NaN"),
        (changed(Tiger, step=lambda *_: ("left", ["heard"], ["dear"])), "not numbers"),
        (changed(Tiger, step=lambda *_: (random.random(), ["heard"], [0])), "same random numbers"),
        (changed(TigerInARoom, step=moving_the_tiger), "changed the state"),
        (changed(Tiger, observations={"me": ["left", "right"]}), "unknown observation"),
        (changed(Tiger, legal=lambda *_: []), "allows no action"),
        (changed(Tiger, ended=lambda _: True), "has ended"),
        (changed(Tiger, base=lambda *_: "dance"), "unknown action"),
        (changed(Tiger, base=lambda *_: [0.5, 0.2, 0.1]), "sum to 1"),
        (changed(Tiger, remember=lambda *_: 0), "`first_memory` is missing"),
        (changed(Walk, draws=None), "`draws`"),
        (changed(Walk, start=lambda count, rng: [0.0] * count), "an array with a row"),
        (changed(Walk, step=lambda states, *_: (states, [states], states)), "shape"),
    ],
)
def test_a_fault_is_named_before_the_first_decision(simulator, words):
    for use in (check_simulator, learner_of):
        with pytest.raises(ConjecturalError, match=words):
            use(simulator)


@pytest.mark.parametrize(
    ("simulator", "words"),
    [
        (changed(WeighedTiger, likelihood=WeighedTiger(0.6).likelihood), "draws it with chance"),
        (changed(WeighedTiger, likelihood=WeighedTiger(1.0).likelihood), "is 0"),
        (changed(WeighedTiger, likelihood=lambda *_: nan), "NaN"),
        (changed(WeighedTiger, features=lambda _: [nan]), "NaN"),
        (changed(EncodedTiger, decode=lambda _: Room("left")), "give back"),
        (changed(rocksample, update_belief=lambda seat, belief, *_: (belief, nan)), "NaN"),
    ],
)
def test_the_checker_finds_subtler_ones(simulator, words):
    with pytest.raises(ConjecturalError, match=words):
        check_simulator(simulator, steps=5)


def test_the_checker_passes_sound_simulators_with_advice():
    for sound in (WeighedTiger(), rocksample(), network_intrusion(2, 2), as_simulator(intrusion_game())):
        assert check_simulator(sound, steps=5) == []
    advice = " ".join(check_simulator(TigerInARoom(), steps=3))
    assert all(word in advice for word in ("`likelihood`", "`base`", "`encode"))
    assert "Did you mean `features`" in " ".join(check_simulator(changed(Tiger, feature=print), steps=1))


@pytest.mark.parametrize(
    ("member", "later", "words"),
    [
        ("step", lambda *_: {}["key"], "KeyError"),
        ("step", lambda *_: (nan, ["left"], [1]), "NaN"),
        ("step", lambda *_: ("left", ["left"], [nan]), "NaN"),
        ("likelihood", lambda *_: nan, "NaN"),
        ("likelihood", lambda *_: -1, "negative"),
    ],
)
def test_a_late_fault_is_an_error_that_leaves_the_belief_as_it_was(member, later, words):
    learner = learner_of(tiger := WeighedTiger())
    before = learner.decide()
    setattr(tiger, member, later)
    with pytest.raises(ConjecturalError, match=words):
        learner.step("left", action="listen")
    assert (learner.decide().t, learner.decide().belief.tolist()) == (1, before.belief.tolist())


@pytest.mark.parametrize(
    "use",
    [
        lambda tiger: Threshold(tiger, 0, 0.5),
        lambda tiger: learner_of(tiger, update="latest"),
        lambda tiger: learner_of(tiger, temperature="safest"),
        lambda tiger: learner_of(tiger).reset(belief=[1, 0]),
        lambda tiger: learner_of(tiger).rule(),
        lambda tiger: learner_of(tiger, Conjecture("tables", game=intrusion_game())),
        lambda tiger: find_equilibria(tiger, []),
        lambda tiger: worst_case(tiger, [], steps=1, seeds=1),
    ],
)
def test_what_needs_tables_says_so(use):
    with pytest.raises(ConjecturalError, match="tables"):
        use(Tiger())


def test_what_needs_a_simulator_says_so():
    game = intrusion_game()
    with pytest.raises(ConjecturalError, match="simulator"):
        Learner(game, 0, rng=np.random.default_rng(0), particles=10)
    with pytest.raises(ConjecturalError, match="same form"):
        simulate(game, [learner_of(as_simulator(game)), Fixed(game, 1, "stop")], steps=1, seeds=1)


class RarelyBroken:
    """One machine in a thousand is broken. Its alarm then rings 9 times in 10, and otherwise once."""

    actions: ClassVar = {"owner": ["run"]}

    def start(self, rng):
        return int(rng.random() < 0.001)

    def step(self, broken, actions, rng):
        return broken, [rng.random() < (0.9 if broken else 0.1)], [broken]

    def features(self, broken):
        return [broken]


@pytest.mark.parametrize("weighed", [False, True])
def test_a_rare_state_that_no_particle_holds_is_found_from_a_run_of_plausible_observations(weighed):
    def likelihood(seat, rings, actions, broken):
        return 0.9 if rings == broken else 0.1

    machine = changed(RarelyBroken, likelihood=likelihood) if weighed else RarelyBroken()
    learner = learner_of(machine, particles=400)
    assert learner.decide().belief == [0]
    with pytest.warns(BeliefWarning, match="missed a rare state"):
        beliefs = [learner.step(True).belief[0] for _ in range(25)]
    assert beliefs[-1] == pytest.approx(1)


def test_the_bet_on_a_surprise_is_fair_where_the_belief_is_right():
    learner, rng = learner_of(RarelyBroken()), np.random.default_rng(1)
    (model,), (belief,) = learner.fixed.models, learner.knowledge.beliefs

    def mean_return(rings):
        bets = (
            surprise(model.kind, belief, Feedback(0, rings), learner.fixed.planner.bases(), rng)
            for _ in range(400)
        )
        return np.exp(list(bets)).mean()

    assert 0.1 * (if_rings := mean_return(True)) + 0.9 * mean_return(False) == pytest.approx(1, abs=0.05)
    assert if_rings > 3
