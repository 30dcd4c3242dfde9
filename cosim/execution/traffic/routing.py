"""Join routines up: from where an arm is to its task, on to the next part, and back if a task is broken off."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress

from cosim.execution.effectors import Effectors
from cosim.execution.traffic.move import RoutineMove
from cosim.execution.traffic.right_of_way import RETRY_TICKS, Traffic
from cosim.geometry.poses import Array
from cosim.model.plan import Assignment
from cosim.motion.footprints import Station, goes_on
from cosim.motion.obstacles import Layout, idle_agents
from cosim.motion.refusal import NoMotionError
from cosim.motion.routine import Kind, Routine, Stretch, backwards, still
from cosim.motion.search.space import Space
from cosim.motion.trips import trip, trip_seconds
from cosim.scene.blueprint import TICK

_IDLE = 1.0
"""With so many seconds to spare for it, an arm parks between two tasks."""


class Router:
    """A trip is planned among things as they lie, or are about to."""

    def __init__(self, traffic: Traffic, effectors: Effectors, layout: Callable[[], Layout]) -> None:
        self._agenda: Mapping[str, Sequence[Assignment]] = {}
        self._waiting: set[str] = set()
        self._traffic, self._effectors, self._layout, self._cell = traffic, effectors, layout, effectors.cell
        self._sent: dict[str, str | None] = {}
        self._turning: list[RoutineMove] = []
        self._starts: Mapping[str, float] = {}
        self._resent: dict[str, str | None] = {}
        self._tried: dict[str, tuple[object, Sequence[Stretch], RoutineMove | None]] = {}
        self._ticks = 0

    def plan_ahead(self, waiting: Sequence[Assignment], arms: Collection[str]) -> None:
        """The `waiting` tasks are in order, each with its expected start. The `arms` are those that are there."""
        self._agenda = {arm: [row for row in waiting if arm in row.agents] for arm in arms}
        self._waiting, self._starts = {row.name for row in waiting}, {row.name: row.start for row in waiting}

    def note_start(self, task: str) -> None:
        self._waiting.discard(task)

    def begin(
        self, task: str, part: str, stretches: Sequence[Stretch], slowdown: float, *, goes_home: bool
    ) -> RoutineMove | None:
        """The `stretches` go from parking to parking. None if they cannot begin yet."""
        traffic, routine = self._traffic, Routine(self._cell, part, stretches)
        agents, is_parked = routine.agents, not any(map(traffic.move_of, routine.agents))
        if goes_on(self._cell, agents):
            heading = None if goes_home else self._next(agents[0], but=task)
            is_home_at = self._effectors.state.time + routine.duration - routine.begins(1)
            if heading and self._starts[heading] - self._stations[agents[0], heading].out > is_home_at + _IDLE:
                heading = None
            # An arm that stands waiting for its turn need not plan again.
            state, tried = (self._effectors.joints[agents[0]].tobytes(), is_parked, heading), self._tried.get(agents[0])
            if not tried or tried[0] != state or tried[1] is not stretches:
                tried = self._tried[agents[0]] = state, stretches, self._joined(routine, is_parked, heading)
            move = tried[2]
        else:
            move = RoutineMove(routine, slowdown=slowdown) if is_parked else None
        if move is None:
            traffic.send_home(agents)
        elif traffic.begin(move):
            self._sent |= dict.fromkeys(agents, move.heading)
            self._resent |= dict.fromkeys(agents)
            return move
        return None

    def _joined(self, routine: Routine, is_parked: bool, heading: str | None) -> RoutineMove | None:
        """From where its arm is, and on to the next task. None if only the way from parking is clear."""
        (arm,), (out, *own, home) = routine.agents, routine.stretches
        put = {routine.part: routine.carried[1][-1]} if routine.part and len(routine.carried[0]) else {}
        try:
            out = out if is_parked else self._trip(arm, "out", self._effectors.joints[arm], out.joints[arm][-1])
        except NoMotionError:
            return None
        onward = self._onward(arm, home.joints[arm][0], heading, put) if heading else []
        joined = Routine(self._cell, routine.part, [out, *own, *(onward or [home])])
        return RoutineMove(joined, is_parked=is_parked, heading=heading if onward else None)

    def turn_back(self, move: RoutineMove) -> None:
        """Undo a move as soon as that is safe. Until then it goes on, so at worst it leaves its part at the goal."""
        move.skips_stay = True
        if move.stay and move.has_entered:
            move.limit = math.inf
        elif move in self._traffic.moves and not move.has_left and not self._turned(move):
            self._turning.append(move)

    def steer(self) -> None:
        """Once in each tick: send arms that have no task to the part of their next."""
        self._ticks += 1
        if (self._ticks - 1) % RETRY_TICKS == 0:
            self._turning = [move for move in self._turning if not (move.has_left or self._turned(move))]
        for arm in self._cell.arms if not self._cell.scene.parks else ():
            move = self._traffic.move_of(arm)
            if (move and not move.has_left) or self._traffic.claimed[arm] or self._traffic.closed:
                continue
            if (wanted := self._next(arm)) is None:
                self._traffic.send_home([arm])
                self._sent[arm] = None
            elif (self._ticks - 1) % RETRY_TICKS == 0:
                self._send(arm, move, wanted)

    def _send(self, arm: str, move: RoutineMove | None, task: str) -> None:
        """An arm that has time to park is in nobody's way there, and sets out just in time.

        So does one that has had to make way, but only once, or it could hold another up for ever.
        """
        joints, left = self._effectors.joints[arm], self._starts[task] - self._effectors.state.time
        if move and move.heading == task and move.time <= move.rest:
            move.slack = max(0.0, left - (move.rest - move.time))
            return
        if (move and self._traffic.is_making_way(move)) or self._resent.get(arm) == task:
            return
        station, is_again = self._stations[arm, task], self._sent.get(arm) == task
        way = trip_seconds(self._cell, self._cell.arms[arm], joints, station.enter[None]).item() + station.detours[0]
        parks = not move or (move.heading is None and left + TICK > move.routine.duration - move.time + station.out)
        if (parks or is_again) and left > (way if move else station.out) + RETRY_TICKS * TICK:
            return
        if not (onward := self._onward(arm, joints, task, {})):
            self._traffic.send_home([arm])
        else:
            self._traffic.begin(RoutineMove(Routine(self._cell, None, onward), is_parked=not move, heading=task))
        self._sent[arm], self._resent[arm] = task, task if is_again else None

    def _next(self, arm: str, but: str | None = None) -> str | None:
        """Its next task, if it does that alone and the part is there or on its way."""
        row = next((row for row in self._agenda.get(arm, ()) if row.name != but and row.name in self._waiting), None)
        if row is None or row.agents != (arm,) or (arm, row.name) not in self._stations:
            return None
        start = self._cell.steps[row.name].start
        return None if start and start.put != but and start.put in self._waiting else row.name

    @property
    def _stations(self) -> Mapping[tuple[str, str], Station]:
        found: Mapping[tuple[str, str], Station] = self._cell.memory.get(("stations",), {})
        return found

    def _onward(self, arm: str, start: Array, task: str, put: Mapping[str, Array]) -> list[Stretch]:
        """To that task's station and from there to parking; or nothing, if there is no way."""
        station, home = self._stations[arm, task].enter, self._cell.arms[arm].home
        try:
            return [self._trip(arm, "on", start, station, put), self._trip(arm, "home", station, home, put)]
        except NoMotionError:
            return []

    def _trip(self, arm: str, kind: Kind, start: Array, end: Array, put: Mapping[str, Array] | None = None) -> Stretch:
        cell, layout = self._cell, self._layout()
        poses = [*{**layout.poses, **(put or {})}.items(), *layout.pending.items()]
        things = Space([*cell.fixtures, *(cell.box(*each) for each in poses)])
        if cell.scene.slows_down and cell.hands:
            with suppress(NoMotionError):
                return trip(
                    cell, arm, kind, (start, end), Space(idle_agents(cell, [arm], Layout(shuns_hands=True)), things)
                )
        return trip(cell, arm, kind, (start, end), Space(idle_agents(cell, [arm], layout), things))

    def _turned(self, move: RoutineMove) -> bool:
        """Says whether there is nothing more to try."""
        is_past = move.has_entered and (move.stay is not None or move.released)
        if is_past or move.is_final or move.time > move.guided[0]:
            return True
        arm = move.agents[0]
        joints = {name: self._effectors.joints[name] for name in move.agents if name != move.played}
        stretches = backwards(move.routine.until(move.time)) or [still("home", joints, 1e-3)]
        is_parked = move.is_parked and move.interval < 0
        if goes_on(self._cell, move.agents) and not is_parked:
            with suppress(NoMotionError):
                start = stretches[-1].joints[arm][0]
                held = [stretch.part[-1] for stretch in stretches if stretch.part is not None]
                stretches[-1] = self._trip(
                    arm, "home", start, self._cell.arms[arm].home, {move.part: held[-1]} if held else {}
                )
            if (stretches[-1].joints[arm][-1] != self._cell.arms[arm].home).any():
                return False
        back = RoutineMove(Routine(self._cell, move.part, stretches), is_parked=is_parked, slowdown=move.slowdown)
        lying = (self._cell.box(name, pose) for name, pose in self._layout().poses.items() if name != move.part)
        if not move.played and any(back.routine.last_touch(box) >= 0 for box in lying):
            return False
        back.take_over(move)
        self._sent |= dict.fromkeys(move.agents)
        return self._traffic.begin(back, is_return=True)
