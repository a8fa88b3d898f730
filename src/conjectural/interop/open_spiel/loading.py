"""Loads an OpenSpiel game, or says at once why it cannot be played."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from conjectural.support.errors import ConjecturalError, unknown
from conjectural.support.extras import require_extra

_TRIAL_MOVES = 200
# Each particle and each future has a row of this many entries.
_MOST_ACTIONS = 30_000


def load(game: str | Any) -> Any:
    require_extra("openspiel", "an OpenSpiel game")
    import pyspiel

    if isinstance(game, str):
        if (name := game.partition("(")[0]) not in pyspiel.registered_names():
            raise ConjecturalError(unknown("OpenSpiel game", name, pyspiel.registered_names()))
        if (
            name == game
            and not next(k for k in pyspiel.registered_games() if k.short_name == name).default_loadable
        ):
            raise ConjecturalError(
                f"OpenSpiel cannot load {name} without parameters. Write {name}(key=value)."
            )
        try:
            game = pyspiel.load_game(game)
        except Exception as error:
            raise ConjecturalError(f"OpenSpiel cannot load it: {_first_line(error)}") from None
    if not isinstance(game, pyspiel.Game):
        raise ConjecturalError("give the name of an OpenSpiel game, or a `pyspiel.Game`.")
    if cause := _obstacle(game):
        raise ConjecturalError(f"{game.get_type().short_name} cannot be played: {cause}")
    return game


def sight_of(game: Any) -> Callable[[Any, int], str]:
    """What a player knows in a state, as text."""
    kind = game.get_type()
    if kind.provides_information_state_string:
        return _information_state
    return _history if kind.information.name == "PERFECT_INFORMATION" else _observation


def random_play(game: Any, rng: np.random.Generator) -> Iterator[tuple[Any, int]]:
    """The states of one play, each with the number of ways to go on. The state is changed in place."""
    state = game.new_initial_state()
    while not state.is_terminal():
        if state.is_simultaneous_node():
            by_player = [state.legal_actions(player) or [0] for player in range(game.num_players())]
            yield state, int(np.prod(list(map(len, by_player)), dtype=np.float64))
            state.apply_actions([legal[rng.integers(len(legal))] for legal in by_player])
        else:
            legal = state.legal_actions()
            yield state, len(legal)
            state.apply_action(legal[rng.integers(len(legal))])


@contextmanager
def quietly() -> Iterator[None]:
    """Hide what OpenSpiel prints to standard error when it raises, for a call that is expected to."""
    shown = os.dup(2)
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), 2)
    try:
        yield
    finally:
        os.dup2(shown, 2)
        os.close(shown)


def can_resample(game: Any) -> bool:
    """Whether the game has `resample_from_infostate`. Only a call tells."""
    rng = np.random.default_rng(0)
    state = next(state for state, _ in random_play(game, rng) if not state.is_chance_node())
    try:
        with quietly():
            state.resample_from_infostate(max(state.current_player(), 0), rng.random)
    except RuntimeError:
        return False
    return True


def _obstacle(game: Any) -> str | None:
    kind = game.get_type()
    actions = game.num_distinct_actions()
    if kind.dynamics.name == "MEAN_FIELD":
        return "it is a mean-field game, which has no single opponents."
    if kind.chance_mode.name == "SAMPLED_STOCHASTIC":
        return "it hides its chance moves, so a history cannot be played again."
    if kind.short_name.endswith("_ir"):
        return f"its players must forget, and a learner does not. Play {kind.short_name.removesuffix('_ir')}."
    if (kind.parameter_specification | game.get_parameters()).get("use_double_dummy_result"):
        return "each sampled play would end in a slow solver. Set use_double_dummy_result=false."
    if actions < 1:
        return "its actions are not numbered."
    if actions > _MOST_ACTIONS:
        return f"its {actions:,} actions are past the limit of {_MOST_ACTIONS:,}."
    sight = sight_of(game)
    if sight is _observation and not kind.provides_observation_string:
        return "it does not say in text what a player knows."
    try:
        for state, _ in islice(random_play(game, np.random.default_rng(0)), _TRIAL_MOVES):
            if state.current_player() >= 0:
                sight(state, state.current_player())
    except Exception as error:
        return f"OpenSpiel fails in a random play: {_first_line(error)}"
    return None


def _first_line(error: Exception) -> str:
    return " ".join(str(error).split())[:300]


def _information_state(state: Any, player: int) -> str:
    return str(state.information_state_string(player))


def _history(state: Any, player: int) -> str:
    return str(state.history_str())


def _observation(state: Any, player: int) -> str:
    return str(state.observation_string(player))
