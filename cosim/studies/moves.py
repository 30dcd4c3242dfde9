"""Planned motions as they play out, one tick at a time."""

from typing import Protocol

from cosim.cell.arm_motion import ArmMotion
from cosim.cell.hand import Hand, HandCommand
from cosim.cell.hand_route import HandRoute
from cosim.cell.poses import Array
from cosim.cell.volumes import Sweep
from cosim.operator.scripted import follow


class Move(Protocol):
    """`agents` fetch `part`, put it down and return to where they wait."""

    part: str
    agents: tuple[str, ...]
    stage: float
    """How far it has come, in the stages of its sweep."""
    gripping: bool
    released: bool
    done: bool

    @property
    def sweep(self) -> Sweep: ...

    def advance(self, joints: dict[str, Array], inputs: dict[str, HandCommand]) -> None:
        """Write the agents' joint values for the next tick, and what a person did to get them."""


class ArmMove:
    def __init__(self, part: str, motion: ArmMotion) -> None:
        self.part = part
        self.agents = tuple(arm.name for arm in motion.arms)
        self.stage = 0.0
        self.gripping = self.released = self.done = False
        self._motion = motion

    @property
    def sweep(self) -> Sweep:
        return self._motion.sweep

    def advance(self, joints: dict[str, Array], inputs: dict[str, HandCommand]) -> None:
        motion = self._motion
        self.stage += 1
        for name, values in motion.joints.items():
            joints[name] = values[int(self.stage)]
        self.released = self.stage >= motion.release_tick
        self.gripping = self.stage >= motion.grasp_tick and not self.released
        self.done = self.stage >= motion.length


class HandMove:
    def __init__(self, part: str, hand: Hand, route: HandRoute) -> None:
        self.part = part
        self.agents: tuple[str, ...] = (hand.name,)
        self.stage = 0.0
        self.gripping = self.released = self.done = False
        self.sweep = route.sweep
        self._hand = hand
        self._script = list(follow(hand, route))[::-1]

    def advance(self, joints: dict[str, Array], inputs: dict[str, HandCommand]) -> None:
        name = self._hand.name
        self.stage, inputs[name] = self._script.pop()
        joints[name] = self._hand.advance(joints[name], inputs[name])
        self.released |= self.gripping and not inputs[name].grasp
        self.gripping = inputs[name].grasp
        self.done = not self._script
