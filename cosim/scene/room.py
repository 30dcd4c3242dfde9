"""Put a scene's furniture, arms, hands and parts together as one blueprint."""

import math
from collections.abc import Collection
from dataclasses import replace
from itertools import product

import numpy as np

from cosim.geometry.poses import frame, pose
from cosim.geometry.shapes import Shape, box
from cosim.robots.arm import Track
from cosim.robots.catalogue import ARM_MODELS
from cosim.scene.blueprint import Blueprint
from cosim.scene.description import Arm, Camera, SceneDescription, Table
from cosim.scene.hand_model import hand_mechanism
from cosim.scene.parts import part_body
from cosim.scene.placement import centre

_TOP_THICKNESS = 0.05
_ARM_HEIGHT = 0.8


def make_blueprint(scene: SceneDescription, late: Collection[str]) -> Blueprint:
    camera = scene.camera or _overview(scene)
    # Names in a scene are trimmed, so a leading space keeps these apart from them.
    fixtures = {" floor": [box((60, 60, 0.2), (*camera.target[:2], scene.floor - 0.1), (0.62, 0.66, 0.71), solid=True)]}
    fixtures |= {f" rail of {arm.name}": ARM_MODELS[arm.model].rail(_track(arm)) for arm in scene.arms}
    fixtures |= {table.name: _table(table, scene.floor) for table in scene.tables}
    for fixture in scene.fixtures:
        fixtures[fixture.name] = [Shape("box", fixture.size, centre(fixture, fixture), fixture.colour, solid=True)]
    sight = np.subtract(camera.target, camera.at)
    parts = [part_body(part, position) for position, part in enumerate(scene.parts, start=1)]
    # Late parts wait in a row on the floor, behind the camera.
    backwards = -np.append(sight[:2], 0) / np.linalg.norm(sight[:2])
    store = np.array([*camera.at[:2], scene.floor]) + 3 * backwards
    for index, part in enumerate(parts):
        if part.name in late:
            size = part.collider.size
            parts[index] = replace(part, pose=pose(store + math.hypot(*size) / 2 * backwards + (0, 0, size[2] / 2)))
            store += (math.hypot(*size) + 0.02) * backwards
    arms = [ARM_MODELS[arm.model].mechanism(arm.name, _track(arm), arm.colour) for arm in scene.arms]
    return Blueprint(
        scene.name,
        fixtures,
        [*arms, *map(hand_mechanism, scene.humans)],
        parts,
        frame(camera.at, sight, np.cross((0, 0, 1), sight)),
        math.radians(camera.fov_deg),
    )


def _track(arm: Arm) -> Track:
    return Track(arm.rail.start, arm.rail.end, arm.rail.speed, arm.park)


def _table(table: Table, floor: float) -> list[Shape]:
    (x, y, z), (width, depth) = table.top, table.size
    shapes = [box((width, depth, _TOP_THICKNESS), (x, y, z - _TOP_THICKNESS / 2), table.colour, solid=True)]
    if (leg := z - _TOP_THICKNESS - floor) > 0:
        for side, end in product((-0.45, 0.45), repeat=2):
            at = (x + side * width, y + end * depth, floor + leg / 2)
            shapes.append(box((0.06, 0.06, leg), at, (0.25, 0.26, 0.28)))
    return shapes


def _overview(scene: SceneDescription) -> Camera:
    points = [place.at for part in scene.parts for place in (part.start, part.goal)]
    points += [end for arm in scene.arms for end in (arm.rail.start, arm.rail.end)]
    points += [(x, y, z + _ARM_HEIGHT) for x, y, z in (arm.rail.start for arm in scene.arms)]
    points += [human.rest for human in scene.humans]
    low, high = np.min(points, axis=0), np.max(points, axis=0)
    target = (low + high) / 2 - (0, 0, (high[2] - low[2]) / 5)
    at = target + (math.dist(low, high) + 0.8) * np.array([0.22, -0.78, 0.52])
    return Camera(at=at.tolist(), target=target.tolist())
