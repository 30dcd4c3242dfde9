"""The spheres that stand in for a mechanism when a motion is checked."""

import math

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.shapes import Shape
from cosim.geometry.volumes import Spheres
from cosim.robots.kinematics import Kinematics


class Skin:
    """Spheres that cover the solid shapes of a mechanism."""

    def __init__(self, kinematics: Kinematics) -> None:
        self._kinematics = kinematics
        links = kinematics.mechanism.links
        spheres = [
            (index, point, radius)
            for index, link in enumerate(links)
            for shape in link.shapes
            if shape.solid
            for point, radius in _along_axis(shape)
        ]
        self._links = np.array([index for index, _, _ in spheres])
        self._points = np.array([point for _, point, _ in spheres])
        self._radii = np.array([radius for _, _, radius in spheres])
        self._near, self._far = (np.array([links[i].section == s for i in self._links]) for s in ("near", "far"))

    def at(self, q: Array) -> Spheres:
        """For joint values of shape (stages, links)."""
        frames = self._kinematics.frames(q)[:, self._links, :3]
        return Spheres(np.einsum("snij,nj->sni", frames, self._points), self._radii)

    def meets_itself(self, spheres: Spheres) -> bool:
        near, far = (Spheres(spheres.centres[:, mask], self._radii[mask]) for mask in (self._near, self._far))
        return near.meets(far)


def _along_axis(shape: Shape) -> list[tuple[Array, float]]:
    radius = shape.size[0] / 2
    length = shape.size[2] - (2 * radius if shape.kind == "capsule" else 0.0)
    count = max(1, math.ceil(length / radius))
    pitch = length / count
    places = (np.arange(count) + 0.5) * pitch - length / 2
    if shape.kind == "capsule":
        places = np.linspace(-length / 2, length / 2, count + 1)
    return [(shape.pose @ np.array([0, 0, z, 1]), math.hypot(radius, pitch / 2)) for z in places]
