"""Gather all that acts on the cell into one command for each tick, and step the simulator with it."""

from collections import Counter
from collections.abc import Collection, Mapping
from functools import partial

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.moves import Move
from cosim.execution.person import Person
from cosim.execution.reservations import MotionReservations
from cosim.geometry.poses import Array, angle, distance, to_vector
from cosim.geometry.volumes import Spheres, SweptVolume, cover
from cosim.motion.planner import Layout
from cosim.scene.bearings import overlap
from cosim.scene.cell import Cell
from cosim.scene.contacts import CollisionWatch
from cosim.scene.hand import HandCommand
from cosim.scene.marks import Marks
from cosim.scene.placement import MAX_TILT
from cosim.simulators.protocol import Command, Frame, Simulator

MAX_SHIFT = 0.015
"""Metres. A finished part that moves farther than this has fallen."""


class CellDriver:
    """The hands of the `live` humans are steered from outside, and every move stands still while one is near."""

    def __init__(self, cell: Cell, simulator: Simulator, log: EventLog, live: Collection[str]) -> None:
        self.cell = cell
        self.effectors = Effectors(cell, simulator.state)
        self.reservations = MotionReservations(cell)
        self.people: dict[str, Person] = {}
        for name in live:
            self.hand_over(name)
        self.standing: dict[str, Array] = {}
        """The finished parts, each where it was measured."""
        self.undelivered = set(cell.late)
        self.settlings = 0
        self.busy: Counter[str] = Counter()
        """Agents who are at a task that moves nothing."""
        self.is_recovering = False
        self._simulator = simulator
        self._log = log
        self._collisions = CollisionWatch(cell)
        self._messages: list[str] = []
        self._on_the_way: dict[str, SweptVolume] = {}
        self._waiting: set[Move] = set()
        self._marks: Marks = {}
        log.on_cue(lambda _, cue: self._messages.append(cue.text))

    @property
    def time(self) -> float:
        return self.effectors.state.time

    @property
    def layout_version(self) -> int:
        """Grows whenever a part comes to lie somewhere new, after which a motion has to be planned again."""
        return self.effectors.releases.total() + self.settlings - len(self.undelivered) + len(self.cell.late)

    @property
    def is_still(self) -> bool:
        return (
            not self.reservations.moves and not self.effectors.holds and not any(p.part for p in self.people.values())
        )

    def hand_over(self, human: str) -> None:
        """From now on their hand is steered from outside."""
        self.people[human] = Person(human, self.effectors, partial(self._tell, human))

    def frame(self) -> Frame:
        state = self.effectors.state
        return Frame(state.joints, state.parts, self._hidden_ghosts(), self._marks)

    def layout(self) -> Layout:
        lying = self.cell.parts.keys() - self.effectors.holds.keys() - self.undelivered
        return Layout(
            {name: self.effectors.pose(name) for name in self.cell.parts if name in lying}, set(self.standing)
        )

    def fallen(self) -> list[str]:
        """The finished parts that are no longer where they were measured."""
        poses = {name: (self.effectors.pose(name), was) for name, was in self.standing.items()}
        return [name for name, pair in poses.items() if distance(*pair) > MAX_SHIFT or angle(*pair) > MAX_TILT]

    def send_for(self, part: str) -> None:
        """Have a late part put at its start, as soon as that place is free."""
        place = self.cell.box(part, self.cell.starts[part])
        self._on_the_way[part] = SweptVolume([(cover(place.half, place.pose[None]), np.zeros(1))])

    def tick(self, commands: Mapping[str, HandCommand]) -> None:
        effectors = self.effectors
        effectors.inputs, effectors.grips = {}, {}
        for name, person in self.people.items():
            person.steer(commands.get(name, HandCommand()), partial(self._mechanisms, but=name))
        for move in self.reservations.moving():
            if not self._has_to_wait(move):
                move.advance(effectors)
        deliveries = self._deliveries()
        shown = [person.marks() for person in self.people.values()]
        self._marks = {kind: np.concatenate([m[kind] for m in shown if kind in m]) for each in shown for kind in each}
        hidden, messages, self._messages = self._hidden_ghosts(), tuple(self._messages), []
        joints, holds = dict(effectors.joints), dict(effectors.holds)
        command = Command(joints, holds, hidden, messages, deliveries, self._marks, effectors.grips)
        state = effectors.state = self._simulator.step(command)

        if state.contacts:
            working = {(agent, move.part) for move in self.reservations.moves for agent in move.agents}
            working |= {(name, part) for name in self.people for part in (effectors.held_by(name),) if part}
            for pair in self._collisions.new_collisions(state.time, state.contacts, state.parts, working):
                self._log.record(state.time, "collision", between=[name.strip() for name in pair])
        self.reservations.drop_finished()

    def _hidden_ghosts(self) -> set[str]:
        """While a person has a part to move, the ghosts of all the others would only veil it."""
        in_focus = {person.part for person in self.people.values() if person.part}
        return self.cell.parts.keys() - in_focus if in_focus else self.undelivered | self.standing.keys()

    def _tell(self, human: str, message: str) -> None:
        self._log.record(self.time, "notice", human=human, message=message)

    def _mechanisms(self, but: str) -> list[Spheres]:
        return [self._skin(name) for name in self.effectors.joints if name != but]

    def _skin(self, agent: str) -> Spheres:
        return self.cell.agents[agent].skin.at(self.effectors.joints[agent][None])

    def _has_to_wait(self, move: Move) -> bool:
        if not self.people:
            return False
        moving = [self._skin(agent) for agent in move.agents]
        if move.part in self.effectors.holds:
            carried = self.effectors.box(move.part)
            moving.append(cover(carried.half, carried.pose[None]))
        # A little farther to go on than to stop, or a hand at the very limit would make it stutter.
        limit = self.cell.scene.motion.safety_distance * (1.1 if move in self._waiting else 1.0)
        near = [name for name, p in self.people.items() if any(a.gap(b) < limit for a in p.spheres() for b in moving)]
        if near and move not in self._waiting:
            self._waiting.add(move)
            self._log.record(self.time, "hold", agents=list(move.agents), human=near[0])
        elif not near and move in self._waiting:
            self._waiting.remove(move)
            self._log.record(self.time, "resume", agents=list(move.agents))
        return bool(near)

    def _deliveries(self) -> dict[str, Array]:
        for part, volume in self._on_the_way.items():
            place = self.cell.box(part, self.cell.starts[part])
            others = (self.effectors.box(name) for name in self.cell.parts if name not in self.undelivered)
            if (
                self.reservations.is_clear(volume)
                and not any(overlap(place, other) for other in others)
                and not any(skin.first_hit([place], 0.0) for skin in self._mechanisms(but=""))
            ):
                del self._on_the_way[part]
                self.undelivered.remove(part)
                self._log.record(self.time, "deliver", task=part)
                return {part: to_vector(place.pose)}
        return {}
