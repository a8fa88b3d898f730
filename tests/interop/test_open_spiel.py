"""OpenSpiel's games, judged by its own exact best response."""

import json

import numpy as np
import pytest
from places import SAMPLES
from spiel_audit import audit

from conjectural import ConjecturalError, Conjecture, Fixed, Learner, load_scenario, open_spiel_game, simulate

pyspiel = pytest.importorskip("pyspiel")


def against(game, seat, strategy, conjectures=None, *, steps, **settings):
    agents = [Learner(game, seat, conjectures, rng=np.random.default_rng(0), **settings)]
    agents.insert(1 - seat, Fixed(game, 1 - seat, strategy))
    results = simulate(game, agents, steps=steps, seeds=1)
    posterior = results.summary()["players"][str(seat)]["posterior"]
    return -results.costs(seat)[0], {name: series[-1] for name, series in posterior.items()}


@pytest.mark.parametrize("seat", [0, 1])
def test_it_values_kuhn_poker_as_the_exact_best_response_does(seat):
    from open_spiel.python.algorithms.best_response import BestResponsePolicy
    from open_spiel.python.policy import UniformRandomPolicy

    kuhn = pyspiel.load_game("kuhn_poker")
    policy = UniformRandomPolicy(kuhn)
    exact = BestResponsePolicy(kuhn, seat, policy)
    for card in range(3):
        learner = Learner(
            open_spiel_game(kuhn), seat, [Conjecture("c", policy)], rng=np.random.default_rng(0)
        )
        text = str(card) + "p" * seat
        decision = [learner.step(seen) for seen in dict.fromkeys([str(card), text])][-1]
        states = [state for state, _ in exact.infosets[text]]
        wanted = [-np.mean([exact.q_value(state, action) for state in states]) for action in (0, 1)]
        assert list(decision.q.values()) == pytest.approx(wanted, abs=0.15)


def test_the_posterior_carries_over_from_hand_to_hand():
    _, posterior = against(open_spiel_game("leduc_poker"), 1, "always-Call", steps=15, budget=3000)
    assert "uniform" in posterior
    assert posterior["always-Call"] > 0.99


def test_a_function_of_the_information_state_is_a_conjecture():
    def honest(seen):
        return "Bet" if seen[0] == "2" else "Pass"

    conjectures = [Conjecture("honest", honest), Conjecture("expert", "cfr"), Conjecture("any", "uniform")]
    _, posterior = against(open_spiel_game("kuhn_poker"), 0, honest, conjectures, steps=80, budget=3000)
    assert posterior["honest"] > 0.9


def test_a_simultaneous_game():
    won, _ = against(open_spiel_game("matrix_rps"), 0, "always-Rock", steps=12, budget=2000)
    assert won[4:].tolist() == [1] * 8


def test_a_game_too_large_for_arrays():
    game = open_spiel_game("tic_tac_toe")
    won, _ = against(game, 0, "uniform", steps=5, budget=1500, particles=100)
    assert won.sum() >= 3


@pytest.mark.parametrize(
    ("name", "words"), [("kuhn_pokker", "kuhn_poker"), ("kuhn_poker(x=1)", "cannot load")]
)
def test_a_wrong_game_is_a_clear_error(name, words, tmp_path):
    (path := tmp_path / "game.toml").write_text(f'[game]\nopen_spiel = "{name}"')
    with pytest.raises(ConjecturalError, match=words):
        load_scenario(path)


@pytest.mark.parametrize("name", ["phantom_ttt", "leduc_poker", "liars_dice", "sheriff"])
def test_no_two_histories_of_one_information_state_are_told_apart(name):
    shared, told_apart = audit(pyspiel.load_game(name), plays=120, turns=12)
    assert shared > 0
    assert told_apart == 0


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("crossword", "not numbered"),
        ("phantom_ttt_ir", "forget"),
        ("misere", "parameters"),
        ("tarok", "chance"),
        ("bridge", "double_dummy"),
    ],
)
def test_what_cannot_be_played_is_refused_in_a_line(name, words):
    with pytest.raises(ConjecturalError, match=words):
        open_spiel_game(name)


def test_in_dark_hex_a_player_is_told_only_what_open_spiel_shows_at_its_turns():
    """Its information state forgets an earlier count of moves, so memory alone tells some histories apart."""
    assert audit(pyspiel.load_game("dark_hex"), plays=40, turns=12)[0] > 0


def test_a_blind_guess_stays_blind():
    """OpenSpiel's text for the guesser, at the hider's node, names the coin."""
    tree = """EFG 2 R "" { "Hider" "Guesser" } ""
    c "" 1 "" { "H" 1/2 "T" 1/2 } 0
    p "" 1 1 "sawH" { "go" } 0
    p "" 2 1 "blind" { "h" "t" } 0
    t "" 1 "" { -1 1 }
    t "" 2 "" { 1 -1 }
    p "" 1 2 "sawT" { "go" } 0
    p "" 2 1 "blind" { "h" "t" } 0
    t "" 3 "" { 1 -1 }
    t "" 4 "" { -1 1 }"""
    game = open_spiel_game(pyspiel.load_efg_game(tree.replace("\n    ", "\n")))
    won, _ = against(game, 1, "uniform", [Conjecture("c", "uniform")], steps=40, budget=200, particles=30)
    assert abs(won.mean()) < 0.5


@pytest.mark.filterwarnings("error::conjectural.BeliefWarning")
def test_a_deal_that_no_particle_drew_is_found_from_its_text():
    game = open_spiel_game("blackjack")
    state = pyspiel.load_game("blackjack").new_initial_state()
    for card in (3, 17, 30, 44):
        state.apply_action(card)
    learner = Learner(game, 0, rng=0, particles=40, budget=20)
    learner.step(state.information_state_string(0))
    deals = learner.knowledge.beliefs[0].particles.states
    assert {(deal[0], deal[1], deal[3]) for deal in deals} == {(3, 17, 44)}
    assert len({deal[2] for deal in deals}) > 15


def test_drawn_histories_are_weighed_by_the_conjecture_and_survive_a_restore():
    """An honest player bids one of its own face. Any such bid has a chance of 1/6, against 1/12 at random."""

    def honest(seen):
        return f"1-{seen[0]}" if len(seen.split()) == 1 else "Liar"

    def made():
        conjectures = [Conjecture("honest", honest), Conjecture("any", "uniform")]
        return Learner(
            open_spiel_game("liars_dice"), 1, conjectures, rng=0, particles=150, budget=20, tremble=0.0
        )

    learner = made()
    decision = learner.step("2 1-4")
    assert decision.posterior["honest"] == pytest.approx(2 / 3, abs=0.12)
    belief = learner.knowledge.beliefs[0]
    assert belief.weights @ [deal[0] == 3 for deal in belief.particles.states] > 0.999
    restored = made()
    restored.load_state(json.loads(json.dumps(learner.save_state())))
    ends = [twin.step("2 1-4 1-5 Liar payoff -1", action="1-5").posterior for twin in (learner, restored)]
    assert ends[0] == ends[1]


def test_a_state_from_before_waits_were_hidden_still_opens():
    """It holds the king in the second seat, and the first player is to move."""
    learner = Learner(
        open_spiel_game("kuhn_poker"), 1, [Conjecture("c", "uniform")], rng=0, particles=20, budget=200
    )
    learner.load_state(json.loads((SAMPLES / "open-spiel-learner-1.json").read_text()))
    assert learner.step("2b").action == "Bet"


def test_plays_are_recorded_turn_by_turn_and_can_be_learned_from():
    game = open_spiel_game("kuhn_poker")
    player, reader = (Learner(game, 1, rng=0, budget=200) for _ in range(2))
    results = simulate(game, [Fixed(game, 0, "always-Bet"), player], steps=4)
    reader.learn_from(results.table())
    assert list(reader.decide().posterior.values()) == pytest.approx(results.posteriors(1)[0, -1], abs=0.02)
