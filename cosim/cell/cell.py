"""A scene made ready for motion planning."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from cosim.allocation.precedence import ancestors
from cosim.cell.arm import TrackArm
from cosim.cell.arm_motion import ArmMotion, plan_arm_motion
from cosim.cell.carrying import NoMotionError, Transfer
from cosim.cell.hand import Hand
from cosim.cell.hand_route import CARRY_LIFTS, NUDGE_LIFTS, HandRoute, plan_hand_route
from cosim.cell.kinematics import Kinematics
from cosim.cell.models.room import blueprint
from cosim.cell.placement import aligned, centre, is_upright
from cosim.cell.poses import Array
from cosim.cell.scene import Scene
from cosim.cell.volumes import Box


@dataclass(frozen=True)
class Layout:
    """Where the parts that nobody holds are, and which of them are finished. Empty before a run."""

    poses: Mapping[str, Array] = field(default_factory=dict)
    finished: Collection[str] = ()


class Cell:
    """The `late` parts are out of the cell until their tasks arrive."""

    def __init__(self, scene: Scene, late: Collection[str] = ()) -> None:
        self.scene = scene
        self.late = late
        self.blueprint = blueprint(scene, late)
        self.parts = {part.name: part for part in scene.parts}
        self.starts = {part.name: centre(part, part.start) for part in scene.parts}
        self.goals = {part.name: centre(part, part.goal) for part in scene.parts}
        mechanisms = {mechanism.name: mechanism for mechanism in self.blueprint.mechanisms}
        self.arms = {arm.name: TrackArm(mechanisms[arm.name], scene.motion.clearance) for arm in scene.arms}
        self.hands = {human.name: Hand(human, mechanisms[human.name]) for human in scene.humans}
        self.errors = {arm.name: arm.error for arm in scene.arms} | {human.name: human.error for human in scene.humans}
        self.fixtures = [
            Box.around(name, shape)
            for name, shapes in self.blueprint.fixtures.items()
            for shape in shapes
            if shape.solid
        ]
        self._parked = {name: _parked(agent.kinematics) for name, agent in (self.arms | self.hands).items()}
        self.ancestors = ancestors({part.name: part.after for part in scene.parts})

    def box(self, part: str, pose: Array) -> Box:
        return Box(part, pose, np.array(self.parts[part].size) / 2)

    def arm_motion(self, part: str, crew: Sequence[str], goal: Array, layout: Layout) -> ArmMotion:
        arms = [self.arms[name] for name in crew]
        return plan_arm_motion(arms, self._transfer(part, crew, goal, layout), self.scene.motion)

    def hand_route(self, part: str, human: str, goal: Array, layout: Layout, *, nudge: bool = False) -> HandRoute:
        """With `nudge`, the route corrects a part that is already near its goal, however heavy it is."""
        hand, mass = self.hands[human], self.parts[part].mass
        if not nudge and mass > hand.human.payload:
            raise NoMotionError(f"it weighs {mass:g} kg and the payload is {hand.human.payload:g} kg")
        transfer = self._transfer(part, [human], goal, layout)
        return plan_hand_route(hand, transfer, NUDGE_LIFTS if nudge else CARRY_LIFTS, self.scene.motion.clearance)

    def _transfer(self, part: str, crew: Sequence[str], goal: Array, layout: Layout) -> Transfer:
        start = aligned(self.parts[part], layout.poses.get(part, self.starts[part]), goal)
        if not is_upright(start):
            raise NoMotionError("it has fallen over")
        idle = [box for name, boxes in self._parked.items() if name not in crew for box in boxes]
        return Transfer(self.box(part, start).half, start, goal, self.fixtures + idle + self._others(part, layout))

    def _others(self, part: str, layout: Layout) -> list[Box]:
        """Every place where another part may be while this one moves.

        It does not depend on the order the plan takes, so the motion that runs is the one that was estimated.
        """
        boxes = []
        for other in self.parts:
            if other == part:
                continue
            if other not in self.ancestors[part] and other not in self.late:
                boxes.append(self.box(other, self.starts[other]))
            if part not in self.ancestors[other] and other not in layout.finished:
                boxes.append(self.box(other, self.goals[other]))
            if other in layout.poses:
                boxes.append(self.box(other, layout.poses[other]))
        return boxes


def _parked(kinematics: Kinematics) -> list[Box]:
    mechanism = kinematics.mechanism
    return [
        Box.around(mechanism.name, shape.placed(frame))
        for link, frame in zip(mechanism.links, kinematics.frames(mechanism.home), strict=True)
        for shape in link.shapes
        if shape.solid
    ]
