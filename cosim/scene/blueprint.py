"""What a simulator has to build, in terms that every simulator has."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cosim.geometry.poses import Array, frame, pose
from cosim.geometry.shapes import Shape, box
from cosim.robots.model import Mechanism, RailMount, rail_shapes
from cosim.scene.bodies import Body, Geometry, centre, ghost, looks, part_body
from cosim.scene.description import Arm, Camera, SceneDescription, Table

TICK = 0.05
"""The seconds of simulated time between two commands to a simulator."""

FRICTION = 0.8
_TOP_THICKNESS = 0.05
_ARM_HEIGHT = 0.8


@dataclass(frozen=True, eq=False)
class Blueprint:
    """Everything that a simulator builds for one cell."""

    name: str
    fixtures: dict[str, list[Shape]]
    mechanisms: Sequence[Mechanism]
    parts: Sequence[Body]
    ghosts: dict[str, list[Shape]]
    """The shapes that show each task's goal, in the world's frame."""
    camera: Array
    """The camera's pose. It looks along its z axis, with y up in the picture."""
    fov: float
    """The vertical field of view, in radians."""


def make_blueprint(
    scene: SceneDescription, geometry: Mapping[str, Geometry], mechanisms: Sequence[Mechanism], late: Collection[str]
) -> Blueprint:
    camera = scene.camera or _overview(scene)
    # Names in a scene are trimmed, so a leading space keeps these apart from them.
    fixtures = {" floor": [box((60, 60, 0.2), (*camera.target[:2], scene.floor - 0.1), (0.62, 0.66, 0.71), solid=True)]}
    fixtures |= {
        f" rail of {arm.name}": rail_shapes(rail) for arm in scene.arms if isinstance(rail := mount(arm), RailMount)
    }
    fixtures |= {table.name: _table(table, scene.floor) for table in scene.tables}
    for fixture in scene.fixtures:
        placed = centre(fixture, fixture)
        fixtures[fixture.name] = [
            shape.placed(placed) for shape in (*geometry[fixture.name].colliders, *looks(fixture))
        ]
    sight = np.subtract(camera.target, camera.at)
    parts = [part_body(part, geometry[part.name]) for part in scene.parts]
    # Late parts wait in a row on the floor, behind the camera.
    backwards = -np.append(sight[:2], 0) / np.linalg.norm(sight[:2])
    store = np.array([*camera.at[:2], scene.floor]) + 3 * backwards
    for index, part in enumerate(scene.parts):
        if part.name in late:
            spot = store + math.hypot(*part.size) / 2 * backwards + (0, 0, part.size[2] / 2)
            parts[index] = replace(parts[index], pose=pose(spot))
            store += (math.hypot(*part.size) + 0.02) * backwards
    view = frame(camera.at, sight, np.cross((0, 0, 1), sight))
    by_name = {part.name: part for part in scene.parts}
    ghosts = {
        each.name: ghost(by_name[each.moves], centre(by_name[each.moves], each.goal))
        for each in scene.work
        if each.goal and each.moves
    }
    return Blueprint(scene.name, fixtures, mechanisms, parts, ghosts, view, math.radians(camera.fov_deg))


def mount(arm: Arm) -> RailMount | Array:
    """Return an arm's rail, or the pose of its fixed base."""
    if arm.base:
        return pose(arm.base.at, (0, 0, math.radians(arm.base.yaw_deg)))
    assert arm.rail is not None
    return RailMount(arm.rail.start, arm.rail.end, arm.rail.speed, arm.park)


def _table(table: Table, floor: float) -> list[Shape]:
    (x, y, z), (width, depth) = table.top, table.size
    shapes = [box((width, depth, _TOP_THICKNESS), (x, y, z - _TOP_THICKNESS / 2), table.colour, solid=True)]
    if (leg := z - _TOP_THICKNESS - floor) > 0:
        for side, end in product((-0.45, 0.45), repeat=2):
            at = (x + side * width, y + end * depth, floor + leg / 2)
            shapes.append(box((0.06, 0.06, leg), at, (0.25, 0.26, 0.28)))
    return shapes


def _overview(scene: SceneDescription) -> Camera:
    """Return a camera that takes in the whole cell."""
    points = [part.start.at for part in scene.parts] + [each.goal.at for each in scene.work if each.goal]
    feet = [arm.rail.start for arm in scene.arms if arm.rail] + [arm.base.at for arm in scene.arms if arm.base]
    points += feet + [arm.rail.end for arm in scene.arms if arm.rail] + [(x, y, z + _ARM_HEIGHT) for x, y, z in feet]
    points += [human.rest for human in scene.humans]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    target = (low + high) / 2 - (0, 0, (high[2] - low[2]) / 5)
    at = target + (math.dist(low, high) + 0.8) * np.array([0.22, -0.78, 0.52])
    return Camera(at=at.tolist(), target=target.tolist())
