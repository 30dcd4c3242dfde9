"""Tables, fixtures, parts and tasks, as a scene file describes them."""

import math
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from cosim.geometry.mesh_files import find_file, read_objects
from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import pose
from cosim.model.entries import Amount, ByAgent, Name, Number, Positive, Record, Work
from cosim.scene.values import Colour, Length, PartLength, Position, located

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
