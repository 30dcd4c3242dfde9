"""What a plan is told of the motions: who can do each task and how quickly, the travel between tasks, and conflicts."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import TypeVar

import numpy as np

from cosim.geometry.poses import Array
from cosim.geometry.solids import Indices
from cosim.geometry.volumes import Cells, Mask
from cosim.model.entries import make_task
from cosim.model.task import Conflicts, Crew, Task, Travel
from cosim.motion.cache import Endpoints, cache_of
from cosim.motion.obstacles import Layout, idle_agents
from cosim.motion.planner import Method, hand_path, plan_move, plan_work, timing_of
from cosim.motion.refusal import NoMotionError
from cosim.motion.roles import Roles, possible_roles, skips_parking
from cosim.motion.search.query import Obstacles
from cosim.motion.separation import CREEP, STOP_SHARE, speed_share
from cosim.motion.timing import MEASURING_SECONDS
from cosim.motion.together import anchor
from cosim.motion.trajectory import Segment, Trajectory, total_duration
from cosim.motion.transit import transit_or_detour, transit_seconds
from cosim.robots.arm import SerialArm
from cosim.scene.cell import Cell, Step
from cosim.scene.description import SceneTask
from cosim.scene.parking import nearest_arm

Found = TypeVar("Found")
_LEAST_LEAD = 0.01


@dataclass(frozen=True, eq=False)
class Estimate:
    """What one crew would do for one task."""

    step: Step
    segments: Sequence[Segment]
    """The motion between the task's start and its end."""
    seconds: float
    """The task's duration."""
    endpoints: Endpoints | None
    """Where an arm that skips parking begins and ends. Its transits are then no part of the task."""
    stops: Sequence[tuple[str, str]]
    """Each arm that would stop for a hand at its rest, with that hand."""


class Estimator:
    """Turns a scene's tasks into a problem's, trying the `methods` in order for each crew."""

    def __init__(self, cell: Cell, methods: Sequence[Method]) -> None:
        self.tasks: dict[str, Task] = {}
        """The tasks that someone can do, by name."""
        self.refusals: dict[str, dict[str, NoMotionError]] = {name: {} for name in cell.steps}
        """Why a crew cannot do a task, by task and crew."""
        self.estimates: dict[str, dict[str, Estimate]] = {name: {} for name in cell.agents}
        """The motion of the smallest and quickest crew that an agent is in, by agent and task."""
        self._cell = cell
        self._methods = methods

    @property
    def impossible(self) -> dict[str, dict[str, NoMotionError]]:
        """The refusals of the tasks that nobody can do."""
        return {name: by_crew for name, by_crew in self.refusals.items() if name not in self.tasks}

    def add(self, step: Step) -> bool:
        """Estimate one more task, and return whether anybody can do it."""
        if task := self._task(step):
            self.tasks[step.name] = task
        return task is not None

    def _task(self, step: Step) -> Task | None:
        cell, entry = self._cell, step.entry
        lies = (*step.start.box.pose[:2, 3].tolist(), step.start.box.bottom) if step.start else None
        location = entry.location or (entry.goal.at if entry.goal else lies)
        task_with = partial(make_task, entry, cell.scene.groups, location=location)
        if isinstance(entry, SceneTask) and not (step.start and entry.crew):  # nobody has to go anywhere
            crews = [Crew(crew.agents, crew.duration or 0.0) for crew in entry.crews]
            return task_with({} if crews else entry.duration or 0.0, crews=crews)

        seconds = self._seconds_by_crew(step)
        if not seconds:
            return None
        holders = {roles.holder for roles in seconds if roles.holder}
        if entry.crews or holders or (not step.goal and entry.carriers > 1):
            crews = [Crew(roles.agents, round(time, 2)) for roles, time in seconds.items()]
            task = replace(task_with({}, crews=crews), crew=1, needs={})
        else:
            task = task_with(self._durations(step, {roles.agents: time for roles, time in seconds.items()}))
        if cell.scene.quality_model != "min":  # holding a part adds nothing to the quality of the work on it
            workers = {agent for roles in seconds for agent in roles.agents if agent != roles.holder}
            task = replace(task, quality={**task.quality, **dict.fromkeys(sorted(holders - workers), 0.0)})
        watching = {h: q for h, q in task.supervision_quality.items() if q and self._can_correct(step, h)}
        return replace(task, supervision_quality=watching)

    def _seconds_by_crew(self, step: Step) -> dict[Roles, float]:
        """Return each able crew's time. Where the same agents can share the roles in two ways, the quicker counts."""
        cell, crews = self._cell, possible_roles(self._cell, step)
        assert step.start is not None
        point, has_an_arm = step.start.box.pose[:3, 3], False
        estimates, refusals = {}, {}
        for roles in sorted(crews, key=lambda each: sum(math.dist(point, anchor(cell, a, point)) for a in each.agents)):
            # A detour for an arm that is farther off takes long to find, and would sweep through the others' space.
            is_one_arm = skips_parking(cell, roles.agents) and not step.entry.crews
            layout = Layout(search_budget=0) if is_one_arm and has_an_arm else Layout()
            try:
                estimates[roles] = self._by_any_method(partial(self._estimate, step, roles, layout))
                has_an_arm |= is_one_arm
            except NoMotionError as reason:
                refusals[roles] = reason
        self.refusals[step.name] = {str(roles): refusals[roles] for roles in crews if roles in refusals}

        seconds = {roles: self._seconds(roles, estimates[roles]) for roles in crews if roles in estimates}
        best: dict[frozenset[str], Roles] = {}
        for roles in sorted(seconds, key=lambda each: (len(each.agents), seconds[each])):
            best.setdefault(frozenset(roles.agents), roles)
            for agent in roles.agents:
                self.estimates[agent].setdefault(step.name, estimates[roles])
        cache_of(cell).roles |= {(step.name, agents): roles for agents, roles in best.items()}
        return {roles: time for roles, time in seconds.items() if roles in best.values()}

    def _estimate(self, step: Step, roles: Roles, layout: Layout, method: Method) -> Estimate:
        cell = self._cell
        if step.goal:
            trajectories = plan_move(cell, step.name, roles, cell.goals[step.name], layout, method)
        else:
            trajectories = [plan_work(cell, step.name, roles, layout)]
        if skips_parking(cell, trajectories[0].agents):
            segments, endpoints = _without_parking(cell, trajectories)
        else:
            segments, endpoints = [segment for each in trajectories for segment in each.segments], None
        lost, stops = _lost_to_resting_hands(cell, Trajectory(cell, step.part, segments))
        return Estimate(step, segments, timing_of(cell).task_seconds(total_duration(segments) + lost), endpoints, stops)

    def _seconds(self, roles: Roles, estimate: Estimate) -> float:
        """Return a crew's time. For a move, one that the scene states or has recorded goes before the estimate."""
        if not estimate.step.goal:
            return estimate.seconds
        if roles.seconds is not None:
            return roles.seconds
        if len(roles.agents) == 1 and (hand := self._cell.hands.get(roles.agents[0])):
            return round(hand.human.recorded.get(estimate.step.name, estimate.seconds) * hand.human.time_factor, 3)
        return estimate.seconds

    def _durations(self, step: Step, seconds: Mapping[tuple[str, ...], float]) -> dict[str, float]:
        """Return durations by agent. As these name no crews, every crew of the arms that they list has to work."""
        arms, size = self._cell.arms, step.entry.carriers
        humans = {crew[0]: round(time, 3) for crew, time in seconds.items() if crew[0] not in arms}
        of_arms = [crew for crew in seconds if crew[0] in arms]
        if not of_arms:
            return humans
        listed = list(min(of_arms, key=lambda crew: seconds[crew]))
        for arm in arms:
            wider = [name for name in arms if name in listed or name == arm]
            if all(crew in seconds for crew in combinations(wider, size)):
                listed = wider
        crews = list(combinations(listed, size))
        return {arm: round(min(seconds[crew] for crew in crews if arm in crew), 2) for arm in listed} | humans

    def _can_correct(self, step: Step, human: str) -> bool:
        """Return whether a person can reach the part at its goal, which they must to supervise the task."""
        if step.goal is None:
            return True
        goal = step.goal.box.pose
        try:
            self._by_any_method(
                partial(hand_path, self._cell, step.name, human, goal, Layout({step.part: goal}), nudge=True)
            )
        except NoMotionError:
            return False
        return True

    def _by_any_method(self, plan: Callable[[Method], Found]) -> Found:
        for method in self._methods[:-1]:
            try:
                return plan(method)
            except NoMotionError:
                continue
        return plan(self._methods[-1])


def _without_parking(cell: Cell, trajectories: Sequence[Trajectory]) -> tuple[list[Segment], Endpoints]:
    """Cut the transits from and to parking off one arm's trajectories, and join what is left."""
    first, *others = trajectories
    arm, outbound, homebound = first.agents[0], first.segments[0], trajectories[-1].segments[-1]
    segments = first.segments[1:-1]
    for regrasp in others:
        start, end = segments[-1].joints[arm][-1], regrasp.segments[0].joints[arm][-1]
        segments.append(transit_or_detour(cell, cell.arms[arm], start, end, Obstacles(cell.fixtures)))
        segments += regrasp.segments[1:-1]
    pregrasp, retreated = outbound.joints[arm][-1], homebound.joints[arm][0]
    return segments, Endpoints(pregrasp, retreated, outbound.duration, homebound.duration)


def _lost_to_resting_hands(cell: Cell, trajectory: Trajectory) -> tuple[float, list[tuple[str, str]]]:
    """Return the seconds for which hands at their rests slow a trajectory, and each arm and hand that would stop it."""
    hands = [hand for name, hand in cell.hands.items() if name not in trajectory.agents]
    if not (hands and cell.scene.slows_down):
        return 0.0, []
    shares, stops = np.ones(len(trajectory.times)), []
    for name in (name for name in trajectory.agents if name in cell.arms):
        spheres = cell.arms[name].spheres.at(trajectory.joints[name])
        for hand in hands:
            own = speed_share(spheres.gaps(hand.spheres.at(hand.home[None])), hand.human.speed, cell.scene.motion)
            shares = np.minimum(shares, own.clip(CREEP))
            if own.min() <= STOP_SHARE:
                stops.append((name, hand.name))
    return float((np.diff(trajectory.times) * (1 / shares[:-1] - 1))[trajectory.arm_moves].sum()), stops


@dataclass(frozen=True, eq=False)
class Sweep:
    """The swept volume of one task, as cells of a grid. It is empty where the scene shares no space."""

    endpoints: Endpoints | None
    cells: Cells
    first: Array
    """The (cells,) seconds from the task's start at which it first enters each cell."""
    last: Array
    """The (cells,) seconds at which it leaves each for good."""


def sweep_tasks(cell: Cell, agent: str, estimates: Sequence[Estimate]) -> dict[str, Sweep]:
    """Return the swept volume of each of an agent's tasks.

    The order of the tasks is not known yet, so an arm is taken to come from its most typical pre-grasp configuration,
    and to go back to it.
    """
    if any(each.endpoints for each in estimates):
        arm = cell.arms[agent]
        hub = _typical_pregrasp(cell, arm, estimates)
        obstacles = Obstacles([*cell.fixtures, *idle_agents(cell, [agent], Layout())])
    found = {}
    for estimate in estimates:
        segments, endpoints, head_start = list(estimate.segments), estimate.endpoints, 0.0
        if endpoints:
            head, detour_in = _transit_with_detour(cell, arm, hub, endpoints.pregrasp, obstacles)
            tail, detour_out = _transit_with_detour(cell, arm, endpoints.retreated, hub, obstacles)
            segments, head_start = [head, *segments, tail], head.duration
            endpoints = replace(endpoints, detour_in=detour_in, detour_out=detour_out)
        if cell.scene.shares_space and len(cell.agents) > 1:
            trajectory = Trajectory(cell, estimate.step.part, segments)
            taken, times = trajectory.occupancy.taken, (trajectory.times - head_start).astype(np.float32)
            first, last = times[taken.argmax(axis=0)], times[::-1][taken[::-1].argmax(axis=0)]
            found[estimate.step.name] = Sweep(endpoints, trajectory.occupancy.cells, first, last)
        else:
            found[estimate.step.name] = Sweep(endpoints, np.zeros(0, np.int64), np.zeros(0), np.zeros(0))
    return found


def travel(cell: Cell, endpoints: Mapping[tuple[str, str], Endpoints]) -> Iterator[Travel]:
    """Yield each arm's matrix of transit times between parking and its tasks. `endpoints` go by arm and task."""
    for name, arm in cell.arms.items():
        own = {task: ends for (agent, task), ends in endpoints.items() if agent == name}
        if not own:
            continue
        pregrasps = np.array([ends.pregrasp for ends in own.values()])
        detours = np.array([ends.detour_in for ends in own.values()])
        rows = [np.array([0.0, *(ends.from_parking for ends in own.values())])]
        for ends in own.values():
            onward = transit_seconds(cell, arm, ends.retreated, pregrasps) + np.maximum(detours, ends.detour_out)
            rows.append(np.append(ends.to_parking, onward) - MEASURING_SECONDS)
        yield Travel(name, tuple(own), np.maximum(rows, 0.0).round(2).tolist())


def conflicts(sweeps: Mapping[str, Mapping[str, Sweep]]) -> Iterator[Conflicts]:
    """Yield the conflicts of each pair of agents whose swept volumes meet. `sweeps` go by agent and task."""
    known, cells = {}, {}
    for agent, by_task in sweeps.items():
        if own := {task: sweep for task, sweep in by_task.items() if len(sweep.cells)}:
            known[agent] = own
            cells[agent] = np.unique(np.concatenate([sweep.cells for sweep in own.values()]))
    for first, second in combinations(known, 2):
        if len(shared := np.intersect1d(cells[first], cells[second], assume_unique=True)):
            leads, back = _leads(known[first], known[second], shared), _leads(known[second], known[first], shared)
            yield Conflicts(first, second, tuple(known[first]), tuple(known[second]), leads, back)


def _typical_pregrasp(cell: Cell, arm: SerialArm, estimates: Sequence[Estimate]) -> Array:
    """Return the medoid of the arm's pre-grasp configurations, for the parts that it is nearest to if there are any."""
    every, nearest = [], []
    for each in estimates:
        if each.endpoints and each.step.start:
            every.append(each.endpoints.pregrasp)
            if nearest_arm(cell.arms.values(), each.step.start.box.pose[:3, 3]) is arm:
                nearest.append(each.endpoints.pregrasp)
    pregrasps = np.array(nearest or every)
    candidates = pregrasps[:: 1 + len(pregrasps) // 16]
    return np.asarray(min(candidates, key=lambda each: float(transit_seconds(cell, arm, each, pregrasps).sum())))


def _transit_with_detour(
    cell: Cell, arm: SerialArm, start: Array, end: Array, obstacles: Obstacles
) -> tuple[Segment, float]:
    """Return a transit, and the seconds by which it is longer than a straight one."""
    segment = transit_or_detour(cell, arm, start, end, obstacles)
    return segment, max(0.0, segment.duration - transit_seconds(cell, arm, start, end[None]).item())


def _leads(earlier: Mapping[str, Sweep], later: Mapping[str, Sweep], shared: Cells) -> list[list[float]]:
    """Return how long after each earlier task each later one may start, so that it enters only cells that were left."""

    def among_shared(each: Sweep) -> tuple[Indices, Mask]:
        at = np.searchsorted(shared, each.cells).clip(max=len(shared) - 1)
        return at[shared[at] == each.cells], shared[at] == each.cells

    arrivals = np.full((len(shared), len(later)), np.inf, dtype=np.float32)
    for column, each in enumerate(later.values()):
        at, own = among_shared(each)
        arrivals[at, column] = each.first[own]
    rows = []
    for task, each in earlier.items():
        at, own = among_shared(each)
        leads = (each.last[own, None] - arrivals[at]).max(axis=0, initial=-np.inf).astype(float)
        meets = np.isfinite(leads) & (np.array(list(later)) != task)
        rows.append(np.where(meets, np.maximum(leads, _LEAST_LEAD), 0.0).round(2).tolist())
    return rows
