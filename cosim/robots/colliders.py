"""The collision geometry of a mechanism: its convex pieces, and bounding spheres."""

import math
from itertools import pairwise

import numpy as np

from cosim.geometry.poses import Array, inverse, pose
from cosim.geometry.shapes import Shape, tessellated
from cosim.geometry.solids import Hit, Solid, first_meeting
from cosim.geometry.volumes import Spheres
from cosim.robots.kinematics import Kinematics

SELF_CLEARANCE = 0.002
"""The distance in metres that two links of one mechanism keep from each other."""


class Colliders:
    """The convex pieces of a mechanism, for exact collision checks. `links` has the link of each piece."""

    def __init__(self, kinematics: Kinematics) -> None:
        self.kinematics = kinematics
        mechanism = kinematics.mechanism
        owned = [(index, shape) for index, link in enumerate(mechanism.links) for shape in link.shapes if shape.solid]
        self.solid = Solid.of([shape for _, shape in owned])
        self.links = np.array([index for index, _ in owned])
        self.at_tool = self.links >= mechanism.tool_link
        """A mask of the pieces that move with the tool."""
        can_meet = np.zeros((len(mechanism.links),) * 2, dtype=bool)
        for pair in mechanism.self_pairs:
            can_meet[pair] = True
        first, second = np.nonzero(can_meet[np.ix_(self.links, self.links)])
        self._pairs = first, second
        offsets = [np.linalg.norm(link.origin[:3, 3]) for link in mechanism.links[: kinematics.chain]]
        beyond = np.append(np.cumsum(offsets[:0:-1])[::-1], 0) + max(0.3, float(np.linalg.norm(mechanism.tool[:3, 3])))
        self.levers = np.where(kinematics.slides[: kinematics.chain], 1.0, 0.7 * beyond)
        """The lever arm of each joint up to the tool: roughly the most metres that a unit of it moves any point."""

    def at(self, q: Array) -> Array:
        """Return the pieces' poses (stages, pieces, 4, 4) for joint values (stages, links)."""
        return np.asarray(self.kinematics.frames(q)[:, self.links] @ self.solid.poses)

    def meets_itself(self, poses: Array) -> Hit | None:
        """Return a self-collision at the poses that `at` gives, if there is one."""
        return first_meeting(self.solid, poses, self._pairs, SELF_CLEARANCE)

    def link_name(self, piece: int) -> str:
        mechanism, link = self.kinematics.mechanism, self.links[piece]
        return "gripper" if link == mechanism.tool_link else mechanism.links[link].name


class BoundingSpheres:
    """Spheres that enclose all of a mechanism, for quick and conservative checks."""

    def __init__(self, kinematics: Kinematics) -> None:
        self._kinematics = kinematics
        spheres = [
            (index, point, radius)
            for index, link in enumerate(kinematics.mechanism.links)
            for shape in link.shapes
            if shape.solid
            for point, radius in (_along_axis if shape.kind in ("cylinder", "capsule") else _in_slices)(shape)
        ]
        self._links = np.array([index for index, _, _ in spheres])
        self._points = np.array([point for _, point, _ in spheres])
        self._radii = np.array([radius for _, _, radius in spheres])

    def at(self, q: Array) -> Spheres:
        """Return the spheres for joint values of shape (stages, links)."""
        frames = self._kinematics.frames(q)[:, self._links, :3]
        return Spheres(np.einsum("snij,nj->sni", frames, self._points), self._radii)

    def of_gripper(self, q: Array, tools: Array) -> Spheres:
        """Return the gripper's spheres, with its fingers as in `q`, at each of the (n, 4, 4) tool poses."""
        own, moves = self._links >= self._kinematics.mechanism.tool_link, tools @ inverse(self._kinematics.tool(q))
        centres = self.at(q[None]).centres[0, own]
        return Spheres(centres @ moves[:, :3, :3].swapaxes(1, 2) + moves[:, None, :3, 3], self._radii[own])

    def meets_itself(self, spheres: Spheres) -> bool:
        """Return whether the first link of any of the `self_pairs` overlaps the second link of any."""
        masks = (np.isin(self._links, links) for links in np.array(self._kinematics.mechanism.self_pairs).T)
        near, far = (Spheres(spheres.centres[:, mask], self._radii[mask]) for mask in masks)
        return near.meets(far)


def _along_axis(shape: Shape) -> list[tuple[Array, float]]:
    """Return the centres and radii of a row of spheres that encloses a cylinder or a capsule."""
    radius = shape.size[0] / 2
    length = shape.size[2] - (2 * radius if shape.kind == "capsule" else 0.0)
    count = max(1, math.ceil(length / radius))
    pitch = length / count
    places = (np.arange(count) + 0.5) * pitch - length / 2
    if shape.kind == "capsule":
        places = np.linspace(-length / 2, length / 2, count + 1)
    return [(shape.pose @ np.array([0, 0, z, 1]), math.hypot(radius, pitch / 2)) for z in places]


def _in_slices(shape: Shape) -> list[tuple[Array, float]]:
    """Return the centre and radius of a sphere around each slice across a shape's longest side."""
    axis = int(np.argmax(shape.size))
    _, width, length = sorted(shape.size)
    mesh = tessellated(Shape("box", shape.size, pose(), shape.colour)) if shape.mesh is None else shape.mesh
    starts, ends = mesh.vertices[mesh.faces.ravel()], mesh.vertices[np.roll(mesh.faces, 1, axis=1).ravel()]
    cuts = np.linspace(-length / 2, length / 2, 1 + math.ceil(length / max(0.015, 0.5 * width)))
    spheres = []
    for low, high in pairwise(cuts):
        points = [mesh.vertices[np.abs(mesh.vertices[:, axis] - (low + high) / 2) <= (high - low) / 2 + 1e-9]]
        for cut in (low, high):
            before, after = starts[:, axis] - cut, ends[:, axis] - cut
            crosses = before * after < 0
            shares = before[crosses] / (before - after)[crosses]
            points.append(starts[crosses] + shares[:, None] * (ends - starts)[crosses])
        inside = np.concatenate(points)
        middle = (inside.min(axis=0) + inside.max(axis=0)) / 2
        spheres.append((shape.pose @ (*middle, 1), float(np.linalg.norm(inside - middle, axis=1).max())))
    return spheres
