"""The record of a run as a tidy table."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from conjectural.game.kinds import AnyGame, has_tables
from conjectural.game.simulator.calls import call
from conjectural.game.simulator.game import SimulatedGame
from conjectural.game.simulator.values import attributes
from conjectural.simulation.record import Episode
from conjectural.simulation.world.protocol import NOTHING

_COLUMNS = ("seed", "t", "turn", "player", "state", "action", "observation", "cost", "next_state")


def rows_of(game: AnyGame, episodes: Sequence[Episode]) -> Iterator[dict[str, Any]]:
    """A row for each seed, turn and player. A simulator's values are as it gave them."""
    for seed, episode in enumerate(episodes):
        for seat, observation in enumerate(episode.first_observations or ()):
            seen = _observation(game, seat, observation)
            yield {"seed": seed, "t": 0, "player": game.players[seat], "action": None, "observation": seen}
        for row in _turns(game, episode) if episode.turns else _steps(game, episode):
            learning = episode.learning.get(row["player"])
            posterior = (
                zip(learning.conjectures, learning.posteriors[row["t"] - 1], strict=True) if learning else ()
            )
            yield {"seed": seed, **row, **{f"posterior:{name}": float(weight) for name, weight in posterior}}


def columns_of(game: AnyGame, episodes: Sequence[Episode]) -> dict[str, list[Any]]:
    rows = list(rows_of(game, episodes))
    present = dict.fromkeys(name for row in rows for name in row)
    names = dict.fromkeys([*(name for name in _COLUMNS if name in present), *present])
    columns = {name: [row.get(name) for row in rows] for name in names}
    for name in ("state", "next_state"):
        columns[name] = [encoded(game, state) for state in columns[name]]
    for name in ("state", "next_state", "observation"):
        cells = list(map(_plain, columns[name]))
        kinds = set(map(type, cells)) - {type(None)}
        is_flat = len(kinds) <= 1 and kinds <= {bool, int, float, str}
        is_short = kinds != {int} or all(abs(cell or 0) < 2**63 for cell in cells)
        columns[name] = cells if is_flat and is_short else list(map(as_text, cells))
    return columns


def as_text(value: Any) -> str | None:
    """A state or an observation for a column of text: JSON, unless it is text already."""
    return value if value is None or isinstance(value, str) else json.dumps(_plain(value))


def encoded(game: AnyGame, state: Any) -> Any:
    if state is None or not isinstance(game, SimulatedGame) or "encode" not in game.has or game.is_batched:
        return state
    return call("the simulator's `encode`", game.simulator.encode, state)


def _steps(game: AnyGame, episode: Episode) -> Iterator[dict[str, Any]]:
    played = int((episode.actions != NOTHING).any(axis=1).sum())
    states = [*episode.states[:played], episode.last_state]
    if has_tables(game):
        states = [game.states[int(state)] for state in states]
    for t in range(played):
        for seat, player in enumerate(game.players):
            yield {
                "t": t + 1,
                "player": player,
                "state": states[t],
                "action": game.actions[seat][int(episode.actions[t, seat])],
                "observation": _observation(game, seat, episode.observations[t, seat]),
                "cost": float(episode.costs[t, seat]),
                "next_state": states[t + 1],
            }


def _turns(game: AnyGame, episode: Episode) -> Iterator[dict[str, Any]]:
    """The turns of a repeated simulator. Those that a player did not notice count towards its next row."""
    unpaid = np.zeros(len(game.players))
    acted_in: dict[int, Any] = {}
    for number, (t, turn) in enumerate(episode.turns, 1):
        unpaid += turn.costs
        for seat, feedback in enumerate(turn.noticed or turn.feedback):
            acted_in.setdefault(seat, turn.state)
            if feedback is not None:
                yield {
                    "t": t + 1,
                    "turn": number,
                    "player": game.players[seat],
                    "state": acted_in.pop(seat),
                    "action": game.actions[seat][feedback.action],
                    "observation": _observation(game, seat, feedback.observation),
                    "cost": float(unpaid[seat]),
                    "next_state": turn.next_state,
                }
                unpaid[seat] = 0


def _observation(game: AnyGame, seat: int, observation: Any) -> Any:
    return game.observations[seat][int(observation)] if game.observations[seat] else observation


def _plain(value: Any) -> Any:
    """A value in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_plain, value))
    if isinstance(value, set | frozenset):
        return sorted(map(_plain, value), key=repr)
    held = {name: part for name, part in attributes(value).items() if not name.startswith("_")}
    return _plain(held) if held else repr(value)
