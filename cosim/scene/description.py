"""A cell as its scene file describes it. Units are metres, kilograms and seconds, and z points up."""

import inspect
import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, GetJsonSchemaHandler, PrivateAttr, ValidationInfo, model_validator

from cosim.errors import InputError, require_unique, unknown
from cosim.geometry.mesh_files import find_file, read_objects
from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import pose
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
)
from cosim.model.groups import validate_groups
from cosim.model.problem import DRIFT_THRESHOLD, QualityModel
from cosim.model.task import Agent
from cosim.robots.catalogue import ARM_MODELS, DEFAULT_MODEL
from cosim.robots.grippers import DEFAULT_GRIPPER, GRIPPERS
from cosim.robots.loading.robot_file import RobotFile, read_robot
from cosim.robots.model import ArmModel, Gripper


def _in_metres(most: float) -> BeforeValidator:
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


def located(path: str, info: ValidationInfo) -> Path:
    """A path in a scene counts from the scene's folder, which is the context of its validation."""
    return Path(info.context or ".", Path(path.replace("\\", "/")).expanduser()).absolute()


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


Symmetry = Literal["none", "half_turn", "box", "cube", "round", "cylinder"]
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
    roll_deg: Number = 0.0
    """About x. Pitch is about y, and yaw about z: the world's axes, in that order."""
    pitch_deg: Number = 0.0

    @property
    def rpy(self) -> tuple[float, float, float]:
        return math.radians(self.roll_deg), math.radians(self.pitch_deg), math.radians(self.yaw_deg)


class Shaped(Record):
    """It has a `size`, or takes its size and shape from a `mesh` file."""

    sides: ClassVar[tuple[float, float]]
    """The least and the most that the longest side of a mesh may be."""

    size: tuple[float, float, float] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    mesh: Name | None = None
    scale: Positive | tuple[Positive, Positive, Positive] = 1.0
    _surface: Mesh | None = PrivateAttr(None)
    _file: Path | None = PrivateAttr(None)

    @property
    def surface(self) -> Mesh | None:
        """Its mesh, to scale and around the centre of its bounding box."""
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
            self._load(located(self.mesh, info))
        return self

    def _load(self, path: Path) -> None:
        if (file := find_file(path)) is None:
            raise ValueError(f"the mesh '{self.mesh}' is not at '{path}'; a path counts from the scene's folder")
        mesh = Mesh.joined([each for each, _ in read_objects(file)])
        mesh = mesh.transformed(np.diag([*np.broadcast_to(self.scale, 3), 1.0]))
        size = np.ptp(mesh.bounds, axis=0)
        about, (least, most) = f"the mesh '{self.mesh}' measures {' x '.join(f'{s:.4g}' for s in size)} m", self.sides
        if size.max() > most:
            raise ValueError(
                f"{about}, and the limit is {most:g} m; if it was drawn in millimetres, give scale = 0.001"
            )
        if size.max() < least or size.min() < 1e-4:
            raise ValueError(f"{about}, which is too small; check its `scale`, as DAE and STEP come in metres already")
        self._surface, self._file = mesh.transformed(pose(-mesh.bounds.mean(axis=0))), file
        object.__setattr__(self, "size", tuple(size.tolist()))


class Fixture(Placement, Shaped):
    sides = (0.001, 20.0)

    name: Name
    shape: Literal["box", "cylinder"] = "box"
    size: tuple[Length, Length, Length] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    colour: Colour = (0.35, 0.37, 0.4)

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.shape == "cylinder" and self.size[0] != self.size[1]:
            raise ValueError("a cylinder needs the same size in x and y")
        return self


class SceneCrew(Record):
    agents: Annotated[tuple[Name, ...], Field(min_length=1)]
    duration: Amount | None = None
    """For timed work, the time at the part. For a move, an estimate in place of the one from its motion."""
    handover: Annotated[bool, Field(strict=True)] | Position = False
    """The first agent passes the part to the second: wherever suits both, or with its underside at this point."""


class SceneWork(Work):
    """What a part and a task have in common: either may be a move."""

    goal: Placement | None = None
    crews: tuple[SceneCrew, ...] = ()
    location: Position | None = None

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
    """With a `goal` it moves its `part` on. Without, it is timed work, at that part if one is named."""

    part: Name | None = None
    duration: ByAgent | Amount | None = None
    holder: tuple[Name, ...] = ()

    @property
    def moves(self) -> str | None:
        return self.part if self.goal else None

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if self.part is None and (self.goal or self.holder):
            raise ValueError(f"`{'goal' if self.goal else 'holder'}` needs a `part`")
        if self.goal and (self.duration is not None or self.holder):
            raise ValueError(
                "a move takes as long as its motion, and has no `duration` or `holder`; make the work a task of its own"
            )
        if (
            not self.goal
            and self.crew
            and self.duration is None
            and (not self.crews or any(c.duration is None for c in self.crews))
        ):
            raise ValueError("needs a `goal` to move a part, or a `duration`, or `crews` that each have one")
        if self.holder and not self.crew:
            raise ValueError("a wait has no agents, and so no `holder`")
        return self


class Part(SceneWork, Shaped):
    """A part, and if it has a `goal`, the task of the same name that moves it there."""

    sides = (0.005, 2.0)

    shape: Look = "box"
    size: tuple[PartLength, PartLength, PartLength] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
    mass: Annotated[Number, Field(ge=0.001, le=1000)]
    colour: Colour = (0.85, 0.65, 0.3)
    symmetry: Symmetry | None = None
    start: Placement

    @property
    def moves(self) -> str | None:
        return self.name if self.goal else None

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if not self.goal and (odd := self.model_fields_set & SceneWork.model_fields.keys() - {"name", "goal"}):
            raise ValueError(f"goal: is missing, and `{min(odd)}` is for the task that would take it there")
        # The facets of a round mesh make its sides differ a little.
        x, y, z, slack = *self.size, 0.1 * bool(self.mesh)
        is_round = self.shape == "cylinder" or self.symmetry in ("round", "cylinder")
        if is_round and not math.isclose(x, y, rel_tol=slack):
            raise ValueError("a round part needs the same size in x and y")
        if self.symmetry == "cube" and not math.isclose(min(x, y, z), max(x, y, z), rel_tol=slack):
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
    search: Annotated[bool, Field(strict=True)] | None = None
    """Whether grasps and paths are always searched for, or only when the direct ones leave a part to nobody."""
    park: Annotated[bool, Field(strict=True)] | None = None
    """Whether an arm goes back to parking after every move."""
    share_space: Annotated[bool, Field(strict=True)] | None = None
    """Whether plans know which moves conflict, and a move reserves only what lies just ahead."""
    slow_down: Annotated[bool, Field(strict=True)] | None = None
    """Whether arms slow as a hand comes near."""
    stop_time: Annotated[Positive, Field(le=10)] = 0.5
    """What an arm needs to stop, which sets how early it slows."""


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
    tasks: tuple[SceneTask, ...] = ()

    @property
    def work(self) -> list[Part | SceneTask]:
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
    def has_traffic(self) -> bool:
        """False if moves only ever take turns, from parking to parking, as in format 1."""
        return (
            self.shares_space
            or self.slows_down
            or not self.parks
            or bool(self.tasks)
            or any(p.crews for p in self.parts)
        )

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
        kinds = "tables, fixtures, arms, humans and parts" + ", with the tasks" * bool(self.tasks)
        require_unique(kinds, (thing.name for each in things for thing in each))
        if not self.work:
            raise InputError(f"parts['{self.parts[0].name}'].goal: is missing, and there are no `tasks` either")
        validate_groups(self.groups, "parts", self.parts, self.agents)
        validate_groups(self.groups, "tasks", self.tasks, self.agents)
        names, arms = [each.name for each in self.work], [arm.name for arm in self.arms]
        kind, agents = "task" if self.tasks else "part", [agent.name for agent in self.agents]
        for human in self.humans:
            _require_known(f"humans['{human.name}'].recorded", human.recorded, kind, names)
        for each in self.work:
            key = key_of(each)
            related = {"after": each.after, "apart_from": each.apart_from, "lags": [lag.after for lag in each.lags]}
            related |= {
                relation: [*filter(None, [getattr(each, relation)])] for relation in ("same_crew_as", "continues")
            }
            for relation, others in related.items():
                _require_known(f"{key}.{relation}", others, kind, names)
            _require_known(f"{key}.crews", [agent for crew in each.crews for agent in crew.agents], "agent", agents)
            if each.goal and any(len(crew.agents) == 2 and {*crew.agents}.isdisjoint(arms) for crew in each.crews):
                raise InputError(f"{key}.crews: one of two who move a part has to be an arm")
            if isinstance(each, SceneTask):
                _require_known(f"{key}.part", filter(None, [each.part]), "part", [part.name for part in self.parts])
                _require_known(f"{key}.holder", each.holder, "arm", arms)
                _require_known(
                    f"{key}.duration", each.duration if isinstance(each.duration, dict) else (), "agent", agents
                )
        return self


def key_of(work: Part | SceneTask) -> str:
    return f"{'parts' if isinstance(work, Part) else 'tasks'}['{work.name}']"


def _require_known(key: str, names: Iterable[str], kind: str, known: Sequence[str]) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{key}: {unknown(kind, name, known)}")
