"""An arm as it stands in a cell."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from cosim.geometry.poses import Array, inverse, wrapped
from cosim.geometry.shapes import Rgb
from cosim.geometry.solids import Solid
from cosim.robots.colliders import Colliders
from cosim.robots.kinematics import Kinematics
from cosim.robots.model import ArmModel, Gripper
from cosim.robots.mounts import Track, mounted
from cosim.robots.skin import Skin
from cosim.robots.survey import survey

_POSTURE_WEIGHT = 0.3


class SerialArm:
    """`mount` is a track, or the pose of a fixed base."""

    def __init__(self, name: str, model: ArmModel, gripper: Gripper, mount: Track | Array, colour: Rgb) -> None:
        self.name, self.model, self.gripper, self.survey = name, model, gripper, survey(model, gripper)
        ready, park = self.survey.ready, mount.park if isinstance(mount, Track) else 0.0
        self.home = np.array([park, *ready, *gripper.joints(gripper.rest_gap)])
        mechanism = mounted(model, gripper, mount, name, colour)
        self.mechanism = replace(mechanism, home=self.home, self_pairs=self.survey.self_pairs)
        # The first joint and the last point the arm and the gripper, and have no better value.
        posture = model.posture or [(q, _POSTURE_WEIGHT * (0 < n < len(ready) - 1)) for n, q in enumerate(ready)]
        self.kinematics = Kinematics(self.mechanism, *zip((0.0, 0.0), *posture, strict=True))
        self.skin = Skin(self.kinematics)
        self.colliders = Colliders(self.kinematics)
        first, second = mechanism.links[:2]
        self._shoulder = (first.origin @ second.origin @ inverse(model.links[0].origin) @ (*self.survey.shoulder, 1))[
            :3
        ]
        self._grippers: dict[float, Solid] = {}
        self._tip_depths: dict[float, float] = {}
        self._fingers: Array | None = None
        self.usual: Array | None = None
        """Chain values in the middle of its work, if it goes from part to part. All its postures keep near these."""

    def park(self, joints: Array) -> None:
        """Wait at these values of the arm's own joints. It is for setting a cell up, before anything is planned."""
        self.home[1 : self.kinematics.chain] = joints

    def wrist(self, tool: Array) -> Array:
        return np.asarray(tool[..., :3, 3] - self.survey.wrist_to_tool * tool[..., :3, 2])

    def nearest_on_track(self, tool: Array) -> Array:
        """The track's value that is nearest the wrist, for one tool pose or many."""
        along = (self.wrist(tool) - self._shoulder) @ self._direction
        return np.asarray(np.clip(along, 0.0, self.kinematics.upper[0]))

    def may_reach(self, tools: Array) -> bool:
        """False if one of the (n, 4, 4) tool poses is surely too far, which is much quicker than solving."""
        return bool(self.in_reach(tools).all())

    def in_reach(self, tools: Array) -> NDArray[np.bool_]:
        shoulders = self._shoulder + self.nearest_on_track(tools)[:, None] * self._direction
        return np.asarray(np.linalg.norm(self.wrist(tools) - shoulders, axis=1) <= self.survey.shoulder_to_wrist)

    def may_touch(self, point: Array, radius: float) -> bool:
        """False if all that is within `radius` of a point is too far, whichever way the tool comes."""
        span = self.survey.shoulder_to_wrist + abs(self.survey.wrist_to_tool) + radius
        return bool(np.linalg.norm(point - self.shoulder_near(point)) <= span)

    def shoulder_near(self, point: Array) -> Array:
        along = np.clip((point - self._shoulder) @ self._direction, 0.0, self.kinematics.upper[0])
        return np.asarray(self._shoulder + along * self._direction)

    def gap_at(self, joints: Array) -> float:
        """Between the fingers, to a millimetre."""
        gaps = np.linspace(self.gripper.gaps[0], self.gripper.gaps[-1], 128)
        if self._fingers is None:
            self._fingers = np.array([self.gripper.joints(gap) for gap in gaps])
        return float(gaps[np.abs(self._fingers - joints[self.kinematics.chain :]).sum(axis=1).argmin()])

    def seed(self, tool: Array, standoff: float) -> Array:
        """Home, turned to face a tool pose from `standoff` metres along the track."""
        kinematics, seed = self.kinematics, self.home[: self.kinematics.chain].copy()
        seed[0] = np.clip(self.nearest_on_track(tool) + standoff, 0.0, kinematics.upper[0])
        base, points = kinematics.frames(seed)[1], (kinematics.tool(seed)[:3, 3], self.wrist(tool))
        facing, wanted = ((point - base[:3, 3]) @ base[:3, :2] for point in points)
        if not kinematics.slides[1]:
            seed[1] += wrapped(math.atan2(wanted[1], wanted[0]) - math.atan2(facing[1], facing[0]))
        return seed

    def tip_depth(self, gap: float) -> float:
        """How far the gripper reaches past the tool point."""
        if gap not in self._tip_depths:
            self._tip_depths[gap] = float(self.gripper_solid(gap).vertices[:, 2].max())
        return self._tip_depths[gap]

    def with_fingers(self, chain: Array, gap: float) -> Array:
        """All joint values (n, links), from those (n, chain) up to the tool."""
        return np.hstack([chain, np.tile(self.gripper.joints(gap), (len(chain), 1))])

    def gripper_solid(self, gap: float) -> Solid:
        """All that goes with the tool, in the tool's frame."""
        if (gap := round(gap, 4)) not in self._grippers:
            q, own = self.with_fingers(self.home[None, : self.kinematics.chain], gap), self.colliders.at_tool
            poses = inverse(self.kinematics.tool(q[0])) @ self.colliders.at(q)[0, own]
            shapes = [shape for shape, chosen in zip(self.colliders.solid.shapes, own, strict=True) if chosen]
            self._grippers[gap] = Solid(shapes, poses, self.colliders.solid.halves[own])
        return self._grippers[gap]

    @property
    def _direction(self) -> Array:
        return self.mechanism.links[0].origin[:3, 2]
