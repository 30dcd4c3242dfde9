"""Arms and humans, as a scene file describes them."""

import inspect
import math
from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import Field, GetJsonSchemaHandler, PrivateAttr, ValidationInfo, model_validator

from cosim.errors import unknown
from cosim.geometry.mesh_files import find_file
from cosim.model.entries import Amount, Name, Number, Positive, Record, Worker
from cosim.robots.catalogue import ARM_MODELS, DEFAULT_GRIPPER, DEFAULT_MODEL, GRIPPERS
from cosim.robots.loading.robot_file import RobotFile, read_robot
from cosim.robots.model import ArmModel, Gripper
from cosim.scene.values import Colour, Position, Speed, ToolLength, located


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


class Base(Record):
    at: Position
    """The centre of its underside."""
    yaw_deg: Number = 0.0


class GripperEntry(Record):
    """A gripper's kind alone, or a table that gives some of its sizes too."""

    kind: Literal["parallel", "suction", "jaco3"]
    opening: ToolLength | None = None
    finger_length: ToolLength | None = None
    finger_width: ToolLength | None = None
    finger_thickness: ToolLength | None = None
    diameter: ToolLength | None = None
    length: ToolLength | None = None

    @property
    def sizes(self) -> dict[str, float]:
        return self.model_dump(exclude={"kind"}, exclude_none=True)

    @model_validator(mode="before")
    @classmethod
    def _from_its_kind(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_those_sizes(self) -> Self:
        known = list(inspect.signature(GRIPPERS[self.kind]).parameters)
        if odd := [key for key in self.sizes if key not in known]:
            raise ValueError(f"a {self.kind} gripper has no `{odd[0]}`; its sizes are {', '.join(known)}")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [{"enum": list(GRIPPERS)}, handler(schema)]}


class Arm(Worker):
    model: Name = DEFAULT_MODEL
    """A built-in model, or a URDF, xacro or MJCF file."""
    rail: Rail | None = None
    base: Base | None = None
    gripper: GripperEntry | None = None
    payload: Positive | None = None
    flange: Name | None = None
    packages: dict[str, Name] = Field(default_factory=dict)
    args: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """The arguments of a xacro file."""
    park: Amount = 0.0
    """How far along the rail it waits."""
    park_deg: tuple[Number, ...] | None = None
    """The angle of each joint while it waits; for one that slides, metres."""
    colour: Colour = (0.2, 0.45, 0.85)
    error: PlacementError = PlacementError()
    _file: RobotFile | None = PrivateAttr(None)

    @property
    def file(self) -> RobotFile | None:
        return self._file

    @property
    def arm_model(self) -> ArmModel:
        return self._file.model if self._file else ARM_MODELS[self.model]

    @property
    def fitted_gripper(self) -> Gripper:
        if self.gripper:
            return GRIPPERS[self.gripper.kind](**self.gripper.sizes)
        return self.arm_model.gripper or GRIPPERS[DEFAULT_GRIPPER]()

    @property
    def carries(self) -> float:
        """Kilograms."""
        return self.payload or self.arm_model.payload or math.inf

    @property
    def summary(self) -> str:
        """What was read from its file, and what was assumed."""
        gripper, notes = self.fitted_gripper, self._file.notes if self._file else []
        size = f"opens {gripper.opening:g} m" if gripper.fingers else f"is {gripper.opening:g} m across"
        return f"{self.name}: {'; '.join([self.arm_model.name, *notes, f'its {gripper.name} gripper {size}'])}"

    @model_validator(mode="after")
    def _is_mounted(self) -> Self:
        if (self.rail is None) == (self.base is None):
            raise ValueError("give it either a `rail` or a `base`")
        if self.rail is None and "park" in self.model_fields_set:
            raise ValueError("`park` is a distance along a rail; on a base, `park_deg` says how it waits")
        if self.rail and self.park > (length := math.dist(self.rail.start, self.rail.end)):
            raise ValueError(f"park is {self.park:g} m along a rail of {length:g} m")
        return self

    @model_validator(mode="after")
    def _has_a_model(self, info: ValidationInfo) -> Self:
        if self.model in ARM_MODELS and (odd := {"flange", "packages", "args"} & self.model_fields_set):
            raise ValueError(f"`{min(odd)}` is for a model from a file, and '{self.model}' is built in")
        if self.model not in ARM_MODELS and self._file is None:
            self._file = self._read(info)
        links = self.arm_model.links
        if self.park_deg is not None and len(self.park_deg) != len(links):
            raise ValueError(f"park_deg has {len(self.park_deg)} values, and the arm has {len(links)} joints")
        for link, value in zip(links, self.park_deg or (), strict=False):
            low, high = link.limits if link.joint == "slide" else map(math.degrees, link.limits)
            if not low <= value <= high:
                raise ValueError(f"park_deg: {value:g} is outside the range of '{link.name}', {low:.4g} to {high:.4g}")
        return self

    def _read(self, info: ValidationInfo) -> RobotFile:
        if "." not in self.model:
            raise ValueError(f"model: {unknown('model', self.model, ARM_MODELS)}, or name a URDF, xacro or MJCF file")
        if (path := find_file(place := located(self.model, info))) is None:
            raise ValueError(f"the model '{self.model}' is not at '{place}'; a path counts from the scene's folder")
        packages = {name: located(folder, info) for name, folder in self.packages.items()}
        if missing := [name for name, folder in packages.items() if not folder.is_dir()]:
            raise ValueError(f"packages: there is no folder '{packages[missing[0]]}' for '{missing[0]}'")
        arguments = {
            name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in self.args.items()
        }
        return read_robot(path, self.flange, packages, arguments, keeps_gripper=self.gripper is None)


class Reach(Record):
    low: Position
    high: Position

    def holds(self, point: Iterable[float]) -> bool:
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
