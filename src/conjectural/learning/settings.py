"""The options of a learner. Scenario files and `Learner` take the same ones."""

from typing import Annotated, Literal, get_args

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from conjectural.support.defaults import DEFAULT_MOST_CLASSES, DEFAULT_TREMBLE

Share = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
Count = Annotated[int, Field(ge=1)]
CriticMethod = Literal["auto", "exact", "graph", "monte-carlo"]
Ties = Literal["first", "last"]
FOR_SIMULATORS = ("impossible", "particles", "budget", "horizon", "training", "training_seed")


def _method_or_file(critic: str) -> str:
    if critic not in get_args(CriticMethod) and "." not in critic and "/" not in critic:
        raise ValueError(f"must be {', '.join(get_args(CriticMethod))}, or a file such as critic.json")
    return critic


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
    critic: Annotated[str, AfterValidator(_method_or_file)] = "auto"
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
    training: Annotated[float, Field(gt=0, allow_inf_nan=False)] = 1.0
    training_seed: Annotated[int, Field(ge=0)] = 0

    @property
    def critic_file(self) -> str | None:
        return None if self.critic in get_args(CriticMethod) else self.critic
