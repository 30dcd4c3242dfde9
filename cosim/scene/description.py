"""A cell as its scene file describes it. Metres, kilograms and seconds; z points up."""

import math
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.control.threshold import DRIFT_THRESHOLD
from cosim.errors import InputError, require_unique, unknown
from cosim.model.entries import (
    Amount,
    Count,
    Name,
    Number,
    Positive,
    Record,
    SetupEntry,
    Tables,
    WeightsEntry,
    Work,
    Worker,
)
from cosim.model.groups import validate_groups
from cosim.model.problem import QualityModel
from cosim.model.task import Agent

Length = Annotated[Number, Field(ge=0.001, le=20)]
PartLength = Annotated[Number, Field(ge=0.005, le=2)]
Speed = Annotated[Number, Field(ge=0.001, le=2)]
Coordinate = Annotated[Number, Field(ge=-100, le=100)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Colour = tuple[Fraction, Fraction, Fraction]
Symmetry = Literal["none", "half_turn", "box", "cube", "round"]
Look = Literal["box", "cylinder", "cup", "headphones", "keyboard", "mouse"]


class Table(Record):
    name: Name
    top: Position
    """The centre of its top surface."""
    size: tuple[Length, Length]
    colour: Colour = (0.8, 0.8, 0.78)


class Placement(Record):
    at: Position
    """The centre of the underside."""
    yaw_deg: Number = 0.0


class Fixture(Placement):
    name: Name
    size: tuple[Length, Length, Length]
    colour: Colour = (0.35, 0.37, 0.4)


class PlacementError(Record):
    """Gaussian error in where an agent puts a part down, in x and y."""

    sigma: Amount = 0.0
    bias: tuple[Number, Number] = (0.0, 0.0)
    drift: tuple[Number, Number] = (0.0, 0.0)
    """What the bias grows by in each minute of a run."""
    yaw_sigma_deg: Amount = 0.0


class Rail(Record):
    start: Position
    end: Position
    speed: Speed = 0.25

    @model_validator(mode="after")
    def _is_level(self) -> Self:
        if self.start[2] != self.end[2] or self.start == self.end:
            raise ValueError("start and end must be two different points at one height")
        return self


class Arm(Worker):
    model: Literal["jaco2"] = "jaco2"
    rail: Rail
    park: Amount = 0.0
    """How far along the rail it waits."""
    colour: Colour = (0.2, 0.45, 0.85)
    error: PlacementError = PlacementError()

    @model_validator(mode="after")
    def _parks_on_the_rail(self) -> Self:
        if self.park > (length := math.dist(self.rail.start, self.rail.end)):
            raise ValueError(f"park is {self.park:g} m along a rail of {length:g} m")
        return self


class Reach(Record):
    low: Position
    high: Position

    def holds(self, point: Position) -> bool:
        return all(low <= value <= high for low, value, high in zip(self.low, point, self.high, strict=True))


class Human(Worker):
    rest: Position
    yaw_deg: Number = 0.0
    """At 0 the fingers point along +y."""
    reach: Reach
    payload: Positive = 2.0
    speed: Speed = 0.2
    time_factor: Positive = 1.1
    recorded: dict[str, Positive] = Field(default_factory=dict)
    colour: Colour = (0.2, 0.55, 0.4)
    error: PlacementError = PlacementError()

    @model_validator(mode="after")
    def _rests_within_reach(self) -> Self:
        if not self.reach.holds(self.rest):
            raise ValueError("rest lies outside the box from reach.low to reach.high")
        return self


class Part(Work):
    """A part, and the task of the same name that moves it from `start` to `goal`."""

    shape: Look = "box"
    size: tuple[PartLength, PartLength, PartLength]
    mass: Annotated[Number, Field(ge=0.001, le=1000)]
    colour: Colour = (0.85, 0.65, 0.3)
    symmetry: Symmetry | None = None
    start: Placement
    goal: Placement

    @property
    def carriers(self) -> int:
        return sum(self.needs.values()) or self.crew

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.carriers not in (1, 2):
            raise ValueError(f"crew must be 1, or 2 for two arms, not {self.carriers}")
        if (self.shape == "cylinder" or self.symmetry == "round") and self.size[0] != self.size[1]:
            raise ValueError("a round part needs the same size in x and y")
        if self.symmetry == "cube" and len(set(self.size)) > 1:
            raise ValueError("symmetry 'cube' needs three equal sizes")
        return self


class Motion(Record):
    speed: Speed = 0.05
    turn_speed: Annotated[Number, Field(ge=0.01)] = 1.3
    """Radians per second."""
    clearance: Amount = 0.008
    safety_distance: Amount = 0.1
    """Between a hand and an arm that moves."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 2


class Tolerance(Record):
    """The errors at which quality reaches 0."""

    position: Positive = 0.15
    angle_deg: Positive = 60.0


class Camera(Record):
    at: Position
    target: Position
    fov_deg: Annotated[Number, Field(gt=0, lt=135)] = 40.0

    @model_validator(mode="after")
    def _has_a_horizon(self) -> Self:
        if self.at[:2] == self.target[:2]:
            raise ValueError("at and target must differ in x or y")
        return self


class SceneDescription(Record):
    format: Literal[1, 2] = 1
    name: Name = "cell"
    note: str = ""
    min_quality: Amount = 0.0
    drift_threshold: Amount = DRIFT_THRESHOLD
    time_scale: Positive | None = None
    separation: Amount = 0.0
    weights: WeightsEntry = WeightsEntry()
    quality_model: QualityModel = "sum"
    method: Literal["auto", "milp"] = "auto"
    policy: Literal["paper", "assured"] | None = None
    resources: dict[str, Count] = Field(default_factory=dict)
    setups: tuple[SetupEntry, ...] = ()
    floor: Coordinate = -0.75
    motion: Motion = Motion()
    tolerance: Tolerance = Tolerance()
    camera: Camera | None = None
    tables: tuple[Table, ...] = ()
    fixtures: tuple[Fixture, ...] = ()
    arms: tuple[Arm, ...] = ()
    humans: tuple[Human, ...] = ()
    groups: dict[str, Tables] = Field(default_factory=dict)
    parts: Annotated[tuple[Part, ...], Field(min_length=1)]

    @property
    def default_policy(self) -> str:
        return self.policy or ("assured" if self.format == 2 else "paper")

    @property
    def agents(self) -> tuple[Agent, ...]:
        robots = [arm.as_agent("robot") for arm in self.arms]
        return (*robots, *(human.as_agent("human") for human in self.humans))

    @model_validator(mode="after")
    def _names_agree(self) -> Self:
        things: tuple[Table | Fixture | Arm | Human | Part, ...] = (
            *self.tables,
            *self.fixtures,
            *self.arms,
            *self.humans,
            *self.parts,
        )
        require_unique("tables, fixtures, arms, humans and parts", (thing.name for thing in things))
        validate_groups(self.groups, "parts", self.parts, self.agents)
        parts = [part.name for part in self.parts]
        references = {f"humans['{human.name}'].recorded": tuple(human.recorded) for human in self.humans}
        for part in self.parts:
            references[f"parts['{part.name}'].after"] = part.after
            references[f"parts['{part.name}'].apart_from"] = part.apart_from
            references[f"parts['{part.name}'].lags"] = tuple(lag.after for lag in part.lags)
            for relation in ("same_crew_as", "continues"):
                references[f"parts['{part.name}'].{relation}"] = tuple(filter(None, [getattr(part, relation)]))
        for key, names in references.items():
            for name in names:
                if name not in parts:
                    raise InputError(f"{key}: {unknown('part', name, parts)}")
        return self
