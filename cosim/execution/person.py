"""A hand that a person steers: what it may take, where it may go, and what the person is shown."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from cosim.execution.effectors import GRASP_RANGE, Effectors
from cosim.execution.follower import Follower
from cosim.geometry.poses import Array, from_vector, inverse, pose, tilt, yaw
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box, Spheres, cover
from cosim.motion.guard import PART_GAP, Guard
from cosim.motion.together.sides import standing
from cosim.motion.tuning import WORK_RANGE
from cosim.scene.blueprint import TICK
from cosim.scene.hand import HandCommand, righting
from cosim.scene.overlay import Marks, outline, plumb_line
from cosim.scene.placement import MAX_TILT, aligned

_SHIFT_HEIGHT = 0.02
"""How far a supervisor can raise a part that is too heavy to carry."""


class Person:
    """`accepted`, `refused` and `has_pressed` stay set until read.

    Attributes:
        task: What they are asked to do now, with the one `part` that is theirs.
        goal: Where that part has to go. With none, it is not theirs to take, and a press of grasp is only noted.
        aim: The x, y and z that their hand has to come to, if that is not the part.
        guide: Moves the hand in their place, each time that it is called.
        worked: For how many seconds they held the button at their part, once they have let go.
        follower: The arm that carries the part with them.
    """

    def __init__(self, name: str, effectors: Effectors, tell: Callable[[str], None]) -> None:
        self.name = name
        self.task: str | None = None
        self.part: str | None = None
        self.goal: Array | None = None
        self.aim: Array | None = None
        self.guide: Callable[[], None] | None = None
        self.follower: Follower | None = None
        self.accepted = self.refused = self.has_pressed = False
        self.worked: float | None = None
        self._working = 0.0
        self.tell = tell
        self._effectors = effectors
        self._cell = effectors.cell
        self._hand = self._cell.hands[name]
        self._held: Box | None = None
        self._ceiling = np.inf
        self._is_turning = False

    @property
    def is_asked(self) -> bool:
        return self.task is not None

    def assign(self, task: str | None, part: str | None = None, goal: Array | None = None) -> None:
        self.task, self.part, self.goal, self.aim = task, part, goal, None
        self.accepted = self.has_pressed = False
        self.worked, self._working = None, 0.0

    def steer(self, command: HandCommand, movers: Callable[..., Sequence[Spheres]], *, is_guided: bool = False) -> None:
        """`movers` gives the other arms and hands, but for any that are named."""
        effectors = self._effectors
        self.accepted |= command.accept
        self.refused |= command.refuse
        effectors.inputs[self.name] = command
        if command.work and self.is_asked and (self.part is None or self.is_at(self.part)):
            self._working += TICK
        elif self._working:
            self.worked, self._working = max(self._working, self.worked or 0.0), 0.0
        if is_guided:
            self._held = None
            if self.guide:
                self.guide()
            return
        if self.follower or (self.is_asked and self.goal is None and not self._held):
            self.has_pressed |= command.grasp
            command = replace(command, grasp=False)
        before, was_holding = effectors.joints[self.name], self._held is not None
        given = effectors.inputs[self.name]
        effectors.command_hand(self.name, command, self.part)
        effectors.inputs[self.name] = given
        target = effectors.joints[self.name]
        held = effectors.held_by(self.name)
        if held is None:
            self._held, self._ceiling, self._is_turning = None, np.inf, False
            if command.grasp and not was_holding:
                self.tell(self._why_not())
        elif not was_holding:
            self._grip(held, before)
            target[2] += PART_GAP  # off its support, or sliding it would drag that along
        target[2] = min(target[2], self._ceiling)
        if (target[:4] != before[:4]).any():
            # An arm that stands at the person's own part counts by its real shape, as its spheres leave no room.
            still = (
                []
                if self.follower
                else [arm for arm in effectors.holds.get(self.part or "", ()) if arm in self._cell.arms]
            )
            boxes = self._around() + standing(self._cell, {arm: effectors.joints[arm] for arm in still})
            others = movers(self.follower.arm) if self.follower else movers(*still)
            target = Guard(self._hand, before, self._held, boxes, others).limited(target)
            effectors.joints[self.name] = self.follower.follow(before, target) if self.follower else target
        if self._held and was_holding and not self.follower:
            self._turn_upright(self._held)

    def cannot_take(self, part: str, goal: Array, *, nudge: bool) -> str | None:
        """Why not, if they plainly cannot bring the part to its goal. To `nudge` it takes no strength."""
        reach, ends = self._hand.human.reach, (self._effectors.box(part), self._cell.box(part, goal))
        if any(box.distances(np.clip(box.pose[None, :3, 3], reach.low, reach.high))[0] > GRASP_RANGE for box in ends):
            return "it lies out of reach"
        return "it is too heavy" if self._is_heavy(part) and not nudge else None

    def is_at(self, part: str) -> bool:
        """Whether some of the hand is near enough to work on it."""
        skin = self._effectors.skin(self.name)
        return bool((self._effectors.box(part).distances(skin.centres[0]) - skin.radii).min() <= WORK_RANGE)

    def spheres(self) -> list[Spheres]:
        """The hand and what it holds."""
        found = [self._hand.spheres.at(self._effectors.joints[self.name][None])]
        return found + ([cover(self._held.half, self._effectors.pose(self._held.name)[None])] if self._held else [])

    def way_to_go(self) -> Array | None:
        """The x, y, z and yaw from the hand to its part, or from the held part to its goal."""
        if self.part is None:
            return np.zeros(4) if self.is_asked else None
        box, goal = self._effectors.box(self.part), self.goal
        if self._held is None or self._held.name != self.part or goal is None:
            aim = np.array([*box.pose[:2, 3], box.top]) if self.aim is None else self.aim
            return np.append(aim - self._effectors.state.tools[self.name][:3], 0.0)
        turn = yaw(goal @ inverse(aligned(self._cell.parts[self.part], box.pose, goal)))
        return np.append(goal[:3, 3] - box.pose[:3, 3], turn)

    def marks(self) -> Marks:
        held = self._effectors.box(self._held.name) if self._held else None
        found = {"depth": plumb_line(self._effectors.state.tools[self.name], held, self._around())}
        return found | {kind: outline(box) for kind, box in zip(("part", "goal"), self.places(), strict=False)}

    def places(self) -> list[Box]:
        """Their part, and its goal or where their hand has to be."""
        if self.part is None:
            return []
        spot = [] if self.aim is None else [Box("", pose(self.aim), np.full(3, 0.02))]
        return [
            self._effectors.box(self.part),
            *(spot if self.goal is None else [self._cell.box(self.part, self.goal)]),
        ]

    def _grip(self, part: str, joints: Array) -> None:
        box = self._effectors.box(part)
        self._held = box.at(inverse(from_vector(self._effectors.state.tools[self.name])) @ box.pose)
        if self._is_heavy(part) and not self.follower:
            self._ceiling = joints[2] + _SHIFT_HEIGHT
            self.tell(f"part {part} is too heavy to carry, but you can shift it")

    def _turn_upright(self, held: Box) -> None:
        """By one tick's worth, if the part has the wrong side up and there is room."""
        tool, part = self._hand.kinematics.tool(self._effectors.joints[self.name]), self._cell.parts[held.name]
        if held.name != self.part or self.goal is None:
            return
        goal = aligned(part, self.goal, tool @ held.pose)
        self._is_turning = tilt(tool @ held.pose, goal) > (1e-3 if self._is_turning else MAX_TILT)
        if self._is_turning:
            turned = righting(held.at(tool @ held.pose), goal)[0]
            if not any(
                turned.is_near(box, PART_GAP) and least_gap(turned.solid, box.solid, PART_GAP) for box in self._around()
            ):
                self._held = held.at(inverse(tool) @ turned.pose)
                self._effectors.grips[held.name] = self._held.pose

    def _is_heavy(self, part: str) -> bool:
        return self._cell.parts[part].mass > self._hand.human.payload

    def _around(self) -> list[Box]:
        parts = (name for name in self._cell.parts if self._held is None or name != self._held.name)
        return self._cell.fixtures + [self._effectors.box(name) for name in parts]

    def _why_not(self) -> str:
        nearest = min(self._cell.parts, key=lambda part: self._effectors.distance(self.name, part))
        if self._effectors.distance(self.name, nearest) > GRASP_RANGE:
            return "there is nothing to grasp here: lower the hand onto the part"
        if self._is_heavy(nearest):
            mass, payload = self._cell.parts[nearest].mass, self._hand.human.payload
            return f"part {nearest} is too heavy for you: {mass:g} kg, and you may lift {payload:g} kg"
        return f"part {nearest} is not yours to move now" + (f"; yours is {self.part}" if self.part else "")
