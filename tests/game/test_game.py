"""Defining a game, and what is said about a wrong one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import random_game
from scipy.sparse import coo_array, csr_matrix

from conjectural import ConjecturalError, Game, Player, inspect, intrusion_game

TRANSITION = np.array([[[0.9, 0.1], [1, 0]], [[0, 1], [1, 0]]])


def machine(player=None, **changes):
    own = {"cost": [[0, 1], [2, 1]], "observation_kernel": [[0.8, 0.2], [0.3, 0.7]]} | (player or {})
    options = {"transition": TRANSITION, "start": "good"} | changes
    return Game(["good", "worn"], [Player("owner", ["run", "mend"], **own)], **options)


def changed(index, value):
    transition = TRANSITION.copy()
    transition[index] = value
    return transition


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"transition": changed((1, 0), [0.5, 0.4])},
            "transition: the probabilities at state 'worn', owner's action 'run' sum to 0.9",
        ),
        (
            {"transition": changed((0, 1), [1.5, -0.5])},
            "state 'good', owner's action 'mend', next state 'worn' is negative",
        ),
        (
            {"transition": csr_matrix(changed((1, 1, 0), np.nan).reshape(4, 2))},
            "state 'worn', owner's action 'mend', next state 'good' is NaN",
        ),
        ({"transition": np.eye(2)}, r"has shape \[2, 2\], but needs \[2, 2, 2\]"),
        ({"transition": None}, "transition: is missing"),
        ({"repeated": True}, "Leave this out"),
        ({"start": {"god": 1}}, "start: unknown state 'god'. Did you mean 'good'"),
        ({"discount": 1.5}, "discount: must be from 0 to 1"),
        (
            {"player": {"cost": [[0, np.inf], [0, 0]]}},
            "players.owner.cost: the entry at state 'good', owner's action 'mend' is inf",
        ),
        ({"player": {"cost": [[0, 1], [0]]}}, "equal lengths"),
        (
            {"player": {"observation_kernel": [[0.85, 0.14], [0, 1]]}},
            "observation_kernel: .* next state 'good' sum to 0.99",
        ),
        ({"player": {"sees": ["states"]}}, "Did you mean 'state'"),
        ({"player": {"legal": [[1, 1], [0, 0]]}}, "no action is legal at state 'worn'"),
    ],
)
def test_an_error_names_the_entry(changes, message):
    with pytest.raises(ConjecturalError, match=message):
        machine(**changes)


def test_sparse_and_dense_transitions_make_the_same_game():
    sparse = machine(transition=coo_array(TRANSITION.reshape(4, 2)))
    assert (sparse.transition.toarray() == machine().transition.toarray()).all()


@pytest.mark.parametrize("row", [[0.33, 0.33, 0.33], [0.667, 0.167, 0.167], [0.11111, 0.88888, 0]])
def test_rounding_is_removed(row):
    game = machine({"observation_kernel": [row, row]})
    assert game.own_kernel(0)[0, 0] == pytest.approx(np.array(row) / sum(row), abs=1e-15)


def test_a_game_keeps_its_own_copy_of_the_arrays():
    transition = changed((0, 0), [0.5, 0.4999])
    game = machine(transition=transition)
    assert transition[0, 0, 1] == 0.4999
    transition[:] = 0
    assert game.transition.sum() == pytest.approx(4)


@given(st.integers(0, 2**32), st.integers(1, 3))
def test_uniform_play_cost_agrees_with_iteration(seed, players):
    plain = random_game(np.random.default_rng(seed), "private", players, states=2)
    expected = [
        plain.start @ plain.blind_value(seat, [np.full((2, 2), 0.5)] * players) for seat in range(players)
    ]
    assert [one["uniform_play_cost"] for one in inspect(plain.game)["players"]] == pytest.approx(expected)


def test_sizes_are_refused_before_anything_is_allocated(monkeypatch):
    with pytest.raises(ConjecturalError, match=r"past the limit .* CONJECTURAL_MAX_ENTRIES"):
        intrusion_game(servers=3_000_000_000)
    monkeypatch.setenv("CONJECTURAL_MAX_NAMES", "5")
    with pytest.raises(ConjecturalError, match="past the limit of 5"):
        intrusion_game()
