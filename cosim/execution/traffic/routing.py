"""Join trajectories up: from where an arm is to its task, on to the next part, and back if a task is broken off."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from cosim.execution.effectors import Effectors
from cosim.execution.traffic.executor import Executor
from cosim.execution.traffic.move import Move
from cosim.execution.traffic.rules import RETRY_TICKS
from cosim.geometry.poses import Array
from cosim.model.plan import Assignment
from cosim.motion.cache import cache_of
from cosim.motion.obstacles import Layout, idle_agents
from cosim.motion.refusal import NoMotionError
from cosim.motion.roles import skips_parking
from cosim.motion.search.query import Obstacles
from cosim.motion.trajectory import Phase, Segment, Trajectory, backwards, still
from cosim.motion.transit import plan_transit, transit_seconds
from cosim.scene.blueprint import TICK

_IDLE = 1.0
"""An arm parks between two tasks if it has so many seconds to spare after that."""


class Router:
    """Makes moves of planned trajectories, which go from parking to parking, and hands them to the executor.

    For an arm that skips parking it plans new transits, among the parts as they lie or are about to.
    """

    def __init__(self, executor: Executor, effectors: Effectors, layout: Callable[[], Layout]) -> None:
        self._executor = executor
        self._effectors = effectors
        self._layout = layout
        self._cell = effectors.cell
        self._endpoints = cache_of(self._cell).endpoints
        self._ticks = 0
        self._agenda: Mapping[str, Sequence[Assignment]] = {}
        self._starts: dict[str, float] = {}  # of the tasks that have yet to start
        self._claimed: Counter[str] = Counter()
        self._to_turn_back: list[Move] = []
        # By arm, the task that it was last sent towards, and the one that it has been sent towards twice.
        self._sent: dict[str, str | None] = {}
        self._sent_again: dict[str, str | None] = {}
        # By arm, the last move that was made for it, with all that this depended on.
        self._last_joined: dict[str, tuple[object, Move | None]] = {}

    def plan_ahead(self, waiting: Sequence[Assignment], arms: Collection[str]) -> None:
        """Take note of the tasks that have yet to start, in order, and of the arms that are present."""
        self._agenda = {arm: [row for row in waiting if arm in row.agents] for arm in arms}
        self._starts = {row.name: row.start for row in waiting}

    def note_start(self, task: str) -> None:
        self._starts.pop(task, None)

    @contextmanager
    def claiming(self, agents: Collection[str]) -> Iterator[None]:
        """Send these agents nowhere meanwhile, as a task is about to begin a move for them."""
        self._claimed.update(agents)
        try:
            yield
        finally:
            self._claimed.subtract(agents)

    def begin(self, task: str, trajectory: Trajectory, slowdown: float, *, goes_home: bool) -> Move | None:
        """Begin a task's trajectory and return its move, or None if it cannot begin yet."""
        agents, move = trajectory.agents, None
        starts_parked = not any(self._executor.move_of(agent) for agent in agents)
        if skips_parking(self._cell, agents):
            next_task = None if goes_home else self._follows_soon(task, trajectory)
            # An arm that stands waiting for its turn need not plan again.
            arm = agents[0]
            situation = trajectory, self._effectors.joints[arm].tobytes(), starts_parked, next_task
            if arm not in self._last_joined or self._last_joined[arm][0] != situation:
                self._last_joined[arm] = situation, self._joined(trajectory, starts_parked, next_task)
            _, move = self._last_joined[arm]
        elif starts_parked:
            move = Move(trajectory, slowdown=slowdown)
        if move is None:
            self._executor.send_home(agents)
            return None
        if not self._executor.begin(move):
            return None
        for agent in agents:
            self._sent[agent], self._sent_again[agent] = move.next_task, None
        return move

    def turn_back(self, move: Move) -> None:
        """Undo a move as soon as that is safe. Until then it goes on, so at worst it leaves its part at the goal."""
        if self._executor.rule.retrace(move):
            return
        move.skip_work()
        if move.work and move.has_started:
            move.resume()
        elif move in self._executor.moves and not move.has_retreated and not self._try_turning_back(move):
            self._to_turn_back.append(move)

    def steer(self) -> None:
        """Send the arms that have no task towards their next part. It is called once in each tick."""
        is_due = self._ticks % RETRY_TICKS == 0
        self._ticks += 1
        if is_due:
            self._to_turn_back = [m for m in self._to_turn_back if not (m.has_retreated or self._try_turning_back(m))]
        if self._cell.scene.parks or self._executor.reserved_for:
            return
        for arm in self._cell.arms:
            move = self._executor.move_of(arm)
            if (move and not move.has_retreated) or self._claimed[arm]:
                continue
            if (task := self._next_task(arm)) is None:
                self._executor.send_home([arm])
                self._sent[arm] = None
            elif is_due:
                self._send(arm, move, task)

    def _next_task(self, arm: str, after: str | None = None) -> str | None:
        """Return an arm's next task, if it does that alone and the part is there or on its way."""
        row = next((row for row in self._agenda.get(arm, ()) if row.name != after and row.name in self._starts), None)
        if row is None or row.agents != (arm,) or (arm, row.name) not in self._endpoints:
            return None
        start = self._cell.steps[row.name].start
        if start and start.put != after and start.put in self._starts:
            return None
        return row.name

    def _follows_soon(self, task: str, trajectory: Trajectory) -> str | None:
        """Return the arm's task after this one, unless it has time to park in between."""
        arm = trajectory.agents[0]
        if (next_task := self._next_task(arm, after=task)) is None:
            return None
        parked_at = self._effectors.state.time + trajectory.duration - trajectory.start_time(1)
        sets_out_at = self._starts[next_task] - self._endpoints[arm, next_task].from_parking
        return None if sets_out_at > parked_at + _IDLE else next_task

    def _joined(self, trajectory: Trajectory, starts_parked: bool, next_task: str | None) -> Move | None:
        """Return a move from where the arm is, and on to its next task. None says that it has to park first."""
        (arm,), (outbound, *own, homebound) = trajectory.agents, trajectory.segments
        if not starts_parked:
            try:
                outbound = self._transit(arm, "outbound", self._effectors.joints[arm], outbound.joints[arm][-1], {})
            except NoMotionError:
                return None
        onward = []
        if next_task:
            onward = self._onward(arm, homebound.joints[arm][0], next_task, _left_behind(trajectory))
        joined = Trajectory(self._cell, trajectory.part, [outbound, *own, *(onward or [homebound])])
        return Move(joined, starts_parked=starts_parked, next_task=next_task if onward else None)

    def _send(self, arm: str, move: Move | None, task: str) -> None:
        """Start an arm's transit to a task, if it is time for that.

        An arm that has time to park is in nobody's way there, and sets out just in time. So does one that has had to
        make way, but only once, or it could hold another up for ever.
        """
        joints, seconds_left = self._effectors.joints[arm], self._starts[task] - self._effectors.state.time
        if move and move.next_task == task and move.time <= move.idle_time:
            move.expect_next_task_in(seconds_left)
            return
        if (move and self._executor.is_making_way(move)) or self._sent_again.get(arm) == task:
            return
        ends, is_again = self._endpoints[arm, task], self._sent.get(arm) == task
        if move:
            needed = transit_seconds(self._cell, self._cell.arms[arm], joints, ends.pregrasp[None]).item()
            needed += ends.detour_in
            by_way_of_parking = move.trajectory.duration - move.time + ends.from_parking
            parks = move.next_task is None and seconds_left + TICK > by_way_of_parking
        else:
            needed, parks = ends.from_parking, True
        if (parks or is_again) and seconds_left > needed + RETRY_TICKS * TICK:
            return
        if onward := self._onward(arm, joints, task, {}):
            self._executor.begin(Move(Trajectory(self._cell, None, onward), starts_parked=not move, next_task=task))
        else:
            self._executor.send_home([arm])
        self._sent[arm] = task
        self._sent_again[arm] = task if is_again else None

    def _onward(self, arm: str, start: Array, task: str, put: Mapping[str, Array]) -> list[Segment]:
        """Return the transits to a task's pre-grasp configuration and from there to parking, or none if one fails."""
        pregrasp, home = self._endpoints[arm, task].pregrasp, self._cell.arms[arm].home
        try:
            onward = self._transit(arm, "onward", start, pregrasp, put)
            return [onward, self._transit(arm, "homebound", pregrasp, home, put)]
        except NoMotionError:
            return []

    def _transit(self, arm: str, phase: Phase, start: Array, end: Array, put: Mapping[str, Array]) -> Segment:
        """Plan a transit, far from the resting hands if it can be. `put` has parts that will lie elsewhere by then."""
        cell, layout = self._cell, self._layout()
        poses = [*{**layout.poses, **put}.items(), *layout.pending.items()]
        things = Obstacles([*cell.fixtures, *(cell.box(part, pose) for part, pose in poses)])
        if cell.scene.slows_down and cell.hands:
            with suppress(NoMotionError):
                others = idle_agents(cell, [arm], Layout(avoids_hands=True))
                return plan_transit(cell, arm, phase, (start, end), Obstacles(others, things))
        return plan_transit(cell, arm, phase, (start, end), Obstacles(idle_agents(cell, [arm], layout), things))

    def _try_turning_back(self, move: Move) -> bool:
        """Try to replace a move by its way back, and return whether there is nothing more to try."""
        is_past = move.has_started and (move.work is not None or move.has_released)
        if is_past or move.is_way_back or move.time > move.guided[0]:
            return True
        joints = {name: self._effectors.joints[name] for name in move.agents if name != move.played}
        segments = backwards(move.trajectory.until(move.time)) or [still("homebound", joints, 1e-3)]
        starts_parked = move.starts_parked and move.interval < 0
        if skips_parking(self._cell, move.agents) and not starts_parked:
            arm = self._cell.arms[move.agents[0]]
            with suppress(NoMotionError):
                put = _left_behind(Trajectory(self._cell, move.part, segments))
                segments[-1] = self._transit(arm.name, "homebound", segments[-1].joints[arm.name][0], arm.home, put)
            if (segments[-1].joints[arm.name][-1] != arm.home).any():
                return False
        back = Move(Trajectory(self._cell, move.part, segments), starts_parked=starts_parked, slowdown=move.slowdown)
        lying = (self._cell.box(name, pose) for name, pose in self._layout().poses.items() if name != move.part)
        if not move.played and any(back.trajectory.last_touch(box) >= 0 for box in lying):
            return False
        back.take_over(move)
        self._sent |= dict.fromkeys(move.agents)
        return self._executor.begin(back, is_return=True)


def _left_behind(trajectory: Trajectory) -> dict[str, Array]:
    """Return the trajectory's part with the pose in which it is let go, or nothing if none is held."""
    if trajectory.part and trajectory.destination is not None:
        return {trajectory.part: trajectory.destination}
    return {}
