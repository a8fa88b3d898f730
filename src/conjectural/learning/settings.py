"""The options of a learner. Scenario files and `Learner` take the same ones."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from conjectural.support.defaults import DEFAULT_MOST_CLASSES, DEFAULT_TREMBLE

Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
CriticMethod = Literal["auto", "exact", "graph", "monte-carlo"]
Ties = Literal["first", "last"]
FOR_SIMULATORS = ("impossible", "particles", "budget", "horizon")


class Settings(BaseModel):
    """A learner's settings. docs/scenarios.md explains each."""

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, defer_build=True)

    planner: str = "auto"
    lookahead: Count = 1
    open_loop: bool = False
    update: Literal["base", "latest", "average"] = "base"
    first_action: Literal["plan", "base"] = "plan"
    tremble: Share = DEFAULT_TREMBLE
    forgetting: Share = 0.0
    beliefs: Literal["shared", "per-conjecture"] = "shared"
    decide: Literal["sample", "mix"] = "sample"
    temperature: Annotated[float, Field(ge=0, allow_inf_nan=False)] | Literal["safest"] = 0.0
    ties: Ties = "first"
    critic: CriticMethod = "auto"
    graph_nodes: Count | None = None
    lookahead_width: Count | None = None
    samples: Count = 32
    classes: Count = DEFAULT_MOST_CLASSES
    solve_budget: Annotated[float, Field(gt=0, allow_inf_nan=False)] | None = None
    safety: Annotated[float, Field(ge=0, allow_inf_nan=False)] | None = None
    impossible: Literal["error", "go-on"] = "error"
    particles: Count | None = None
    budget: Count | None = None
    horizon: Count | None = None
