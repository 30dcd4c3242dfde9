"""The solid shapes of a mechanism, wherever its joints put them."""

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.solids import Hit, Solid, first_meeting
from cosim.robots.kinematics import Kinematics

SELF_CLEARANCE = 0.002


class Colliders:
    def __init__(self, kinematics: Kinematics) -> None:
        self.kinematics, mechanism = kinematics, kinematics.mechanism
        owned = [(index, shape) for index, link in enumerate(mechanism.links) for shape in link.shapes if shape.solid]
        self.solid = Solid.of([shape for _, shape in owned])
        self.links = np.array([index for index, _ in owned])
        self.at_tool = self.links >= mechanism.tool_link
        """Which pieces go with the tool."""
        can_meet = np.zeros((len(mechanism.links),) * 2, dtype=bool)
        for pair in mechanism.self_pairs:
            can_meet[pair] = True
        first, second = np.nonzero(can_meet[np.ix_(self.links, self.links)])
        self._pairs = first, second
        offsets = [np.linalg.norm(link.origin[:3, 3]) for link in mechanism.links[: kinematics.chain]]
        beyond = np.append(np.cumsum(offsets[:0:-1])[::-1], 0) + max(0.3, float(np.linalg.norm(mechanism.tool[:3, 3])))
        self.levers = np.where(kinematics.slides[: kinematics.chain], 1.0, 0.7 * beyond)
        """For each joint up to the tool, about the most metres that it moves anything for each unit."""

    def at(self, q: Array) -> Array:
        """The poses (stages, pieces, 4, 4) for joint values (stages, links)."""
        return np.asarray(self.kinematics.frames(q)[:, self.links] @ self.solid.poses)

    def meets_itself(self, poses: Array) -> Hit | None:
        return first_meeting(self.solid, poses, self._pairs, SELF_CLEARANCE)

    def link_name(self, piece: int) -> str:
        mechanism, link = self.kinematics.mechanism, self.links[piece]
        return "gripper" if link == mechanism.tool_link else mechanism.links[link].name
