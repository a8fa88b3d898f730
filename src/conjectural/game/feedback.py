"""What a player learns from one step, and nothing more."""

from collections.abc import Container, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from conjectural.game.kinds import AnyGame
from conjectural.game.names import Names
from conjectural.game.tables.game import SIGHTS, Game
from conjectural.support.arrays import Bools, Ints
from conjectural.support.errors import ConjecturalError, quote

Name = str | int
# In place of an action, in the feedback that a simulator gives before the first step.
OPENING = -1


class Feedback(NamedTuple):
    """What one player learns in a step (the paper's iₜ), as indices. What it does not see is None.

    A simulator's state, and an observation that the simulator does not list, are given as values instead.

    Attributes:
        action: The player's own action.
        observation: The player's own observation.
        state: The state that the step led to.
        actions: Every player's action.
        observations: Every player's observation.
    """

    action: int
    observation: int
    state: int | None = None
    actions: tuple[int, ...] | None = None  # [player]
    observations: tuple[int, ...] | None = None  # [player]


def reveal(
    game: AnyGame, seat: int, state: Any, actions: tuple[int, ...], observations: tuple[int, ...]
) -> Feedback:
    """The part of a whole step that one player sees."""
    sees = game.sees[seat]
    return Feedback(
        actions[seat],
        observations[seat],
        state if "state" in sees else None,
        actions if "actions" in sees else None,
        observations if "observations" in sees else None,
    )


class Steps(NamedTuple):
    """Many steps at once, as far as one player knows them. What it does not know is 0."""

    actions: Ints  # [step, player]
    observations: Ints  # [step, player]

    def seen_actions(self, game: Game, seat: int) -> Ints:
        """`[step]`: the player's own action, or the joint action if it sees that."""
        return _seen(self.actions, game.actions, seat, "actions" in game.sees[seat])

    def seen_observations(self, game: Game, seat: int) -> Ints:
        """`[step]`: the column of `game.seen_kernel` that holds what the player observed."""
        return _seen(self.observations, game.observations, seat, "observations" in game.sees[seat])


def _seen(indices: Ints, spaces: Sequence[Names], seat: int, sees_all: bool) -> Ints:
    if not sees_all:
        return indices[:, seat].copy()
    return np.asarray(np.ravel_multi_index(tuple(indices.T), [len(names) for names in spaces]))


def by_player(seen: Ints, spaces: Sequence[Names], seat: int, sees_all: bool) -> Ints:
    """`[step, player]` from the indices that `Steps.seen_actions` or `Steps.seen_observations` give."""
    shape = [len(names) if sees_all or other == seat else 1 for other, names in enumerate(spaces)]
    return np.column_stack(np.unravel_index(seen, shape))


def flat_feedback(game: Game, seat: int, feedback: Feedback) -> tuple[int, int]:
    """Check one feedback, and return its seen action and seen observation, as in `Steps`.

    Compiled loops rely on this check, since they do not test their indices.
    """
    sees = game.sees[seat]
    action, observation, state, actions, observations = feedback
    is_plain = not sees and state is None and actions is None and observations is None
    if is_plain and 0 <= action < len(game.actions[seat]) and 0 <= observation < len(game.observations[seat]):
        return action, observation
    if (
        ("actions" in sees) != (actions is not None)
        or ("observations" in sees) != (observations is not None)
        or not 0 <= (state or 0) < len(game.states)
    ):
        raise ConjecturalError(f"{feedback} is not what {quote(game.players[seat])} sees.")
    return (
        _flat("action", game.actions, seat, action, actions),
        _flat("observation", game.observations, seat, observation, observations),
    )


def _flat(
    kind: str, spaces: Sequence[Names], seat: int, own_index: int, everyone: tuple[int, ...] | None
) -> int:
    flat = 0
    for names, index in (
        ((spaces[seat], own_index),) if everyone is None else zip(spaces, everyone, strict=True)
    ):
        if not 0 <= index < len(names):
            raise ConjecturalError(f"the feedback's {kind} is out of range: {index}.")
        flat = flat * len(names) + index
    return flat


def check_sees_state(game: AnyGame, seat: int) -> None:
    if "state" not in game.sees[seat]:
        raise ConjecturalError(f"player {quote(game.players[seat])} does not see the state.")


def checked_legal(game: AnyGame, seat: int, legal: ArrayLike) -> Bools:
    """Check a caller's `legal[action]`, which says what the player may do now."""
    allowed = np.asarray(legal, dtype=np.bool_)
    if allowed.shape != (len(game.actions[seat]),) or not np.count_nonzero(allowed):
        raise ConjecturalError(
            f"`legal` needs {len(game.actions[seat])} truth values, of which one must be true."
        )
    return allowed


def refuse_unseen(
    player: str, sees: Container[str], state: object, actions: object, observations: object
) -> None:
    """Refuse feedback that tells the player more than it sees. `player` is its quoted name."""
    for sight, given in zip(SIGHTS, (state, actions, observations), strict=True):
        if given is not None and sight not in sees:
            raise ConjecturalError(f"player {player} does not see the {sight}. Leave `{sight}` out.")


def feedback_by_name(
    game: Game,
    seat: int,
    advised: int,
    observation: Name | None,
    action: Name | None,
    state: Name | None,
    actions: Mapping[str, Name] | None,
    observations: Mapping[str, Name] | None,
) -> Feedback:
    """Build feedback from names. The action defaults to `advised`, and a set of one needs no name."""
    sees = game.sees[seat]
    player = quote(game.players[seat])
    refuse_unseen(player, sees, state, actions, observations)
    if "state" in sees and state is None and len(game.states) > 1:
        raise ConjecturalError(f"`state` is missing, and player {player} sees it.")
    taken = _by_seat(game, game.actions, "action", actions, seat, action)
    taken.setdefault(seat, advised)
    observed = _by_seat(game, game.observations, "observation", observations, seat, observation)
    return reveal(
        game,
        seat,
        0 if state is None else game.states.find(state, "state"),
        _complete(game, game.actions, "action", taken, seat),
        _complete(game, game.observations, "observation", observed, seat),
    )


def _by_seat(
    game: Game,
    spaces: Sequence[Names],
    kind: str,
    given: Mapping[str, Name] | None,
    seat: int,
    own_name: Name | None,
) -> dict[int, int]:
    indices = {}
    for player, name in (given or {}).items():
        other = game.players.find(player, "player")
        indices[other] = spaces[other].find(name, kind)
    if own_name is not None and indices.setdefault(seat, index := spaces[seat].find(own_name, kind)) != index:
        raise ConjecturalError(f"`{kind}` and `{kind}s` disagree about {quote(game.players[seat])}.")
    return indices


def _complete(
    game: Game, spaces: Sequence[Names], kind: str, indices: Mapping[int, int], seat: int
) -> tuple[int, ...]:
    for other, names in enumerate(spaces):
        if other in indices or len(names) == 1:
            continue
        if other == seat:
            raise ConjecturalError(f"`{kind}` is missing.")
        if f"{kind}s" in game.sees[seat]:
            raise ConjecturalError(f"`{kind}s` lacks the {kind} of {quote(game.players[other])}.")
    return tuple(indices.get(other, 0) for other in range(len(spaces)))


def describe(game: Game, seat: int, feedback: Feedback) -> str:
    """Feedback in words, for an error."""
    words = []
    for kind, spaces, own_name, everyone in (
        ("action", game.actions, feedback.action, feedback.actions),
        ("observation", game.observations, feedback.observation, feedback.observations),
    ):
        if everyone is None:
            words.append(f"{kind} {quote(spaces[seat][own_name])}")
        else:
            words.append(f"{kind}s {', '.join(quote(spaces[i][index]) for i, index in enumerate(everyone))}")
    if feedback.state is not None:
        words.append(f"state {quote(game.states[feedback.state])}")
    return "; ".join(words)
