"""Which of a scenario's tables lies in which. The check of spelling and the JSON Schema both walk this."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from pydantic import BaseModel

from conjectural.experiments import schema

Table = type[BaseModel]


class Nested(NamedTuple):
    """What a key holds.

    Attributes:
        holds: A table, or one of several: a game, some changed keys of a game, an agent or a baseline.
        layout: One table, a list of them, a table of them by name, or a list that may also hold numbers.
    """

    holds: Table | Literal["game", "changes", "agent", "baseline"]
    layout: Literal["single", "list", "named", "entries"] = "single"


_CONJECTURES = {"conjectures": Nested(schema.ConjectureTable, "list")}

NESTING: Mapping[Table, Mapping[str, Nested]] = {
    schema.ScenarioTable: {
        "game": Nested("game"),
        "drift": Nested(schema.DriftTable, "list"),
        "players": Nested("agent", "named"),
    },
    schema.DriftTable: {"game": Nested("changes")},
    schema.GameTable: {
        "players": Nested(schema.SeatTable, "named"),
        "transition": Nested(schema.TransitionEntry, "entries"),
    },
    schema.SeatTable: {
        "cost": Nested(schema.CostEntry, "entries"),
        "observation_kernel": Nested(schema.ObservationEntry, "entries"),
    },
    schema.ConjectureTable: {"opponents": Nested(schema.OpponentTable, "named"), "game": Nested("changes")},
    schema.LearnerTable: {"baselines": Nested("baseline", "named"), **_CONJECTURES},
    schema.FixedTable: _CONJECTURES,
    schema.ScheduleTable: {**_CONJECTURES, "phases": Nested(schema.PhaseTable, "list")},
    schema.ThresholdTable: _CONJECTURES,
}
GAME_KEYS = [key for table in schema.GAME_TABLES for key in table.model_fields]
