"""OpenSpiel's games, judged by its own exact best response."""

import numpy as np
import pytest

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
