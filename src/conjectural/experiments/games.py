"""The `[game]` table of a scenario: a built-in game, a model file, or a game written out."""

from collections.abc import Callable, Mapping
from math import prod
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from pydantic import BaseModel

from conjectural.alerts.defence.game import site_game
from conjectural.alerts.defence.site import load_site
from conjectural.catalog.cage.simulator import cage_2
from conjectural.catalog.intrusion import intrusion_game
from conjectural.catalog.network import network_intrusion
from conjectural.catalog.rocksample import rocksample
from conjectural.experiments import schema
from conjectural.experiments.importing import import_simulator
from conjectural.formats.models import read_model
from conjectural.game.kinds import AnyGame, GameLike, any_game
from conjectural.game.names import Names, make_names
from conjectural.game.tables.checks import Axis
from conjectural.game.tables.game import NO_OBSERVATION, Game, Player, distribution_over
from conjectural.game.tables.notation import known_base
from conjectural.interop.open_spiel import open_spiel_game
from conjectural.support.arrays import Floats
from conjectural.support.errors import EntryError, unknown, within
from conjectural.support.limits import check_limit
from conjectural.support.validation import validate

Entry = TypeVar("Entry", schema.CostEntry, schema.TransitionEntry, schema.ObservationEntry)
_CATALOG: dict[str, tuple[type[BaseModel], Callable[..., GameLike]]] = {
    "cage-2": (schema.CageTable, cage_2),
    "intrusion": (schema.IntrusionTable, intrusion_game),
    "network-intrusion": (schema.NetworkTable, network_intrusion),
    "rocksample": (schema.RockSampleTable, rocksample),
}


def build_game(table: Mapping[str, Any], folder: Path, allow_import: bool = False) -> AnyGame:
    """Build the game of a `[game]` table. Relative paths start from `folder`."""
    if "name" in table:
        if not isinstance(name := table["name"], str) or name not in _CATALOG:
            raise EntryError(("name",), unknown("game", name, _CATALOG))
        kind, make = _CATALOG[name]
        return any_game(make(**validate(kind, table).model_dump(exclude={"name"}, exclude_none=True)))
    if "simulator" in table:
        simulator_table = validate(schema.SimulatorTable, table)
        with within("simulator"):
            return any_game(
                import_simulator(simulator_table.simulator, simulator_table.arguments, folder, allow_import)
            )
    if "open_spiel" in table:
        named = validate(schema.OpenSpielTable, table)
        with within("open_spiel"):
            return any_game(open_spiel_game(named.open_spiel))
    if "file" in table:
        model = validate(schema.FileTable, table)
        with within("file"):
            return read_model(folder / model.file, discount=model.discount)
    if "site" in table:
        fitted = validate(schema.SiteTable, table)
        with within("site"):
            return site_game(load_site(folder / fitted.site), fitted.noise, fitted.load)
    return _written_out(validate(schema.GameTable, table))


def _written_out(table: schema.GameTable) -> Game:
    with within("states"):
        states = make_names(table.states, "states")
    seats = {}
    actions = {}
    for name, given in table.players.items():
        with within("players", name):
            seats[name] = validate(schema.SeatTable, given)
            with within("actions"):
                actions[name] = make_names(seats[name].actions, "actions")
    entries = _Entries(states, actions)
    players = []
    for name, seat in seats.items():
        with within("players", name):
            players.append(_player(name, seat, entries))
    with within("transition"):
        following = Axis("state", states)
        transition = entries.fill(
            table.transition,
            schema.TransitionEntry,
            len(states),
            lambda entry: distribution_over(following, entry.next),
        )
    game = Game(
        states,
        players,
        transition,
        start=table.start,
        discount=table.discount,
        joint_observation_kernel=table.joint_observation_kernel,
        repeated=table.repeated,
    )
    for index in range(len(players)):
        known_base(game, index)
    return game


def _player(name: str, seat: schema.SeatTable, entries: "_Entries") -> Player:
    with within("cost"):
        cost = entries.fill(seat.cost, schema.CostEntry, None, lambda entry: entry.cost)
    with within("observations"):
        observations = None if seat.observations is None else make_names(seat.observations, "observations")
    with within("observation_kernel"):
        seen = Axis("observation", observations or [NO_OBSERVATION])
        kernel = entries.fill(
            seat.observation_kernel,
            schema.ObservationEntry,
            len(seen.names),
            lambda entry: distribution_over(seen, entry.observe),
        )
        if isinstance(kernel, np.ndarray):
            kernel = np.moveaxis(kernel, 0, -2)
    with within("legal"):
        legal = (
            _legal(seat.legal, entries.states, entries.actions[name])
            if isinstance(seat.legal, dict)
            else seat.legal
        )
    return Player(
        name,
        entries.actions[name],
        cost,
        observations=observations,
        observation_kernel=kernel,
        sees=seat.sees,
        legal=legal,
        base=seat.base,
    )


def _legal(by_state: Mapping[str, Any], states: Names, actions: Names) -> Floats:
    legal = np.ones((len(states), len(actions)))
    for state, allowed in by_state.items():
        with within(state):
            legal[states.find(state, "state")] = np.isin(
                np.arange(len(actions)), _matching(allowed, actions, "action")
            )
    return legal


def _matching(given: Any, names: Names, kind: str) -> list[int]:
    if given is None:
        return list(range(len(names)))
    return [names.find(name, kind) for name in (given if isinstance(given, list) else [given])]


class _Entries:
    """Arrays written as a list of tables, each of which matches some states and actions."""

    def __init__(self, states: Names, actions: Mapping[str, Names]) -> None:
        self.states = states
        self.actions = actions

    def fill(
        self,
        given: list[Any] | None,
        model: type[Entry],
        width: int | None,
        value: Callable[[Entry], Floats | float],
    ) -> Any:
        """Fill `[state, a1, ..., aN]`, with `width` values each if given. A nested array passes as it is."""
        if given is None or (given and not isinstance(given[0], dict)):
            return given
        shape = [len(self.states), *map(len, self.actions.values()), *([width] if width else [])]
        check_limit("ENTRIES", prod(shape), "entries of this array")
        array = np.zeros(shape)
        for index, table in enumerate(given):
            with within(index):
                entry = validate(model, table)
                for player in entry.actions:
                    Names(self.actions).find(player, "player")
                actions = [
                    _matching(entry.actions.get(name), action, "action")
                    for name, action in self.actions.items()
                ]
                array[np.ix_(_matching(entry.state, self.states, "state"), *actions)] = value(entry)
        return array
