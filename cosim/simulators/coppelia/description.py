"""A blueprint as the plain data that build.lua reads. Names travel as data, and never as Lua."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from cosim.geometry.meshes import Mesh
from cosim.geometry.poses import Array, frame, to_vector
from cosim.geometry.shapes import Shape, merged, tessellated
from cosim.robots.kinematics import Kinematics
from cosim.robots.model import Mechanism
from cosim.scene.blueprint import FRICTION, TICK, Blueprint
from cosim.scene.bodies import Body
from cosim.scene.overlay import COLOURS, Marks

# With a step as long as the tick, a two-level stack falls through itself.
PHYSICS_STEP = 0.005
_ITERATIONS = 100
_ROLLING_DAMPING = 0.999
"""The share of its spin that a round part loses in a second. This Bullet has no rolling friction."""

_LIGHTS = (((0.25, 0.35, -1.0), 0.5), ((-0.5, 0.8, -0.35), 0.35))


def describe(blueprint: Blueprint) -> dict[str, Any]:
    world = np.eye(4)
    return {
        "tick": TICK,
        "physicsStep": PHYSICS_STEP,
        "iterations": _ITERATIONS,
        "friction": FRICTION,
        "markColours": [list(colour) for colour in COLOURS.values()],
        "fixtures": [{"alias": _alias(name), **_body(shapes, world)} for name, shapes in blueprint.fixtures.items()],
        "mechanisms": [_mechanism(mechanism) for mechanism in blueprint.mechanisms],
        "parts": [_part(part) for part in blueprint.parts],
        "ghosts": [{"alias": _alias(f"part_{name}_goal"), "looks": _looks(s)} for name, s in blueprint.ghosts.items()],
        "lights": [{"pose": _pose(frame((0, 0, 3), way)), "colour": [strength] * 3} for way, strength in _LIGHTS],
        "camera": {"pose": _pose(blueprint.camera), "viewAngle": view_angle(blueprint, 16, 9)},
    }


def view_angle(blueprint: Blueprint, width: int, height: int) -> float:
    """Return the field of view in radians as CoppeliaSim measures it, along the picture's longer side."""
    return 2 * math.atan(math.tan(blueprint.fov / 2) * max(1.0, width / height))


def pack(arrays: Iterable[Array]) -> bytes:
    """Return the numbers as raw doubles, which Lua unpacks far faster than it decodes a list."""
    return np.concatenate([[], *(array.ravel() for array in arrays)]).astype("<f8").tobytes()


def pack_poses(vectors: Iterable[Array]) -> bytes:
    return pack(vector[[0, 1, 2, 4, 5, 6, 3]] for vector in vectors)


def pack_marks(marks: Marks) -> list[bytes]:
    """Pack the overlay's lines, rounded so that a part which only trembles is not drawn again."""
    return [pack([marks[kind].round(3) + 0.0] if kind in marks else []) for kind in COLOURS]


def _mechanism(mechanism: Mechanism) -> dict[str, Any]:
    frames = Kinematics(mechanism).frames(np.zeros(len(mechanism.links)))
    links = [
        {
            "alias": _alias(f"{mechanism.name}_{link.name}"),
            "parent": 0 if link.parent is None else link.parent + 1,
            "slides": link.joint == "slide",
            "meets": [first + 1 for first, second in mechanism.self_pairs if second == index],
            "pose": _pose(placed),
            **_body(link.shapes, placed),
        }
        for index, (link, placed) in enumerate(zip(mechanism.links, frames, strict=True))
    ]
    return {
        "links": links,
        "isBolted": mechanism.is_bolted,
        "tool": _pose(frames[mechanism.tool_link] @ mechanism.tool),
        "toolAlias": _alias(f"{mechanism.name}_tool"),
        "toolLink": mechanism.tool_link + 1,
        "home": mechanism.home.tolist(),
    }


def _part(part: Body) -> dict[str, Any]:
    return {
        "alias": _alias(f"part_{part.name}"),
        "mass": part.mass,
        "pose": _pose(part.pose),
        "inertia": part.inertia.ravel().tolist(),
        "centreOfMass": part.centre_of_mass.tolist(),
        "angularDamping": _ROLLING_DAMPING if part.can_roll else 0.0,
        **_body([*part.colliders, *part.shapes, *part.label()], part.pose),
    }


def _body(shapes: Sequence[Shape], placed: Array) -> dict[str, Any]:
    shapes = [shape.placed(placed) for shape in shapes]
    return {"solids": [_solid(shape) for shape in shapes if shape.solid], "looks": _looks(shapes)}


def _solid(shape: Shape) -> dict[str, Any]:
    if shape.kind in ("mesh", "ellipsoid"):
        return _packed(tessellated(shape))
    # The client refuses NumPy's numbers.
    return {"kind": shape.kind, "size": list(map(float, shape.size)), "pose": _pose(shape.pose)}


def _packed(mesh: Mesh) -> dict[str, bytes]:
    return {"vertices": pack([mesh.vertices]), "indices": mesh.faces.astype("<i4").tobytes()}


def _looks(shapes: Iterable[Shape]) -> list[dict[str, Any]]:
    """Return the visible shapes as one mesh for each colour."""
    by_colour: dict[tuple[float, ...], list[Shape]] = {}
    for shape in shapes:
        by_colour.setdefault((*map(float, shape.colour), float(shape.opacity)), []).append(shape)
    meshes = {colour: merged(group) for colour, group in by_colour.items() if colour[3] > 0}
    return [{"colour": colour[:3], "opacity": colour[3], **_packed(mesh)} for colour, mesh in meshes.items()]


def _pose(matrix: Array) -> list[float]:
    x, y, z, qw, qx, qy, qz = to_vector(matrix).tolist()
    return [x, y, z, qx, qy, qz, qw]


def _alias(name: str) -> str:
    return re.sub(r"\W", "_", name.strip(), flags=re.ASCII)
