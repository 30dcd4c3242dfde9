"""A robot as its file has it, in terms that URDF and MJCF share."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from xml.etree.ElementTree import Element, ParseError, fromstring

from cosim.errors import InputError
from cosim.geometry.mesh_files import MOST_SHOWN, read_objects
from cosim.geometry.poses import Array
from cosim.geometry.shapes import Mesh, Rgb, Shape, collider, hull, surface
from cosim.robots.model import METAL

MAX_BODIES = 500


@dataclass(frozen=True, eq=False)
class Joint:
    """A joint. `speed` is None if the file gives none, and `mimics` is another's name, a factor and an offset."""

    name: str
    kind: Literal["slide", "turn"]
    axis: Array
    limits: tuple[float, float]
    speed: float | None = None
    mimics: tuple[str, float, float] | None = None


@dataclass(eq=False)
class Body:
    """A node of the kinematic tree. `origin` is its pose in its parent's frame while its joint is at 0.

    If other bodies have been fused into it, `frames` has their poses and its own by name, in its frame.
    """

    name: str
    origin: Array
    joint: Joint | None = None
    shapes: list[Shape] = field(default_factory=list)
    children: list["Body"] = field(default_factory=list)
    frames: dict[str, Array] = field(default_factory=dict)

    def walk(self) -> Iterator["Body"]:
        yield self
        for child in self.children:
            yield from child.walk()

    @property
    def depth(self) -> int:
        """The most joints on any path from it to a leaf, its own included."""
        return bool(self.joint) + max((child.depth for child in self.children), default=0)


class MeshStore:
    """The mesh files that a robot uses, each under a name of its own, so that all can lie in one folder."""

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}

    def add(self, path: Path) -> str:
        read_objects(path)  # it refuses what is no mesh, so nothing else is ever copied
        self.files[name := stored_name(path, path.read_bytes())] = path
        return name

    def shapes(self, name: str, matrix: Array, colour: Rgb | None, *, solid: bool) -> list[Shape]:
        """Return a stored mesh as shapes. A solid one is its convex hull, and the file's colours override `colour`."""
        objects = [(mesh.transformed(matrix), own) for mesh, own in read_objects(self.files[name])]
        if solid:
            return [collider(hull(Mesh.joined([mesh for mesh, _ in objects]).vertices))]
        by_colour: dict[Rgb, list[Mesh]] = {}
        for mesh, own in objects:
            by_colour.setdefault(own or colour or METAL, []).append(mesh)
        return [surface(Mesh.joined(meshes).simplified(MOST_SHOWN // 2), each) for each, meshes in by_colour.items()]


def stored_name(path: Path, content: bytes) -> str:
    """Return a file's name with a hash of its content in it."""
    mark = hashlib.sha256(content).hexdigest()[:8]
    return f"{path.stem.removesuffix(f'-{mark}')}-{mark}{path.suffix.lower()}"


def parse_xml(content: bytes) -> Element:
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError("declares XML entities, which cosim does not expand")
    try:
        return fromstring(content.lstrip() if content.lstrip().startswith(b"<") else content)
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"is not valid XML: {error}") from None
