"""Tells the author of a simulator what is wrong with it."""

from collections.abc import Iterator
from copy import deepcopy
from difflib import get_close_matches
from typing import Any

import numpy as np

from conjectural.game.kinds import GameLike, any_game
from conjectural.game.simulator.calls import call, fault
from conjectural.game.simulator.encoding import Records, decode_states, encode, encode_states
from conjectural.game.simulator.fingerprint import records_of
from conjectural.game.simulator.game import OPTIONAL, Particles, SimulatedGame, Stepped
from conjectural.game.simulator.strategies import base_of, draw_actions
from conjectural.game.simulator.values import Batch, Labels, frozen, holds_nan
from conjectural.game.tables.game import Game
from conjectural.support.arrays import Ints
from conjectural.support.errors import ConjecturalError, quote

_REPEATS = 1000
_STANDARD_ERRORS = 5.0
_OWN_RANDOMNESS = "gave different results for the same random numbers. Draw only from those that it is given."


def check_simulator(simulator: GameLike, *, steps: int = 30, seed: int = 0) -> list[str]:
    """Test a simulator on random episodes of `steps` steps. The first fault raises `ConjecturalError`.

    It returns advice: what is no fault, but makes a learner slower or keeps it from being saved.
    """
    if isinstance(game := any_game(simulator), Game):
        raise ConjecturalError("this is a game in tables, which was checked when it was made.")
    rng = np.random.default_rng(seed)
    advice = list(_near_misses(game.simulator))
    check_briefly(game)
    records = records_of(game)
    for t, (before, actions, stepped) in enumerate(_walk(game, 32, steps, rng)):
        for seat in range(len(game.players)):
            _check_likelihood(game, seat, before, actions, stepped, rng)
            if not t and "first_belief" in game.has and game.ask("first_belief", seat) is not None:
                _check_own_belief(game, seat, actions, stepped, rng)
        game.features(stepped.states)
        advice += _check_saving(game, before, stepped, records)
        _check_values(game, stepped)
    _check_opening(game, rng)
    _check_states_given(game, steps, rng)
    for seat in range(len(game.players)):
        if "worth_trying" in game.has:
            game.worth_trying(seat, game.opened(game.start(8, rng), rng))
    if not game.has & {"likelihood", "first_belief", "states_given"}:
        advice.append("Without `likelihood`, a particle counts only if it draws the very observation seen.")
    if "base" not in game.has:
        advice.append("Without `base`, a learner looks for a simple one. A good one helps the planner most.")
    return list(dict.fromkeys(advice))


def check_briefly(game: SimulatedGame) -> None:
    """Check quickly for the faults that would silently spoil a belief."""
    for _ in _walk(game, 8, 8, np.random.default_rng(0)):
        pass


def _near_misses(simulator: Any) -> Iterator[str]:
    """Advice on members that look like misspelt optional ones, which would be ignored."""
    members = [member for member in dir(simulator) if not member.startswith("_")]
    known = (*OPTIONAL, "discount", "observations", "repeated", "batched")
    unused = [member for member in members if member not in known]
    for wanted in known:
        for near_miss in () if wanted in members else get_close_matches(wanted, unused, 1, 0.85):
            yield f"Nothing uses `{near_miss}`. Did you mean `{wanted}`?"


def _contents(*batches: Batch) -> Any:
    return [frozen(batch) for batch in batches]


def _walk(
    game: SimulatedGame, count: int, steps: int, rng: np.random.Generator
) -> Iterator[tuple[Particles, Ints, Stepped]]:
    seed = int(rng.integers(2**62))
    states, again = (game.start(count, np.random.default_rng(seed)) for _ in range(2))
    if holds_nan(states):
        raise fault("start", "returned NaN.")
    if _contents(states) != _contents(again):
        raise fault("start", _OWN_RANDOMNESS)
    if game.ended(states).any():
        raise fault("start", "gave a state in which the game has ended.")
    worlds = game.opened(states, rng)
    bases = [base_of(game, seat) for seat in range(len(game.players))]
    for _ in range(steps):
        everyone = np.arange(len(worlds.states))
        held = _contents(*map(worlds.memory, range(len(bases))), worlds.states)
        actions = draw_actions(game, bases, worlds, rng.random((len(everyone), len(bases))), 0.5)
        seed = int(rng.integers(2**62))
        first = game.careful_step(worlds.take(everyone).states, actions, np.random.default_rng(seed))
        if _contents(worlds.states) != held[-1:]:
            raise fault(
                "step", "changed the state that it was given, which many particles share. Return a new one."
            )
        second = game.careful_step(worlds.take(everyone).states, actions, np.random.default_rng(seed))
        if _contents(first.states, first.costs, *first.observations) != _contents(
            second.states, second.costs, *second.observations
        ):
            raise fault("step", _OWN_RANDOMNESS)
        if (first.states.dtype, first.states.shape) != (worlds.states.dtype, worlds.states.shape):
            raise fault("step", "must return states of the type and shape that `start` gives.")
        after = game.after(worlds.take(everyone), actions, first)
        if _contents(*map(worlds.memory, range(len(bases))), worlds.states) != held:
            raise fault("remember", "changed the memory that it was given. Return a new one.")
        yield worlds, actions, first
        if not len((worlds := after.take(np.flatnonzero(~game.ended(first.states)))).states):
            return


def _check_likelihood(
    game: SimulatedGame,
    seat: int,
    before: Particles,
    actions: Ints,
    stepped: Stepped,
    rng: np.random.Generator,
) -> None:
    """Check that, over many steps from one state, an observation comes as often as `likelihood` says."""
    if "likelihood" not in game.has:
        _check_repeats(game, seat, before, actions, rng)
        return
    for row, seen in enumerate(stepped.observations[seat]):
        if (
            game.log_likelihood(seat, seen, actions[row : row + 1], stepped.states[row : row + 1])[0]
            == -np.inf
        ):
            raise fault(
                "likelihood",
                f"is 0 for the observation {quote(frozen(seen))}, which `step` drew. If it is only "
                "tiny, give `log_likelihood` in its place.",
            )
    # A belief weighs an observation in all of its states, and not only in the one that it came from.
    game.log_likelihood(
        seat, stepped.observations[seat][0], actions[:1].repeat(len(actions), axis=0), stepped.states
    )
    same = np.zeros(_REPEATS, dtype=np.int64)
    many = game.careful_step(before.take(same).states, actions[same], rng)
    _, examples, counts = np.unique(
        Labels().of(many.observations[seat]), return_index=True, return_counts=True
    )
    seen = many.observations[seat][examples[counts.argmax()]]
    share = counts.max() / _REPEATS
    # An observation that hardly repeats may have a density, which no count can test.
    if share < 0.05:
        return
    said = float(game.likelihood(seat, seen, actions[same], many.states).mean())
    if abs(said - share) > _STANDARD_ERRORS * np.sqrt((max(said * (1 - said), 0) + 1e-3) / _REPEATS):
        name = game.observations[seat][seen] if game.observations[seat] else frozen(seen)
        raise fault(
            "likelihood", f"says {said:.3g} for {quote(name)}, but `step` draws it with chance {share:.2g}."
        )


def _check_repeats(
    game: SimulatedGame, seat: int, before: Particles, actions: Ints, rng: np.random.Generator
) -> None:
    if game.has & {"first_belief", "states_given"} or "state" in game.sees[seat]:
        return
    same = np.zeros(_REPEATS, dtype=np.int64)
    seen = game.careful_step(before.take(same).states, actions[same], rng).observations[seat]
    if len(np.unique(Labels().of(seen))) == _REPEATS:
        raise fault(
            "likelihood",
            f"is missing, and no observation of {quote(game.players[seat])} came twice in "
            f"{_REPEATS:,} draws. No particle could explain one. Give `likelihood` or `log_likelihood`.",
        )


def _check_values(game: SimulatedGame, stepped: Stepped) -> None:
    """Check that an observation equals its copy. Otherwise no particle could match one."""
    for batch in stepped.observations if "likelihood" not in game.has else ():
        if frozen(batch[0]) != frozen(call("a copy of an observation", deepcopy, batch[0])):
            raise fault(
                "step", f"gives the observation {quote(batch[0])}, which equals no other. Use plain values."
            )


def _check_opening(game: SimulatedGame, rng: np.random.Generator) -> None:
    states = game.start(8, rng)
    if (first := game.first_observations(states, rng)) is None:
        return
    if _contents(*game.first_observations(states, np.random.default_rng(0)) or ()) != _contents(
        *game.first_observations(states, np.random.default_rng(0)) or ()
    ):
        raise fault("first_observation", _OWN_RANDOMNESS)
    for seat, seen in enumerate(first) if "likelihood" in game.has else ():
        if game.log_likelihood(seat, seen[0], None, states)[0] == -np.inf:
            raise fault(
                "likelihood", "is 0 for a first observation that was drawn. Its `actions` are then None."
            )


def _check_states_given(game: SimulatedGame, steps: int, rng: np.random.Generator) -> None:
    """Check that it finds states for a history that really came about."""
    if "states_given" not in game.has or "waiting" in game.has or "first_observation" in game.has:
        return
    history = []
    for before, actions, stepped in _walk(game, 1, steps, rng):
        history.append((int(actions[0, 0]), stepped.observations[0][0]))
        states = game.states_given(0, history, before.states, 4, rng)
        if not len(states):
            raise fault("states_given", f"finds no state for {len(history)} steps that `step` drew.")
        if "likelihood" in game.has:
            logs = game.log_likelihood(0, history[-1][1], actions.repeat(len(states), axis=0), states)
            if len(game.players) == 1 and logs.min() == -np.inf:
                raise fault("states_given", "gives a state in which the last observation is impossible.")


def _check_own_belief(
    game: SimulatedGame, seat: int, actions: Ints, stepped: Stepped, rng: np.random.Generator
) -> None:
    belief = np.array(game.ask("first_belief", seat), dtype=np.float64)
    states = game.batch(
        "draw_states", game.ask("draw_states", seat, belief.copy(), len(actions), rng), len(actions)
    )
    if (states.dtype, states.shape) != (stepped.states.dtype, stepped.states.shape):
        raise fault("draw_states", "must return states of the type and shape that `start` gives.")
    others = [
        None if other == seat else np.full(len(names), 1 / len(names))
        for other, names in enumerate(game.actions)
    ]
    for action, seen in zip(actions[:, seat], stepped.observations[seat], strict=True):
        given = game.ask("update_belief", seat, belief.copy(), action, seen, others)
        if not (isinstance(given, tuple) and len(given) == 2 and np.shape(given[0]) == belief.shape):
            raise fault(
                "update_belief", "must return a belief of the first one's shape, and a log likelihood."
            )
        if not np.isfinite(given[1]) or not np.isfinite(given[0]).all():
            raise fault(
                "update_belief", f"gives NaN or no chance for {quote(frozen(seen))}, which `step` drew."
            )


def _check_saving(game: SimulatedGame, before: Particles, stepped: Stepped, records: Records) -> list[str]:
    try:
        saved = encode_states(game, stepped.states, records)
        encode([*stepped.observations, *before.memories], records)
    except ConjecturalError as error:
        if error.__cause__:
            raise
        return [f"`save_state` and `play --state` will be refused. {str(error).rpartition('. ')[2]}"]
    if _contents(decode_states(game, saved, records)) != _contents(stepped.states):
        raise fault("decode", "does not give back the state that `encode` was given.")
    return []
