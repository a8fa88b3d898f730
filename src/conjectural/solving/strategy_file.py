"""A solved strategy as a JSON file, and back. docs/solve.md describes the format."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import msgspec
import numpy as np
from msgspec import Meta, Struct

from conjectural.game.fingerprint import are_alike, arrays_of_game, checksums, digest_of_names
from conjectural.game.kinds import GameLike, with_tables
from conjectural.game.tables.game import Game
from conjectural.game.tables.strategy import Strategy, Table, certain
from conjectural.planning.solvers.minimax.arena import Arena, build_arena, minimax_seat
from conjectural.planning.solvers.minimax.controller import Controller, is_playable, worst_vectors
from conjectural.planning.solvers.minimax.strategy import ControllerStrategy, Lottery
from conjectural.planning.solvers.solution import OnPatches
from conjectural.simulation.agents.controlled import Controlled
from conjectural.simulation.agents.scheduled import Scheduled
from conjectural.support.arrays import Floats
from conjectural.support.errors import ConjecturalError, about
from conjectural.support.files import read_text, replacing
from conjectural.support.limits import check_limit
from conjectural.support.nesting import parse_json
from conjectural.support.stored import StoredFormat

STRATEGY = StoredFormat("the strategy", 1, "Restore a copy, or solve the game again.")
_BYTES_PER_NUMBER = 20

Indices = Annotated[list[Annotated[int, Meta(ge=0, lt=2**62)]], Meta(min_length=1)]


class _Controller(Struct):
    first: int
    resume: Indices
    region: Indices
    rule: list[list[float]]
    first_link: Indices
    branch: Indices
    following: Indices
    weight: list[float]


class _SavedStep(Struct):
    actions: list[Indices]  # [vector][state or 1]
    vectors: list[list[float]]  # [vector][state], or none where one rule holds everywhere


class _SavedStrategy(Struct, omit_defaults=True):
    strategy: int
    player: str
    names: str
    numbers: list[float]
    controller: _Controller | None = None
    steps: list[_SavedStep] = []


def save_strategy(agent: Controlled | Scheduled, path: Path) -> None:
    game = agent.game
    whole = _SavedStrategy(STRATEGY.version, game.players[agent.seat], digest_of_names(game), _numbers(game))
    with about(path):
        if isinstance(agent, Controlled):
            first = agent.strategy.first
            resume = agent.strategy.resume
            controller = agent.strategy.controller
            parts: list[Any] = [array.tolist() for array in (resume, *controller)]
            whole.controller = _Controller(int(first.nodes[0]), *parts)
        else:
            whole.steps = [_saved_step(strategy, len(game.states)) for strategy in agent.strategies]
        text = msgspec.json.encode(whole) + b"\n"
        check_limit("FILE_BYTES", len(text), "bytes of the strategy")
    with replacing(path) as scratch:
        scratch.write_bytes(text)


def load_strategy(path: str | PathLike[str], game: GameLike) -> Controlled | Scheduled:
    """Read a file from `Solved.save`, and return an agent that plays it. `game` must be the one solved."""
    game = with_tables(game, "a saved strategy")
    text = read_text(Path(path))
    with about(path):
        given = parse_json(text)
        if not isinstance(given, dict) or "strategy" not in given:
            raise ConjecturalError("this is not a saved strategy. `conjectural solve --out` writes one.")
        STRATEGY.check_version(given["strategy"])
        whole = STRATEGY.converted(given, _SavedStrategy)
        if whole.names != digest_of_names(game) or not are_alike(whole.numbers, _numbers(game)):
            raise ConjecturalError("the strategy was solved for another game. Solve this one.")
        if len(game.players) == 1:
            STRATEGY.require(whole.steps, "it has no steps")
            return Scheduled(game, 0, [(1, _table(step, game)) for step in whole.steps], repeat=True)
        seat = minimax_seat(game, "a saved strategy")
        return Controlled(game, seat, _controller(whole.controller, build_arena(game, seat)))


def _numbers(game: Game) -> list[float]:
    return checksums([np.array([game.discount]), *arrays_of_game(game)])


def _saved_step(strategy: Strategy, states: int) -> _SavedStep:
    if isinstance(strategy, OnPatches):
        check_limit("FILE_BYTES", _BYTES_PER_NUMBER * states * len(strategy.actions), "bytes of the strategy")
        strategy = strategy.as_table()
    assert isinstance(strategy, Table)
    vectors = [] if strategy.selectors is None else strategy.selectors.T.tolist()
    return _SavedStep(strategy.table.argmax(axis=2).tolist(), vectors)


def _table(saved: _SavedStep, game: Game) -> Table:
    states = len(game.states)
    count = len(game.actions[0])
    width = states if "state" in game.sees[0] and saved.actions and len(saved.actions[0]) > 1 else 1
    actions = _rows(saved.actions, width).astype(np.int64)
    vectors = _rows(saved.vectors, states)
    STRATEGY.require(
        len(actions) == max(len(vectors), 1) and actions.max() < count, "its actions do not fit the game"
    )
    return Table(certain(actions, count), np.ascontiguousarray(vectors.T) if len(vectors) else None)


def _controller(saved: _Controller | None, arena: Arena) -> ControllerStrategy:
    """Check a saved controller. Its worst case is worked out again, so a file cannot claim a better one."""
    if saved is None:
        raise STRATEGY.damaged("it has no controller")
    resume, region, *links = map(
        np.array, (saved.resume, saved.region, saved.first_link, saved.branch, saved.following)
    )
    rule = _rows(saved.rule, arena.costs.shape[1])
    weight = _rows([saved.weight], len(saved.branch))[0]
    controller = Controller(region, rule, links[0], links[1], links[2], weight)
    STRATEGY.require(
        is_playable(arena, controller)
        and 0 <= saved.first < len(region)
        and region[saved.first] == 0
        and resume.max() < len(region)
        and np.array_equal(region[resume], np.arange(len(arena.first_place) - 1)),
        "its controller does not fit the game",
    )
    first = Lottery(np.array([saved.first]), np.ones(1))
    return ControllerStrategy(arena, controller, worst_vectors(arena, controller).vectors, first, resume)


def _rows(rows: Sequence[Sequence[float]], width: int) -> Floats:
    STRATEGY.require(all(len(row) == width for row in rows), "a list has the wrong length")
    array = np.array(rows, dtype=np.float64).reshape(-1, width)
    STRATEGY.require(np.isfinite(array).all(), "a number is not finite")
    return array
