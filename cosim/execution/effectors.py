"""What the arms and hands have been told to do, and what they hold."""

from collections import Counter

from cosim.geometry.poses import Array, from_vector
from cosim.geometry.volumes import Box, Spheres
from cosim.scene.cell import Cell
from cosim.scene.hand import HandCommand
from cosim.simulators.protocol import State

GRASP_RANGE = 0.03
"""The farthest that a tool may be from a part that it grasps, in metres."""


class Effectors:
    """The commands for the simulator's next step, and its state after the last. Only the methods change them."""

    def __init__(self, cell: Cell, state: State) -> None:
        self.cell = cell
        self.state = state
        self.joints = {mechanism.name: mechanism.home for mechanism in cell.blueprint.mechanisms}
        """The (joints,) values that each agent is to have."""
        self.holds: dict[str, tuple[str, ...]] = {}
        """The agents that hold each part that is held."""
        self.inputs: dict[str, HandCommand] = {}
        """This tick's command, for each hand that was steered."""
        self.grips: dict[str, Array] = {}
        """The new pose in the tool's frame, for each part that turns in a hand in this tick."""
        self.handovers: list[tuple[str, str, str]] = []
        """The giver, the taker and the part of each handover in this tick."""
        self.releases: Counter[str] = Counter()
        """How often each part has been let go."""
        self._spheres: dict[str, tuple[bytes, Spheres]] = {}

    def pose(self, part: str) -> Array:
        """Return the (4, 4) pose that the simulator reports for a part."""
        return from_vector(self.state.parts[part])

    def box(self, part: str) -> Box:
        return self.cell.box(part, self.pose(part))

    def spheres(self, agent: str) -> Spheres:
        """Return the bounding spheres of an agent at its joint values."""
        key = self.joints[agent].tobytes()
        if agent not in self._spheres or self._spheres[agent][0] != key:
            self._spheres[agent] = key, self.cell.agents[agent].spheres.at(self.joints[agent][None])
        return self._spheres[agent][1]

    def held_by(self, agent: str) -> str | None:
        return next((part for part, holders in self.holds.items() if agent in holders), None)

    def distance(self, agent: str, part: str) -> float:
        """Return the metres from an agent's tool point to a part."""
        return float(self.box(part).distances(self.state.tools[agent][None, :3])[0])

    def begin_tick(self) -> None:
        self.inputs, self.grips, self.handovers = {}, {}, []

    def end_tick(self, state: State) -> None:
        self.state = state

    def set_joints(self, agent: str, joints: Array) -> None:
        self.joints[agent] = joints

    def set_grip(self, part: str, pose_in_tool: Array) -> None:
        self.grips[part] = pose_in_tool

    def take(self, part: str, agents: tuple[str, ...]) -> None:
        """Have the agents hold a part. It takes effect only if every one of them is at the part."""
        if all(self.distance(agent, part) <= GRASP_RANGE for agent in agents):
            self.holds[part] = agents

    def leave_with(self, part: str, agent: str) -> None:
        """Have everyone but this agent let go of a part."""
        self.holds[part] = (agent,)

    def let_go(self, part: str) -> None:
        self.holds.pop(part, None)
        self.releases[part] += 1

    def note_handover(self, giver: str, taker: str, part: str) -> None:
        self.handovers.append((giver, taker, part))

    def note_input(self, human: str, command: HandCommand) -> None:
        self.inputs[human] = command

    def command_hand(self, human: str, command: HandCommand, part: str | None) -> None:
        """Move a hand by one tick. A press of grasp lets go of what it holds, or else takes `part`."""
        if command.grasp:
            if held := self.held_by(human):
                self.let_go(held)
            elif part:
                self.take(part, (human,))
        closed = self.held_by(human) is not None
        self.joints[human] = self.cell.hands[human].advance(self.joints[human], command.velocity, closed)
