"""A cell as its scene file describes it. Units are metres, kilograms and seconds, and z points up."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, ValidationInfo, create_model, model_validator

from cosim.errors import InputError, require_unique, unknown
from cosim.geometry.mesh_files import find_file, read_objects
from cosim.geometry.poses import pose
from cosim.geometry.shapes import Mesh
from cosim.model.entries import (
    Amount,
    ByAgent,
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
    validate_groups,
)
from cosim.model.problem import DRIFT_THRESHOLD, QualityModel
from cosim.model.task import Agent
from cosim.robots.catalogue import ARM_MODELS, DEFAULT_MODEL
from cosim.robots.grippers import DEFAULT_GRIPPER, GRIPPERS, SIZES, default_sizes, make_gripper
from cosim.robots.loading.robot_file import RobotFile, read_robot
from cosim.robots.model import ArmModel, Gripper


def _in_metres(most: float) -> BeforeValidator:
    """Return a validator that recognises a length beyond `most` metres as one given in millimetres."""

    def check(value: Any) -> Any:
        if isinstance(value, int | float) and most < abs(value) <= 1000 * most:
            bound = f"less than or equal to {most:g}" if value > 0 else f"greater than or equal to {-most:g}"
            raise ValueError(
                f"should be {bound}, not {value:g}; that looks like millimetres, and in metres it is {value / 1000:g}"
            )
        return value

    return BeforeValidator(check)


Length = Annotated[Number, Field(ge=0.001, le=20), _in_metres(20)]
PartLength = Annotated[Number, Field(ge=0.005, le=2), _in_metres(2)]
ToolLength = Annotated[Number, Field(ge=0.002, le=0.6), _in_metres(0.6)]
Speed = Annotated[Number, Field(ge=0.001, le=2), _in_metres(2)]
Coordinate = Annotated[Number, Field(ge=-100, le=100), _in_metres(100)]
Position = tuple[Coordinate, Coordinate, Coordinate]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Colour = tuple[Fraction, Fraction, Fraction]


def _located(path: str, info: ValidationInfo) -> Path:
    """Return the absolute form of a path that counts from the scene's folder, which is the validation's context."""
    return Path(info.context or ".", Path(path.replace("\\", "/")).expanduser()).absolute()


class PlacementError(Record):
    """The Gaussian error in where an agent puts a part down."""

    sigma: Amount = 0.0
    """The standard deviation in x and in y, in metres."""
    bias: tuple[Number, Number] = (0.0, 0.0)
    """The mean error in x and y, in metres."""
    drift: tuple[Number, Number] = (0.0, 0.0)
    """The growth of the bias in x and y in each minute of a run, in metres."""
    yaw_sigma_deg: Amount = 0.0
    """The standard deviation of the yaw, in degrees."""


class Rail(Record):
    """A straight, level rail that an arm travels along."""

    start: Position
    """The point under the rail where the arm's travel starts, in metres."""
    end: Position
    """The point under the rail where the arm's travel ends, in metres; it is at the height of `start`."""
    speed: Speed = 0.25
    """The arm's top speed along the rail, in metres per second."""

    @model_validator(mode="after")
    def _is_level(self) -> Self:
        if self.start[2] != self.end[2] or self.start == self.end:
            raise ValueError("start and end must be two different points at one height")
        return self


class Base(Record):
    """A fixed, level mounting for an arm."""

    at: Position
    """The centre of the underside of the arm's base, in metres."""
    yaw_deg: Number = 0.0
    """The base's turn about the vertical, in degrees."""


def _gripper_fields() -> dict[str, Any]:
    """Return the keys of a `gripper` table, which follow from the kinds of gripper that there are."""
    fields: dict[str, Any] = {"kind": (Literal[tuple(GRIPPERS)], Field(description="The kind of gripper."))}
    defaults = {kind: default_sizes(kind) for kind in GRIPPERS}
    for name, meaning in SIZES.items():
        by_kind = " and ".join(f"{sizes[name]:g} for `{kind}`" for kind, sizes in defaults.items() if name in sizes)
        fields[name] = (ToolLength | None, Field(None, description=f"{meaning}, in metres; by default {by_kind}."))
    return fields


class GripperEntry(create_model("GripperKeys", __base__=Record, **_gripper_fields())):  # type: ignore[misc]
    """A gripper, given as its kind alone or as a table that has some of its sizes too."""

    @property
    def sizes(self) -> dict[str, float]:
        return {name: size for name in SIZES if (size := getattr(self, name)) is not None}

    @model_validator(mode="before")
    @classmethod
    def _from_its_kind(cls, value: Any) -> Any:
        return {"kind": value} if isinstance(value, str) else value

    @model_validator(mode="after")
    def _has_those_sizes(self) -> Self:
        known = default_sizes(self.kind)
        if odd := [key for key in self.sizes if key not in known]:
            raise ValueError(f"a {self.kind} gripper has no `{odd[0]}`; its sizes are {', '.join(known)}")
        return self

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: GetJsonSchemaHandler) -> dict[str, Any]:
        return {"anyOf": [{"enum": list(GRIPPERS)}, handler(schema)]}


class Arm(Worker):
    """A robot arm with its gripper, on a rail or on a fixed base."""

    model: Name = DEFAULT_MODEL
    """The name of a built-in model, or the path of a URDF, xacro or MJCF file from the scene's folder."""
    rail: Rail | None = None
    """The rail that the arm travels along; give either this or `base`."""
    base: Base | None = None
    """The arm's fixed mounting; give either this or `rail`."""
    gripper: GripperEntry | None = None
    """A kind of gripper, or a table with `kind` and sizes; by default the model's own, or else `parallel`."""
    payload: Positive | None = None
    """The heaviest part that it lifts, in kilograms; by default a built-in model's figure, or else no limit."""
    flange: Name | None = None
    """For a model from a file, the link or site that takes the gripper; by default it is found by its name."""
    packages: dict[str, Name] = Field(default_factory=dict)
    """For a model from a file, the folder of each ROS package that is not found without help."""
    args: dict[str, bool | int | float | str] = Field(default_factory=dict)
    """For a xacro file, the values of its arguments."""
    park: Amount = 0.0
    """The distance from the start of the rail at which the arm waits, in metres."""
    park_deg: tuple[Number, ...] | None = None
    """Each joint's value while the arm waits, in degrees (metres if it slides); by default a free pose is found."""
    colour: Colour = (0.2, 0.45, 0.85)
    """The colour of the arm's trim, as red, green and blue from 0 to 1."""
    error: PlacementError = PlacementError()
    """The error in where the arm puts parts down."""
    _file: RobotFile | None = None

    @property
    def file(self) -> RobotFile | None:
        return self._file

    @property
    def arm_model(self) -> ArmModel:
        return self._file.model if self._file else ARM_MODELS[self.model]

    @property
    def fitted_gripper(self) -> Gripper:
        if self.gripper:
            return make_gripper(self.gripper.kind, **self.gripper.sizes)
        return self.arm_model.gripper or make_gripper(DEFAULT_GRIPPER)

    @property
    def carries(self) -> float:
        """The payload in force, in kilograms."""
        return self.payload or self.arm_model.payload or math.inf

    @property
    def summary(self) -> str:
        """A line that says what was read from the arm's file, and what was assumed."""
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
        if (path := find_file(place := _located(self.model, info))) is None:
            raise ValueError(f"the model '{self.model}' is not at '{place}'; a path counts from the scene's folder")
        packages = {name: _located(folder, info) for name, folder in self.packages.items()}
        if missing := [name for name, folder in packages.items() if not folder.is_dir()]:
            raise ValueError(f"packages: there is no folder '{packages[missing[0]]}' for '{missing[0]}'")
        arguments = {
            name: str(value).lower() if isinstance(value, bool) else str(value) for name, value in self.args.items()
        }
        return read_robot(path, self.flange, packages, arguments, keeps_gripper=self.gripper is None)


class Reach(Record):
    """The box, along the world's axes, that a person's hand stays within."""

    low: Position
    """The corner with the least x, y and z, in metres."""
    high: Position
    """The corner with the greatest x, y and z, in metres."""

    def holds(self, point: Iterable[float]) -> bool:
        return all(low <= value <= high for low, value, high in zip(self.low, point, self.high, strict=True))


class Human(Worker):
    """A person, of whom one hand and its forearm are simulated."""

    rest: Position
    """The point under the palm where the hand waits, in metres; it has to be within `reach`."""
    yaw_deg: Number = 0.0
    """The resting hand's turn about the vertical, in degrees; at 0 the fingers point along +y."""
    reach: Reach
    """The box that the hand stays within."""
    payload: Positive = 2.0
    """The heaviest part that the person lifts, in kilograms."""
    speed: Speed = 0.2
    """The hand's top speed, in metres per second."""
    time_factor: Positive = 1.1
    """The factor from the person's recorded or scripted time for a task to its planned duration."""
    recorded: dict[str, Positive] = Field(default_factory=dict)
    """The person's measured time for each task, in seconds; a task left out takes the scripted hand's time."""
    colour: Colour = (0.2, 0.55, 0.4)
    """The colour of the sleeve, as red, green and blue from 0 to 1."""
    error: PlacementError = PlacementError()
    """The error in where the scripted hand puts parts down."""

    @model_validator(mode="after")
    def _rests_within_reach(self) -> Self:
        if not self.reach.holds(self.rest):
            raise ValueError("rest lies outside the box from reach.low to reach.high")
        return self


Symmetry = Literal["none", "half_turn", "box", "cube", "round", "cylinder"]
Look = Literal["box", "cylinder", "cup", "headphones", "keyboard", "mouse"]


class Table(Record):
    """A level table, with legs down to the floor."""

    name: Name
    """The table's name, which nothing else in the scene may have."""
    top: Position
    """The centre of its top surface, in metres."""
    size: tuple[Length, Length]
    """Its length along x and along y, in metres."""
    colour: Colour = (0.8, 0.8, 0.78)
    """Its colour, as red, green and blue from 0 to 1."""


class Placement(Record):
    """The position and orientation of a part or a fixture."""

    at: Position
    """The centre of the underside, in metres; a turned thing has its centre over this, and its lowest point here."""
    yaw_deg: Number = 0.0
    """The turn about the world's z axis, in degrees; it is applied last."""
    roll_deg: Number = 0.0
    """The turn about the world's x axis, in degrees; it is applied first."""
    pitch_deg: Number = 0.0
    """The turn about the world's y axis, in degrees; it is applied after the roll."""

    @property
    def rpy(self) -> tuple[float, float, float]:
        return math.radians(self.roll_deg), math.radians(self.pitch_deg), math.radians(self.yaw_deg)


class Shaped(Record):
    """A thing that has a `size`, or takes its size and shape from a `mesh` file."""

    sides: ClassVar[tuple[float, float]]
    """The least and the most that the longest side of a mesh may measure, in metres."""

    size: tuple[float, float, float] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    mesh: Name | None = None
    """The path of an STL, OBJ, DAE, GLB or STEP file from the scene's folder, in place of `size` and `shape`."""
    scale: Positive | tuple[Positive, Positive, Positive] = 1.0
    """The factor from the mesh's units to metres, or one for each axis; 0.001 suits millimetres."""
    _surface: Mesh | None = None
    _file: Path | None = None

    @property
    def surface(self) -> Mesh | None:
        """Its mesh, to scale and centred on its bounding box."""
        return self._surface

    @property
    def file(self) -> Path | None:
        return self._file

    @model_validator(mode="after")
    def _has_a_shape(self, info: ValidationInfo) -> Self:
        if self._surface:
            return self
        if self.mesh is None and "size" not in self.model_fields_set:
            raise ValueError("size: is missing; give that, or a `mesh`")
        if self.mesh is None and "scale" in self.model_fields_set:
            raise ValueError("`scale` is for a `mesh`, and it has none")
        if self.mesh is not None:
            if clash := {"size", "shape"} & self.model_fields_set:
                raise ValueError(
                    f"a `mesh` takes the place of `{min(clash)}`; give only one, and `scale` to resize a mesh"
                )
            self._load(_located(self.mesh, info))
        return self

    def _load(self, path: Path) -> None:
        if (file := find_file(path)) is None:
            raise ValueError(f"the mesh '{self.mesh}' is not at '{path}'; a path counts from the scene's folder")
        mesh = Mesh.joined([each for each, _ in read_objects(file)])
        mesh = mesh.transformed(np.diag([*np.broadcast_to(self.scale, 3), 1.0]))
        size = np.ptp(mesh.bounds, axis=0)
        about = f"the mesh '{self.mesh}' measures {' x '.join(f'{side:.4g}' for side in size)} m"
        least, most = self.sides
        if size.max() > most:
            raise ValueError(
                f"{about}, and the limit is {most:g} m; if it was drawn in millimetres, give scale = 0.001"
            )
        if size.max() < least or size.min() < 1e-4:
            raise ValueError(f"{about}, which is too small; check its `scale`, as DAE and STEP come in metres already")
        self._surface, self._file = mesh.transformed(pose(-mesh.bounds.mean(axis=0))), file
        object.__setattr__(self, "size", tuple(size.tolist()))


class Fixture(Placement, Shaped):
    """Something that never moves, such as a jig, a tray or a post."""

    sides = (0.001, 20.0)

    name: Name
    """The fixture's name, which nothing else in the scene may have."""
    shape: Literal["box", "cylinder"] = "box"
    """Its shape; a cylinder lies along its own z axis."""
    size: tuple[Length, Length, Length] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    """Its length along its own x, y and z axes, in metres; give either this or `mesh`."""
    colour: Colour = (0.35, 0.37, 0.4)
    """Its colour, as red, green and blue from 0 to 1."""

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.shape == "cylinder" and self.size[0] != self.size[1]:
            raise ValueError("a cylinder needs the same size in x and y")
        return self


class SceneCrew(Record):
    """One group of agents who may do a task together."""

    agents: Annotated[tuple[Name, ...], Field(min_length=1)]
    """The names of its members; at most two move a part, and one of two has to be an arm."""
    duration: Amount | None = None
    """The seconds at the part for timed work; for a move, an estimate in place of the one from its motion."""
    handover: Annotated[bool, Field(strict=True)] | Position = False
    """Whether the first agent passes the part to the second; a point, in metres, says where its underside is then."""


class SceneWork(Work):
    """The keys that a part and a task have in common, as either may be a move."""

    goal: Placement | None = None
    """The placement that the part is moved to."""
    crews: tuple[SceneCrew, ...] = ()
    """The only crews that may do the task, in place of `crew`, `needs` and `duration`."""
    location: Position | None = None
    """The point that `separation` is measured from, in metres; by default the goal, or else where the part lies."""

    @property
    def carriers(self) -> int:
        return sum(self.needs.values()) or self.crew

    @model_validator(mode="after")
    def _has_possible_crews(self) -> Self:
        if self.crews and (twice := sorted(self.model_fields_set & {"duration", "crew", "needs"})):
            raise ValueError(f"crews takes the place of {' and '.join(twice)}; give one or the other")
        if self.goal and self.carriers not in (1, 2):
            raise ValueError(f"crew must be 1, or 2 for two arms, not {self.carriers}")
        for crew in self.crews:
            if self.goal and len(crew.agents) > 2:
                raise ValueError(f"crews: at most two agents move a part, and {' and '.join(crew.agents)} are more")
            if crew.handover and not (self.goal and len(crew.agents) == 2):
                raise ValueError("crews: a handover is a move by two agents, the giver and then the taker")
        if len({frozenset(crew.agents) for crew in self.crews}) < len(self.crews):
            raise ValueError("crews: the same agents are listed twice")
        return self


class SceneTask(SceneWork):
    """A task that moves its `part` on to a `goal`, or without a goal is timed work."""

    part: Name | None = None
    """The name of the part that is moved or worked on, which lies where the tasks in `after` left it."""
    duration: ByAgent | Amount | None = None
    """The seconds that timed work takes at the part, as one number or by agent."""
    holder: tuple[Name, ...] = ()
    """The arms of which one holds the part where it lies during timed work."""

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.part is None and (self.goal or self.holder):
            raise ValueError(f"`{'goal' if self.goal else 'holder'}` needs a `part`")
        if self.goal and (self.duration is not None or self.holder):
            raise ValueError(
                "a move takes as long as its motion, and has no `duration` or `holder`; make the work a task of its own"
            )
        is_timed = self.duration is not None or (self.crews and all(c.duration is not None for c in self.crews))
        if self.crew and not self.goal and not is_timed:
            raise ValueError("needs a `goal` to move a part, or a `duration`, or `crews` that each have one")
        if self.holder and not self.crew:
            raise ValueError("a wait has no agents, and so no `holder`")
        return self


class Part(SceneWork, Shaped):
    """A part, and if it has a `goal`, the task of the same name that moves it there."""

    sides = (0.005, 2.0)

    shape: Look = "box"
    """Its shape; a cylinder collides as one, and the others as the box around them."""
    size: tuple[PartLength, PartLength, PartLength] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    """Its length along its own x, y and z axes, in metres; give either this or `mesh`."""
    mass: Annotated[Number, Field(ge=0.001, le=1000)]
    """Its mass, in kilograms."""
    colour: Colour = (0.85, 0.65, 0.3)
    """Its colour, as red, green and blue from 0 to 1."""
    symmetry: Symmetry | None = None
    """The turns that leave it looking the same; by default those of its `shape`, and `none` for a mesh.

    `round` allows any turn about its own z axis, and `cylinder` allows it upside down too.
    """
    start: Placement
    """The placement that it has when the run begins."""

    @property
    def part(self) -> str:
        """Its own name, as it is the part of the task that moves it."""
        return self.name

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.goal and (odd := self.model_fields_set & SceneWork.model_fields.keys() - {"name", "goal"}):
            raise ValueError(f"goal: is missing, and `{min(odd)}` is for the task that would take it there")
        # The facets of a round mesh make its sides differ a little.
        slack = 0.1 if self.mesh else 0.0
        x, y, z = self.size
        is_round = self.shape == "cylinder" or self.symmetry in ("round", "cylinder")
        if is_round and not math.isclose(x, y, rel_tol=slack):
            raise ValueError("a round part needs the same size in x and y")
        if self.symmetry == "cube" and not math.isclose(min(x, y, z), max(x, y, z), rel_tol=slack):
            raise ValueError("symmetry 'cube' needs three equal sizes")
        return self


class Motion(Record):
    """The settings for planning and running motions."""

    speed: Speed = 0.05
    """The top speed of an arm's tool, in metres per second."""
    turn_speed: Annotated[Number, Field(ge=0.01)] = 1.3
    """The top angular speed of an arm's tool, in radians per second."""
    clearance: Amount = 0.008
    """The distance that links keep from obstacles, in metres."""
    safety_distance: Amount = 0.1
    """The distance kept between a hand and a moving arm, in metres."""
    retries: Annotated[Count, Field(ge=0, le=100)] = 2
    """The number of times that a part which misses its goal is placed again."""
    search: Annotated[bool, Field(strict=True)] | None = None
    """Whether grasps and paths are always searched for; by default true in format 2 or if the scene needs it."""
    park: Annotated[bool, Field(strict=True)] | None = None
    """Whether an arm goes back to parking after every move; by default true in format 1 only."""
    share_space: Annotated[bool, Field(strict=True)] | None = None
    """Whether plans know which moves conflict, and a move reserves only what is just ahead; the default in format 2."""
    slow_down: Annotated[bool, Field(strict=True)] | None = None
    """Whether arms slow down as any hand comes near; by default true in format 2 only."""
    stop_time: Annotated[Positive, Field(le=10)] = 0.5
    """The seconds that an arm needs to stop, which set how early it slows down."""


class Tolerance(Record):
    """The placement errors at which a part's quality reaches 0."""

    position: Positive = 0.15
    """The distance from the goal at which quality reaches 0, in metres."""
    angle_deg: Positive = 60.0
    """The angle from the goal at which quality reaches 0, in degrees."""


class Camera(Record):
    """The view in windows, pictures and videos."""

    at: Position
    """The camera's position, in metres."""
    target: Position
    """The point that it looks at, in metres; it cannot be straight above or below `at`."""
    fov_deg: Annotated[Number, Field(gt=0, lt=135)] = 40.0
    """The vertical field of view, in degrees."""

    @model_validator(mode="after")
    def _has_a_horizon(self) -> Self:
        if self.at[:2] == self.target[:2]:
            raise ValueError("at and target must differ in x or y")
        return self


class SceneDescription(Record):
    """A cell and its work. Units are metres, kilograms and seconds, and z points up."""

    format: Literal[1, 2] = 1
    """The file's format, which sets the defaults of `policy` and of the switches in `motion`."""
    name: Name = "cell"
    """The scene's name, under which its runs are reported and a person's calibration is stored."""
    note: str = ""
    """A remark that is printed with the plan."""
    min_quality: Amount = 0.0
    """The quality that each task's crew and supervisors must reach together."""
    drift_threshold: Amount = DRIFT_THRESHOLD
    """The paper's delta_t: the share by which the plan's cost may drift before the work is allocated again."""
    time_scale: Positive | None = None
    """The paper's T_M, in seconds, which divides the makespan; by default the sum of the longest durations."""
    separation: Amount = 0.0
    """The distance, in metres, below which the locations of two tasks keep them from running at the same time."""
    weights: WeightsEntry = WeightsEntry()
    """The weights of makespan, quality and workload in the objective."""
    quality_model: QualityModel = "sum"
    """The way in which the qualities of a task's crew and supervisors combine."""
    method: Literal["auto", "milp"] = "auto"
    """The proof that a plan needs: under `auto` the quickest will do, and under `milp` the solver has to give it."""
    policy: Literal["paper", "assured"] | None = None
    """The policy that decides when to plan again; by default `paper` in format 1 and `assured` in format 2."""
    resources: dict[str, Count] = Field(default_factory=dict)
    """The number of units that there are of each resource that tasks name in `uses`."""
    setups: tuple[SetupEntry, ...] = ()
    """The set-up times that agents need between tasks of two groups."""
    floor: Coordinate = -0.75
    """The height of the floor, in metres."""
    motion: Motion = Motion()
    """The settings for planning and running motions."""
    tolerance: Tolerance = Tolerance()
    """The placement errors at which a part's quality reaches 0."""
    camera: Camera | None = None
    """The view in windows, pictures and videos; by default it takes in the whole cell."""
    tables: tuple[Table, ...] = ()
    """The tables that things stand on."""
    fixtures: tuple[Fixture, ...] = ()
    """The other things that never move."""
    arms: tuple[Arm, ...] = ()
    """The robot arms."""
    humans: tuple[Human, ...] = ()
    """The people."""
    groups: dict[str, Tables] = Field(default_factory=dict)
    """The qualities, workloads and preferences by agent that the tasks of each group share."""
    parts: Annotated[tuple[Part, ...], Field(min_length=1)]
    """The parts; each one with a `goal` is also the task that moves it there."""
    tasks: tuple[SceneTask, ...] = ()
    """Further moves of the parts, and timed work."""

    @property
    def work(self) -> list[Part | SceneTask]:
        """Every task: the parts that have a goal, and then `tasks`."""
        return [*(part for part in self.parts if part.goal), *self.tasks]

    @property
    def parks(self) -> bool:
        return self.format == 1 if self.motion.park is None else self.motion.park

    @property
    def shares_space(self) -> bool:
        return self.format == 2 if self.motion.share_space is None else self.motion.share_space

    @property
    def slows_down(self) -> bool:
        return self.format == 2 if self.motion.slow_down is None else self.motion.slow_down

    @property
    def takes_turns(self) -> bool:
        """Whether each move waits until its whole way is clear, and goes from parking to parking, as in format 1."""
        has_joint_work = bool(self.tasks) or any(part.crews for part in self.parts)
        return self.parks and not (self.shares_space or self.slows_down or has_joint_work)

    @property
    def default_policy(self) -> str:
        return self.policy or ("assured" if self.format == 2 else "paper")

    @property
    def always_searches(self) -> bool:
        if self.motion.search is not None:
            return self.motion.search
        return self.format == 2 or self._beyond_direct_motion() is not None

    def _beyond_direct_motion(self) -> str | None:
        """Return the name of the first thing that only a searched motion can deal with, if there is one."""
        arms = [a for a in self.arms if a.model != DEFAULT_MODEL or a.base or a.gripper or a.park_deg]
        fixtures = [f for f in self.fixtures if f.mesh or f.shape != "box" or any(f.rpy[:2])]
        parts = [p for p in self.parts if p.mesh or any(p.start.rpy[:2]) or p.crews or (p.goal and any(p.goal.rpy[:2]))]
        return next((thing.name for things in (arms, fixtures, parts, self.tasks) for thing in things), None)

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
        things = (self.tables, self.fixtures, self.arms, self.humans, self.parts, self.tasks)
        kinds = "tables, fixtures, arms, humans and parts" + (", with the tasks" if self.tasks else "")
        require_unique(kinds, (thing.name for each in things for thing in each))
        if not self.work:
            raise InputError(f"parts['{self.parts[0].name}'].goal: is missing, and there are no `tasks` either")
        validate_groups(self.groups, "parts", self.parts, self.agents)
        validate_groups(self.groups, "tasks", self.tasks, self.agents)
        names, arms = [each.name for each in self.work], [arm.name for arm in self.arms]
        agents = [agent.name for agent in self.agents]
        kind = "task" if self.tasks else "part"
        for human in self.humans:
            _require_known(f"humans['{human.name}'].recorded", human.recorded, kind, names)
        for each in self.work:
            key = key_of(each)
            _require_known(f"{key}.after", each.after, kind, names)
            _require_known(f"{key}.apart_from", each.apart_from, kind, names)
            _require_known(f"{key}.lags", [lag.after for lag in each.lags], kind, names)
            _require_known(f"{key}.same_crew_as", [each.same_crew_as], kind, names)
            _require_known(f"{key}.continues", [each.continues], kind, names)
            _require_known(f"{key}.crews", [agent for crew in each.crews for agent in crew.agents], "agent", agents)
            if each.goal and any(len(crew.agents) == 2 and {*crew.agents}.isdisjoint(arms) for crew in each.crews):
                raise InputError(f"{key}.crews: one of two who move a part has to be an arm")
            if isinstance(each, SceneTask):
                _require_known(f"{key}.part", [each.part], "part", [part.name for part in self.parts])
                _require_known(f"{key}.holder", each.holder, "arm", arms)
                if isinstance(each.duration, dict):
                    _require_known(f"{key}.duration", each.duration, "agent", agents)
        return self


def key_of(work: Part | SceneTask) -> str:
    """Return the key under which messages name a part or a task."""
    return f"{'parts' if isinstance(work, Part) else 'tasks'}['{work.name}']"


def _require_known(key: str, names: Iterable[str | None], kind: str, known: Sequence[str]) -> None:
    for name in names:
        if name is not None and name not in known:
            raise InputError(f"{key}: {unknown(kind, name, known)}")
