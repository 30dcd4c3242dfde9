"""A cell as its scene file describes it. Metres, kilograms and seconds; z points up."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cosim.control.threshold import DRIFT_THRESHOLD
from cosim.errors import InputError, require_unique, unknown
from cosim.model.entries import Amount, Count, Name, Number, Positive, Record, SetupEntry, Tables, WeightsEntry
from cosim.model.groups import validate_groups
from cosim.model.problem import QualityModel
from cosim.model.task import Agent
from cosim.robots.catalogue import DEFAULT_MODEL
from cosim.scene.agents import Arm, Human
from cosim.scene.things import Fixture, Part, Table
from cosim.scene.values import Coordinate, Position, Speed


class Motion(Record):
    speed: Speed = 0.05
    turn_speed: Annotated[Number, Field(ge=0.01)] = 1.3
    """Radians per second."""
    clearance: Amount = 0.008
    safety_distance: Amount = 0.1
    """Between a hand and an arm that moves."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 2
    search: Annotated[bool, Field(strict=True)] | None = None
    """Whether grasps and paths are always searched for, or only when the direct ones leave a part to nobody."""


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
    def always_searches(self) -> bool:
        if self.motion.search is not None:
            return self.motion.search
        return self.format == 2 or self._beyond_direct_motion() is not None

    def _beyond_direct_motion(self) -> str | None:
        """The first thing that only the search can deal with."""
        arms = [a for a in self.arms if a.model != DEFAULT_MODEL or a.base or a.gripper or a.park_deg]
        fixtures = [f for f in self.fixtures if f.mesh or f.shape != "box" or any(f.rpy[:2])]
        parts = [p for p in self.parts if p.mesh or any(p.start.rpy[:2] + p.goal.rpy[:2])]
        return next((thing.name for things in (arms, fixtures, parts) for thing in things), None)

    @model_validator(mode="after")
    def _can_do_without_search(self) -> Self:
        if self.motion.search is False and (name := self._beyond_direct_motion()):
            raise InputError(f"motion.search: cannot be false, as '{name}' needs the search")
        return self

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
