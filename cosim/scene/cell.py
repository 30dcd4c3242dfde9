"""A scene's description, built into the arms, hands, poses and boxes that the rest of cosim works with."""

from collections.abc import Collection

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.volumes import Box
from cosim.model.precedence import ancestors
from cosim.robots.arm import TrackArm
from cosim.robots.catalogue import ARM_MODELS
from cosim.robots.kinematics import Kinematics
from cosim.scene.description import SceneDescription
from cosim.scene.hand import Hand
from cosim.scene.placement import centre
from cosim.scene.room import make_blueprint


class Cell:
    """The `late` parts are out of the cell until their tasks arrive."""

    def __init__(self, scene: SceneDescription, late: Collection[str] = ()) -> None:
        self.scene = scene
        self.late = late
        self.blueprint = make_blueprint(scene, late)
        self.parts = {part.name: part for part in scene.parts}
        self.starts = {part.name: centre(part, part.start) for part in scene.parts}
        self.goals = {part.name: centre(part, part.goal) for part in scene.parts}
        mechanisms = {mechanism.name: mechanism for mechanism in self.blueprint.mechanisms}
        self.arms = {arm.name: TrackArm(ARM_MODELS[arm.model], mechanisms[arm.name]) for arm in scene.arms}
        self.hands = {human.name: Hand(human, mechanisms[human.name]) for human in scene.humans}
        self.errors = {arm.name: arm.error for arm in scene.arms} | {human.name: human.error for human in scene.humans}
        self.fixtures = [
            Box.around(name, shape)
            for name, shapes in self.blueprint.fixtures.items()
            for shape in shapes
            if shape.solid
        ]
        self.parked = {name: _parked(agent.kinematics) for name, agent in (self.arms | self.hands).items()}
        """By agent, the boxes around it where it waits."""
        self.ancestors = ancestors({part.name: part.before for part in scene.parts})

    def box(self, part: str, pose: Array) -> Box:
        return Box(part, pose, np.array(self.parts[part].size) / 2)


def _parked(kinematics: Kinematics) -> list[Box]:
    mechanism = kinematics.mechanism
    return [
        Box.around(mechanism.name, shape.placed(frame))
        for link, frame in zip(mechanism.links, kinematics.frames(mechanism.home), strict=True)
        for shape in link.shapes
        if shape.solid
    ]
