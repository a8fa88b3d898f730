"""The tables of a scenario file. docs/scenarios.md explains each key."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field

from conjectural.learning.settings import Count, Settings, Share, Ties
from conjectural.support.stored import StoredFormat

SCENARIO = StoredFormat("the scenario", 1, "Leave `format` out.")

Table = dict[str, Any]
Names = int | list[str | int]
Distribution = str | Table | list[Any]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)


class ScenarioTable(_Table):
    format: Count = SCENARIO.version
    description: str = ""
    steps: Count = 200
    seeds: Count = 20
    seed: Annotated[int, Field(ge=0)] = 0
    ties: Ties = "first"
    game: Table
    drift: list[Table] = []
    players: dict[str, Table] = {}


class DriftTable(_Table):
    steps: Count
    game: Table


class IntrusionTable(_Table):
    name: Literal["intrusion"]
    servers: Count = 10
    discount: Share = 0.99
    load: Annotated[int, Field(ge=0)] = 0
    max_load: Annotated[int, Field(ge=0)] | None = None
    outliers: Share = 0.0


class RockSampleTable(_Table):
    name: Literal["rocksample"]
    size: Count = 7
    rocks: Annotated[int, Field(ge=0)] | list[list[int]] | None = None
    start: list[int] | None = None
    discount: Share = 0.95
    map_seed: Annotated[int, Field(ge=0)] = 0


class NetworkTable(_Table):
    name: Literal["network-intrusion"]
    racks: Count = 8
    roles: Count = 8
    spread: Literal["rack", "role", "account"] = "rack"
    rate: Share = 0.15
    entry: Share = 0.002
    discount: Share = 0.95


class CageTable(_Table):
    name: Literal["cage-2"]
    discount: Share = 0.97


class SimulatorTable(_Table):
    simulator: str
    arguments: Table = {}


class OpenSpielTable(_Table):
    open_spiel: str


class FileTable(_Table):
    file: str
    discount: Share | None = None


class SiteTable(_Table):
    site: str
    noise: Literal["stealthy", "loud"] = "stealthy"
    load: Literal["usual", "busy"] = "usual"


class GameTable(_Table):
    states: Names
    players: dict[str, Table]
    transition: list[Any] | None = None
    start: Distribution | None = None
    discount: Share | None = None
    joint_observation_kernel: list[Any] | None = None
    repeated: bool = False


GAME_TABLES: tuple[type[BaseModel], ...] = (
    IntrusionTable,
    RockSampleTable,
    NetworkTable,
    CageTable,
    SimulatorTable,
    OpenSpielTable,
    FileTable,
    SiteTable,
    GameTable,
)


class SeatTable(_Table):
    actions: Names
    cost: list[Any]
    observations: Names | None = None
    observation_kernel: list[Any] | None = None
    sees: list[str] = []
    legal: Table | list[Any] | None = None
    base: Distribution | None = None


class _Entry(_Table):
    state: str | int | list[str | int] | None = None
    actions: Table = {}


class CostEntry(_Entry):
    cost: float


class TransitionEntry(_Entry):
    next: Distribution


class ObservationEntry(_Entry):
    observe: Distribution


class OpponentTable(_Table):
    strategy: Distribution | None = None
    lookahead: Annotated[int, Field(ge=0)] = 0
    learn: Literal[True, False, "by_state"] = False


class ConjectureTable(OpponentTable):
    name: str
    opponents: dict[str, Table] = {}
    game: Table | None = None
    prior: float = 1.0


class LearnerTable(Settings):
    agent: Literal["col"] = "col"
    base: Distribution = "solve"
    conjectures: list[Table] | None = None
    baselines: dict[str, Table] | None = None


class FixedTable(_Table):
    agent: Literal["fixed"]
    strategy: Distribution
    conjectures: list[Table] | None = None


class SavedTable(_Table):
    agent: Literal["saved"]
    file: str


class PhaseTable(_Table):
    steps: Count
    strategy: Distribution


class ScheduleTable(_Table):
    agent: Literal["schedule"]
    phases: list[Table]
    repeat: bool = False
    conjectures: list[Table] | None = None


class ThresholdTable(_Table):
    agent: Literal["threshold"]
    threshold: Share
    states: list[str | int] | None = None
    above: str | Table | None = None
    below: str | Table | None = None
    conjectures: list[Table] | None = None


AGENT_TABLES: dict[str, type[BaseModel]] = {
    "col": LearnerTable,
    "fixed": FixedTable,
    "schedule": ScheduleTable,
    "threshold": ThresholdTable,
    "saved": SavedTable,
}
