"""What cosim needs to know of a model of arm, and one such arm on its track."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cosim.geometry.shapes import Rgb, Shape
from cosim.robots.kinematics import Kinematics
from cosim.robots.mechanism import Mechanism
from cosim.robots.skin import Skin


@dataclass(frozen=True)
class Track:
    """The joint that slides an arm along a straight, level rail. The arm waits `park` metres from its start."""

    start: tuple[float, float, float]
    end: tuple[float, float, float]
    speed: float
    park: float


@dataclass(frozen=True)
class Gripper:
    """Lengths are in metres.

    Attributes:
        max_opening: The widest part that it can hold.
        fingertip_depth: How far the fingers reach past the tool point.
        finger_angle: The value of every finger joint that leaves a given gap between the fingertips.
    """

    max_opening: float
    fingertip_depth: float
    finger_angle: Callable[[float], float]


@dataclass(frozen=True)
class ArmModel:
    """A model of serial arm. Lengths are in metres.

    Attributes:
        mechanism: Builds it, given a name, a track and a colour. Its joints are the track, a base that turns about the
            vertical, the other arm joints, and then the fingers.
        rail: The fixed shapes of its track.
        posture: Values of the track and arm joints that spare freedom is spent on staying near.
        posture_weights: How much each of those counts.
        shoulder_height: Above the track joint.
        shoulder_to_wrist: With the arm stretched out.
        wrist_to_tool: Along the tool's z axis.
    """

    mechanism: Callable[[str, Track, Rgb], Mechanism]
    rail: Callable[[Track], list[Shape]]
    gripper: Gripper
    posture: Sequence[float]
    posture_weights: Sequence[float]
    shoulder_height: float
    shoulder_to_wrist: float
    wrist_to_tool: float


class TrackArm:
    def __init__(self, model: ArmModel, mechanism: Mechanism) -> None:
        self.model, self.name, self.home = model, mechanism.name, mechanism.home
        self.kinematics = Kinematics(mechanism, model.posture, model.posture_weights)
        self.skin = Skin(self.kinematics)
