"""Gather all that acts on the cell into one command for each tick, and step the simulator with it."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from functools import partial

import numpy as np

from cosim.execution.effectors import Effectors
from cosim.execution.event_log import EventLog
from cosim.execution.player.person import Person
from cosim.execution.traffic.executor import Executor
from cosim.execution.traffic.monitor import SeparationMonitor
from cosim.execution.traffic.routing import Router
from cosim.execution.traffic.rules import RETRY_TICKS
from cosim.execution.workpieces import Workpieces
from cosim.geometry.poses import Array, to_vector
from cosim.motion.obstacles import Layout
from cosim.scene.blueprint import TICK
from cosim.scene.cell import Cell
from cosim.scene.collisions import CollisionWatch
from cosim.scene.hand import HandCommand
from cosim.scene.overlay import Marks
from cosim.simulators.protocol import Command, Frame, Simulator


class CellDriver:
    """Steps a cell in a simulator. Each component owns one kind of state, which others change by its methods."""

    def __init__(self, cell: Cell, simulator: Simulator, log: EventLog, played: Collection[str]) -> None:
        self.cell = cell
        self.effectors = Effectors(cell, simulator.state)
        """The joint values and grasps."""
        self.workpieces = Workpieces(self.effectors)
        """The progress of the parts."""
        self.players: dict[str, Person] = {}
        """The humans whose hands a player steers. All others are scripted."""
        self.monitor = SeparationMonitor(self.effectors, self.players, log)
        """The distances between arms and hands."""
        self.executor = Executor(self.effectors, self.monitor)
        """The moves that are under way."""
        self.router = Router(self.executor, self.effectors, self.layout)
        """Where each arm goes next."""
        self.going: set[str] = set()
        """The agents that were working, or free to move, in the last tick."""
        self._simulator = simulator
        self._log = log
        self._collisions = CollisionWatch(cell)
        self._busy: Counter[str] = Counter()
        self._messages: list[str] = []
        self._marks: Marks = {}
        for human in played:
            self.add_player(human)
        log.on_cue(lambda _, cue: self._messages.append(cue.text))

    @property
    def time(self) -> float:
        return self.effectors.state.time

    @property
    def is_still(self) -> bool:
        """Whether no task is moving a part, and no player has been asked to."""
        is_asked = any(person.is_asked for person in self.players.values())
        return not (self.executor.at_work or self.effectors.holds or is_asked)

    def is_busy(self, agent: str) -> bool:
        """Return whether an agent is at a task that moves nothing."""
        return self._busy[agent] > 0

    @contextmanager
    def keeping_busy(self, agents: Collection[str]) -> Iterator[None]:
        self._busy.update(agents)
        try:
            yield
        finally:
            self._busy.subtract(agents)

    def add_player(self, human: str) -> None:
        """Have a player steer this human's hand from now on."""
        log = partial(self._log.record, kind="notice", human=human)
        self.players[human] = Person(human, self.effectors, lambda message: log(self.time, message=message))

    def frame(self) -> Frame:
        state = self.effectors.state
        return Frame(state.joints, state.parts, self._hidden_ghosts(), self._marks)

    def layout(self) -> Layout:
        return Layout(self.workpieces.lying(), set(self.workpieces.finished), pending=self.executor.destinations())

    def tick(self, commands: Mapping[str, HandCommand]) -> None:
        """Move the players' hands by their `commands` and every other agent along its trajectory, and step."""
        effectors = self.effectors
        effectors.begin_tick()
        guided = {move.played for move in self.executor.moves if move.played and move.is_guiding}
        guided |= {name for name, person in self.players.items() if person.is_guided}
        for name, person in self.players.items():
            person.steer(commands.get(name, HandCommand()), is_guided=name in guided)
        self._advance_moves(guided)

        deliveries = self._deliveries()
        shown = [person.marks() for person in self.players.values()]
        self._marks = {kind: np.concatenate([m[kind] for m in shown if kind in m]) for each in shown for kind in each}
        messages, self._messages = tuple(self._messages), []
        joints, holds = dict(effectors.joints), dict(effectors.holds)
        command = Command(joints, holds, self._hidden_ghosts(), messages, deliveries, self._marks, effectors.grips)
        effectors.end_tick(self._simulator.step(command))

        if effectors.state.contacts:
            self._log_collisions()
        self.executor.drop_finished()

    def _advance_moves(self, guided: Collection[str]) -> None:
        self.router.steer()
        if round(self.time / TICK) % RETRY_TICKS == 0:
            for person in self.players.values():
                for box in person.places():
                    self.executor.make_room_for_a_hand(box)
        self.monitor.begin_tick(guided)
        free = self.executor.advance()
        for giver, taker, part in reversed(self.effectors.handovers):
            self._log.record(self.time, "handover", giver=giver, taker=taker, part=part)
        self.going = {agent for move in free for agent in move.agents} | set(filter(self.is_busy, self._busy))
        for holders in self.effectors.holds.values():
            if not self.players.keys().isdisjoint(holders):
                self.going.update(holders)

    def _deliveries(self) -> dict[str, Array]:
        if (box := self.workpieces.deliver(self.executor.blocks_delivery)) is None:
            return {}
        self._log.record(self.time, "deliver", task=box.name)
        return {box.name: to_vector(box.pose)}

    def _log_collisions(self) -> None:
        state = self.effectors.state
        working = {(agent, move.part) for move in self.executor.at_work for agent in move.agents}
        working |= {(agent, part) for part, holders in self.effectors.holds.items() for agent in holders}
        working |= {(p.follower.arm, p.part) for p in self.players.values() if p.follower and p.part}
        for pair in self._collisions.new_collisions(state.time, state.contacts, state.parts, working):
            self._log.record(state.time, "collision", between=[name.strip() for name in pair])

    def _hidden_ghosts(self) -> set[str]:
        # While a player has a part to move, the ghosts of all the others would only veil it.
        in_focus = {person.task for person in self.players.values() if person.part}
        return self.cell.goals.keys() - in_focus if in_focus else self.workpieces.hidden_ghosts
