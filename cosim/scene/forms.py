"""The real shape of a part or a fixture, and where a placement puts it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cosim.geometry.mesh_files import cached_pieces
from cosim.geometry.meshes import mass_distribution
from cosim.geometry.poses import Array, pose
from cosim.geometry.shapes import Shape, collider
from cosim.geometry.solids import Solid
from cosim.geometry.tessellation import tessellated
from cosim.geometry.volumes import Box
from cosim.scene.things import Fixture, Part, Placement


@dataclass(frozen=True, eq=False)
class Form:
    """Around the centre of its bounding box. The `colliders` may stick out of a mesh by `error` metres."""

    box: Box
    colliders: list[Shape]
    error: float = 0.0

    @cached_property
    def mass_distribution(self) -> tuple[Array, Array]:
        """Its centre of mass, and its inertia matrix for each kilogram."""
        centre, inertia = mass_distribution([tessellated(shape, 48) for shape in self.colliders])
        return centre.round(9), inertia


def form_of(thing: Part | Fixture) -> Form:
    half = np.array(thing.size) / 2
    if thing.surface:
        pieces, error = cached_pieces(thing.surface)
        colliders = [collider(piece) for piece in pieces]
        return Form(Box(thing.name, pose(), half, Solid.of(colliders)), colliders, error)
    shape = Shape("cylinder" if thing.shape == "cylinder" else "box", thing.size, pose(), thing.colour, True, 0.0)
    return Form(Box.around(thing.name, shape), [shape])


def centre(thing: Part | Fixture, placement: Placement) -> Array:
    """The pose of its bounding box: over the placement's point, with its lowest point at that height."""
    placed = pose(placement.at, placement.rpy)
    up, half = placed[2, :3].round(12), np.array(thing.size) / 2
    if thing.surface:
        placed[2, 3] -= (thing.surface.vertices @ up).min()
    elif thing.shape == "cylinder":
        placed[2, 3] += half[0] * np.hypot(*up[:2]) + half[2] * abs(up[2])
    else:
        placed[2, 3] += np.abs(up) @ half
    return placed
