"""Learned conjectures and the check of fit in a simulated game, held to Bayes' rule in closed form."""

import json

import numpy as np
import pytest
from scipy.stats import beta
from small_simulators import DOORS, Guess, WeighedUrn

from conjectural import Conjecture, Family, Feedback, Fixed, Learner, simulate

PICKS = [0] * 20 + (np.random.default_rng(0).random(80) < 0.8).astype(int).tolist()


def learner_of(game, *conjectures, **settings):
    return Learner(
        game, 0, conjectures, rng=0, base="uniform", budget=1, horizon=1, **{"particles": 100} | settings
    )


def shown(learner, picks):
    for pick in picks:
        learner.observe(Feedback(0, DOORS[pick]))
    return learner.decide().learned


@pytest.mark.parametrize(("guess", "prior"), [(None, (1, 1)), ({"left": 70, "right": 30}, (70, 30))])
def test_seen_picks_give_the_beta_posterior(guess, prior):
    learned = shown(learner_of(Guess(), Conjecture("c", guess, learn=True), tremble=0.0), PICKS)
    exact = beta(prior[1] + sum(PICKS), prior[0] + len(PICKS) - sum(PICKS))
    assert list(learned["c"]["you"]["right"].values()) == pytest.approx([exact.mean(), *exact.interval(0.95)])


def test_picks_that_show_late_and_garbled_are_learned():
    grid = np.linspace(0, 1, 1001)
    chance = 0.1 + 0.8 * grid
    weights = chance ** sum(PICKS[20:]) * (1 - chance) ** (80 - sum(PICKS[20:]))
    learned = shown(learner_of(Guess(delay=2, noise=0.1), Conjecture("c", learn=True)), [0, 0, *PICKS[20:]])
    assert learned["c"]["you"]["right"]["mean"] == pytest.approx(grid @ weights / weights.sum(), abs=0.06)


def test_by_state_learns_a_rule_for_each_memory():
    learner = learner_of(Guess(), Conjecture("c", learn="by_state"), tremble=0.0)
    for last, mine in zip([0, *PICKS], PICKS[:40], strict=False):
        learner.observe(Feedback(mine, DOORS[last]))
    rules = learner.decide().learned["c"]["you"]
    assert min(rules[door][door]["mean"] for door in DOORS) > 0.9


def test_a_family_of_strategies_recovers_from_a_quiet_start():
    family = Family("f", lambda p: [1 - p, p], parameters={"p": (0, 1)}, points=16)
    learned = shown(learner_of(Guess(), family), PICKS[:60])
    assert learned["f"]["p"]["mean"] == pytest.approx((1 + sum(PICKS[:60])) / 62, abs=0.02)


def test_a_family_of_simulators():
    learner = learner_of(
        WeighedUrn([0.5]), Family("f", game=lambda p: WeighedUrn([p]), parameters={"p": (0, 1)})
    )
    for pick in PICKS[10:40]:
        learner.observe(Feedback(0, pick))
    assert learner.decide().learned["f"]["p"]["mean"] == pytest.approx(
        (1 + sum(PICKS[10:40])) / 32, abs=0.002
    )


def test_what_was_learned_is_saved():
    conjectures = [
        Conjecture("c", learn="by_state"),
        Family("f", lambda p: [1 - p, p], parameters={"p": (0, 1)}, points=8),
    ]
    learner, loaded = (learner_of(Guess(delay=1, noise=0.1), *conjectures, forgetting=0.01) for _ in range(2))
    shown(learner, PICKS[18:24])
    loaded.load_state(json.loads(json.dumps(learner.save_state())))
    assert shown(loaded, [1, 0]) == shown(learner, [1, 0])


@pytest.mark.filterwarnings("ignore::conjectural.BeliefWarning")
@pytest.mark.parametrize(("truth", "fits"), [([0.5, 0.5], True), ([0.05, 0.95], False)])
def test_the_check_of_fit_tells_when_no_conjecture_holds(truth, fits):
    game = Guess(noise=0.05)
    learner = learner_of(game, Conjecture("even", [0.5, 0.5]), Conjecture("left", [0.8, 0.2]), particles=40)
    summary = simulate(game, [learner, Fixed(game, 1, truth)], steps=60, seeds=2).summary()
    assert summary["players"]["me"]["fit"]["seeds_with_alarm"] == (0 if fits else 2)
