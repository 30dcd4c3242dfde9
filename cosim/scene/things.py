"""Tables, fixtures and parts, as a scene file describes them."""

import math
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, model_validator

from cosim.geometry.mesh_files import find_file, read_objects
from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import pose
from cosim.model.entries import Name, Number, Positive, Record, Work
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


class Part(Work, Shaped):
    """A part, and the task of the same name that moves it from `start` to `goal`."""

    sides = (0.005, 2.0)

    shape: Look = "box"
    size: tuple[PartLength, PartLength, PartLength] = Field(default_factory=lambda: (0.0, 0.0, 0.0))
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
        # The facets of a round mesh make its sides differ a little.
        x, y, z, slack = *self.size, 0.1 * bool(self.mesh)
        is_round = self.shape == "cylinder" or self.symmetry in ("round", "cylinder")
        if is_round and not math.isclose(x, y, rel_tol=slack):
            raise ValueError("a round part needs the same size in x and y")
        if self.symmetry == "cube" and not math.isclose(min(x, y, z), max(x, y, z), rel_tol=slack):
            raise ValueError("symmetry 'cube' needs three equal sizes")
        return self
