"""From a tree of bodies to links that each move about their own z axis."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace

import numpy as np

from cosim.geometry.meshes import hull
from cosim.geometry.poses import Array, frame, inverse
from cosim.geometry.shapes import Shape, collider
from cosim.geometry.tessellation import merged
from cosim.robots.loading.tree import Body, Joint
from cosim.robots.mechanism import Link
from cosim.robots.model import METAL

DEFAULT_SPEEDS = {"turn": 1.0, "slide": 0.25}
"""For a joint whose file gives none, in radians or metres per second."""


@dataclass(eq=False)
class Rigid:
    """Bodies that are fixed to each other. Its `origin` is in its parent's frame, and its `frames` in its own."""

    name: str
    joint: Joint | None
    origin: Array
    shapes: list[Shape] = field(default_factory=list)
    frames: dict[str, Array] = field(default_factory=dict)
    children: list["Rigid"] = field(default_factory=list)

    def walk(self) -> Iterator["Rigid"]:
        yield self
        for child in self.children:
            yield from child.walk()

    def link(self, parent: int | None = None) -> Link:
        assert self.joint is not None
        speed = self.joint.speed or DEFAULT_SPEEDS[self.joint.kind]
        return Link(self.name, parent, self.origin, self.joint.kind, speed, self.joint.limits, self.shapes)


def fused(root: Body, left_out: Collection[Body]) -> Rigid:
    whole = Rigid(root.name, None, np.eye(4))
    _add(root, whole, np.eye(4), left_out)
    return whole


def _add(body: Body, rigid: Rigid, placed: Array, left_out: Collection[Body]) -> None:
    rigid.frames[body.name] = placed
    rigid.shapes += [shape.placed(placed) for shape in _complete(body.shapes)]
    for child in (child for child in body.children if child not in left_out):
        if child.joint:
            axis = frame((0, 0, 0), child.joint.axis)
            rigid.children.append(moving := Rigid(child.name, child.joint, placed @ child.origin @ axis))
            _add(child, moving, inverse(axis), left_out)
        else:
            _add(child, rigid, placed @ child.origin, left_out)


def _complete(shapes: list[Shape]) -> list[Shape]:
    """A body that is only drawn collides as that, and one that only collides is drawn as that."""
    if shapes and not any(shape.solid for shape in shapes):
        return [*shapes, collider(hull(merged(shapes).vertices))]
    if all(shape.solid for shape in shapes):
        return [replace(shape, opacity=1.0, colour=METAL if shape.mesh else shape.colour) for shape in shapes]
    return shapes
