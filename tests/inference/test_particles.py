"""Particles that last, held to closed forms and to enumeration."""

import json
from collections import Counter
from dataclasses import dataclass
from itertools import combinations
from typing import ClassVar, NamedTuple

import numpy as np
import pytest
from scipy import stats
from small_simulators import Beacon, Tiger, Urn, WeighedUrn

from conjectural import (
    BeliefWarning,
    ConjecturalError,
    Conjecture,
    Feedback,
    Fixed,
    Learner,
    check_simulator,
    simulate,
)
from conjectural.game.simulator.tape import Tape

rng_of = np.random.default_rng


def learner_of(game, rng=0, **settings):
    return Learner(game, 0, rng=rng, base="uniform", budget=1, horizon=1, **settings)


def beliefs_after(learner, observations, action=0):
    for observation in observations:
        learner.observe(Feedback(action, observation))
        yield learner.knowledge.belief


def restored(learner):
    twin = learner.with_settings()
    twin.reset(99)
    twin.load_state(json.loads(json.dumps(learner.save_state())))
    return twin


@pytest.mark.parametrize(
    ("draw", "law"),
    [
        (lambda rng: rng.normal(1, 2), stats.norm(1, 2)),
        (lambda rng: rng.normal([0, 5], 1)[1], stats.norm(5)),
        (lambda rng: rng.uniform(2, 3, size=(2, 2))[1, 0], stats.uniform(2)),
        (lambda rng: rng.exponential(3), stats.expon(scale=3)),
        (lambda rng: rng.beta(2, 5), stats.beta(2, 5)),
        (lambda rng: [rng.random() for _ in range(20)][-1], stats.uniform()),
        (lambda rng: stats.gamma.rvs(2, random_state=rng), stats.gamma(2)),
        (lambda rng: rng.integers(2, 4, endpoint=True) + rng.random(), stats.uniform(2, 3)),
        (lambda rng: rng.choice(3) + rng.random(), stats.uniform(0, 3)),
        (lambda rng: rng.choice([0, 1], p=[0.5, 0.5]) + rng.random(), stats.uniform(0, 2)),
        (lambda rng: rng.choice(4, 2, replace=False)[1] + rng.random(), stats.uniform(0, 4)),
        (lambda rng: rng.permutation(5)[0] + rng.random(), stats.uniform(0, 5)),
    ],
)
def test_a_tape_draws_the_right_law_and_the_same_again(draw, law):
    tape = Tape()

    def drawn(numbers):
        tape.load(numbers)
        return draw(tape)

    luck = rng_of(0).random((600, 8)).tolist()
    sample = list(map(drawn, luck))
    assert stats.kstest(sample, law.cdf).pvalue > 0.001
    assert drawn(luck[3]) == sample[3]


@pytest.mark.parametrize(("urn", "tolerance"), [(WeighedUrn(), 0.01), (Urn(), 0.15)])
def test_an_unchanging_state_comes_back_from_long_odds(urn, tolerance):
    """The first draws put the last urn at odds of about one in 10,000, and the rest make it the likeliest."""
    draws = [0] * 25 + (rng_of(1).random(225) < 0.7).astype(int).tolist()
    beliefs = np.array(list(beliefs_after(learner_of(urn, particles=300), draws)))
    assert beliefs[24, 2] < 1e-3
    assert abs(beliefs - urn.exact(draws)).max() < tolerance
    assert beliefs[-1, 2] > 0.9


def test_real_numbers_that_never_change_keep_their_spread():
    readings = np.array([1.0, -1.5, 0.5]) + rng_of(1).normal(size=(30, 1, 3))
    learner = learner_of(Beacon(3), particles=200)
    mean, square = list(beliefs_after(learner, readings))[-1].reshape(2, 3)
    spread = 31**-0.5
    assert mean == pytest.approx(readings.sum(axis=0)[0] / 31, abs=spread)
    assert np.sqrt(square - mean**2) == pytest.approx([spread] * 3, rel=0.5)
    later = [list(beliefs_after(twin, readings[:4]))[-1].tolist() for twin in (restored(learner), learner)]
    assert later[0] == later[1]


def test_600_readings_in_a_step_do_not_underflow():
    readings = 0.5 + rng_of(1).normal(size=(600, 1))
    (belief,) = beliefs_after(learner_of(Beacon(1, readings=600), particles=200), [readings])
    assert belief[0] == pytest.approx(readings.sum() / 601, abs=0.03)


class Mines:
    """Four mines lie in 24 cells, and a probe tells whether one is there."""

    actions: ClassVar = {"me": 24}

    def start(self, rng):
        return frozenset(rng.choice(24, 4, replace=False).tolist())

    def step(self, mines, actions, rng):
        return mines, [actions[0] in mines], [0]

    def features(self, mines):
        return [cell in mines for cell in range(24)]


@pytest.mark.filterwarnings("ignore::conjectural.BeliefWarning")
def test_moves_find_the_one_board_in_ten_thousand():
    mines = {2, 3, 11, 20}
    learner = learner_of(Mines(), particles=300)
    boards = list(combinations(range(24), 4))
    for cell in range(22):
        learner.observe(Feedback(cell, cell in mines))
        boards = [board for board in boards if (cell in board) == (cell in mines)]
        if cell == 12:
            counts = Counter(mine for board in boards for mine in board)
            exact = [counts[place] / len(boards) for place in range(24)]
            assert learner.knowledge.belief == pytest.approx(exact, abs=0.2)
    assert learner.knowledge.belief == pytest.approx(np.array(Mines().features(mines), dtype=float))


class HelpfulMines(Mines):
    def states_given(self, seat, history, near, count, rng):
        found = {cell for cell, is_mine in history if is_mine}
        unknown = sorted(set(range(24)) - {cell for cell, _ in history})
        return [
            frozenset({*found, *rng.choice(unknown, 4 - len(found), replace=False).tolist()})
            for _ in range(count)
        ]


@pytest.mark.filterwarnings("error::conjectural.BeliefWarning")
def test_a_simulator_may_draw_the_states_that_fit():
    check_simulator(HelpfulMines(), steps=2)
    learner = learner_of(HelpfulMines(), particles=8)
    for cell in range(4):
        learner.observe(Feedback(cell, True))
    assert learner.knowledge.belief == pytest.approx([1] * 4 + [0] * 20)


def test_a_belief_that_has_collapsed_says_so():
    """A state that one seed decides can only be drawn anew as a whole."""
    beacon = Beacon(8)
    beacon.start = lambda rng: rng.standard_t(30, size=8)
    with pytest.warns(BeliefWarning, match="collapsed"):
        list(beliefs_after(learner_of(beacon, particles=40), rng_of(0).normal(size=(12, 1, 8))))


class Heard(NamedTuple):
    side: int
    parts: dict


@dataclass(slots=True)
class Side:
    side: int


@dataclass(slots=True)
class Sound(Side):
    loud: bool = True


class Listening:
    actions: ClassVar = {"me": ["listen"]}

    def __init__(self, kind):
        self.kind = kind

    def start(self, rng):
        return int(rng.random() < 0.5)

    def step(self, side, actions, rng):
        return side, [self.kind(side if rng.random() < 0.85 else 1 - side)], [1]

    def features(self, side):
        return [side]


def heard(side):
    return Heard(side, {"wave": np.array([side, 2])})


@pytest.mark.parametrize("given", [heard(1), [1, {"wave": [1, 2]}], {"side": 1, "parts": {"wave": [1, 2]}}])
def test_an_observation_reaches_the_simulator_in_its_own_types(given):
    game = Listening(heard)
    game.likelihood = lambda seat, seen, actions, side: (
        0.85 if seen.parts["wave"].tolist()[0] == side else 0.15
    )
    learner = learner_of(game, particles=100)
    learner.step(given)
    assert restored(learner).step(given).belief == pytest.approx([0.97], abs=0.01)


def test_an_inherited_slot_tells_observations_apart():
    learner = learner_of(Listening(Sound), particles=200)
    learner.step(Sound(1))
    assert restored(learner).step(Sound(1)).belief == pytest.approx([0.97], abs=0.02)


@pytest.mark.parametrize("other", [Tiger(0.15), Tiger(0.8)])
def test_a_state_is_refused_by_a_simulator_that_differs_only_in_its_observations(other):
    saved = learner_of(Tiger(), particles=20).save_state()
    with pytest.raises(ConjecturalError, match="another game"):
        learner_of(other, particles=20).load_state(saved)


class HighCard:
    """Each is dealt one of three cards, and says whether it holds the higher."""

    actions: ClassVar = {"me": ["low", "high"], "you": ["low", "high"]}

    def start(self, rng):
        return tuple(rng.permutation(3)[:2].tolist())

    def first_observation(self, cards, rng):
        return list(cards)

    def step(self, cards, actions, rng):
        wrong = [(said == "high") != (card == max(cards)) for said, card in zip(actions, cards, strict=True)]
        return cards, list(cards), wrong

    def features(self, cards):
        return np.eye(3)[cards[1]]

    def base(self, seat, card):
        return "high" if card else "low"


def test_a_game_may_begin_with_an_observation():
    game = HighCard()
    check_simulator(game, steps=2)
    learner = Learner(game, 0, rng=0, particles=120, budget=300, horizon=1)
    with pytest.raises(ConjecturalError, match="begins with an observation"):
        learner.step(0)
    learner.reset(observation=0)
    assert learner.decide().belief == pytest.approx([0, 0.5, 0.5], abs=0.15)
    results = simulate(game, [learner, Fixed(game, 1, "base")], steps=1, seeds=8)
    for episode in results.episodes:
        mine, yours = episode.states[0]
        assert episode.actions[0, 1] == (yours > 0)
        assert mine == 1 or episode.costs[0, 0] == 0
    learner.learn_from(results.table())


@pytest.mark.parametrize("lookahead", [0, 1])
def test_a_conjecture_may_read_the_first_observation(lookahead):
    honest = Conjecture("honest", lambda card: "high" if card > 0 else "low", lookahead=lookahead)
    learner = Learner(HighCard(), 0, [honest], rng=0, particles=120, budget=300, horizon=1)
    # `play` prints a decision before it is told the observation.
    assert learner.decide().belief == pytest.approx([1 / 3] * 3, abs=0.15)
    learner.reset(observation=2)
    assert learner.decide().action == "high"


def test_a_first_observation_of_waiting_is_evidence():
    class Waits(HighCard):
        waiting = 0

        def legal(self, seat, cards):
            return ["low", "high"] if cards[seat] else ["low"]

    for seed in range(6):
        learner = Learner(Waits(), 0, rng=seed, particles=120)
        learner.reset(observation=0)
        assert learner.knowledge.belief == pytest.approx([0, 0.5, 0.5], abs=0.15)


def test_the_checker_finds_readings_that_no_particle_could_repeat():
    with pytest.raises(ConjecturalError, match="came twice"):
        check_simulator(type("Unweighed", (Beacon,), {"log_likelihood": None})())
