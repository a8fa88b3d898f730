"""Recorded episodes, from a run or from any table, as one player's feedback."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any, NamedTuple

from conjectural.game.kinds import AnyGame, decoded, has_tables
from conjectural.support.errors import ConjecturalError, quote
from conjectural.support.nesting import parse_json

Row = Mapping[str, Any]


class PastEpisode(NamedTuple):
    first: dict[str, Any]  # the arguments of `Learner.reset`
    steps: list[dict[str, Any]]  # those of `Learner.step`


def read_episodes(given: Any, game: AnyGame, seat: int) -> list[PastEpisode]:
    """Read any of the forms that `Learner.learn_from` takes."""
    rows = _rows(given)
    if missing := [row for row in rows if "action" not in row]:
        raise ConjecturalError(f"each step needs an `action`, unlike {quote(missing[0])}.")
    by_episode: dict[Any, list[Row]] = {}
    for row in rows:
        by_episode.setdefault((row.get("seed"), row.get("episode")), []).append(row)
    episodes = [_episode(members, game, seat) for members in by_episode.values()]
    if not any(episode.steps for episode in episodes):
        raise ConjecturalError(f"the record is empty: it has no step of {quote(game.players[seat])}.")
    return episodes


def _rows(given: Any) -> list[Row]:
    if hasattr(given, "rows_as_played"):
        return list(given.rows_as_played())
    table = given.steps if hasattr(given, "about") else given
    if hasattr(table, "columns"):
        table = {name: table[name].to_list() for name in table.columns}
    if isinstance(table, Mapping):
        try:
            return [dict(zip(table, values, strict=True)) for values in zip(*table.values(), strict=True)]
        except (TypeError, ValueError):
            raise ConjecturalError("the columns of a table must be lists of one length.") from None
    items = list(table) if isinstance(table, Iterable) else [table]
    if all(isinstance(item, Mapping) for item in items):
        return items
    if all(isinstance(item, Sequence) and all(isinstance(row, Mapping) for row in item) for item in items):
        return [{**row, "episode": index} for index, episode in enumerate(items) for row in episode]
    raise ConjecturalError(
        "give the results of a run, a table, or a list of episodes that are lists of rows."
    )


def _episode(rows: Sequence[Row], game: AnyGame, seat: int) -> PastEpisode:
    name = game.players[seat]
    sees = game.sees[seat]
    first: dict[str, Any] = {}
    steps: list[dict[str, Any]] = []
    states = []
    for by_player in _turns(rows, name):
        if (row := by_player.get(name)) is None:
            continue
        observed = {
            player: _value(game, game.players.find(player, "player"), their_row.get("observation"))
            for player, their_row in by_player.items()
        }
        if _is_blank(row["action"]):
            # It is the first observation, or a step after the game's end.
            first |= {"observation": observed[name]} if not steps and observed[name] is not None else {}
            continue
        step = {"action": row["action"], "observation": observed[name], "state": None}
        played = {player: their_row["action"] for player, their_row in by_player.items()}
        step["actions"] = row.get("actions", played) if "actions" in sees else None
        step["observations"] = row.get("observations", observed) if "observations" in sees else None
        steps.append(step)
        states.append((row.get("state"), row.get("next_state")))
    if "state" in sees and steps:
        first["state"] = _value(game, None, states[0][0])
        later = [before for before, _ in states[1:]] + [states[-1][1]]
        for step, state in zip(steps, later, strict=True):
            step["state"] = _value(game, None, state)
        steps = steps[:-1] if _is_blank(later[-1]) else steps
    return PastEpisode(first, steps)


def _turns(rows: Sequence[Row], name: str) -> Iterator[dict[str, Row]]:
    """The rows of each turn in order, by player."""
    if not all("t" in row for row in rows):
        yield from ({str(row.get("player", name)): row} for row in rows)
        return

    def time(row: Row) -> tuple[Any, Any]:
        return row["t"], row.get("turn") or 0

    if not all(isinstance(part, int | float) for row in rows for part in time(row)):
        raise ConjecturalError("`t` and `turn` must be numbers.")
    for (t, _), together in groupby(sorted(rows, key=time), time):
        members = list(together)
        by_player = {str(row.get("player", name)): row for row in members}
        if len(by_player) < len(members):
            raise ConjecturalError(f"step {t} comes twice. Tell the episodes apart by a column `episode`.")
        yield by_player


def _value(game: AnyGame, seat: int | None, cell: Any) -> Any:
    """A player's observation, or for no seat a state. A table holds nested values as JSON text."""
    if _is_blank(cell):
        return None
    if has_tables(game) or (seat is not None and game.observations[seat]):
        return cell
    example = game.example  # type: ignore[union-attr]
    like = (example.states if seat is None else example.observations[seat])[0]
    if not isinstance(cell, str) or isinstance(like, str):
        return cell
    try:
        value = parse_json(cell)
    except ConjecturalError:
        return cell
    return decoded(game, value) if seat is None else value


def _is_blank(cell: Any) -> bool:
    return cell is None or (isinstance(cell, float) and cell != cell)
