"""Planned motions as they play out, one tick at a time."""

from abc import ABC, abstractmethod
from dataclasses import replace

from cosim.execution.effectors import Effectors
from cosim.geometry.volumes import SweptVolume
from cosim.motion.arm_motion import ArmMotion
from cosim.motion.hand_route import HandRoute
from cosim.scene.hand import Hand
from cosim.teleop.scripted import follow


class Move(ABC):
    """`agents` fetch `part`, put it down and return to where they wait.

    Played `backwards`, they put the part back where they took it and return the way they came.
    """

    def __init__(self, part: str, agents: tuple[str, ...], volume: SweptVolume, length: int, release_tick: int) -> None:
        self.part, self.agents, self.volume = part, agents, volume
        self.backwards = False
        self.has_entered = self.is_last = True
        """The latter is false if it only turns the part, for the next move to grasp it otherwise."""
        self._tick, self._length, self._release_tick = 0, length, release_tick

    @property
    def released(self) -> bool:
        return self._tick >= self._release_tick

    @property
    def done(self) -> bool:
        return self._tick == (0 if self.backwards else self._length)

    @property
    def has_left(self) -> bool:
        return self.done

    @property
    def stage(self) -> float:
        """The first stage of its volume that it still needs."""
        return 0.0 if self.backwards else self._stage()

    def advance(self, effectors: Effectors) -> None:
        self._tick += -1 if self.backwards else 1
        self._act(effectors)

    @abstractmethod
    def _stage(self) -> float: ...

    @abstractmethod
    def _act(self, effectors: Effectors) -> None: ...


class ArmMove(Move):
    def __init__(self, part: str, motion: ArmMotion) -> None:
        super().__init__(part, tuple(motion.joints), motion.volume, motion.length, motion.release_tick)
        self._motion = motion
        self._gripping = False

    def _stage(self) -> float:
        return self._tick

    def _act(self, effectors: Effectors) -> None:
        for name, values in self._motion.joints.items():
            effectors.joints[name] = values[self._tick]
        was_gripping, self._gripping = self._gripping, self._motion.grasp_tick <= self._tick < self._release_tick
        if self._gripping and not was_gripping:
            effectors.take(self.part, self.agents)
        elif was_gripping and not self._gripping:
            effectors.let_go(self.part)


class HandMove(Move):
    def __init__(self, part: str, hand: Hand, route: HandRoute, slowdown: float) -> None:
        self._script = list(follow(hand, route, slowdown))
        release = max(tick for tick, (_, command) in enumerate(self._script, start=1) if command.grasp)
        super().__init__(part, (hand.name,), route.volume, len(self._script), release)
        lifted = [tick for tick, (stage, _) in enumerate(self._script, start=1) if stage == route.grasp + 1]
        self._grips = dict(zip(lifted[::-1], route.grips[::-1], strict=False))

    def _stage(self) -> float:
        return self._script[max(0, self._tick - 1)][0]

    def _act(self, effectors: Effectors) -> None:
        command = self._script[self._tick if self.backwards else self._tick - 1][1]
        if self.backwards:
            x, y, z, yaw = command.velocity
            command = replace(command, velocity=(-x, -y, -z, -yaw))
        effectors.command_hand(self.agents[0], command, self.part)
        if self._tick in self._grips and self.part in effectors.holds:
            effectors.grips[self.part] = self._grips[self._tick]
