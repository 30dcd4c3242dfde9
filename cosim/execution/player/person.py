"""A hand that a player steers: what it may take, where it may go, and what the player is shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from cosim.execution.effectors import GRASP_RANGE, Effectors
from cosim.execution.player.limits import PART_GAP, Follower, Guard
from cosim.geometry.poses import Array, from_vector, inverse, pose, tilt, yaw
from cosim.geometry.solids import least_gap
from cosim.geometry.volumes import Box, Spheres, cover
from cosim.motion.together import standing
from cosim.motion.tuning import WORK_RANGE
from cosim.scene.blueprint import TICK
from cosim.scene.hand import HandCommand, righting
from cosim.scene.overlay import Marks, outline, plumb_line
from cosim.scene.placement import MAX_TILT, aligned

_SHIFT_HEIGHT = 0.02
"""A supervisor can raise a part that is too heavy to carry by so many metres."""


class Person:
    """A player in the cell. A press of a button is kept until a `take_` method reads it."""

    def __init__(self, name: str, effectors: Effectors, tell: Callable[[str], None]) -> None:
        self.name = name
        self.task: str | None = None
        """What they are asked to do now, if anything."""
        self.part: str | None = None
        """The one part that is theirs for that."""
        self.follower: Follower | None = None
        """The arm that carries the part with them."""
        self.tell = tell
        """Shows them a message."""
        self._effectors = effectors
        self._cell = effectors.cell
        self._hand = self._cell.hands[name]
        self._goal: Array | None = None
        self._aim: Array | None = None
        self._guide: Callable[[], None] | None = None
        self._has_accepted = self._has_refused = self._has_pressed = False
        self._worked: float | None = None
        self._working = 0.0
        self._held: Box | None = None
        self._ceiling = np.inf
        self._is_turning = False

    @property
    def is_asked(self) -> bool:
        return self.task is not None

    @property
    def is_guided(self) -> bool:
        return self._guide is not None

    def assign(
        self, task: str | None, part: str | None = None, goal: Array | None = None, aim: Array | None = None
    ) -> None:
        """Ask them to do a task, or nothing.

        Args:
            goal: The pose that the part has to go to. With none it is not theirs to take, and grasp is only noted.
            aim: The (3,) point that their hand has to come to, if that is not the part.
        """
        self.task, self.part, self._goal, self._aim = task, part, goal, aim
        self._has_accepted = self._has_pressed = False
        self._worked, self._working = None, 0.0

    def lead(self, follower: Follower | None) -> None:
        """Have an arm follow their hand from now on, or none."""
        self.follower = follower

    @contextmanager
    def guided_by(self, guide: Callable[[], None]) -> Iterator[None]:
        """Have `guide` move the hand in each tick meanwhile, in place of the sticks."""
        self._guide = guide
        try:
            yield
        finally:
            self._guide = None

    def take_acceptance(self) -> bool:
        has_accepted, self._has_accepted = self._has_accepted, False
        return has_accepted

    def take_refusal(self) -> bool:
        has_refused, self._has_refused = self._has_refused, False
        return has_refused

    def take_press(self) -> bool:
        """Return whether they have pressed grasp while it could not take or let go of anything."""
        has_pressed, self._has_pressed = self._has_pressed, False
        return has_pressed

    def take_work(self) -> float | None:
        """Return the seconds for which they held the button at their part, if they have let go of it."""
        worked, self._worked = self._worked, None
        return worked

    def steer(self, command: HandCommand, *, is_guided: bool) -> None:
        """Carry out one tick's command. While the hand is guided, only the buttons count."""
        effectors = self._effectors
        effectors.note_input(self.name, command)
        self._note_buttons(command)
        if is_guided:
            self._held = None
            if self._guide:
                self._guide()
            return
        if self.follower or (self.is_asked and self._goal is None and not self._held):
            self._has_pressed |= command.grasp
            command = replace(command, grasp=False)

        before, was_holding = effectors.joints[self.name], self._held is not None
        effectors.command_hand(self.name, command, self.part)
        target = effectors.joints[self.name].copy()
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
            target = self._guard(before).limited(target)
            if self.follower:
                target = self.follower.follow(before, target)
        effectors.set_joints(self.name, target)
        if self._held and was_holding and not self.follower:
            self._turn_upright(self._held)

    def cannot_take(self, part: str, goal: Array, *, nudge: bool) -> str | None:
        """Return why they plainly cannot bring a part to its goal, or None. To `nudge` a part takes no strength."""
        reach, ends = self._hand.human.reach, (self._effectors.box(part), self._cell.box(part, goal))
        if any(box.distances(np.clip(box.pose[None, :3, 3], reach.low, reach.high))[0] > GRASP_RANGE for box in ends):
            return "it lies out of reach"
        return "it is too heavy" if self._is_heavy(part) and not nudge else None

    def is_at(self, part: str) -> bool:
        """Return whether some of the hand is near enough to a part to work on it."""
        spheres = self._effectors.spheres(self.name)
        return bool((self._effectors.box(part).distances(spheres.centres[0]) - spheres.radii).min() <= WORK_RANGE)

    def spheres(self) -> list[Spheres]:
        """Return the bounding spheres of the hand and of what it holds."""
        found = [self._effectors.spheres(self.name)]
        if self._held:
            found.append(cover(self._held.half, self._effectors.pose(self._held.name)[None]))
        return found

    def way_to_go(self) -> Array | None:
        """Return the x, y, z and yaw from the hand to its part, or from the held part to its goal. None if unasked."""
        if self.part is None:
            return np.zeros(4) if self.is_asked else None
        box, goal = self._effectors.box(self.part), self._goal
        if self._held is None or self._held.name != self.part or goal is None:
            aim = np.array([*box.pose[:2, 3], box.top]) if self._aim is None else self._aim
            return np.append(aim - self._effectors.state.tools[self.name][:3], 0.0)
        turn = yaw(goal @ inverse(aligned(self._cell.parts[self.part], box.pose, goal)))
        return np.append(goal[:3, 3] - box.pose[:3, 3], turn)

    def marks(self) -> Marks:
        held = self._effectors.box(self._held.name) if self._held else None
        found = {"depth": plumb_line(self._effectors.state.tools[self.name], held, self._around())}
        return found | {kind: outline(box) for kind, box in zip(("part", "goal"), self.places(), strict=False)}

    def places(self) -> list[Box]:
        """Return their part, and then its goal or the place where their hand has to be."""
        if self.part is None:
            return []
        found = [self._effectors.box(self.part)]
        if self._goal is not None:
            found.append(self._cell.box(self.part, self._goal))
        elif self._aim is not None:
            found.append(Box("", pose(self._aim), np.full(3, 0.02)))
        return found

    def _note_buttons(self, command: HandCommand) -> None:
        self._has_accepted |= command.accept
        self._has_refused |= command.refuse
        if command.work and self.is_asked and (self.part is None or self.is_at(self.part)):
            self._working += TICK
        elif self._working:
            self._worked = max(self._working, self._worked or 0.0)
            self._working = 0.0

    def _guard(self, joints: Array) -> Guard:
        effectors, boxes = self._effectors, self._around()
        if self.follower:
            ignored = [self.follower.arm]
        else:
            # An arm that stands at the player's own part counts by its real shape, as its spheres leave no room.
            ignored = [arm for arm in effectors.holds.get(self.part or "", ()) if arm in self._cell.arms]
            boxes += standing(self._cell, {arm: effectors.joints[arm] for arm in ignored})
        movers = [effectors.spheres(name) for name in effectors.joints if name not in (self.name, *ignored)]
        return Guard(self._hand, joints, self._held, boxes, movers)

    def _grip(self, part: str, joints: Array) -> None:
        box = self._effectors.box(part)
        self._held = box.at(inverse(from_vector(self._effectors.state.tools[self.name])) @ box.pose)
        if self._is_heavy(part) and not self.follower:
            self._ceiling = joints[2] + _SHIFT_HEIGHT
            self.tell(f"part {part} is too heavy to carry, but you can shift it")

    def _turn_upright(self, held: Box) -> None:
        """Turn a part that has the wrong side up by one tick's worth, if there is room."""
        tool, part = self._hand.kinematics.tool(self._effectors.joints[self.name]), self._cell.parts[held.name]
        if held.name != self.part or self._goal is None:
            return
        goal = aligned(part, self._goal, tool @ held.pose)
        self._is_turning = tilt(tool @ held.pose, goal) > (1e-3 if self._is_turning else MAX_TILT)
        if self._is_turning:
            turned = righting(held.at(tool @ held.pose), goal)[0]
            if not any(
                turned.is_near(box, PART_GAP) and least_gap(turned.solid, box.solid, PART_GAP) for box in self._around()
            ):
                self._held = held.at(inverse(tool) @ turned.pose)
                self._effectors.set_grip(held.name, self._held.pose)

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
