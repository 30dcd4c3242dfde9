"""Gather all that acts on the cell into one command for each tick, and step the simulator with it."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from functools import partial

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.monitor import SeparationMonitor
from cosim.execution.moves import Move
from cosim.execution.person import Person
from cosim.execution.reservations import MotionReservations
from cosim.execution.traffic.move import RoutineMove
from cosim.execution.traffic.right_of_way import RETRY_TICKS, Traffic
from cosim.execution.traffic.routing import Router
from cosim.geometry.poses import Array, angle, distance, to_vector
from cosim.geometry.volumes import Box, Spheres, SweptVolume, cover
from cosim.motion.obstacles import Layout
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell, Step
from cosim.scene.collisions import CollisionWatch
from cosim.scene.hand import HandCommand
from cosim.scene.overlay import Marks
from cosim.scene.placement import MAX_TILT
from cosim.scene.stability import overlap
from cosim.simulators.protocol import Command, Frame, Simulator

AnyMove = Move | RoutineMove

MAX_SHIFT = 0.015
"""Metres. A finished part that moves farther than this has fallen."""
_ELBOW_ROOM = 0.25
"""No arm waits, or has yet to pass, so near to the part or goal that a person is sent to."""


class CellDriver:
    """The hands of the `live` humans are steered from outside.

    A scene's moves either all take turns, by `reservations`, or are all in `traffic`.

    Attributes:
        done: The finished tasks.
        standing: The parts that a finished task has put down, each where it was measured.
        busy: Agents who are at a task that moves nothing.
        going: The agents who were free to move in the last tick.
    """

    def __init__(self, cell: Cell, simulator: Simulator, log: EventLog, live: Collection[str]) -> None:
        self.cell = cell
        self.effectors = Effectors(cell, simulator.state)
        self.reservations, self.traffic = MotionReservations(cell), Traffic(cell)
        self.router = Router(self.traffic, self.effectors, self.layout)
        self.people: dict[str, Person] = {}
        self.monitor = SeparationMonitor(self.effectors, self.people, log)
        for name in live:
            self.hand_over(name)
        self.done: set[str] = set()
        self.standing: dict[str, Array] = {}
        self.undelivered = set(cell.late)
        self.settlings = 0
        self.busy: Counter[str] = Counter()
        self.going: set[str] = set()
        self.is_recovering = False
        self._simulator = simulator
        self._log = log
        self._collisions = CollisionWatch(cell)
        self._messages: list[str] = []
        self._on_the_way: dict[str, SweptVolume] = {}
        self._marks: Marks = {}
        self._hidden = cell.hidden_ghosts(self.done, self.undelivered)
        log.on_cue(lambda _, cue: self._messages.append(cue.text))

    @property
    def time(self) -> float:
        return self.effectors.state.time

    @property
    def layout_version(self) -> int:
        """Grows whenever a part comes to lie somewhere new, after which a motion has to be planned again."""
        return self.effectors.releases.total() + self.settlings - len(self.undelivered) + len(self.cell.late)

    @property
    def moves(self) -> Sequence[AnyMove]:
        return self.reservations.moves or self.traffic.moves

    @property
    def at_work(self) -> Sequence[AnyMove]:
        """The moves but for those that are only travel."""
        return self.reservations.moves or self.traffic.at_work

    @property
    def is_still(self) -> bool:
        return not self.at_work and not self.effectors.holds and not any(p.is_asked for p in self.people.values())

    def occupies(self, agents: Collection[str], part: str) -> bool:
        return self.reservations.occupies(agents, part) or self.traffic.occupies(agents, part)

    def is_in_the_way_of_a_hand(self, place: Box) -> bool:
        """Whether a move has yet to pass there. It would stop for the hand, just where that has to go."""
        return self.traffic.passes(Box("", place.pose, place.half + _ELBOW_ROOM))

    def turn_back(self, move: AnyMove) -> None:
        self.reservations.turn_back(move) if isinstance(move, Move) else self.router.turn_back(move)

    def hand_over(self, human: str) -> None:
        """From now on their hand is steered from outside."""
        self.people[human] = Person(human, self.effectors, partial(self._tell, human))

    def frame(self) -> Frame:
        state = self.effectors.state
        return Frame(state.joints, state.parts, self._hidden_ghosts(), self._marks)

    def layout(self) -> Layout:
        lying = self.cell.parts.keys() - self.effectors.holds.keys() - self.undelivered
        poses = {name: self.effectors.pose(name) for name in self.cell.parts if name in lying}
        pending = {move.part: pose for move in self.traffic.moves if (pose := move.pending) is not None}
        return Layout(poses, set(self.done), pending=pending)

    def note_done(self, task: str) -> None:
        self.done.add(task)
        self._hidden = self.cell.hidden_ghosts(self.done, self.undelivered)

    def step_of(self, part: str) -> Step:
        """The move that left it standing, or else its next one."""
        place = next(place for place in self.cell.places_of[part] if place.taken not in self.done)
        return self.cell.step(place.name if part in self.standing or not place.taken else place.taken)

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
        guided = {move.played for move in self.traffic.moves if move.played and move.guides}
        guided |= {name for name, person in self.people.items() if person.guide}
        for name, person in self.people.items():
            person.steer(commands.get(name, HandCommand()), partial(self._mechanisms, name), is_guided=name in guided)
        for move in self.reservations.moving():
            if not self.monitor.has_to_wait(move):
                move.advance(effectors)
        if self.cell.scene.has_traffic:
            self._advance_traffic(guided)
        deliveries = self._deliveries()
        shown = [person.marks() for person in self.people.values()]
        self._marks = {kind: np.concatenate([m[kind] for m in shown if kind in m]) for each in shown for kind in each}
        hidden, messages, self._messages = self._hidden_ghosts(), tuple(self._messages), []
        joints, holds = dict(effectors.joints), dict(effectors.holds)
        command = Command(joints, holds, hidden, messages, deliveries, self._marks, effectors.grips)
        state = effectors.state = self._simulator.step(command)

        if state.contacts:
            working = {(agent, move.part) for move in self.at_work for agent in move.agents}
            working |= {(agent, part) for part, holders in holds.items() for agent in holders}
            working |= {(p.follower.arm, p.part) for p in self.people.values() if p.follower and p.part}
            for pair in self._collisions.new_collisions(state.time, state.contacts, state.parts, working):
                self._log.record(state.time, "collision", between=[name.strip() for name in pair])
        self.reservations.drop_finished()
        self.traffic.drop_finished()

    def _advance_traffic(self, guided: Collection[str]) -> None:
        self.router.steer()
        if round(self.time / TICK) % RETRY_TICKS == 0:
            for box in (box for person in self.people.values() for box in person.places()):
                self.traffic.make_room(box, _ELBOW_ROOM)
        self.monitor.slowed = {}
        free = self.traffic.advance(self.effectors, partial(self.monitor.speed, guided=guided))
        while self.effectors.handed_over:
            giver, taker, part = self.effectors.handed_over.pop()
            self._log.record(self.time, "handover", giver=giver, taker=taker, part=part)
        self.going = {agent for move in free for agent in move.agents} | {*+self.busy}
        self.going |= {
            agent
            for holders in self.effectors.holds.values()
            if not self.people.keys().isdisjoint(holders)
            for agent in holders
        }

    def _hidden_ghosts(self) -> set[str]:
        """While a person has a part to move, the ghosts of all the others would only veil it."""
        in_focus = {person.task for person in self.people.values() if person.part}
        return self.cell.goals.keys() - in_focus if in_focus else self._hidden

    def _tell(self, human: str, message: str) -> None:
        self._log.record(self.time, "notice", human=human, message=message)

    def _mechanisms(self, *but: str) -> list[Spheres]:
        return [self.effectors.skin(name) for name in self.effectors.joints if name not in but]

    def _deliveries(self) -> dict[str, Array]:
        for part, volume in self._on_the_way.items():
            place = self.cell.box(part, self.cell.starts[part])
            others = (self.effectors.box(name) for name in self.cell.parts if name not in self.undelivered)
            if (
                self.reservations.is_clear(volume)
                and not self.traffic.passes(place)
                and not any(overlap(place, other) for other in others)
                and not any(skin.first_hit([place], 0.0) for skin in self._mechanisms())
            ):
                del self._on_the_way[part]
                self.undelivered.remove(part)
                self._hidden = self.cell.hidden_ghosts(self.done, self.undelivered)
                self._log.record(self.time, "deliver", task=part)
                return {part: to_vector(place.pose)}
        return {}
