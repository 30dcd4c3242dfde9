"""The types and entries that problem and scene files share."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from cosim.model.problem import Weights


def _as_name(value: Any) -> Any:
    if isinstance(value, int) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, str) and not value.strip():
        raise ValueError("a name cannot be empty")
    return value.strip() if isinstance(value, str) else value


Name = Annotated[str, BeforeValidator(_as_name)]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Count = Annotated[int, Field(strict=True)]
Point = tuple[Number, Number, Number]
ByAgent = dict[str, Number]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Tables(Record):
    """The tables of a group, which a task or part may override agent by agent."""

    quality: ByAgent = Field(default_factory=dict)
    workload: ByAgent = Field(default_factory=dict)
    supervision_quality: ByAgent = Field(default_factory=dict)
    supervision_workload: ByAgent = Field(default_factory=dict)
    preference: ByAgent = Field(default_factory=dict)


class WeightsEntry(Record):
    makespan: Amount = 1.0
    quality: Amount = 1.0
    workload: Amount = 1.0


class Work(Tables):
    """What a problem's task and a scene's part have in common."""

    name: Name
    group: Name | None = None
    crew: Count = 1
    after: tuple[Name, ...] = ()
    apart_from: tuple[Name, ...] = ()


def problem_settings(file: Record) -> dict[str, Any]:
    """The keywords of a `Problem` that problem and scene files both give at their top level."""
    given = file.model_dump(include={"min_quality", "time_scale", "separation", "weights", "quality_model", "method"})
    return given | {"weights": Weights(**given["weights"])}
