"""Feedback in a simulated game. A state, or an observation that is not listed, stands there as it is."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from conjectural.game.feedback import OPENING, Feedback, refuse_unseen
from conjectural.game.simulator.encoding import shaped_like
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import Batch, holds_nan, objects
from conjectural.game.tables.game import SIGHTS
from conjectural.support.errors import ConjecturalError, quote


def read_feedback(
    game: SimulatedGame,
    seat: int,
    advised: int,
    observation: Any,
    action: Any,
    state: Any,
    actions: Mapping[str, Any] | None,
    observations: Mapping[str, Any] | None,
) -> Feedback:
    """Build feedback from names and values: `feedback_by_name` for a simulator."""
    sees = game.sees[seat]
    player = quote(game.players[seat])
    refuse_unseen(player, sees, state, actions, observations)
    if "state" in sees and state is None:
        raise ConjecturalError(f"`state` is missing, and player {player} sees it.")
    own_action = game.actions[seat][advised]
    taken = _by_seat(game, seat, "action", actions, action, own_action)
    seen = _by_seat(game, seat, "observation", observations, observation, None)
    return Feedback(
        taken[seat],
        seen[seat],
        None if state is None else read_state(game, state),
        tuple(taken.values()) if "actions" in sees else None,
        tuple(seen.values()) if "observations" in sees else None,
    )


def _by_seat(
    game: SimulatedGame, seat: int, kind: str, given: Mapping[str, Any] | None, own_value: Any, default: Any
) -> dict[int, Any]:
    named = {game.players.find(player, "player"): value for player, value in (given or {}).items()}
    if own_value is not None and str(named.setdefault(seat, own_value)) != str(own_value):
        raise ConjecturalError(f"`{kind}` and `{kind}s` disagree about {quote(game.players[seat])}.")
    named.setdefault(seat, default)
    read: dict[int, Any] = {}
    for other in range(len(game.players)) if f"{kind}s" in game.sees[seat] else [seat]:
        names = (game.actions if kind == "action" else game.observations)[other]
        value = named.get(other)
        if kind == "observation" and (translate := getattr(game.simulator, "read_observation", None)):
            value = translate(other, value)
        if value is None and (len(names) > 1 or (not names and game.is_batched)):
            whose = f"`{kind}s` lacks the {kind} of {quote(game.players[other])}."
            raise ConjecturalError(f"`{kind}` is missing." if other == seat else whose)
        if names:
            read[other] = 0 if value is None else names.find(value, kind)
        else:
            read[other] = _like(game.example.observations[other], value, kind)
    return read


def read_opening(game: SimulatedGame, seat: int, observation: Any) -> Feedback:
    """The feedback that comes before the first step."""
    if "first_observation" not in game.has:
        raise ConjecturalError("this game does not begin with an observation. Leave `observation` out.")
    if names := game.observations[seat]:
        return Feedback(OPENING, names.find(observation, "observation"))
    rng = np.random.default_rng(0)
    examples = game.first_observations(game.start(1, rng), rng) or ()
    return Feedback(OPENING, _like(examples[seat], observation, "observation"))


def read_state(game: SimulatedGame, state: Any) -> Any:
    return _like(game.example.states, state, "state")


def _like(example: Batch, value: Any, kind: str) -> Any:
    """Convert a value to the type of the simulator's own, since JSON has neither tuples nor arrays."""
    if holds_nan(objects([value])):
        raise ConjecturalError(f"the {kind} holds NaN.")
    if example.dtype == object:
        return shaped_like(example[0], value)
    try:
        with np.errstate(all="ignore"):
            array = np.asarray(value).astype(example.dtype)
        fits = array.shape == example.shape[1:] and (example.dtype.kind == "f" or (array == value).all())
    except (TypeError, ValueError, OverflowError):
        fits = False
    if not fits:
        raise ConjecturalError(
            f"the {kind} {quote(value)} is not of the kind of {quote(example[0].tolist())}."
        )
    return array[()]


def check_feedback(game: SimulatedGame, seat: int, feedback: Feedback) -> None:
    """Refuse feedback that is not what the player sees. A simulator's compiled loops may rely on that."""
    sees = game.sees[seat]
    players = len(game.players)
    fits = all((sight in sees) == (getattr(feedback, sight) is not None) for sight in SIGHTS)
    for spaces, own_value, everyone in (
        (game.actions, feedback.action, feedback.actions),
        (game.observations, feedback.observation, feedback.observations),
    ):
        fits = fits and (everyone is None or len(everyone) == players)
        for other, value in [(seat, own_value), *enumerate(everyone or ())] if fits else ():
            if spaces[other]:
                fits = fits and isinstance(value, int | np.integer) and 0 <= value < len(spaces[other])
            elif game.is_batched:
                _like(game.example.observations[other], value, "observation")
    if not fits:
        raise ConjecturalError(f"{quote(feedback)} is not what {quote(game.players[seat])} sees.")
