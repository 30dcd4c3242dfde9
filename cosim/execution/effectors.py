"""What the arms and hands have been told to do, and what they hold."""

from collections import Counter

from cosim.geometry.poses import Array, from_vector
from cosim.geometry.volumes import Box, Spheres
from cosim.scene.cell import Cell
from cosim.scene.hand import HandCommand
from cosim.simulators.protocol import State

GRASP_RANGE = 0.03
"""The farthest that a tool may be from a part it grasps."""


class Effectors:
    def __init__(self, cell: Cell, state: State) -> None:
        self.cell = cell
        self.state = state
        self.joints = {mechanism.name: mechanism.home for mechanism in cell.blueprint.mechanisms}
        self.holds: dict[str, tuple[str, ...]] = {}
        self.inputs: dict[str, HandCommand] = {}
        """This tick's command for each hand that had one."""
        self.grips: dict[str, Array] = {}
        """For each part that turns in a hand in this tick, its new pose in the tool's frame."""
        self.handed_over: list[tuple[str, str, str]] = []
        """The giver, the taker and the part of each handover in this tick."""
        self.releases: Counter[str] = Counter()
        self._skins: dict[str, tuple[bytes, Spheres]] = {}

    def pose(self, part: str) -> Array:
        return from_vector(self.state.parts[part])

    def box(self, part: str) -> Box:
        return self.cell.box(part, self.pose(part))

    def skin(self, agent: str) -> Spheres:
        if self._skins.get(agent, (b"",))[0] != (key := self.joints[agent].tobytes()):
            self._skins[agent] = key, self.cell.agents[agent].spheres.at(self.joints[agent][None])
        return self._skins[agent][1]

    def held_by(self, agent: str) -> str | None:
        return next((part for part, holders in self.holds.items() if agent in holders), None)

    def distance(self, agent: str, part: str) -> float:
        return float(self.box(part).distances(self.state.tools[agent][None, :3])[0])

    def take(self, part: str, agents: tuple[str, ...]) -> None:
        """It takes effect only if every one of them is at the part."""
        if all(self.distance(agent, part) <= GRASP_RANGE for agent in agents):
            self.holds[part] = agents

    def let_go(self, part: str) -> None:
        self.holds.pop(part, None)
        self.releases[part] += 1

    def command_hand(self, human: str, command: HandCommand, part: str | None) -> None:
        """A press of grasp lets go of what the hand holds, or else takes `part`."""
        self.inputs[human] = command
        if command.grasp:
            if held := self.held_by(human):
                self.let_go(held)
            elif part:
                self.take(part, (human,))
        closed = self.held_by(human) is not None
        self.joints[human] = self.cell.hands[human].advance(self.joints[human], command.velocity, closed)
